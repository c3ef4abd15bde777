# `npm run check:terraform` runs these. The providers are mocked, so nothing is created.

mock_provider "google" {
  mock_resource "google_service_account" {
    defaults = {
      name   = "projects/example-project/serviceAccounts/account@example-project.iam.gserviceaccount.com"
      email  = "account@example-project.iam.gserviceaccount.com"
      member = "serviceAccount:account@example-project.iam.gserviceaccount.com"
    }
  }
  mock_resource "google_pubsub_topic" {
    defaults = { id = "projects/example-project/topics/topic" }
  }
  mock_data "google_storage_bucket" {
    defaults = { uniform_bucket_level_access = true }
  }
  mock_data "google_storage_project_service_account" {
    defaults = { member = "serviceAccount:agent@example.com" }
  }
}

mock_provider "google-beta" {
  mock_resource "google_project_service_identity" {
    defaults = { member = "serviceAccount:agent@example.com" }
  }
}

mock_provider "time" {}

variables {
  project_id   = "example-project"
  read_buckets = ["data"]
  bundle_path  = "versions.tf"
}

# A condition that is unknown in the plan fails the run.
run "first_plan" {
  command = plan

  assert {
    condition     = alltrue([for function in local.deployed : !strcontains(jsonencode(function.service_config[0].environment_variables), "null")])
    error_message = "The provider needs each function's whole environment in the plan."
  }
}

run "defaults" {
  assert {
    condition = alltrue([
      for key, bucket in google_storage_bucket.this :
      length(bucket.lifecycle_rule) == (key == "scratch" ? 1 : 0) && bucket.force_destroy == contains(["scratch", "source"], key)
    ])
    error_message = "Only scratch may expire, and only scratch and source may be destroyed with their contents."
  }

  assert {
    condition     = alltrue(values(google_bigquery_table.this)[*].deletion_protection) && !google_bigquery_dataset.results.delete_contents_on_destroy
    error_message = "The tables must survive a destroy."
  }

  assert {
    condition     = toset([for grant in google_storage_bucket_iam_member.own : grant.role if grant.bucket == "data"]) == toset(["roles/storage.objectViewer"])
    error_message = "A bucket that is listed for reading must be readable, and no more."
  }

  assert {
    condition     = length(google_project_iam_member.operator) == 0 && length(google_bigquery_table_iam_member.this) == 6
    error_message = "The finalizer alone loads the tables."
  }

  assert {
    condition     = length(google_vertex_ai_endpoint_iam_member.worker) + length(google_project_iam_custom_role.predictor) + length(google_project_service.optional) == 0
    error_message = "Nothing of Vertex AI may be used unless an endpoint is listed."
  }

  assert {
    condition     = [for key, function in local.deployed : key if length(function.event_trigger) > 0] == ["planner"]
    error_message = "Uploads must trigger the planner alone."
  }

  assert {
    condition     = strcontains(output.environment, "export SHARDSPLIT_MANIFESTS_BUCKET='example-project-shardsplit-manifests'\n") && !strcontains(output.environment, "''")
    error_message = "The environment must have a line for each setting that is not empty."
  }

  assert {
    condition     = sum([for function in local.deployed : function.service_config[0].max_instance_count * function.service_config[0].available_cpu]) <= 20
    error_message = "The defaults must fit the 20 CPUs of a new project."
  }

  assert {
    condition     = sum([for key, mib in var.memory_mib : local.max_instances[key] * mib]) <= 40 * 1024
    error_message = "The defaults must fit the 40 GiB of a new project."
  }

  assert {
    condition     = alltrue([for key in ["planner", "finalizer"] : local.deployed[key].service_config[0].available_memory == "2048Mi"])
    error_message = "The functions that hold a job's list of files must have room for a million."
  }

  assert {
    condition     = alltrue([for field in google_firestore_field.unindexed : field.timeouts.create == "60m"])
    error_message = "A TTL policy must be given longer than the provider's 20 minutes."
  }

  assert {
    condition     = google_monitoring_alert_policy.many_jobs_failed.conditions[0].condition_threshold[0].threshold_value < 20
    error_message = "An alert on a metric must fire before the one on log entries stops, at 20 a day."
  }

  assert {
    condition     = can(regex("^unset .*SHARDSPLIT_STORAGE_ENDPOINT .*SHARDSPLIT_WRITE_BUCKETS\n", output.environment))
    error_message = "The environment must clear what the emulators or another deployment left in the shell."
  }
}

run "every_option" {
  variables {
    public_buckets            = ["open-data"]
    billing_project           = "payer-project"
    read_datasets             = ["mappings", "labs.codes"]
    public_datasets           = ["open-project.census"]
    max_workers               = 100
    write_buckets             = ["results", "example-project-shardsplit-output"]
    operators                 = ["group:ml@example.com"]
    alert_email               = "ml@example.com"
    memory_mib                = { worker = 8192 }
    vpc_connector             = "projects/example-project/locations/us-central1/connectors/models"
    delete_results_on_destroy = true
    prediction_tables         = { "labs.pathology.tiles" = "tile", "pathology.slides" = "slide", "trial" = "slide" }
    model_endpoints = [
      "http://10.0.0.2:8501/v1/models/default:predict",
      "https://models.example.com/v1/projects/other/locations/us-central1/endpoints/3:predict",
      "https://us-east1-aiplatform.googleapis.com/v1/projects/labs/locations/us-east1/endpoints/2:predict",
      "projects/labs/locations/us-central1/endpoints/1",
    ]
  }

  assert {
    condition     = toset([for grant in google_vertex_ai_endpoint_iam_member.worker : "${grant.project} ${grant.location} ${grant.endpoint}"]) == toset(["labs us-central1 1", "labs us-east1 2"])
    error_message = "Workers must get rights on the Vertex AI endpoints, and on no others."
  }

  assert {
    condition = [
      for name in keys(var.prediction_tables) :
      join(".", [for part in ["project", "dataset_id", "table_id"] : google_bigquery_table_iam_member.this["finalizer ${name}"][part]])
    ] == ["labs.pathology.tiles", "example-project.pathology.slides", "example-project.shardsplit.trial"]
    error_message = "A table's name must be completed with the deployment's project and dataset."
  }

  assert {
    condition     = [local.settings.SHARDSPLIT_TILE_TABLES, local.settings.SHARDSPLIT_SLIDE_TABLES] == ["labs.pathology.tiles", "pathology.slides,trial"]
    error_message = "The functions must know which rows each listed table takes."
  }

  assert {
    condition     = google_bigquery_table.this["labs.pathology.tiles"].schema == google_bigquery_table.this["tile_predictions"].schema
    error_message = "A listed table must have the schema of its kind."
  }

  assert {
    condition     = [for key, function in local.deployed : key if function.service_config[0].vpc_connector != null] == ["worker"]
    error_message = "Only workers call a model, so only they may reach the network."
  }

  assert {
    condition     = local.deployed["worker"].service_config[0].available_cpu == "2"
    error_message = "Cloud Run refuses more than 4 GiB with one CPU."
  }

  assert {
    condition     = alltrue(values(google_storage_bucket.this)[*].force_destroy) && !anytrue(values(google_bigquery_table.this)[*].deletion_protection)
    error_message = "Opting in must let a destroy remove everything."
  }

  assert {
    condition     = length(google_monitoring_alert_policy.job_failed.notification_channels) == 1 && alltrue([for policy in google_monitoring_alert_policy.queue : length(policy.notification_channels) == 1])
    error_message = "Every alert must go to the address."
  }

  assert {
    condition     = google_storage_bucket_iam_member.own["group:ml@example.com example-project-shardsplit-manifests objectUser"].member == "group:ml@example.com"
    error_message = "An operator must be able to upload."
  }

  assert {
    condition     = toset([for grant in google_storage_bucket_iam_member.operator : grant.bucket if length(grant.condition) == 1]) == toset(["data", "results"])
    error_message = "An operator's rights on your own buckets must be separate grants, which a destroy can take back alone."
  }

  assert {
    condition     = local.settings.SHARDSPLIT_READ_BUCKETS == "data,open-data" && local.settings.SHARDSPLIT_READ_DATASETS == "example-project.mappings,labs.codes,open-project.census"
    error_message = "The functions must be told of every source that they may read."
  }

  assert {
    condition = toset([for key, access in google_bigquery_dataset_access.source : "${split(" ", key)[0]} ${access.role}" if access.project == "labs"]) == toset([
      "finalizer READER", "planner roles/bigquery.metadataViewer", "group:ml@example.com roles/bigquery.metadataViewer",
    ]) && length(google_bigquery_dataset_access.source) == 6
    error_message = "The finalizer alone may read the rows of a source, and no right can be given on a public dataset."
  }

  assert {
    condition     = values(google_project_iam_member.billing)[*].project == ["payer-project", "payer-project", "payer-project"] && local.settings.SHARDSPLIT_BILLING_PROJECT == "payer-project"
    error_message = "Each function must be able to charge the billing project."
  }

  assert {
    condition     = output.raise_instance_cap == "gcloud run services update shardsplit-shard-worker --max 100 --region us-central1 --project example-project"
    error_message = "The command must raise the workers' cap to max_workers."
  }
}

run "a_fraction_of_a_cpu" {
  command = plan

  variables {
    worker_cpu = 0.25
    memory_mib = { worker = 512 }
  }

  assert {
    condition     = [for function in local.deployed : function.service_config[0].available_cpu] == ["1", "1", "0.25"]
    error_message = "Only the workers may get the fraction."
  }
}

run "bad_values" {
  command = plan

  variables {
    read_buckets      = ["gs://data"]
    max_workers       = 2.5
    read_datasets     = ["bq://labs.codes.table"]
    public_datasets   = ["census"]
    billing_project   = "123456789012"
    memory_mib        = { worker = 256 }
    operators         = ["allUsers"]
    model_endpoints   = ["ICN123"]
    prediction_tables = { tiles = "tiles" }
    vpc_connector     = "projects/example-project/locations/europe-west1/connectors/models"
  }

  expect_failures = [
    var.read_buckets,
    var.max_workers,
    var.read_datasets,
    var.public_datasets,
    var.billing_project,
    var.memory_mib,
    var.operators,
    var.model_endpoints,
    var.prediction_tables,
    var.vpc_connector,
  ]
}

run "names_that_would_fail_the_apply" {
  command = plan

  variables {
    model_endpoints   = ["projects/123456789012/locations/us-central1/endpoints/1"]
    prediction_tables = { "example-project.shardsplit.tile_predictions" = "tile" }
    worker_cpu        = 0.5
    memory_mib        = { worker = 2048 }
  }

  expect_failures = [var.model_endpoints, var.prediction_tables, var.worker_cpu]
}

run "no_bundle" {
  command = plan

  variables {
    bundle_path = "missing.zip"
  }

  expect_failures = [google_storage_bucket_object.bundle]
}
