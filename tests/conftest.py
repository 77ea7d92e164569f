from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    """The reference folder beside the checkout: public data, sites and the referee."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "referee.py").exists():
        pytest.skip("the reference folder ../shared is not here")
    return folder
