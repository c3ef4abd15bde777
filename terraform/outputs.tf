locals {
  # Left in a shell from `npm run emulators`, these would keep the CLI from reaching Google.
  emulator_variables = [
    "SHARDSPLIT_STORAGE_ENDPOINT",
    "SHARDSPLIT_PUBSUB_ENDPOINT",
    "SHARDSPLIT_FIRESTORE_ENDPOINT",
    "SHARDSPLIT_BIGQUERY_ENDPOINT",
    "SHARDSPLIT_RUN_ENDPOINT",
  ]
}

output "environment" {
  description = "Shell lines that point the CLI at this deployment: eval \"$(terraform output -raw environment)\"."
  value = join("", concat(
    ["unset ${join(" ", setsubtract(concat(local.emulator_variables, keys(local.all_settings)), keys(local.settings)))}\n"],
    [for name, value in local.settings : "export ${name}='${value}'\n"],
  ))
}

output "manifests_bucket" {
  description = "Uploading NAME.csv to this bucket starts a job."
  value       = google_storage_bucket.this["manifests"].name
}

output "output_bucket" {
  description = "Each job writes a folder in this bucket, unless its settings name another place."
  value       = google_storage_bucket.this["output"].name
}

output "dataset" {
  description = "The BigQuery dataset, as PROJECT.DATASET."
  value       = "${var.project_id}.${google_bigquery_dataset.results.dataset_id}"
}

output "dashboard_url" {
  description = "The dashboard in the Cloud Console."
  value       = "https://console.cloud.google.com/monitoring/dashboards/builder/${basename(google_monitoring_dashboard.jobs.id)}?project=${var.project_id}"
}

output "logs_url" {
  description = "The functions' logs in the Cloud Console."
  value       = "https://console.cloud.google.com/logs/query;query=${replace(urlencode(local.function_logs), "+", "%20")}?project=${var.project_id}"
}

output "service_accounts" {
  description = "The address of each function's account."
  value       = { for key in keys(local.functions) : key => google_service_account.this[key].email }
}

output "raise_instance_cap" {
  description = "The command that raises Cloud Run's own cap on workers to max_workers. Terraform cannot set that cap."
  value       = "gcloud run services update ${local.deployed["worker"].name} --max ${var.max_workers} --region ${var.region} --project ${var.project_id}"
}
