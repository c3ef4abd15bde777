locals {
  functions = {
    planner   = { name = "planner", entry_point = "planner", event_types = ["google.cloud.storage.object.v1.finalized"] }
    worker    = { name = "shard-worker", entry_point = "shardWorker", event_types = [] }
    finalizer = { name = "finalizer", entry_point = "finalizer", event_types = [] }
  }

  # Each planner and finalizer serves one job at a time.
  max_instances = { planner = 4, worker = var.max_workers, finalizer = 4 }

  time_limit_seconds = 540

  all_settings = {
    SHARDSPLIT_PROJECT            = var.project_id
    SHARDSPLIT_MANIFESTS_BUCKET   = google_storage_bucket.this["manifests"].name
    SHARDSPLIT_OUTPUT_BUCKET      = google_storage_bucket.this["output"].name
    SHARDSPLIT_SCRATCH_BUCKET     = google_storage_bucket.this["scratch"].name
    SHARDSPLIT_READ_BUCKETS       = join(",", setunion(var.read_buckets, var.public_buckets))
    SHARDSPLIT_WRITE_BUCKETS      = join(",", var.write_buckets)
    SHARDSPLIT_READ_DATASETS      = join(",", setunion(local.read_datasets, var.public_datasets))
    SHARDSPLIT_BILLING_PROJECT    = join(",", local.billing_projects)
    SHARDSPLIT_WORKER_SERVICE     = "projects/${var.project_id}/locations/${var.region}/services/${var.name}-${local.functions.worker.name}"
    SHARDSPLIT_WORKER_TOPIC       = google_pubsub_topic.queue["worker"].name
    SHARDSPLIT_FINALIZER_TOPIC    = google_pubsub_topic.queue["finalizer"].name
    SHARDSPLIT_DATABASE           = google_firestore_database.progress.name
    SHARDSPLIT_DATASET            = google_bigquery_dataset.results.dataset_id
    SHARDSPLIT_DATASET_LOCATION   = google_bigquery_dataset.results.location
    SHARDSPLIT_MAX_WORKERS        = var.max_workers
    SHARDSPLIT_TIME_LIMIT_SECONDS = local.time_limit_seconds
    SHARDSPLIT_RETENTION_DAYS     = var.retention_days
    SHARDSPLIT_MODEL_ENDPOINTS    = join(",", var.model_endpoints)
    SHARDSPLIT_TILE_TABLES        = join(",", [for table, rows in var.prediction_tables : table if rows == "tile"])
    SHARDSPLIT_SLIDE_TABLES       = join(",", [for table, rows in var.prediction_tables : table if rows == "slide"])
  }
  settings = { for name, value in local.all_settings : name => tostring(value) if value != "" }

  # The provider fails the apply unless all of an environment is known in the plan.
  environments = { for key, mib in var.memory_mib : key => merge(local.settings, { SHARDSPLIT_MEMORY_MIB = mib }) }

  whole_cpus = { for key, mib in var.memory_mib : key => mib > 4096 ? 2 : 1 }
  # A worker mostly waits for the network. Half a CPU is the least that Cloud Run allows with 1 GiB, and more memory needs a whole one.
  default_worker_cpu = var.memory_mib.worker <= 1024 ? 0.5 : local.whole_cpus.worker
  cpus               = merge(local.whole_cpus, { worker = coalesce(var.worker_cpu, local.default_worker_cpu) })

  deployed = merge(google_cloudfunctions2_function.first, google_cloudfunctions2_function.others)
}

# Google makes a bucket for a region's first function. Of several first functions, all but one fail with "409, Could not
# create bucket". So one goes ahead, which also gives Eventarc's rights longer to take effect. Instances of one
# resource cannot wait for each other, so there are two resources: keep their settings alike.
resource "google_cloudfunctions2_function" "first" {
  for_each = { finalizer = local.functions.finalizer }

  project  = local.project
  location = var.region
  name     = "${var.name}-${each.value.name}"
  labels   = local.labels

  build_config {
    runtime           = "nodejs24"
    entry_point       = each.value.entry_point
    service_account   = google_service_account.this["builder"].name
    docker_repository = google_artifact_registry_repository.images.id

    source {
      storage_source {
        bucket = google_storage_bucket_object.bundle.bucket
        object = google_storage_bucket_object.bundle.name
      }
    }
  }

  service_config {
    service_account_email            = google_service_account.this[each.key].email
    available_cpu                    = local.cpus[each.key]
    available_memory                 = "${var.memory_mib[each.key]}Mi"
    timeout_seconds                  = local.time_limit_seconds
    max_instance_request_concurrency = 1
    min_instance_count               = 0
    max_instance_count               = local.max_instances[each.key]
    environment_variables            = local.environments[each.key]

    # Pub/Sub and Eventarc count as internal within their project.
    ingress_settings = "ALLOW_INTERNAL_ONLY"
  }

  depends_on = [time_sleep.rights]
}

resource "google_cloudfunctions2_function" "others" {
  for_each = { planner = local.functions.planner, worker = local.functions.worker }

  project  = local.project
  location = var.region
  name     = "${var.name}-${each.value.name}"
  labels   = local.labels

  build_config {
    runtime           = "nodejs24"
    entry_point       = each.value.entry_point
    service_account   = google_service_account.this["builder"].name
    docker_repository = google_artifact_registry_repository.images.id

    source {
      storage_source {
        bucket = google_storage_bucket_object.bundle.bucket
        object = google_storage_bucket_object.bundle.name
      }
    }
  }

  service_config {
    service_account_email            = google_service_account.this[each.key].email
    available_cpu                    = local.cpus[each.key]
    available_memory                 = "${var.memory_mib[each.key]}Mi"
    timeout_seconds                  = local.time_limit_seconds
    max_instance_request_concurrency = 1
    min_instance_count               = 0
    max_instance_count               = local.max_instances[each.key]
    environment_variables            = local.environments[each.key]
    ingress_settings                 = "ALLOW_INTERNAL_ONLY"

    vpc_connector                 = each.key == "worker" ? var.vpc_connector : null
    vpc_connector_egress_settings = each.key == "worker" && var.vpc_connector != null ? "PRIVATE_RANGES_ONLY" : null
  }

  dynamic "event_trigger" {
    for_each = each.value.event_types

    content {
      event_type            = event_trigger.value
      trigger_region        = var.region
      retry_policy          = "RETRY_POLICY_RETRY"
      service_account_email = google_service_account.this["invoker"].email

      event_filters {
        attribute = "bucket"
        value     = google_storage_bucket.this["manifests"].name
      }
    }
  }

  depends_on = [google_cloudfunctions2_function.first]
}

resource "google_cloud_run_service_iam_member" "invoker" {
  for_each = local.functions

  project  = local.project
  location = var.region
  # A function that is replaced loses its policy. Unlike its name, its id is then unknown, which replaces this too.
  service = basename(local.deployed[each.key].id)
  role    = "roles/run.invoker"
  member  = local.members["invoker"]
}

# `shardsplit doctor` reads the cap on instances that Cloud Run has put on the workers.
resource "google_cloud_run_service_iam_member" "operator" {
  for_each = var.operators

  project  = local.project
  location = var.region
  service  = basename(local.deployed["worker"].id)
  role     = "roles/run.viewer"
  member   = local.members[each.key]
}
