# Cloud Build turns the bundle into the functions' images.

locals {
  bundle_path = coalesce(var.bundle_path, "${path.module}/../build/functions.zip")
}

resource "google_storage_bucket_object" "bundle" {
  bucket = google_storage_bucket.this["source"].name
  # The functions are built again when this name changes, and only then.
  name         = "functions-${try(filesha256(local.bundle_path), "missing")}.zip"
  source       = local.bundle_path
  content_type = "application/zip"

  depends_on = [terraform_data.services]

  lifecycle {
    precondition {
      condition     = fileexists(local.bundle_path)
      error_message = "${local.bundle_path} is missing. Run `npm run bundle` first."
    }
  }
}

resource "google_artifact_registry_repository" "images" {
  #checkov:skip=CKV_GCP_84:The images hold open-source code alone, so Google's own encryption keys are enough.
  project       = local.project
  location      = var.region
  repository_id = var.name
  format        = "DOCKER"
  labels        = local.labels

  cleanup_policies {
    id     = "delete-old"
    action = "DELETE"
    condition {
      older_than = "${30 * 24 * 3600}s"
    }
  }

  cleanup_policies {
    id     = "keep-latest"
    action = "KEEP"
    most_recent_versions {
      keep_count = 2
    }
  }
}

resource "google_artifact_registry_repository_iam_member" "builder" {
  project    = local.project
  location   = var.region
  repository = google_artifact_registry_repository.images.repository_id
  role       = "roles/artifactregistry.writer"
  member     = local.members["builder"]
}

resource "google_project_iam_member" "builder_logs" {
  project = local.project
  role    = "roles/logging.logWriter"
  member  = local.members["builder"]
}

# A build reads a copy of the bundle, in a bucket that Google makes during the first deployment.
resource "google_project_iam_member" "builder_sources" {
  project = local.project
  role    = "roles/storage.objectViewer"
  member  = local.members["builder"]

  condition {
    title = "Function sources"
    expression = join(" || ", [
      for start in ["gcf-v2-sources-", "gcf-v2-uploads-", "run-sources-", "${google_storage_bucket.this["source"].name}/"] :
      "resource.name.startsWith(\"projects/_/buckets/${start}\")"
    ])
  }
}
