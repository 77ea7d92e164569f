"""Formats that other tools read: schemas, JSON logs and CI reports."""
