"""Plans as people see them: a summary and a picture."""
