"""Measure the charger: read measurements or drive for them, and word the fit."""
