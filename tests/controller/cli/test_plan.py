import json
import re
import subprocess
import sys

import pytest

from controller.cli.init import init
from controller.cli.plan import plan
from controller.studies.example import SITE_FILE
from controller.views.terminal import progress
from planning.errors import InputError


def referee(shared, site, plan_path):
    done = subprocess.run([sys.executable, shared / "referee.py", site, plan_path], capture_output=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout)


def test_the_example_is_planned_written_and_drawn(tmp_path, capsys):
    plan(SITE_FILE, output=tmp_path / "plan.json", plot=tmp_path / "plan.png")
    assert "fills 24 of 24 sensors" in capsys.readouterr().out
    assert (tmp_path / "plan.png").read_bytes().startswith(b"\x89PNG")
    assert 60 < json.loads((tmp_path / "plan.json").read_text())["summary"]["duration_s"] / 200 < 120


def test_an_unserved_sensor_is_named_with_its_reason(tmp_path, capsys):
    (tmp_path / "list.csv").write_text("id,x,y,z\nnear,3,3,0\n[/high],3,3,9\n")
    plan(SITE_FILE, sensors=tmp_path / "list.csv", time_limit=1, output=tmp_path / "plan.json")
    reason = json.loads((tmp_path / "plan.json").read_text())["unserved_reasons"]["[/high]"]
    assert f"[/high]: {reason}" in " ".join(capsys.readouterr().out.split())


def test_wrong_flags_are_refused_before_any_planning(tmp_path):
    for flags, message in [
        ({"time_limit": float("nan")}, "--time-limit"),
        ({"plot": tmp_path / "a.bmp"}, "no kind of picture"),
        ({"output": tmp_path / "site.toml"}, "could replace one of your inputs"),
        ({"planner": "visti"}, 'Did you mean "visit"'),
    ]:
        with pytest.raises(InputError, match=message):
            plan(SITE_FILE, **flags)


@pytest.mark.parametrize(
    "name",
    [
        "intel_mote_locs.txt",
        pytest.param("iotlab_grenoble.csv", marks=pytest.mark.slow),
        pytest.param("iotlab_strasbourg.csv", marks=pytest.mark.slow),
    ],
)
def test_a_public_deployment_goes_from_init_to_a_plan_that_the_referee_accepts(shared, tmp_path, name):
    init(shared / "data" / "deployments" / name, tmp_path / "lab.toml")
    plan(tmp_path / "lab.toml", output=tmp_path / "plan.json")
    ours, theirs = (
        json.loads((tmp_path / "plan.json").read_text()),
        referee(shared, tmp_path / "lab.toml", tmp_path / "plan.json"),
    )
    assert ours["unserved"] == []
    assert ours["summary"].pop("lower_bound_j") <= theirs["robot_j"]
    assert ours["summary"] == pytest.approx({key: theirs[key] for key in ours["summary"]}, rel=0.005)


def gap_after_init(sensors, tmp_path, capsys):
    init(sensors, tmp_path / "lab.toml")
    plan(tmp_path / "lab.toml")
    return float(re.search(r"the gap is (\S+) %", capsys.readouterr().out)[1])


def test_the_gap_on_the_intel_lab_is_at_most_15_percent(shared, tmp_path, capsys):
    assert 0 <= gap_after_init(shared / "data/deployments/intel_mote_locs.txt", tmp_path, capsys) <= 15


def test_the_gap_for_one_sensor_is_small(tmp_path, capsys):
    (tmp_path / "one.csv").write_text("id,x,y\na,3,4\n")
    assert 0 <= gap_after_init(tmp_path / "one.csv", tmp_path, capsys) <= 5


def test_a_bound_that_ran_out_of_time_is_marked_on_screen_and_in_the_file(tmp_path, capsys):
    plan(SITE_FILE, time_limit=1e-6, output=tmp_path / "plan.json")
    assert "That bound ran out of time" in capsys.readouterr().out
    assert json.loads((tmp_path / "plan.json").read_text())["summary"]["bound_timed_out"] is True


def test_a_long_search_shows_progress_on_standard_error(capsys, monkeypatch):
    monkeypatch.setattr(progress, "LINE_EVERY_S", 0.01)
    plan(SITE_FILE, time_limit=0.5)
    said = capsys.readouterr()
    assert ("s so far" in said.err, "so far" in said.out) == (True, False)
