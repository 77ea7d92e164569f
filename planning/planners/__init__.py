"""Planners: each turns demands into routes for one round."""
