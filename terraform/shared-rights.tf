# Rights that their holders may also have for reasons of their own: those of operators on your project and buckets, and
# those of Google's agents. IAM keeps a role only once for each member, so taking back a plain grant would take theirs
# too. A condition makes ours a separate grant. This one is always true, and its title says whose it is.

locals {
  own_grant = {
    title      = "Given by ${var.name} in ${var.project_id}"
    expression = "request.time < timestamp(\"9999-01-01T00:00:00Z\")"
  }

  operator_project_roles = merge(
    { bigquery_jobs = { project = var.project_id, role = "roles/bigquery.jobUser" } },
    { for project in local.billing_projects : "billing" => { project = project, role = "roles/serviceusage.serviceUsageConsumer" } },
  )

  # What an upload needs on its way to the planner. Eventarc makes its own topic with the function, so these rights
  # cannot be bound to anything narrower than the project.
  agent_rights = {
    storage  = { role = "roles/pubsub.publisher", member = data.google_storage_project_service_account.agent.member }
    eventarc = { role = "roles/eventarc.serviceAgent", member = google_project_service_identity.agent["eventarc"].member }
  }
}

resource "google_project_iam_member" "agent" {
  #checkov:skip=CKV_GCP_49:Google gives its own Eventarc agent this role, but too late for the first apply.
  for_each = local.agent_rights

  project = local.project
  role    = each.value.role
  member  = each.value.member

  condition {
    title      = local.own_grant.title
    expression = local.own_grant.expression
  }
}

resource "google_project_iam_member" "operator" {
  for_each = {
    for pair in setproduct(var.operators, keys(local.operator_project_roles)) :
    join(" ", pair) => merge(local.operator_project_roles[pair[1]], { holder = pair[0] })
  }

  project = each.value.project
  role    = each.value.role
  member  = local.members[each.value.holder]

  condition {
    title      = local.own_grant.title
    expression = local.own_grant.expression
  }
}

data "google_storage_bucket" "yours" {
  for_each = toset([for grant in local.bucket_grants : grant.bucket if grant.is_shared])

  project = var.project_id
  name    = each.key
}

resource "google_storage_bucket_iam_member" "operator" {
  for_each = { for key, grant in local.bucket_grants : key => grant if grant.is_shared }

  bucket = each.value.bucket
  role   = "roles/storage.${each.value.role}"
  member = local.members[each.value.holder]

  # A bucket with fine-grained access takes no conditions.
  dynamic "condition" {
    for_each = data.google_storage_bucket.yours[each.value.bucket].uniform_bucket_level_access ? [1] : []

    content {
      title      = local.own_grant.title
      expression = local.own_grant.expression
    }
  }
}

# Version 0.1.0 made these grants without a condition. An upgrade leaves them in place, since it cannot tell who held
# them before. The grants among them that are ours alone are taken up again by the resources in iam.tf.
removed {
  from = google_storage_bucket_iam_member.this
  lifecycle { destroy = false }
}

removed {
  from = google_project_iam_member.bigquery_jobs
  lifecycle { destroy = false }
}

removed {
  from = google_project_iam_member.storage_agent
  lifecycle { destroy = false }
}

removed {
  from = google_project_iam_member.eventarc_agent
  lifecycle { destroy = false }
}
