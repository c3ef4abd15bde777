locals {
  # Using one of these, not the variable, makes a resource wait until the APIs answer. The buckets and tables use the
  # first, and all else the second.
  results_project = time_sleep.apis.triggers.project
  project         = terraform_data.services.input

  labels     = merge({ shardsplit = var.name }, var.labels)
  snake_name = replace(var.name, "-", "_")

  apis = [
    "artifactregistry",
    "bigquery",
    "cloudbuild",
    "cloudfunctions",
    "cloudresourcemanager",
    "cloudscheduler",
    "eventarc",
    "firestore",
    "iam",
    "logging",
    "monitoring",
    "pubsub",
    "run",
    "storage",
  ]
}

resource "google_project_service" "this" {
  for_each = toset(local.apis)

  project            = var.project_id
  service            = "${each.key}.googleapis.com"
  disable_on_destroy = false
}

# These are needed only with some options.
resource "google_project_service" "optional" {
  for_each = toset(concat(
    length(local.vertex_endpoints) > 0 ? ["aiplatform"] : [],
    var.vpc_connector != null ? ["vpcaccess"] : [],
  ))

  project            = var.project_id
  service            = "${each.key}.googleapis.com"
  disable_on_destroy = false
}

# Google makes a service agent when it is first needed, which is too late to give it rights. Asking makes it now.
resource "google_project_service_identity" "agent" {
  provider = google-beta
  for_each = toset(["eventarc", "pubsub"])

  project = var.project_id
  service = google_project_service.this[each.key].service
}

# The id is unknown until the API is on, so the lookup waits for that. With depends_on it would also wait after any
# later change to the APIs, such as a new provider makes, and the agent's grant would be replaced.
locals {
  storage_project = split("/", google_project_service.this["storage"].id)[0]
}

data "google_storage_project_service_account" "agent" {
  project = local.storage_project
}

resource "time_sleep" "apis" {
  create_duration = "60s"
  triggers        = { project = var.project_id }

  depends_on = [
    data.google_storage_project_service_account.agent,
    google_project_service.optional,
    google_project_service.this,
    google_project_service_identity.agent,
  ]
}

# All but the buckets and tables depends on this, so `terraform destroy -target=terraform_data.services` keeps the results.
resource "terraform_data" "services" {
  input = local.results_project
}
