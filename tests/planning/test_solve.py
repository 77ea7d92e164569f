"""What holds for every planner in the registry."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from controller.files.site_file import load_config
from planning.errors import InputError
from planning.evaluator import evaluate
from planning.finishing import finish
from planning.plan import Dock, Move, Route
from planning.planner import Job
from planning.registry import PLANNERS
from planning.site import Area
from planning.solve import plan_round
from tests.support.layouts import BEAM, CONTACT, OMNI, assert_sound, box, hard_sites, make_site
from tests.support.referee import assert_referee_agrees
from tests.support.sampling import sampled

CHARGERS = {"beam": BEAM, "omni": OMNI, "contact": CONTACT}
HARD = {kind: hard_sites(charger) for kind, charger in CHARGERS.items()}
FITS = [(name, kind) for kind, charger in CHARGERS.items() for name in PLANNERS.names(charger.model)]
CASES = [(name, kind, layout) for name, kind in FITS for layout in HARD[kind]]
SHARED_SITES = dict.fromkeys(["dense", "directional", "greenhouse", "sparse"], "friis")
SHARED_SITES |= dict.fromkeys(["fleet", "ondemand"], "contact")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("planner", "name"), [(p, name) for name, model in SHARED_SITES.items() for p in PLANNERS.names(model)]
)
def test_the_referee_accepts_plans_for_the_reference_sites(shared, planner, name):
    site = load_config(shared / "sites" / f"{name}.toml").site
    plan = plan_round(site, planner)
    assert_sound(site, plan)
    assert_referee_agrees(shared, site, plan)


@pytest.mark.parametrize(("planner", "kind", "layout"), sampled(CASES, 0.2))
def test_hard_layouts_get_sound_plans_that_serve_all_who_can_be(planner, kind, layout):
    site, beyond_help = HARD[kind][layout]
    plan = plan_round(site, planner)
    assert_sound(site, plan)
    if planner in ("ring", "eight") and layout in ("tiny battery", "unlike fleet"):
        # These make one trip, and here one is too little. They may leave sensors for that reason alone.
        assert all("makes one trip" in reason for reason in plan.unserved.values())
    else:
        assert beyond_help in (None, len(plan.unserved))
    assert finish(Job(site, site.sensors.demand_j), plan) == plan


@pytest.mark.slow
@pytest.mark.parametrize(("planner", "kind"), FITS)
def test_the_referee_accepts_plans_for_hard_layouts(shared, planner, kind):
    for site, _ in HARD[kind].values():
        assert_referee_agrees(shared, site, plan_round(site, planner))


ROUNDED = [(*fit, layout) for fit in FITS for layout in ("grid", "two", "obstacles", "offset obstacles")]


@pytest.mark.parametrize(("planner", "kind", "layout"), sampled(ROUNDED, 0.25))
def test_plans_survive_rounding_for_the_robot(planner, kind, layout):
    """Whole millimetres and hundredths of a degree break no zone and leave no sensor in the dark."""

    def rounded(step):
        if isinstance(step, Move):
            step = replace(step, x=round(step.x, 3), y=round(step.y, 3))
        return step if step == Dock() else replace(step, antenna_deg=round(step.antenna_deg, 2))

    site, _ = HARD[kind][layout]
    plan = plan_round(site, planner)
    routes = tuple(Route(route.robot, tuple(map(rounded, route.steps))) for route in plan.routes)
    sent = evaluate(site, replace(plan, routes=routes))
    assert sent.faults == ()
    assert sent.stored_j == pytest.approx(evaluate(site, plan).stored_j, rel=0.005)


@pytest.mark.parametrize(("planner", "kind"), FITS)
def test_one_seed_gives_one_named_plan_for_the_given_demand(planner, kind):
    site, _ = HARD[kind]["grid"]
    demand_j = np.arange(36) % 3 * 2.0
    plan = plan_round(site, planner, demand_j, seed=3)
    assert plan == plan_round(site, planner, demand_j, seed=3)
    assert plan.planner == planner
    assert evaluate(site, plan, demand_j).stored_j == pytest.approx(demand_j.sum(), rel=1e-4)


@pytest.mark.parametrize(
    ("site", "arguments", "message"),
    [
        (make_site([]), {"planner": "vist"}, 'Did you mean "visit"'),
        (make_site([], CONTACT), {"planner": "gmcu"}, "does not fit a contact charger.*visit"),
        (make_site([]), {"planner": "gmcu", "options": {"grid": 1}}, 'Did you mean "grid_m"'),
        (make_site([]), {"planner": "gmcu", "options": {"grid_m": 2.2}}, "from 0.01 to 2.12"),
        (make_site([(1, 1)]), {"demand_j": [-1.0]}, "demand_j"),
        (make_site([], area=Area(box(1, 1, 5, 5))), {}, 'dock of robot "r1".*Move the dock'),
    ],
)
def test_bad_requests_are_refused_with_the_cause(site, arguments, message):
    with pytest.raises(InputError, match=message):
        plan_round(site, **arguments)


def test_an_open_area_needs_neither_numba_nor_shapely_until_a_planner_runs():
    code = (
        "import sys, planning.solve, planning.site;"
        "assert planning.site.Area().free_space.path((0, 0), (1, 1));"
        "assert not {'numba', 'shapely'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
