"""`robot nav2` as far as it needs no ROS, and `mask`."""

import subprocess
import sys

import numpy as np
import pytest
import shapely

from controller.files.keep_out_mask import write_mask
from controller.files.parts.ros_map import read_grid
from controller.files.site_file import load_config
from planning.geometry.maps.floor import OCCUPIED, Floor, Grid
from planning.plan import Move
from planning.site import Area
from planning.solve import plan_round
from tests.support.layouts import BEAM, box, make_site
from tests.support.maps import write_map
from tests.support.ports import free_port
from tests.support.processes import wait_for, wattrover, write_site


@pytest.mark.parametrize(
    ("link", "words", "cause"),
    [
        ("mqtt", ["r2"], 'has no robot "r2"'),
        ("serial:///dev/none", ["r1"], 'Write link = "mqtt"'),
        ("mqtt", ["r1", "--rosbridge", "localhost:9090"], "Write ws://HOST:PORT"),
    ],
)
def test_a_wrong_start_is_refused(tmp_path, link, words, cause):
    done = wattrover("robot", "nav2", write_site(tmp_path, link), *words)
    assert done.returncode == 2 and cause in done.stderr and "Traceback" not in done.stderr


@pytest.mark.slow
def test_it_needs_no_sensor_list_loads_no_planner_and_doctor_shows_what_it_lacks(
    tmp_path, processes, mosquitto
):
    site, url = write_site(tmp_path), f"ws://127.0.0.1:{free_port()}"
    (copy := tmp_path / "robot/site.toml").parent.mkdir()
    copy.write_text(site.read_text())
    words = ("robot", "nav2", copy, "r1", "--rosbridge", url, "--broker", mosquitto.url)
    bridge = processes.start(
        sys.executable, "-X", "importtime", "-m", "controller", *words, stdin=subprocess.DEVNULL
    )
    wait_for(lambda: "The broker is ready" in bridge.output(), "the bridge")
    found = wattrover("doctor", site, "--broker", mosquitto.url, "--wait", 0).stdout
    assert f"FAIL  robot r1: Its self-test fails: rosbridge does not answer at {url}" in found
    bridge.terminate()
    assert bridge.wait(10) == 0
    assert not [
        name for name in ("numba", "scipy", "shapely", "planning.planners") if f" {name}" in bridge.output()
    ]


@pytest.mark.parametrize("mapped", [False, True])
def test_the_mask_covers_every_zone_and_no_goal(tmp_path, mapped):
    site = write_site(tmp_path)
    if mapped:
        write_map(tmp_path, np.zeros((140, 160), np.uint8), origin="[-2, -5, 0.2]")
        site.write_text(site.read_text().replace("[area]", '[area]\nmap = "map.yaml"'))
    assert wattrover("mask", site, tmp_path / "keep out.yaml").returncode == 0
    grid, loaded = read_grid(tmp_path / "keep out.yaml", OCCUPIED), load_config(site).site
    xy = np.random.default_rng(0).uniform((-2.5, -2.5), (10.5, 8.5), (20_000, 2))
    allowed = shapely.box(-2, -2, 10, 8).difference(shapely.box(4, 2, 6, 6))
    masked = grid.kinds_at(xy) == OCCUPIED
    assert masked[~shapely.contains_xy(allowed.buffer(-0.12), *xy.T)].all()
    assert not masked[shapely.contains_xy(allowed.buffer(-0.201), *xy.T)].any()
    goals = [step.xy for step in plan_round(loaded, "visit").routes[0].steps if isinstance(step, Move)]
    assert grid.origin[2] == 0 and (grid.kinds_at(np.array(goals)) != OCCUPIED).all()


def test_the_mask_grows_the_sites_own_and_leaves_a_dock_at_the_boundary_free(tmp_path):
    cells = np.zeros((200, 200), np.uint8)
    cells[60:80, 60:80] = OCCUPIED
    floor = Floor(
        Grid(bytes(cells.size), 200, 0.05, (-1, -1, 0)), Grid(cells.tobytes(), 200, 0.05, (-1, -1, 0))
    )
    area = Area(boundary=box(-0.31, -0.9, 8, 8), clearance_m=0.3, floor=floor)
    write_mask(make_site([(5, 5)], BEAM, area=area), tmp_path / "mask.yaml", (), force=False)
    xy = np.array([(2.5, 2.5), (3.17, 2.5), (3.31, 2.5), (-0.06, 0), (-0.06, 1)])
    masked = read_grid(tmp_path / "mask.yaml", OCCUPIED).kinds_at(xy) == OCCUPIED
    assert masked.tolist() == [True, True, False, False, True]


@pytest.mark.slow
def test_the_mask_never_replaces_the_map_and_another_file_only_when_forced(tmp_path):
    site, own = write_site(tmp_path), write_map(tmp_path, origin="[-2, -2, 0]")
    site.write_text(site.read_text().replace("[area]", '[area]\nmap = "map.yaml"'))
    assert "one of the site's own files" in wattrover("mask", site, own, "--force").stderr
    (tmp_path / "mask.pgm").write_text("mine")
    assert "Add --force" in wattrover("mask", site, tmp_path / "mask.yaml").stderr
    assert wattrover("mask", site, tmp_path / "mask.yaml", "--force").returncode == 0
