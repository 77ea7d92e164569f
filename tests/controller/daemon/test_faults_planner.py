"""A real daemon with planners from another package, which raise, crash or hang."""

import os
from pathlib import Path

import pytest

from tests.support.processes import FILLED_J, wait_for, write_site

pytestmark = pytest.mark.slow

PLANNERS = """
import os, pathlib, signal

class Raises:
    def plan(self, job):
        return 1 / 0

class Crashes:
    def plan(self, job):
        os.kill(os.getpid(), signal.SIGKILL)

class Hangs:
    def plan(self, job):
        pathlib.Path(__file__).with_name("pid").write_text(str(os.getpid()))
        while True:
            pass
"""


@pytest.fixture
def start(tmp_path, processes, mosquitto):
    package = tmp_path / "plugins/faulty-1.dist-info"
    package.mkdir(parents=True)
    (package / "METADATA").write_text("Name: faulty\nVersion: 1\n")
    entries = "".join(f"{name.lower()} = faulty:{name}\n" for name in ("Raises", "Crashes", "Hangs"))
    (package / "entry_points.txt").write_text(f"[wattrover.planners]\n{entries}")
    (package.parent / "faulty.py").write_text(PLANNERS)

    def start(planner, timeout_s=600):
        control = f'[control]\nplanner = "{planner}"\npolicy = "rounds"\nplanning_timeout_s = {timeout_s}'
        site = write_site(tmp_path, more=control)
        site.write_text(site.read_text().replace("energy_j = 1.0", "energy_j = 0.4"))
        options = ("--backend", "sim", "--broker", mosquitto.url, "--speed", 60)
        return processes.wattrover(
            "run", site, *options, env={**os.environ, "PYTHONPATH": str(package.parent)}
        )

    return start


def hanging_pid(tmp_path):
    file = tmp_path / "plugins/pid"
    return int(wait_for(lambda: file.exists() and file.read_text(), "the planner to hang"))


def has_ended(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] == "Z"
    except OSError:
        return True


@pytest.mark.parametrize(
    ("planner", "cause"), [("raises", "ZeroDivisionError"), ("crashes", "crashed"), ("hangs", "within 8 s")]
)
def test_a_failed_planner_is_named_and_another_can_be_chosen(start, mosquitto, watch, planner, cause):
    watcher = watch(mosquitto.url)
    daemon = start(planner, timeout_s=8)
    wait_for(lambda: any(cause in alert for alert in watcher.last("status").get("alerts", ())), cause)
    assert watcher.command("planner visit")["ok"]
    wait_for(lambda: all(watcher.fullest_j(sensor) > FILLED_J for sensor in ("s1", "s2", "s3")), "a round")
    assert not any("planner" in alert for alert in watcher.last("status")["alerts"])
    assert "offline" not in daemon.output()


@pytest.mark.parametrize("ending", ["terminate", "kill"])
def test_a_hung_planner_holds_up_no_stop_and_ends_with_the_daemon(tmp_path, start, mosquitto, watch, ending):
    watcher, daemon = watch(mosquitto.url), start("hangs")
    pid = hanging_pid(tmp_path)
    assert os.getpriority(os.PRIO_PROCESS, pid) > os.getpriority(os.PRIO_PROCESS, daemon.pid)
    assert watcher.command("estop")["ok"]
    assert not has_ended(pid)
    getattr(daemon, ending)()
    wait_for(lambda: has_ended(pid), "the planner to end", 20)
