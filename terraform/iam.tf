locals {
  accounts = {
    planner   = "Runs the planner"
    worker    = "Runs the shard worker"
    finalizer = "Runs the finalizer"
    invoker   = "Delivers uploads and messages to the functions"
    builder   = "Builds the functions"
  }

  # All that the code may do. `read` and `write` are the buckets of var.read_buckets and var.write_buckets, and
  # `sources` is the role on var.read_datasets, where READER is BigQuery's name for roles/bigquery.dataViewer.
  # BigQuery loads from scratch and extracts into it, for which the caller must be able to see the bucket itself.
  # test/unit/deployment/rights.test.js runs real jobs against this table.
  rights = {
    planner = {
      buckets  = { manifests = ["objectViewer"], read = ["objectViewer"], write = ["objectUser"], output = ["objectUser"], scratch = ["objectUser"] }
      topics   = ["worker", "finalizer"]
      database = "roles/datastore.user"
      tables   = null
      sources  = "roles/bigquery.metadataViewer"
    }
    worker = {
      buckets  = { manifests = ["objectViewer"], read = ["objectViewer"], write = ["objectUser"], output = ["objectUser"], scratch = ["objectUser"] }
      topics   = ["worker", "finalizer"]
      database = "roles/datastore.user"
      tables   = null
      sources  = null
    }
    finalizer = {
      buckets  = { manifests = ["objectViewer"], read = ["objectViewer"], write = ["objectUser"], output = ["objectUser"], scratch = ["objectUser", "legacyBucketReader"] }
      topics   = ["worker", "finalizer"]
      database = "roles/datastore.user"
      tables   = "roles/bigquery.dataEditor"
      sources  = "READER"
    }
    operator = {
      buckets  = { manifests = ["objectUser"], read = ["objectViewer"], write = ["objectViewer"], output = ["objectViewer"] }
      topics   = ["finalizer"]
      database = "roles/datastore.user"
      tables   = "roles/bigquery.dataViewer"
      sources  = "roles/bigquery.metadataViewer"
    }
  }

  # A holder is one of our accounts, by its key, or an operator. Unlike a member, it is known before anything exists.
  holders = merge(
    { for key in keys(local.functions) : key => local.rights[key] },
    { for member in var.operators : member => local.rights.operator },
  )
  # Going through the pause makes every grant wait for it.
  members = merge(time_sleep.accounts.triggers, { for member in var.operators : member => member })

  bucket_groups = merge(
    { for key, bucket in google_storage_bucket.this : key => [bucket.name] },
    { read = var.read_buckets, write = var.write_buckets },
  )
  bucket_grant_list = distinct(flatten([
    for holder, rights in local.holders : [
      for group, roles in rights.buckets : [
        for pair in setproduct(local.bucket_groups[group], roles) : { holder = holder, bucket = pair[0], role = pair[1] }
      ]
    ]
  ]))
  # The shared ones, of operators on your own buckets, are made in shared-rights.tf.
  bucket_grants = {
    for grant in local.bucket_grant_list : "${grant.holder} ${grant.bucket} ${grant.role}" => merge(grant, {
      is_shared = contains(var.operators, grant.holder) && !contains(values(local.bucket_names), grant.bucket)
    })
  }
  topic_grants = flatten([
    for holder, rights in local.holders : [for queue in rights.topics : { holder = holder, queue = queue }]
  ])
  table_roles = { for holder, rights in local.holders : holder => rights.tables if rights.tables != null }

  billing_projects = compact([var.billing_project])
}

resource "google_service_account" "this" {
  for_each = local.accounts

  project      = local.project
  account_id   = "${var.name}-${each.key}"
  display_name = "${var.name} ${each.key}"
  description  = each.value
}

# A grant to an account that is less than a minute old can fail with "does not exist", and the provider does not retry.
resource "time_sleep" "accounts" {
  create_duration = "60s"
  triggers        = { for key, account in google_service_account.this : key => account.member }
}

resource "google_storage_bucket_iam_member" "own" {
  for_each = { for key, grant in local.bucket_grants : key => grant if !grant.is_shared }

  bucket = each.value.bucket
  role   = "roles/storage.${each.value.role}"
  member = local.members[each.value.holder]
}

resource "google_pubsub_topic_iam_member" "publisher" {
  for_each = { for grant in local.topic_grants : "${grant.holder} ${grant.queue}" => grant }

  project = local.project
  topic   = google_pubsub_topic.queue[each.value.queue].name
  role    = "roles/pubsub.publisher"
  member  = local.members[each.value.holder]
}

# A Firestore database has no policy of its own, so a condition narrows the project's.
resource "google_project_iam_member" "database" {
  for_each = local.holders

  project = local.project
  role    = each.value.database
  member  = local.members[each.key]

  condition {
    title      = "Database ${var.name}"
    expression = "resource.name == \"projects/${var.project_id}/databases/${google_firestore_database.progress.name}\""
  }
}

resource "google_bigquery_table_iam_member" "this" {
  for_each = {
    for pair in setproduct(keys(local.table_roles), keys(local.table_schemas)) :
    join(" ", pair) => { holder = pair[0], table = pair[1] }
  }

  project    = google_bigquery_table.this[each.value.table].project
  dataset_id = google_bigquery_table.this[each.value.table].dataset_id
  table_id   = google_bigquery_table.this[each.value.table].table_id
  role       = local.table_roles[each.value.holder]
  member     = local.members[each.value.holder]
}

# Loads and extracts are jobs, which belong to the project.
resource "google_project_iam_member" "job_user" {
  project = local.project
  role    = "roles/bigquery.jobUser"
  member  = local.members["finalizer"]
}

# Reading a requester-pays bucket is charged to this project.
resource "google_project_iam_member" "billing" {
  for_each = { for pair in setproduct(keys(local.functions), local.billing_projects) : pair[0] => pair[1] }

  project = each.value
  role    = "roles/serviceusage.serviceUsageConsumer"
  member  = local.members[each.key]
}

resource "google_project_iam_member" "event_receiver" {
  project = local.project
  role    = "roles/eventarc.eventReceiver"
  member  = local.members["invoker"]
}

# A grant takes about two minutes to have effect, and creating a function uses these at once.
resource "time_sleep" "rights" {
  create_duration = "120s"

  depends_on = [
    google_artifact_registry_repository_iam_member.builder,
    google_project_iam_member.agent,
    google_project_iam_member.builder_logs,
    google_project_iam_member.builder_sources,
    google_project_iam_member.event_receiver,
    google_service_account_iam_member.push_tokens,
  ]
}
