"""A sweep's jobs: giving them folders, and running them here or on a cluster."""
