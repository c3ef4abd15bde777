locals {
  bucket_prefix = coalesce(var.bucket_prefix, "${var.project_id}-${var.name}")

  buckets = {
    manifests = { holds_results = true }
    output    = { holds_results = true }
    scratch   = { holds_results = false }
    source    = { holds_results = false }
  }
  bucket_names = { for key in keys(local.buckets) : key => "${local.bucket_prefix}-${key}" }
}

resource "google_storage_bucket" "this" {
  #checkov:skip=CKV_GCP_62:Access logs would need one more bucket. Data Access audit logs serve those who want them.
  #checkov:skip=CKV_GCP_78:Jobs never replace an object, and soft delete already keeps deleted results for a week.
  for_each = local.buckets

  project                     = local.results_project
  name                        = local.bucket_names[each.key]
  location                    = var.region
  labels                      = local.labels
  uniform_bucket_level_access = true
  public_access_prevention    = "enforced"
  force_destroy               = var.delete_results_on_destroy || !each.value.holds_results

  # Deleted objects are billed for as long as they can be restored.
  soft_delete_policy {
    retention_duration_seconds = each.value.holds_results ? 7 * 24 * 3600 : 0
  }

  dynamic "lifecycle_rule" {
    for_each = each.key == "scratch" ? [1] : []

    content {
      action {
        type = "Delete"
      }
      condition {
        # A job's files must outlast its Firestore documents, the last of which expire some days later.
        age = var.retention_days + 5
      }
    }
  }
}
