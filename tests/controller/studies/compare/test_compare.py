import csv

import numpy as np
import pytest
from scipy import stats

from controller.studies.compare import presets
from controller.studies.compare.experiment import run_trial
from controller.studies.compare.request import open_field
from controller.studies.compare.results import Estimate
from tests.support.ports import free_port
from tests.support.processes import wattrover, write_site

SWEEP = (
    "compare",
    "--planners",
    "visit,gmcu",
    "--layout",
    "mixed",
    "--sweep",
    "sensors=5,12",
    "--repeats",
    3,
)


def test_the_interval_is_students():
    values = [3.0, 4.5, 9.0, 2.0]
    low, high = stats.ttest_1samp(values, 0).confidence_interval()
    assert Estimate.of(values).margin == pytest.approx((high - low) / 2)


@pytest.mark.slow
def test_one_core_and_all_cores_give_the_same_table_csv_and_a_plot(tmp_path):
    one = wattrover(*SWEEP, "--jobs", 1, "--csv", tmp_path / "one.csv", "--plot", tmp_path / "plot.png")
    many = wattrover(*SWEEP, "--jobs", 2, "--csv", tmp_path / "many.csv")
    assert one.stdout == many.stdout
    assert (tmp_path / "one.csv").read_text() == (tmp_path / "many.csv").read_text()
    rows = list(csv.DictReader((tmp_path / "one.csv").read_text().splitlines()))
    energies = [float(row["robot_j"]) for row in rows if (row["contender"], row["value"]) == ("gmcu", "12.0")]
    assert (len(rows), len(set(energies))) == (12, 3)
    assert str(Estimate.of(energies)) in one.stdout
    assert (tmp_path / "plot.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_results(tmp_path):
    from distributed import LocalCluster

    local = wattrover(*SWEEP, "--csv", tmp_path / "local.csv")
    address = {
        "host": "127.0.0.1",
        "scheduler_port": free_port(),
        "dashboard_address": f"127.0.0.1:{free_port()}",
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **address) as cluster:
        remote = wattrover(*SWEEP, "--csv", tmp_path / "dask.csv", "--scheduler", cluster.scheduler_address)
        assert sum(prefix.state_counts["memory"] for prefix in cluster.scheduler.task_prefixes.values()) == 12
    assert (remote.returncode, remote.stdout) == (0, local.stdout)
    assert (tmp_path / "dask.csv").read_text() == (tmp_path / "local.csv").read_text()


@pytest.mark.slow
def test_policies_are_simulated_on_a_site(tmp_path):
    result = wattrover(
        "compare", write_site(tmp_path), "--policies", "rounds", "--duration", "1h", "--jobs", 1
    )
    assert (result.returncode, "depleted_fraction" in result.stdout, "| rounds" in result.stdout) == (
        0,
        True,
        True,
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--sweep", "sensor=1,2"], 'mean "sensors"'),
        (["--sweep", "sensors"], "sensors=50,100"),
        (["--sweep", "beam_deg=720"], "beam_deg is 720"),
        (["--layout", "clumped", "--jobs", 2], "no layout"),
        (["--measures", "robot"], 'mean "robot_j"'),
        (["--preset", "nobody"], "no preset"),
    ],
)
def test_bad_input_is_named(words, cause):
    result = wattrover("compare", *words)
    assert (result.returncode, cause in result.stderr, "Traceback" in result.stderr) == (2, True, False)


def test_layouts_stay_in_their_square_and_differ_in_how_they_crowd():
    def nearest_m(kind):
        sensors = open_field(kind).changed({"sensors": 400, "side_m": 50}).build(1).site.sensors
        assert ((sensors.xy >= 0) & (sensors.xy <= 50)).all()
        return np.median(sensors.tree.query(sensors.xy, 2)[0][:, 1])

    assert nearest_m("clustered") < nearest_m("mixed") < nearest_m("uniform")


@pytest.mark.slow
@pytest.mark.parametrize("paper", presets.preset_names())
def test_every_preset_experiment_runs(paper):
    for experiment in presets.preset(paper):
        figures = run_trial(experiment.trials()[0])
        assert set(experiment.measures) <= set(figures)
        assert figures["stored_j"] > 0


def test_results_never_replace_a_sensor_list(tmp_path):
    site, sensors = write_site(tmp_path), tmp_path / "sensors.csv"
    before = sensors.read_text()
    assert wattrover("compare", site, "--planners", "visit", "--csv", sensors).returncode == 2
    assert sensors.read_text() == before
