"""Robots in a mapped building, and a map that is rebuilt outside the control loop."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from controller.core.effects import Halt, PrepareMap, Send
from controller.core.events import MapPrepared
from controller.daemon.state.codec import describe, encode_controls, encode_memory
from controller.daemon.state.replay import _actions, _ReplayedCore
from controller.files.config import Config
from controller.studies.simulation import Simulation
from drivers.robot import Connected, Telemetry
from planning.site import Area
from sim_backend.truth import Truth
from tests.support.layouts import BEAM, ROBOT, box, make_site
from tests.support.maps import floor_of, ragged, two_rooms
from tests.support.simulations import simulation

BODY = replace(ROBOT, dock=(1.0, 1.0), radius_m=0.15)
XY = [(3.0, 5.9), (9.9, 1.0), (5.15, 2.0), (8.0, 5.9)]


def in_rooms(cells, robots, **area):
    area = Area(floor=floor_of(cells), walls_block_rf=True, **area)
    return make_site(XY, BEAM, robots=robots, area=area, z=0.5, energy_j=0.1)


def test_commands_are_answered_while_a_large_map_is_rebuilt_and_routes_wait_for_it():
    sim, asked = simulation(in_rooms(ragged(), [BODY]), mode="manual"), []
    act, ground, body = sim.controller._act, sim.controller.core.fleet.map, sim.world.bodies["r1"]
    sim.controller._act = lambda effect: (
        asked.append(effect) if isinstance(effect, PrepareMap) else act(effect)
    )
    sim.run(1)
    ground.block((2.0, 1.0), 0.0, sim.now_s)
    assert sim.command("goto r1 4 1").ok and sim.run(30).distance_m == 0
    # Another thread may have the new map to itself.
    assert len(asked) == 1 and asked[0].site.area.floor.outline.solid is not ground.area.floor.outline.solid

    ground.block((2.0, 1.5), 0.0, sim.now_s)
    sim.controller.handle(MapPrepared(), sim.now_s)
    assert len(asked) == 2 and sim.run(30).distance_m == 0
    sim.controller.handle(MapPrepared(), sim.now_s)
    sim._settle()
    assert sim.run(30).distance_m > 3.2 and body.xy == (4, 1) and len(ground.area.keep_out) == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    "robots",
    [
        [replace(BODY, turn_radius_m=0.3, reverses=True)],
        [BODY, replace(BODY, id="r2", dock=(9.0, 3.0))],
    ],
    ids=["car", "fleet"],
)
def test_cars_and_fleets_serve_both_rooms_and_keep_off_a_no_beam_zone(robots):
    sim = simulation(in_rooms(two_rooms(), robots, no_beam=(box(0, 3, 0.5, 4),)))
    assert sim.run(4000).violations == ()
    assert sim.world.field.energy_j.min() > 0.8 and all(body.at_dock for body in sim.world.bodies.values())


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 3])
def test_a_replay_from_a_snapshot_matches_with_a_noisy_position_on_a_large_map(seed):
    config, record = Config(site := in_rooms(ragged(), [BODY]), truth=Truth(position_noise_m=0.04)), []
    sim = Simulation(config, mode="manual", pace=1.0, seed=seed)
    sim.controller.observer = SimpleNamespace(note=lambda *turn: record.append(turn))

    def drive(*commands):
        for command in commands:
            sim.command(command)
            sim.run(200 if command == "dock r1" else 20)

    sim.run(5)
    drive("goto r1 3 3", "goto r1 2 2", "goto r1 3 3", "dock r1")
    core, number = (
        sim.controller.core,
        max(e.number for _, done, _ in record for e in done if isinstance(e, Send | Halt)),
    )
    links = [
        [event for event, *_ in record if isinstance(event, kind)][-1] for kind in (Connected, Telemetry)
    ]
    setting = {
        "now_s": sim.now_s,
        "away_s": 0.0,
        "seed": seed,
        "pace": 1.0,
        "planner": "joint",
        "policy": "lookahead",
    }
    setting |= {"sensors": site.sensors.ids, "robots": ("r1",), "controls": encode_controls(core.controls)}
    setting |= {"links": links, "step_numbers": [("r1", number)]}
    again = _ReplayedCore(config, None, setting, encode_memory(core.remember(sim.now_s)), from_start=False)
    record.clear()
    drive(*["goto r1 2 2", "goto r1 3 3"] * 6)
    for event, effects, now_s in record:
        recorded = _actions(list(filter(None, map(describe, effects))))
        assert _actions(again.answer(event, now_s, recorded)) == recorded
