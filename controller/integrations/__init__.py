"""Fitting in with what people already run: schemas, JSON logs, CI reports and pytest."""
