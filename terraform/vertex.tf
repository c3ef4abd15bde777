# Workers get one right, to predict, on each Vertex AI endpoint that is listed. With none listed there is nothing here.

locals {
  vertex_pattern = "^(?:https://[a-z0-9.-]*(?:aiplatform\\.googleapis\\.com|\\.prediction\\.vertexai\\.goog)/v1(?:beta1)?/)?projects/(?P<project>[^/]+)/locations/(?P<location>[^/]+)/endpoints/(?P<id>[\\w-]+)(?::predict)?$"

  vertex_endpoints = {
    for endpoint in var.model_endpoints : endpoint => regex(local.vertex_pattern, endpoint)
    if can(regex(local.vertex_pattern, endpoint))
  }
}

# A project's own role can be given only on that project's resources.
resource "google_project_iam_custom_role" "predictor" {
  for_each = toset([for endpoint in local.vertex_endpoints : endpoint.project])

  project     = each.key
  role_id     = "${local.snake_name}_predictor"
  title       = "${var.name} predictor"
  permissions = ["aiplatform.endpoints.predict"]

  depends_on = [terraform_data.services]
}

resource "google_vertex_ai_endpoint_iam_member" "worker" {
  provider = google-beta
  for_each = local.vertex_endpoints

  project  = each.value.project
  location = each.value.location
  endpoint = each.value.id
  role     = google_project_iam_custom_role.predictor[each.value.project].name
  member   = local.members["worker"]
}
