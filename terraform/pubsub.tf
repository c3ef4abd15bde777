locals {
  # By the function that each is pushed to.
  queues = {
    worker    = { topic = "shards", subscription = "shards-push" }
    finalizer = { topic = "finalize", subscription = "finalize-push" }
  }

  sweep_message = { formatVersion = 1, role = "finalizer", kind = "sweep" }

  pubsub_agent = google_project_service_identity.agent["pubsub"].member
}

resource "google_pubsub_topic" "queue" {
  #checkov:skip=CKV_GCP_83:A message holds a job's id and a shard's number, never data.
  for_each = local.queues

  project = local.project
  name    = "${var.name}-${each.value.topic}"
  labels  = local.labels
}

resource "google_pubsub_subscription" "push" {
  for_each = local.queues

  project              = local.project
  name                 = "${var.name}-${each.value.subscription}"
  topic                = google_pubsub_topic.queue[each.key].id
  labels               = local.labels
  ack_deadline_seconds = 600

  push_config {
    push_endpoint = local.deployed[each.key].service_config[0].uri

    oidc_token {
      service_account_email = google_service_account.this["invoker"].email
    }
  }

  retry_policy {
    minimum_backoff = "10s"
    maximum_backoff = "120s"
  }

  # A busy function's 429 uses up an attempt, so the code counts real failures itself.
  dead_letter_policy {
    dead_letter_topic     = google_pubsub_topic.dead_letters.id
    max_delivery_attempts = 100
  }

  # By default a subscription is deleted after 31 idle days.
  expiration_policy {
    ttl = ""
  }

  depends_on = [google_cloud_run_service_iam_member.invoker]
}

resource "google_service_account_iam_member" "push_tokens" {
  service_account_id = google_service_account.this["invoker"].name
  role               = "roles/iam.serviceAccountTokenCreator"
  member             = local.pubsub_agent

  depends_on = [time_sleep.accounts]
}

resource "google_pubsub_topic" "dead_letters" {
  #checkov:skip=CKV_GCP_83:A message holds a job's id and a shard's number, never data.
  project = local.project
  name    = "${var.name}-dead-letters"
  labels  = local.labels
}

# A topic without a subscription drops its messages. This one keeps them for the operator.
resource "google_pubsub_subscription" "dead_letters" {
  project                    = local.project
  name                       = "${var.name}-dead-letters-pull"
  topic                      = google_pubsub_topic.dead_letters.id
  labels                     = local.labels
  message_retention_duration = "${7 * 24 * 3600}s"

  expiration_policy {
    ttl = ""
  }
}

# Without both of these rights, Pub/Sub neither counts attempts nor moves a message.
resource "google_pubsub_topic_iam_member" "dead_letters" {
  project = local.project
  topic   = google_pubsub_topic.dead_letters.name
  role    = "roles/pubsub.publisher"
  member  = local.pubsub_agent
}

resource "google_pubsub_subscription_iam_member" "dead_letters" {
  for_each = local.queues

  project      = local.project
  subscription = google_pubsub_subscription.push[each.key].name
  role         = "roles/pubsub.subscriber"
  member       = local.pubsub_agent
}

resource "google_cloud_scheduler_job" "sweep" {
  project     = local.project
  region      = var.region
  name        = "${var.name}-sweep"
  description = "Has the finalizer publish stalled work again"
  schedule    = "*/5 * * * *"

  pubsub_target {
    topic_name = google_pubsub_topic.queue["finalizer"].id
    data       = base64encode(jsonencode(local.sweep_message))
  }

  depends_on = [google_pubsub_subscription.push]
}
