# There is no provider or backend block, so that this folder also works as a module.
terraform {
  required_version = ">= 1.11"

  # `npm run check:terraform` tests both ends of these ranges: see tools/terraform/install.ts.
  required_providers {
    google      = { source = "hashicorp/google", version = ">= 6.49.2, < 8.0.0" }
    google-beta = { source = "hashicorp/google-beta", version = ">= 6.49.2, < 8.0.0" }
    time        = { source = "hashicorp/time", version = ">= 0.13.1, < 1.0.0" }
  }
}
