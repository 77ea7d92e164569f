from dataclasses import replace

import numpy as np
import pytest

from controller.core.core import Core
from controller.core.events import Reports
from controller.core.memory import Controls
from controller.daemon.state.codec import decode_memory, encode_memory
from controller.files.site_file import load_config
from controller.studies.simulation import Simulation
from tests.support.processes import write_site


@pytest.fixture(scope="module")
def taught(tmp_path_factory):
    """A core whose site file overstates the charger threefold, and its memory as the file holds it."""
    config = load_config(write_site(tmp_path_factory.mktemp("site"), more="[simulation]\ngain = 0.33"))
    simulation = Simulation(config.using(planner="visit"))
    simulation.run(3000)
    core = simulation.controller.core
    return config, core, simulation.now_s, decode_memory(encode_memory(core.remember(simulation.now_s)))


def restored(config, memory, away_s, **changes):
    core = Core(replace(config.site, **changes), config.control)
    core.restore(Controls(), memory, 0.0, away_s)
    return core


def test_an_edited_sensor_list_keeps_what_is_known_of_the_rest(taught):
    config, old, now_s, memory = taught
    sensors = replace(config.site.sensors.subset(np.array([2, 1, 0])), ids=("s3", "new", "s1"))
    new = restored(config, memory, 500.0, sensors=sensors).network
    before_j = old.network.estimator.energy_j(now_s + 500)
    assert new.estimator.energy_j(0.0) == pytest.approx([before_j[2], 1.0, before_j[0]])
    assert new.harvest.site.charger == old.network.harvest.site.charger != config.site.charger
    assert new.harvest.learner.gain_db[[0, 2]] == pytest.approx(old.network.harvest.learner.gain_db[[2, 0]])


def test_a_calibration_is_dropped_with_the_model_that_it_corrected(taught):
    config, _, _, memory = taught
    charger = replace(config.site.charger, alpha=1.3)
    assert restored(config, memory, 5.0, charger=charger).network.harvest.site.charger == charger


def test_a_long_absence_makes_no_sensor_silent_and_teaches_no_drain(taught):
    config, old, _, memory = taught
    core = restored(config, memory, 86400.0)
    core.tick(10.0)
    assert not core.network.silent.any()
    core.handle(Reports(np.arange(3), np.full(3, 1.9)), 11.0)
    assert core.network.estimator.drain_w == pytest.approx(old.network.estimator.drain_w)


def test_a_robot_that_strayed_stays_held_and_a_manual_one_keeps_within_a_new_limit(taught):
    core = Core(taught[0].site, taught[0].control)
    core.restore(Controls("manual", {"r1": 9.0, "gone": 1.0}, ("r1",)), None, 0.0, 1.0)
    assert core.controls == Controls("manual", {"r1": 0.5}, ("r1",))


def test_what_was_learnt_of_a_sensor_is_dropped_once_its_position_is_corrected(tmp_path):
    config = load_config(write_site(tmp_path))
    simulation = Simulation(config)
    simulation.world.site.sensors.gain[:2] = 0
    simulation.run(12_000)
    memory = decode_memory(encode_memory(simulation.controller.core.remember(simulation.now_s)))
    moved = replace(config.site.sensors, xy=config.site.sensors.xy + np.array([[1, 0], [0, 0], [0, 0]]))
    assert restored(config, memory, 5.0).network.harvest.unchargeable(0.0).tolist() == [True, True, False]
    assert restored(config, memory, 5.0, sensors=moved).network.harvest.unchargeable(0.0).tolist() == [
        False,
        True,
        False,
    ]


def test_a_memory_with_only_the_columns_of_the_first_release_is_taken_whole(taught):
    config, old, now_s, memory = taught
    released = """heard_s known_s at_s alive_s gaps span_s squares patience_s timed energy_j drain_w inflow_w
        disturbed noise_var energy_var covariance drain_var residual_j reading_j repeated step_j bias_j coarse
        capacity_j model choice observed likelihoods gain_db stated_db barren_until_s trials level_j level_at_s
        urgent"""
    new = restored(
        config, replace(memory, arrays={name: memory.arrays[name] for name in released.split()}), 0.0
    )
    assert new.network.estimator.energy_j(0.0) == pytest.approx(old.network.estimator.energy_j(now_s))
    assert new.network.harvest.site.charger == old.network.harvest.site.charger
