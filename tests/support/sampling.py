"""Large tables of cases: `make test` runs a sample, and `make test-slow` the rest."""

import random

import pytest


def sampled(cases, share):
    """Seeded, so that every worker collects the same."""
    rng = random.Random(0)
    return [pytest.param(*case, marks=[pytest.mark.slow] * (rng.random() > share)) for case in cases]
