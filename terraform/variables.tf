variable "project_id" {
  description = "The project to deploy to. It needs a billing account."
  type        = string
  nullable    = false

  validation {
    condition     = can(regex("^[a-z][a-z0-9-]{4,28}[a-z0-9]$", var.project_id))
    error_message = "Give the project's id, not its name or number."
  }
}

variable "read_buckets" {
  description = "Existing buckets that jobs may read."
  type        = set(string)
  default     = []
  nullable    = false

  validation {
    condition     = alltrue([for bucket in var.read_buckets : can(regex("^[a-z0-9][a-z0-9._-]+[a-z0-9]$", bucket))])
    error_message = "Give each bucket's name alone, without gs:// or a folder."
  }
}

variable "write_buckets" {
  description = "Existing buckets that jobs may read and write, beside the output bucket that is made for them."
  type        = set(string)
  default     = []
  nullable    = false

  validation {
    condition     = alltrue([for bucket in var.write_buckets : can(regex("^[a-z0-9][a-z0-9._-]+[a-z0-9]$", bucket))])
    error_message = "Give each bucket's name alone, without gs:// or a folder."
  }
}

variable "public_buckets" {
  description = "Other people's buckets that jobs may read. Terraform gives no rights on these."
  type        = set(string)
  default     = []
  nullable    = false

  validation {
    condition     = alltrue([for bucket in var.public_buckets : can(regex("^[a-z0-9][a-z0-9._-]+[a-z0-9]$", bucket))])
    error_message = "Give each bucket's name alone, without gs:// or a folder."
  }
}

variable "billing_project" {
  description = "The project that pays for reading requester-pays buckets. Without it, jobs cannot read those."
  type        = string
  default     = null

  validation {
    condition     = var.billing_project == null || can(regex("^[a-z][a-z0-9-]{4,28}[a-z0-9]$", var.billing_project))
    error_message = "Give the project's id, not its name or number."
  }
}

variable "read_datasets" {
  description = "Existing BigQuery datasets whose tables jobs may read as bq:// sources, each as [PROJECT.]DATASET."
  type        = set(string)
  default     = []
  nullable    = false

  validation {
    condition     = alltrue([for dataset in var.read_datasets : can(regex("^([a-z][a-z0-9-]*\\.)?\\w+$", dataset))])
    error_message = "Give each as DATASET or PROJECT.DATASET, without bq:// or a table."
  }
}

variable "public_datasets" {
  description = "Other people's BigQuery datasets that jobs may read, each as PROJECT.DATASET. Terraform gives no rights on these."
  type        = set(string)
  default     = []
  nullable    = false

  validation {
    condition     = alltrue([for dataset in var.public_datasets : can(regex("^[a-z][a-z0-9-]*\\.\\w+$", dataset))])
    error_message = "Give each as PROJECT.DATASET, without bq:// or a table."
  }
}

variable "region" {
  description = "Where everything runs. Choose the region of your data: reading across regions is billed."
  type        = string
  default     = "us-central1"
  nullable    = false

  validation {
    condition     = can(regex("^[a-z]+-[a-z]+[0-9]+$", var.region))
    error_message = "Give a region such as europe-west1, not a zone or a multi-region."
  }
}

variable "name" {
  description = "The start of each resource's name. Deployments in one project need different names."
  type        = string
  default     = "shardsplit"
  nullable    = false

  # A Firestore database's name has at least 4 characters, and a service account's, "NAME-finalizer", at most 30.
  validation {
    condition     = can(regex("^[a-z][a-z0-9-]{2,18}[a-z0-9]$", var.name))
    error_message = "Use 4 to 20 lower-case letters, digits and hyphens. Start with a letter, and end with no hyphen."
  }
}

variable "bucket_prefix" {
  description = "The start of each new bucket's name, if PROJECT_ID-NAME is taken or not allowed."
  type        = string
  default     = null

  validation {
    condition     = var.bucket_prefix == null || can(regex("^[a-z0-9][a-z0-9_-]{0,52}$", var.bucket_prefix))
    error_message = "Use at most 53 lower-case letters, digits, hyphens and underscores."
  }
}

variable "labels" {
  description = "Labels for each resource that takes them, for example to follow the cost."
  type        = map(string)
  default     = {}
  nullable    = false

  validation {
    condition     = alltrue([for key, value in var.labels : can(regex("^[a-z][a-z0-9_-]{0,62}=[a-z0-9_-]{0,63}$", "${key}=${value}"))])
    error_message = "Keys and values have at most 63 lower-case letters, digits, hyphens and underscores. Keys start with a letter."
  }
}

variable "operators" {
  description = "Who may submit, follow, retry and cancel jobs, and read their inputs and results."
  type        = set(string)
  default     = []
  nullable    = false

  validation {
    condition     = alltrue([for member in var.operators : can(regex("^(user|group|serviceAccount):[^@ ]+@[^@ ]+$", member))])
    error_message = "Write each as user:ADDRESS, group:ADDRESS or serviceAccount:ADDRESS."
  }
}

variable "alert_email" {
  description = "Where alerts are sent. Without it they show only in the Cloud Console."
  type        = string
  default     = null

  validation {
    condition     = var.alert_email == null || can(regex("^[^@ ,]+@[^@ ,]+$", var.alert_email))
    error_message = "Give one e-mail address."
  }
}

variable "max_workers" {
  description = "The most shards in progress at once. The default fits the Cloud Run quota of a new project."
  type        = number
  default     = 16
  nullable    = false

  validation {
    condition     = contains(range(1, 1001), var.max_workers)
    error_message = "Give a whole number from 1 to 1000."
  }
}

variable "memory_mib" {
  description = "The memory of each function's instances. Above 4096 an instance has two CPUs."
  # The planner and the finalizer hold the list of a job's files, at about 1 KiB each for up to a million.
  type = object({
    planner   = optional(number, 2048)
    worker    = optional(number, 1024)
    finalizer = optional(number, 2048)
  })
  default  = {}
  nullable = false

  validation {
    condition     = alltrue([for mib in values(var.memory_mib) : contains(range(512, 8193, 256), mib)])
    error_message = "Give multiples of 256 from 512 to 8192."
  }
}

variable "worker_cpu" {
  description = "The CPUs of each worker: a fraction from 0.25 to 1, or 2. The default is 0.5 up to 1024 MiB, and else whole CPUs."
  type        = number
  default     = null

  validation {
    condition     = var.worker_cpu == null ? true : var.worker_cpu == 2 || (var.worker_cpu >= 0.25 && can(regex("^(1|0\\.\\d{1,3})$", var.worker_cpu)))
    error_message = "Give a fraction from 0.25 to 1 with at most three decimals, or 2."
  }

  validation {
    condition     = var.worker_cpu == null ? true : var.memory_mib.worker <= (var.worker_cpu < 0.5 ? 512 : var.worker_cpu < 1 ? 1024 : 4096 * var.worker_cpu)
    error_message = "Cloud Run allows 512 MiB below 0.5 CPU, 1024 MiB below 1 CPU, and 4096 MiB with 1. Raise worker_cpu, or lower memory_mib.worker."
  }
}

variable "retention_days" {
  description = "How long a job's progress and scratch files are kept, and so how long it can be retried. Results stay."
  type        = number
  default     = 30
  nullable    = false

  validation {
    condition     = contains(range(1, 366), var.retention_days)
    error_message = "Give a whole number from 1 to 365."
  }
}

variable "dataset_location" {
  description = "The location of the BigQuery dataset, such as US or EU, if it is not the region."
  type        = string
  default     = null

  validation {
    condition     = var.dataset_location == null || can(regex("^(US|EU|[a-z]+-[a-z]+[0-9]+)$", var.dataset_location))
    error_message = "Give US, EU or a region."
  }
}

variable "model_endpoints" {
  description = "What predict jobs may call: :predict URLs, and Vertex AI endpoints as projects/P/locations/L/endpoints/ID."
  type        = set(string)
  default     = []
  nullable    = false

  validation {
    condition = alltrue([
      for endpoint in var.model_endpoints :
      can(regex("^(https?://[^,@?#'\\s]+|projects/[\\w.:-]+/locations/[a-z0-9-]+/endpoints/[\\w-]+)$", endpoint))
    ])
    error_message = "Give each as projects/P/locations/L/endpoints/ID, or as a URL with no password, query or comma."
  }

  # The provider reads a role's project back as its id, so one made under the number would be replaced in every apply.
  validation {
    condition     = !anytrue([for endpoint in var.model_endpoints : can(regex("(^|/)projects/[0-9]+/locations/", endpoint))])
    error_message = "Name a Vertex AI endpoint's project by its id, not its number, both here and in jobs."
  }
}

variable "prediction_tables" {
  description = "More tables to make for predict jobs, from [[PROJECT.]DATASET.]TABLE to tile or slide. The datasets must exist."
  type        = map(string)
  default     = {}
  nullable    = false

  validation {
    condition = alltrue([
      for table, rows in var.prediction_tables :
      can(regex("^(([a-z][a-z0-9-]*\\.)?\\w+\\.)?[\\w-]+$", table)) && contains(["tile", "slide"], rows)
    ])
    error_message = "Write each as \"dataset.table\" = \"tile\" or \"dataset.table\" = \"slide\"."
  }

  validation {
    condition = !anytrue([
      for table in keys(var.prediction_tables) :
      fileexists("${path.module}/tables/${trimprefix(trimprefix(table, "${var.project_id}."), "${replace(var.name, "-", "_")}.")}.json")
    ])
    error_message = "Leave out the deployment's own tables. Jobs may always write tile_predictions and slide_predictions."
  }
}

variable "vpc_connector" {
  description = "A Serverless VPC Access connector in the region, through which workers reach a private model server."
  type        = string
  default     = null

  validation {
    condition     = var.vpc_connector == null || can(regex("^projects/[^/]+/locations/${var.region}/connectors/[^/]+$", var.vpc_connector))
    error_message = "Give it as projects/PROJECT/locations/${var.region}/connectors/NAME."
  }
}

variable "delete_results_on_destroy" {
  description = "Lets `terraform destroy` delete the tables, and the output and manifests buckets with all that they hold."
  type        = bool
  default     = false
  nullable    = false
}

variable "bundle_path" {
  description = "The zip that `npm run bundle` makes, if it is not at build/functions.zip beside this folder."
  type        = string
  default     = null
}
