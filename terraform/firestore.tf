# Each query uses one field, and Firestore indexes every field by itself, so there is no composite index.

locals {
  # An index on a time that only rises limits the rate of writes.
  unindexed_fields = [
    { collection = "jobs", field = "expiresAt", ttl = true },
    { collection = "shards", field = "expiresAt", ttl = true },
    { collection = "shards", field = "leaseEndsAtMs", ttl = false },
  ]
}

resource "google_firestore_database" "progress" {
  project     = local.project
  name        = var.name
  location_id = var.region
  type        = "FIRESTORE_NATIVE"
  # It holds no results, and one that is left behind would block the next deployment of this name.
  deletion_policy = "DELETE"
}

resource "google_firestore_field" "unindexed" {
  for_each = { for entry in local.unindexed_fields : "${entry.collection}.${entry.field}" => entry }

  project    = local.project
  database   = google_firestore_database.progress.name
  collection = each.value.collection
  field      = each.value.field

  index_config {}

  dynamic "ttl_config" {
    for_each = each.value.ttl ? [1] : []

    content {}
  }

  # A TTL policy takes ten minutes or more to apply, and by default the provider gives up after twenty.
  timeouts {
    create = "60m"
    update = "60m"
    delete = "60m"
  }
}
