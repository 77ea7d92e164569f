"""Policies: each decides over time who is charged, when, how much and by which robot."""
