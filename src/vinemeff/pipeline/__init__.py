"""The workflow's jobs, files and provenance."""
