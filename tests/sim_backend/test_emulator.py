import math

import pytest

from tests.support.processes import wait_for, write_site

SECOND_ROBOT = """[[robots]]
id = "r2"
dock = [0, 0]
max_speed_mps = 0.5
move_j_per_m = 2.0
battery_j = 5000.0
"""


def shared_dock(folder, separation_m):
    folder.mkdir()
    return write_site(folder, more=f"{SECOND_ROBOT}[control]\nseparation_m = {separation_m}")


def places(watcher):
    wait_for(lambda: all(watcher.robot(name).get("online") for name in ("r1", "r2")), "both robots")
    return [(watcher.robot(name)["x"], watcher.robot(name)["y"]) for name in ("r1", "r2")]


@pytest.mark.slow
def test_robots_that_share_a_dock_start_apart(tmp_path, processes, mosquitto, watch):
    site = shared_dock(tmp_path / "site", 1.0)
    processes.wattrover("run", site, "--backend", "sim", "--manual", "--no-http", "--broker", mosquitto.url)
    assert math.dist(*places(watch(mosquitto.url))) >= 1


@pytest.mark.slow
def test_a_broken_rule_is_logged_once(tmp_path, processes, mosquitto, watch):
    """The controller's site file lacks the separation, so it drives one robot into the other."""
    both = ("--broker", mosquitto.url, "--speed", 10)
    devices = processes.wattrover("emulate", shared_dock(tmp_path / "devices", 1.0), *both)
    processes.wattrover("run", shared_dock(tmp_path / "careless", 0), "--manual", "--no-http", *both)
    watcher = watch(mosquitto.url)
    x, y = places(watcher)[1]
    assert watcher.command(f"goto r1 {x} {y}")["ok"]
    wait_for(lambda: math.dist(*places(watcher)) < 0.05, "the collision")
    assert devices.output().count("r1 and r2 came nearer than separation_m") == 1
