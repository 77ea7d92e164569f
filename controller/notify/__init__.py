"""Sending alerts to people."""
