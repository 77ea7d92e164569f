import gc
from contextlib import ExitStack, closing
from pathlib import Path
from uuid import uuid4

import pytest
from hypothesis import HealthCheck, settings

from tests.support.processes import Mosquitto, Processes, Watcher
from tests.support.webhook import Webhook

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_finish():
    """The collected tests live to the end, so the garbage collector need not look at them again."""
    gc.freeze()


@pytest.fixture(scope="session")
def shared():
    """The reference folder beside the checkout: public data, sites and the referee."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not (folder / "referee.py").exists():
        pytest.skip("the reference folder ../shared is not here")
    return folder


@pytest.fixture(autouse=True, scope="module")
def module_state_home(tmp_path_factory):
    """The same as `own_state_home`, for a daemon that the tests of one module share."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", str(tmp_path_factory.getbasetemp() / f"state-{uuid4().hex}"))
        yield


@pytest.fixture(autouse=True)
def own_state_home(tmp_path_factory, monkeypatch):
    """No daemon finds the state of another test, or leaves any in the user's home."""
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path_factory.getbasetemp() / f"state-{uuid4().hex}"))


@pytest.fixture
def processes(tmp_path):
    started = Processes(tmp_path)
    yield started
    started.end()


@pytest.fixture
def mosquitto(processes):
    return Mosquitto(processes).start()


@pytest.fixture
def watch():
    """Makes watchers, and closes them after the test."""
    with ExitStack() as stack:
        yield lambda *where: stack.enter_context(closing(Watcher(*where)))


@pytest.fixture
def webhook(monkeypatch):
    """Makes receivers of alerts, and closes them after the test."""
    monkeypatch.setenv("no_proxy", "*")
    with ExitStack() as stack:
        yield lambda: stack.enter_context(closing(Webhook()))
