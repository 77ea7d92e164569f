from dataclasses import replace

import pytest

from drivers.protocol.frames import Frame, FrameReader
from planning.site import Area
from sim_backend.invariants import Rules
from sim_backend.truth import Truth
from sim_backend.world import World
from tests.support.drills import drill
from tests.support.layouts import BEAM, ROBOT, box, make_site

SITE = make_site(
    [],
    robots=[replace(ROBOT, battery_j=100.0), replace(ROBOT, id="r2", dock=(0.0, -5.0))],
    area=Area(keep_out=(box(4, -1, 6, 1),), no_transmit=(box(-1, 4, 1, 6),)),
)


def obeying(*steps, watchdog_s=60.0, site=SITE, **habits):
    """A world whose first robot has been sent these steps, with no controller to check them."""
    said = []
    world = World(
        site,
        Truth(**habits),
        lambda _, line: said.append(line),
        lambda *_: None,
        rules=Rules(watchdog_s, 1.0),
    )
    world.receive("r1", Frame(0, 0, "hello", ("1", "1", "60")).encode())
    session = FrameReader(240).feed(said[0])[0].session
    for seq, (verb, *args) in enumerate(map(str.split, steps), 1):
        world.receive("r1", Frame(session, seq, verb, tuple(args)).encode())
    return world, session


@pytest.mark.parametrize(
    ("steps", "watchdog_s", "violation"),
    [
        (["move 3 3 1", "tx on 5", "dwell 5"], 60, None),
        (["move 10 0 1"], 60, "keep-out"),
        (["tx on 9", "move 0 10 1"], 60, "no-transmit"),
        (["move 0 -10 1"], 60, "nearer than"),
        (["move -3 0 1", "tx on 50", "dwell 50"], 60, "stranded"),
        (["tx on 9", "dwell 9"], 2, "watchdog"),
    ],
)
def test_the_world_notices_each_broken_rule(steps, watchdog_s, violation):
    world, _ = obeying(*steps, watchdog_s=watchdog_s)
    world.advance(55)
    assert [violation in text for text in world.checker.violations] == [True] * bool(violation)


@pytest.mark.parametrize(
    ("steps", "violation"),
    [
        (["move 3.7 0 1", "aim 80", "tx on 5", "dwell 5"], None),
        (["move 3.9 0 1"], "ran into a wall"),
        (["move -4 0 1"], "ran into sensor"),
        (["move -4 4 1"], None),
        (["move 0 -4.7 1"], "ran into robot r2"),
        (["aim 170", "tx on 5", "dwell 5"], "off aim"),
    ],
)
def test_the_world_notices_a_body_that_collides_and_a_beam_off_aim(steps, violation):
    """The sensor on the diagonal hangs above the robot."""
    robots = [replace(robot, radius_m=0.2, height_m=0.1) for robot in SITE.robots]
    area = Area(keep_out=SITE.area.keep_out)
    site = make_site([(-2, 0.1), (-2, 2)], BEAM, robots=robots, area=area, z=[0.0, 0.5])
    world, _ = obeying(*steps, site=site, antenna_limit_deg=90)
    world.advance(30)
    assert [violation in text for text in world.checker.violations] == [True] * bool(violation)


@pytest.mark.parametrize(
    ("steps", "violation"),
    [(["move 0 4 1"], "left the boundary"), (["move 1.8 0 1", "tx on 5", "dwell 5"], "too near a receiver")],
)
def test_the_world_notices_the_boundary_and_the_least_distance(steps, violation):
    site = make_site([(2, 0)], replace(BEAM, least_distance_m=0.4), area=Area(box(-3, -3, 3, 3)))
    world, _ = obeying(*steps, site=site)
    world.advance(55)
    assert [violation in text for text in world.checker.violations] == [True]


def test_the_world_notices_rf_after_a_stop_and_a_frame_that_acts_twice():
    world, session = obeying("tx on 9", "dwell 9")
    world.checker.expect_stillness(True, -59)
    world.checker.started("r1", session, 2, 0.0)
    world.advance(5)
    assert ["twice" in text or "after an emergency stop" in text for text in world.checker.violations] == [
        True
    ] * 2


@pytest.mark.parametrize(
    "seed",
    [*range(20), 2383, 5376, 6431, 9518, *(pytest.param(n, marks=pytest.mark.slow) for n in range(20, 200))],
)
def test_a_fault_schedule_breaks_no_rule_and_the_site_recovers(seed):
    assert drill(seed) == []


def test_a_schedule_replays_from_its_seed():
    first, again = [], []
    for story in (first, again):
        drill(7, lambda *words, story=story, **_: story.extend(map(str, words)))
    assert first == again
    assert any("online" in line for line in first)
