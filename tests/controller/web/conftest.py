import os
import re
from types import SimpleNamespace

import pytest

from tests.support.processes import wait_for, write_site


@pytest.fixture
def serve(tmp_path, processes, mosquitto):
    """Starts a daemon with its dashboard on a free port."""

    def start(*options, site=None, token=None, backend="sim"):
        site = site or write_site(tmp_path)
        environment = os.environ | ({"WATTROVER_HTTP_TOKEN": token} if token else {})
        words = [
            "--backend",
            backend,
            "--broker",
            mosquitto.url,
            "--http-port",
            0,
            "--planner",
            "visit",
            *options,
        ]
        daemon = processes.wattrover("run", site, *words, env=environment)
        url = wait_for(lambda: re.search(r"dashboard is at (\S+)", daemon.output()), "the dashboard")[1]
        return SimpleNamespace(url=url, process=daemon, site=site)

    return start
