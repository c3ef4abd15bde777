locals {
  # Eventarc names the planner's subscription eventarc-REGION-FUNCTION-….
  subscription_pattern = join("|", concat(
    [for queue in local.queues : "${var.name}-${queue.subscription}"],
    ["eventarc-${var.region}-${var.name}-${local.functions.planner.name}-.*"],
  ))
  subscriptions = "resource.type=\"pubsub_subscription\" AND resource.labels.subscription_id=monitoring.regex.full_match(\"${local.subscription_pattern}\")"

  queue_alerts = {
    dead_letters = {
      title   = "messages were dead-lettered"
      metric  = "dead_letter_message_count"
      aligner = "ALIGN_SUM"
      above   = 0
      advice  = "A message failed 100 deliveries. The sweep publishes its work again. Look for errors of the functions on the dashboard."
    }
    stalled_backlog = {
      title   = "the backlog has stalled"
      metric  = "oldest_unacked_message_age"
      aligner = "ALIGN_MAX"
      above   = 1800
      advice  = "A message has waited for half an hour. Its function fails, cannot be reached, or has too few instances for the jobs that are running."
    }
  }
}

resource "google_monitoring_notification_channel" "email" {
  count = var.alert_email == null ? 0 : 1

  project      = local.project
  display_name = "${var.name} alerts"
  type         = "email"
  labels       = { email_address = var.alert_email }
  # Terraform deletes a channel before it takes it out of the policies.
  force_delete = true
}

# It matches the log entry itself, so that the notice names the job and its problem.
resource "google_monitoring_alert_policy" "job_failed" {
  project               = local.project
  display_name          = "${var.name}: a job failed"
  combiner              = "OR"
  severity              = "ERROR"
  user_labels           = local.labels
  notification_channels = google_monitoring_notification_channel.email[*].name

  conditions {
    display_name = "A job, or the load of its rows, failed"

    condition_matched_log {
      filter           = "${local.function_logs} AND jsonPayload.event=(\"job_failed\" OR \"load_failed\")"
      label_extractors = { job = "EXTRACT(jsonPayload.job)", problem = "EXTRACT(jsonPayload.problem)" }
    }
  }

  alert_strategy {
    auto_close = "1800s"

    notification_rate_limit {
      period = "300s"
    }
  }

  documentation {
    mime_type = "text/markdown"
    content   = "$${log.extracted_label.problem}. `shardsplit status $${log.extracted_label.job}` shows the file, the place and the remedy."
  }
}

# Google opens at most 20 incidents a day for an alert on log entries. This one is on a metric, which has no such limit.
resource "google_monitoring_alert_policy" "many_jobs_failed" {
  project               = local.project
  display_name          = "${var.name}: many jobs failed"
  combiner              = "OR"
  severity              = "CRITICAL"
  user_labels           = local.labels
  notification_channels = google_monitoring_notification_channel.email[*].name

  conditions {
    display_name = "Over 15 jobs failed in a day"

    condition_threshold {
      filter          = "metric.type=\"logging.googleapis.com/user/${google_logging_metric.jobs.name}\" AND resource.type=\"cloud_run_revision\" AND metric.labels.event=\"job_failed\""
      comparison      = "COMPARISON_GT"
      threshold_value = 15
      duration        = "0s"

      aggregations {
        alignment_period     = "86400s"
        per_series_aligner   = "ALIGN_SUM"
        cross_series_reducer = "REDUCE_SUM"
      }
    }
  }

  documentation {
    mime_type = "text/markdown"
    content   = "The alert for each failed job stops after 20 a day, so you may not hear of further failures. `shardsplit status` lists them."
  }

  # A new metric takes minutes to become known to alerts. Building the functions takes longer.
  depends_on = [google_cloudfunctions2_function.others]
}

resource "google_monitoring_alert_policy" "queue" {
  for_each = local.queue_alerts

  project               = local.project
  display_name          = "${var.name}: ${each.value.title}"
  combiner              = "OR"
  severity              = "WARNING"
  user_labels           = local.labels
  notification_channels = google_monitoring_notification_channel.email[*].name

  conditions {
    display_name = each.value.title

    condition_threshold {
      filter          = "metric.type=\"pubsub.googleapis.com/subscription/${each.value.metric}\" AND ${local.subscriptions}"
      comparison      = "COMPARISON_GT"
      threshold_value = each.value.above
      duration        = "0s"

      aggregations {
        alignment_period   = "300s"
        per_series_aligner = each.value.aligner
      }
    }
  }

  alert_strategy {
    auto_close = "1800s"
  }

  documentation {
    mime_type = "text/markdown"
    content   = each.value.advice
  }
}
