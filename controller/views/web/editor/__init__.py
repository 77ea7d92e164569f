"""Changes to a site from the dashboard, made in its own files."""
