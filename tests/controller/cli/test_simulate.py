import json

import pytest

from tests.support.processes import wattrover, write_site


def test_one_seed_gives_one_result_with_the_promised_keys(tmp_path):
    site = write_site(tmp_path, more="[simulation]\nreport_loss_percent = 20\nreport_noise_percent = 1")
    first, again, other = (
        wattrover("simulate", site, "--duration", "2h", "--json", "--seed", seed).stdout for seed in (1, 1, 2)
    )
    figures = json.loads(first)
    assert first == again
    assert figures["robot_j"] != json.loads(other)["robot_j"]
    assert (figures["depleted_sensors"], figures["depleted_fraction"], figures["lifetime_s"]) == (0, 0, 7200)
    assert (
        min(figures[key] for key in ("mean_wait_s", "metres_per_charge", "distance_m", "robot_j", "stored_j"))
        > 0
    )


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
