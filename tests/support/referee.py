"""The reference folder's referee, called on a `Site` and a `Plan`."""

import functools
import importlib.util
import sys
from dataclasses import asdict

import pytest

from controller.files.plan_file import plan_to_json
from planning.evaluator import evaluate


@functools.cache
def _load(shared):
    spec = importlib.util.spec_from_file_location("referee", shared / "referee.py")
    module = sys.modules["referee"] = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


def score(shared, site, plan, demand_j=None):
    """The referee's figures and `faults`. `shared` is the fixture of that name."""
    referee, sensors = _load(shared), site.sensors
    theirs = referee.Site(
        ids=list(sensors.ids),
        xy=sensors.xy,
        z=sensors.z,
        demand=sensors.demand_j if demand_j is None else demand_j,
        charger={"model": site.charger.model, **asdict(site.charger)},
        robots={robot.id: asdict(robot) for robot in site.robots},
        area={key: value for key, value in asdict(site.area).items() if value},
    )
    return referee.score(theirs, plan_to_json(plan, evaluate(site, plan, demand_j)))


def assert_referee_agrees(shared, site, plan, demand_j=None):
    """The referee finds no fault, and its figures are within 0.5 % of the evaluator's."""
    theirs, ours = score(shared, site, plan, demand_j), evaluate(site, plan, demand_j)
    assert theirs["faults"] == [], theirs["faults"]
    for name in ("distance_m", "duration_s", "transmit_s", "robot_j", "stored_j"):
        assert getattr(ours, name) == pytest.approx(theirs[name], rel=0.005, abs=1e-9), name
