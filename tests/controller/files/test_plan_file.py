import json

import numpy as np
import pytest

from controller.files.plan_file import read_plan, write_plan
from planning.chargers import Friis
from planning.errors import InputError
from planning.evaluator import evaluate
from planning.plan import Charge, Dock, Move, Plan, Route
from planning.site import Robot, Sensors, Site
from tests.support.bodies import planned, room


def test_a_plan_is_written_in_the_documented_format_and_read_back(tmp_path):
    site = Site("s", Sensors.of([(3, 4)], capacity_j=1), Friis(1, 1, 2, 1), (Robot("r1", (0, 0), 1, 1, 99),))
    steps = (Move(3, 4, 0.5), Charge(np.float64(2), 135), Move(0, 0, 0.1, np.True_, 90), Dock())
    plan = Plan((Route("r1", steps),), {"s1": "out of reach"}, "mine")
    write_plan(tmp_path / "plan.json", plan, evaluate(site, plan))
    raw = json.loads((tmp_path / "plan.json").read_text())
    assert raw["routes"][0]["steps"] == [
        {"do": "move", "x": 3, "y": 4, "speed_mps": 0.5},
        {"do": "charge", "seconds": 2, "antenna_deg": 135},
        {"do": "move", "x": 0, "y": 0, "speed_mps": 0.1, "transmit": True, "antenna_deg": 90},
        {"do": "dock"},
    ]
    assert (raw["format"], raw["unserved"], raw["summary"]["distance_m"]) == (1, ["s1"], 10)
    assert read_plan(tmp_path / "plan.json") == plan


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "not valid JSON"),
        ("[]", "must be a table"),
        ('{"format": 2}', "Upgrade"),
        ('{"routes": [{"robot": "r", "steps": [{"do": "fly"}]}]}', 'route 1, step 1: "do" is "fly"'),
        ('{"routes": [{"robot": "r", "steps": [{"do": "charge", "seconds": -1}]}]}', "seconds is -1"),
    ],
)
def test_a_wrong_plan_is_refused_with_the_place(tmp_path, text, message):
    (tmp_path / "plan.json").write_text(text)
    with pytest.raises(InputError, match=message):
        read_plan(tmp_path / "plan.json")


def test_a_car_s_plan_with_reversing_is_read_back(tmp_path):
    site = room(turn_radius_m=0.4, dock_heading_deg=180.0, reverses=True)
    plan = planned(site)
    write_plan(tmp_path / "plan.json", plan, evaluate(site, plan))
    assert json.loads((tmp_path / "plan.json").read_text())["routes"][0]["steps"][0]["reverse"] is True
    assert read_plan(tmp_path / "plan.json") == plan


def test_a_move_goes_forward_unless_it_says_otherwise_and_never_reverses_with_rf_on(tmp_path):
    def read(**more):
        step = {"do": "move", "x": 4, "y": 2.5, "speed_mps": 0.5, **more}
        (tmp_path / "plan.json").write_text(
            json.dumps({"format": 1, "routes": [{"robot": "r", "steps": [step]}]})
        )
        return read_plan(tmp_path / "plan.json").routes[0].steps[0]

    assert read() == Move(4, 2.5, 0.5, reverse=False)
    with pytest.raises(InputError, match=r"step 1: .*both reverse and transmit"):
        read(reverse=True, transmit=True)
