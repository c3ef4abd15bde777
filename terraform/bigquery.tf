locals {
  # From a table's name, as jobs write it, to its schema's. The files are generated from shared/cloud/tables.ts.
  table_schemas = merge(
    { for table, rows in var.prediction_tables : table => "${rows}_predictions" },
    { for file in fileset("${path.module}/tables", "*.json") : trimsuffix(file, ".json") => trimsuffix(file, ".json") },
  )
  # Each table's project, dataset and name, with the deployment's own where it gives none.
  table_ids = {
    for table in keys(local.table_schemas) :
    table => concat(slice([var.project_id, local.snake_name], 0, 3 - length(split(".", table))), split(".", table))
  }
  views = { for file in fileset("${path.module}/views", "*.sql") : trimsuffix(file, ".sql") => file }

  read_datasets = toset([for name in var.read_datasets : strcontains(name, ".") ? name : "${var.project_id}.${name}"])
}

resource "google_bigquery_dataset" "results" {
  #checkov:skip=CKV_GCP_81:Keys of your own are not offered. The dataset takes the project's default key, if it has one.
  project                    = local.results_project
  dataset_id                 = local.snake_name
  location                   = coalesce(var.dataset_location, var.region)
  description                = "What each shardsplit job made"
  labels                     = local.labels
  delete_contents_on_destroy = var.delete_results_on_destroy
}

resource "google_bigquery_table" "this" {
  #checkov:skip=CKV_GCP_80:Keys of your own are not offered. A table takes its dataset's default key, if it has one.
  #checkov:skip=CKV_GCP_121:Protection is on unless delete_results_on_destroy is set, which checkov does not evaluate.
  for_each = local.table_schemas

  project             = local.table_ids[each.key][0]
  dataset_id          = local.table_ids[each.key][1]
  table_id            = local.table_ids[each.key][2]
  labels              = local.labels
  schema              = file("${path.module}/tables/${each.value}.json")
  clustering          = ["job_id"]
  deletion_protection = !var.delete_results_on_destroy

  time_partitioning {
    type  = "DAY"
    field = "ended_at"
  }

  depends_on = [google_bigquery_dataset.results]
}

resource "google_bigquery_table" "view" {
  #checkov:skip=CKV_GCP_80:A view holds no data.
  #checkov:skip=CKV_GCP_121:A view holds no data.
  for_each = local.views

  project             = local.project
  dataset_id          = google_bigquery_dataset.results.dataset_id
  table_id            = each.key
  labels              = local.labels
  deletion_protection = false

  view {
    query          = templatefile("${path.module}/views/${each.value}", { dataset = "${var.project_id}.${local.snake_name}" })
    use_legacy_sql = false
  }

  depends_on = [google_bigquery_table.this]
}

resource "google_bigquery_table_iam_member" "view" {
  for_each = {
    for pair in setproduct(var.operators, keys(local.views)) :
    join(" ", pair) => { holder = pair[0], view = google_bigquery_table.view[pair[1]] }
  }

  project    = each.value.view.project
  dataset_id = each.value.view.dataset_id
  table_id   = each.value.view.table_id
  role       = local.rights.operator.tables
  member     = local.members[each.value.holder]
}

# Not google_bigquery_dataset_iam_member, which would remove the dataset's authorized views.
resource "google_bigquery_dataset_access" "source" {
  for_each = {
    for pair in setproduct([for holder, rights in local.holders : holder if rights.sources != null], local.read_datasets) :
    join(" ", pair) => { holder = pair[0], dataset = split(".", pair[1]), is_group = startswith(pair[0], "group:") }
  }

  project        = each.value.dataset[0]
  dataset_id     = each.value.dataset[1]
  role           = local.holders[each.value.holder].sources
  group_by_email = each.value.is_group ? split(":", local.members[each.value.holder])[1] : null
  user_by_email  = each.value.is_group ? null : split(":", local.members[each.value.holder])[1]
}
