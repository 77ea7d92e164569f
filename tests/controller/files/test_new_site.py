"""The robot that `init` writes."""

import re

import pytest

from controller.cli.init import init
from controller.cli.plan import plan
from controller.files.site_file import load_config
from controller.studies.example import SITE_FILE
from tests.support.bodies import planned


def new_site(folder, rows, *uncommented):
    (folder / "a.csv").write_text(f"id,x,y\n{rows}")
    init(folder / "a.csv", path := folder / "a.toml")
    for start in uncommented:
        text, count = re.subn(rf"^# (?={re.escape(start)})", "", path.read_text(), flags=re.M)
        assert count == 1
        path.write_text(text)
    return path


@pytest.mark.parametrize(
    "uncommented",
    [
        (),
        (
            "[area]",
            "boundary",
            "clearance_m",
            "turn_radius_m",
            "antenna_limit",
            "dock_heading",
            "drift_percent",
        ),
    ],
    ids=["as written", "with the suggestions"],
)
def test_its_robot_has_a_body_and_a_dock_from_which_it_serves_all(tmp_path, uncommented):
    site = load_config(new_site(tmp_path, "a,0,0\nb,3,0\nc,3,0.1\nd,0,4\n", *uncommented)).site
    assert site.robots[0].radius_m > 0
    assert planned(site).unserved == {}


def test_the_example_s_robot_has_a_body():
    assert load_config(SITE_FILE).site.robots[0].radius_m > 0


def test_plan_prints_once_which_sensors_drift_rules_out(tmp_path, capsys):
    plan(new_site(tmp_path, "near,0,0\nfar,40,0\nfarther,50,9\n", "drift_percent"), planner="visit")
    printed = " ".join(capsys.readouterr().out.split())
    assert 'far, farther: With drift_percent 0.5, robot "r1" could miss its dock after 50.0 m' in printed
