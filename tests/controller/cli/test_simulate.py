import json
import re

import pytest

from tests.support.processes import wattrover, write_site


@pytest.mark.slow
def test_one_seed_gives_one_result_with_the_promised_keys(tmp_path):
    site = write_site(tmp_path, more="[simulation]\nreport_loss_percent = 20\nreport_noise_percent = 1")
    first, again, other = (
        wattrover("simulate", site, "--duration", "2h", "--json", "--seed", seed).stdout for seed in (1, 1, 2)
    )
    figures = json.loads(first)
    assert first == again
    assert figures["robot_j_per_day"] == pytest.approx(12 * figures["robot_j"])
    assert figures["robot_j"] != json.loads(other)["robot_j"]
    assert (figures["depleted_sensors"], figures["depleted_fraction"], figures["lifetime_s"]) == (0, 0, 7200)
    assert (
        min(figures[key] for key in ("mean_wait_s", "metres_per_charge", "distance_m", "robot_j", "stored_j"))
        > 0
    )


def test_the_summary_gives_the_robots_energy_for_a_day(tmp_path):
    printed = wattrover("simulate", write_site(tmp_path), "--duration", "12h").stdout
    spent_j, daily_j = (int(n.replace(",", "")) for n in re.findall(r"(\S+) J, or (\S+) J a day", printed)[0])
    assert 0 < daily_j == pytest.approx(2 * spent_j, abs=2)


@pytest.mark.slow
def test_a_depleted_sensor_fails_the_run_only_when_asked(tmp_path):
    site = write_site(tmp_path, more="[simulation]\ngain = 0\ndrain_factor = 100")
    assert wattrover("simulate", site, "--duration", "1h").returncode == 0
    failed = wattrover("simulate", site, "--duration", "1h", "--fail-on-depleted", "--json")
    assert (failed.returncode, "3 sensors" in failed.stderr) == (1, True)
    figures = json.loads(failed.stdout)
    assert figures["lifetime_s"] == pytest.approx(1000)
    assert figures["depleted_fraction"] == pytest.approx(2600 / 3600)


@pytest.mark.parametrize(
    ("words", "cause"), [(["--duration", "soon"], "not a duration"), (["--policy", "round"], 'mean "rounds"')]
)
def test_bad_input_is_named(tmp_path, words, cause):
    result = wattrover("simulate", write_site(tmp_path), *words)
    assert (result.returncode, cause in result.stderr, "Traceback" in result.stderr) == (2, True, False)


@pytest.mark.parametrize(("option", "name"), [("--junit", "site.toml"), ("--html", "sensors.csv")])
def test_a_report_does_not_replace_an_input(tmp_path, option, name):
    site, before = write_site(tmp_path), (tmp_path / name).read_text()
    done = wattrover("simulate", site, "--duration", "1s", option, tmp_path / name)
    assert (done.returncode, (tmp_path / name).read_text()) == (2, before)


@pytest.mark.slow
def test_the_field_world_is_drawn_from_the_seed_and_keeps_the_habits_that_are_set(tmp_path):
    def robot_j(*words, more=""):
        site = write_site(tmp_path, more=more)
        done = wattrover("simulate", site, "--duration", "20m", "--planner", "visit", "--json", *words)
        return json.loads(done.stdout)["robot_j"]

    field_j = robot_j("--world", "field")
    assert robot_j() != field_j == robot_j(more='[simulation]\nworld = "field"')
    assert robot_j("--world", "field", "--seed", 1) != field_j
    assert robot_j("--world", "field", more="[simulation]\nmove_factor = 5") > 1.1 * field_j


@pytest.mark.slow
@pytest.mark.parametrize(
    "line", ["jump_m = -1", "dock_failure_percent = 101", "obstacles = [[1, 2]]", "fix_s = 0"]
)
def test_a_bad_habit_is_refused_by_name(tmp_path, line):
    result = wattrover("simulate", write_site(tmp_path, more=f"[simulation]\n{line}"))
    assert (result.returncode, line.split()[0] in result.stderr, "[simulation]" in result.stderr) == (
        2,
        True,
        True,
    )
