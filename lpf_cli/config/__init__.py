"""The typed schema of a run's settings."""
