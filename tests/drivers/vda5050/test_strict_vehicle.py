"""The real core and session, in virtual time, with a vehicle that notes whatever the text forbids."""

import json
import math
import random
from dataclasses import replace
from types import SimpleNamespace

import jsonschema
import pytest

from drivers.links import parse_link
from drivers.vda5050.messages import join
from planning.site import Area
from tests.support.layouts import BEAM, ROBOT, box, make_site
from tests.support.vehicle import Vehicle, Yard

XY = [(6.0, 1.0), (12.0, 5.0), (3.0, 9.0)]
ZONE = box(7.5, 1.5, 9.5, 7.0)
VERSIONS = ["2.0.0", "2.1.0", "3.0.0"]
KINDS = [*((version, "standard") for version in VERSIONS), ("2.0.0", "inorbit"), ("2.0.0", "isaac")]


def site(energy_j=0.2, zones=(ZONE,), **robot):
    charger = replace(BEAM, least_distance_m=0.6)
    robots, area = [replace(ROBOT, battery_j=1e5, **robot)], Area(keep_out=zones, clearance_m=0.3)
    return make_site(XY, charger, robots=robots, area=area, capacity_j=1.0, energy_j=energy_j, drain_w=1e-9)


def idle(version="2.1.0", dialect="standard", link="", **more):
    yard = Yard(site(1.0, zones=()), Vehicle(version, dialect, **more), link, mode="manual")
    assert yard.run(60, lambda: yard.robot.state == "docked")
    return yard


def does_a_round(yard):
    """Each sensor has had the beam on it, by the vehicle's own record, and the vehicle is full again."""
    vehicle = yard.vehicle
    assert yard.run(3000, lambda: vehicle.beams and vehicle.percent == 100 and yard.robot.state == "docked")
    for x, y in XY:
        near = [
            (math.atan2(y - b[1], x - b[0]) - b[2], b[3])
            for b in vehicle.beams
            if math.dist(b[:2], (x, y)) < 2
        ]
        assert sum(seconds for off, seconds in near if math.cos(off) > math.cos(math.radians(10))) > 3
    return yard.warnings() == []


@pytest.mark.parametrize(("version", "dialect"), KINDS)
def test_a_round_breaks_no_rule(version, dialect):
    own_path = dialect != "standard"
    assert does_a_round(
        Yard(site(zones=() if own_path else (ZONE,)), Vehicle(version, dialect, short_m=0.25 * own_path))
    )


@pytest.mark.parametrize("version", VERSIONS)
def test_all_that_is_sent_in_a_round_with_passes_and_a_stop_fits_the_official_schema(version, shared):
    yard = Yard(site(), vehicle := Vehicle(version))
    assert yard.run(3000, lambda: vehicle.beams and vehicle.percent == 100 and yard.robot.state == "docked")
    assert yard.command("transmit r1 on").ok and yard.command("goto r1 -3 0").ok
    assert yard.run(30, lambda: vehicle.transmitting and vehicle.driving)
    yard.command("estop")
    assert yard.run(1, lambda: not vehicle.transmitting)
    for kind, body in vehicle.heard:
        schema = (
            shared
            / "data/vda5050"
            / version
            / ("order.schema" if kind == "order" else "instantActions.schema")
        )
        jsonschema.Draft202012Validator(json.loads(schema.read_text())).validate(body)


@pytest.mark.slow
@pytest.mark.parametrize("version", VERSIONS)
def test_a_month_of_idling_sends_nothing_and_it_is_then_still_driven(version):
    yard = idle(version)
    yard.run(60)
    heard, size = len(yard.vehicle.heard), yard.vehicle.size
    yard.run(30 * 86400)
    assert (len(yard.vehicle.heard), yard.vehicle.size, yard.warnings()) == (heard, size, [])
    assert yard.command("goto r1 2 0").ok and yard.run(10, lambda: yard.robot.x == pytest.approx(2))


@pytest.mark.parametrize("version", VERSIONS[1:])
def test_a_vehicle_that_answers_no_question_does_a_round_with_long_legs(version):
    yard = Yard(site(max_speed_mps=0.05), Vehicle(version))
    yard.loses = lambda data: b"stateRequest" in data
    assert does_a_round(yard)


@pytest.mark.parametrize("seed", range(3))
def test_a_round_is_finished_though_messages_get_lost(seed):
    yard, rng = Yard(site(), vehicle := Vehicle(VERSIONS[seed])), random.Random(seed)
    yard.loses = lambda data: rng.random() < 0.1
    assert yard.run(6000, lambda: vehicle.beams and vehicle.percent == 100 and yard.robot.state == "docked")


@pytest.mark.slow
def test_results_do_not_pile_up_over_a_long_slow_drive_or_under_a_stop_that_is_never_confirmed():
    yard = idle()
    yard.command('{"do": "goto", "robot": "r1", "x": 50, "y": 0, "speed_mps": 0.01}')
    assert yard.run(6000, lambda: yard.robot.x == pytest.approx(50)) and len(yard.vehicle.instant) <= 300
    yard.loses = lambda data: b"stopRf" in data
    yard.command("estop")
    yard.run(2 * 86400)
    assert "did not confirm a stop (stopRf)" in yard.alerts and len(yard.vehicle.instant) < 450


@pytest.mark.parametrize(("version", "dialect"), KINDS)
def test_an_estop_cuts_rf_and_stops_a_drive_at_once_and_says_what_it_guarantees(version, dialect):
    yard = idle(version, dialect)
    vehicle = yard.vehicle
    for command, is_on in (
        ("transmit r1 on", lambda: vehicle.transmitting),
        ("goto r1 9 0", lambda: vehicle.driving),
    ):
        assert yard.command(command).ok and yard.run(20, is_on)
        yard.run(2)
        assert "No watchdog enforces this for r1" in yard.command("estop").text
        assert yard.run(1, lambda is_on=is_on: not is_on() and vehicle.idle)
        assert yard.run(5, lambda: yard.robot.state in ("standing", "docked")) and yard.command("reset").ok
    assert yard.warnings() == []


def test_a_lost_link_is_not_said_to_stop_it():
    yard = idle()
    yard.command("transmit r1 on")
    yard.run(5)
    yard.loses = lambda data: True
    assert yard.run(46, lambda: "It has no watchdog, and may carry out the steps" in yard.alerts)
    assert "may still drive and transmit: use its own emergency stop" in yard.command("estop").text
    yard.loses = lambda data: False
    assert yard.run(31, lambda: not yard.vehicle.transmitting and yard.robot.online)


@pytest.mark.parametrize(
    ("version", "mode"),
    [("2.1.0", "MANUAL"), ("2.1.0", "TEACHIN"), ("3.0.0", "SERVICE"), ("3.0.0", "INTERVENED")],
)
def test_outside_automatic_mode_it_gets_only_what_that_mode_allows(version, mode):
    yard = idle(version)
    vehicle = yard.vehicle
    yard.command("goto r1 9 0")
    yard.run(3)
    vehicle.mode = mode
    if mode != "INTERVENED":
        vehicle.clear_order()
    vehicle.advance(yard.now_s)
    yard.controller.receive("r1", vehicle.out.pop(), yard.now_s)
    yard.run(600)
    yard.command("estop")
    yard.run(60)
    assert f"it is in {mode} mode" in yard.alerts and vehicle.idle
    vehicle.mode = "AUTOMATIC"
    assert yard.run(35, lambda: yard.robot.online)


@pytest.mark.parametrize(("version", "dialect"), [("3.0.0", "standard"), ("2.0.0", "isaac")])
def test_an_unreachable_node_is_given_up_and_the_other_sensors_are_served(version, dialect):
    vehicle = Vehicle(version, dialect, sheet={}, short_m=0.25)
    vehicle.unreachable = lambda xy: math.dist(xy, XY[1]) < 4
    yard = Yard(site(zones=()), vehicle)
    assert yard.run(3000, lambda: all(any(math.dist(b[:2], xy) < 2 for b in vehicle.beams) for xy in XY[::2]))
    yard.run(1800)
    assert yard.robot.state == "docked" and "s2" in yard.alerts and "offline" not in " ".join(yard.warnings())
    assert sum("sets out" in notice.text for notice in yard.notices) <= 6


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"map_id": "first floor"}, 'on the map "first floor", but its link has map=map'),
        ({"position": {"localizationScore": 0.1}}, "localisation score is under least_score=0.2"),
        ({"position": {"positionInitialized": False}}, "does not know where it is"),
        ({"more": {"agvPosition": None}}, "does not know where it is"),
        ({"more": {"safetyState": {"eStop": "MANUAL"}}}, "emergency stop is active"),
        (
            {"more": {"errors": [{"errorType": "lidar", "errorLevel": "FATAL", "errorHint": "Wipe it"}]}},
            "lidar: Wipe it",
        ),
        ({"more": {"batteryState": {}}}, "lacks or garbles 'batteryCharge'"),
        ({"paused": True}, "paused on the vehicle"),
    ],
)
def test_an_unfit_vehicle_is_stopped_named_and_left_alone_until_it_is_fit(change, cause):
    yard = idle()
    yard.vehicle.position = {"localizationScore": 0.9}
    yard.command("goto r1 90 0")
    yard.run(3)
    vehicle, before = yard.vehicle, {key: getattr(yard.vehicle, key) for key in change}
    vars(vehicle).update(change)
    assert yard.run(35, lambda: cause in yard.alerts and vehicle.idle)
    heard = len(vehicle.heard)
    yard.run(3600)
    assert len(vehicle.heard) == heard and not yard.command("goto r1 0 0").ok
    vars(vehicle).update(before)
    assert yard.run(35, lambda: yard.robot.online)


def test_its_warnings_are_an_alert_and_it_works_on():
    yard = idle("3.0.0")
    yard.vehicle.errors.append({"errorType": "BATTERY_WORN", "errorLevel": "URGENT", "lasts": True})
    yard.command("goto r1 2 0")
    assert yard.run(40, lambda: yard.robot.x == pytest.approx(2))
    assert yard.alerts == "Robot r1 reports: BATTERY_WORN (URGENT)"
    yard.vehicle.errors.clear()
    assert yard.run(31, lambda: not yard.alerts)


def test_a_refused_order_is_a_fault_with_the_vehicles_words():
    yard = idle()
    yard.vehicle.node_actions = ()
    yard.command("transmit r1 on")
    assert yard.run(5, lambda: 'the fault "order refused: orderError"' in yard.alerts) and yard.robot.online


@pytest.mark.parametrize("version", VERSIONS[1:])
@pytest.mark.parametrize(("sheet", "link"), [({}, ""), (None, ""), (None, "&dock=startCharging")])
def test_without_our_action_it_docks_with_start_charging_and_ends_that_before_it_leaves(version, sheet, link):
    """The factsheet says so, or a refusal, or the link."""
    vehicle = Vehicle(version, actions=("startCharging",), sheet=sheet)
    yard = Yard(site(), vehicle, link)
    assert does_a_round(yard)
    vehicle.percent, vehicle.charging = 95, True
    yard.run(31)
    assert yard.command("goto r1 2 0").ok and yard.run(10, lambda: yard.robot.x == pytest.approx(2))
    assert vehicle.kinds()["stopCharging"] == 1


@pytest.mark.parametrize("action", ["refillAtDock", "startCharging"])
def test_a_dock_that_does_not_charge_is_tried_again_and_then_named(action):
    vehicle = Vehicle(actions=(action,), sheet={})
    vehicle.dead_dock, yard = True, Yard(site(), vehicle)
    assert yard.run(
        3000, lambda: "has stopped: it cannot dock, as its charging contact stays open" in yard.alerts
    )


@pytest.mark.parametrize("version", VERSIONS[1:])
def test_the_limits_in_its_factsheet_are_kept(version):
    sheet = {"most_nodes": 4, "order_gap_s": 2, "max_speed_mps": 0.7, "options": ["theta"]}
    yard = Yard(site(), Vehicle(version, sheet=sheet))
    yard.vehicle._drive = lambda seconds, drive=yard.vehicle._drive: drive(0.7 * seconds)
    assert does_a_round(yard)
    assert yard.controller.core.fleet["r1"].agent.robot.max_speed_mps == 0.7


def test_a_vehicle_that_picks_its_own_path_gets_only_goals_and_is_judged_by_the_zones():
    vehicle = Vehicle(sheet={}, short_m=0.25)
    yard = Yard(site(1.0, zones=(box(4, -1, 6, 0.5),)), vehicle, mode="manual")
    yard.run(40)
    yard.command("goto r1 10 0")
    assert yard.run(60, lambda: yard.robot.state == "standing" and yard.robot.x > 9) and yard.warnings() == []
    assert max(y for _, y in vehicle.trail) > 1.5 and vehicle.kinds()["order"] == 1
    assert yard.controller.core.status(yard.now_s).margin_m == 0

    yard = Yard(
        site(1.0, zones=(box(3, -1, 7, 4),)), vehicle := Vehicle(sheet={}, short_m=0.25), mode="manual"
    )
    yard.run(40)
    yard.command("goto r1 10 0")
    assert (
        yard.run(60, lambda: "driven into a keep-out zone" in yard.alerts and vehicle.idle)
        and vehicle.xy[0] < 6
    )


@pytest.mark.parametrize(("rolled_m", "allowed"), [(-0.2, True), (0.2, False)])
def test_one_that_rolls_into_a_no_transmit_zone_after_its_place_was_checked_stops_transmitting(
    rolled_m, allowed
):
    zoned = replace(site(1.0), area=Area(no_transmit=(box(5.1, -1, 7, 0.5),)))
    yard = Yard(zoned, vehicle := Vehicle(), "&navigates=true", mode="manual")
    yard.run(40)
    yard.command("goto r1 5 0")
    assert yard.run(60, lambda: yard.robot.state == "standing" and yard.robot.x > 4.9)
    yard.command("transmit r1 on")
    assert yard.run(20, lambda: yard.robot.transmitting)
    vehicle.xy = (5 + rolled_m, 0.0)
    yard.run(40)  # A standing vehicle reports every 30 s.
    assert yard.robot.transmitting == allowed
    for text in ("transmit r1 off", "goto r1 4.7 0", "transmit r1 on"):
        assert yard.command(text).ok
        yard.run(20)
    assert yard.robot.transmitting


@pytest.mark.parametrize("policy", ["lookahead", "cycle"])
def test_one_that_always_rolls_into_the_zone_is_not_sent_to_the_same_stop_without_end(policy):
    area = Area(no_transmit=(box(5.1, -3, 9, 3),))
    zoned = make_site([(6.0, 0.0)], site().charger, area=area, energy_j=0.05, drain_w=1e-5)
    yard, rolls = Yard(zoned, vehicle := Vehicle(), "&navigates=true", policy=policy), 0
    while yard.run(600 - yard.now_s, lambda: yard.robot.transmitting and vehicle.xy[0] < 5.1):
        vehicle.xy, rolls = (vehicle.xy[0] + 0.2, vehicle.xy[1]), rolls + 1
        yard.controller.receive("r1", join("state", json.dumps(vehicle.state()).encode()), yard.now_s)
    assert 0 < rolls < 4 and "a zone forbids its RF" in yard.warnings()[0]
    assert sum("sets out" in notice.text for notice in yard.notices) <= 10


def test_one_that_waits_gets_more_time_than_a_robot_on_our_line_but_not_for_ever():
    yard = idle(link="&navigates=true")
    yard.command("goto r1 10 0")
    yard.run(3)
    yard.vehicle._drive = lambda seconds: None
    assert not yard.run(80, lambda: yard.alerts) and yard.run(300, lambda: "may be stuck" in yard.alerts)


def test_the_visualization_topic_stands_in_for_questions_while_it_drives():
    yard = idle()
    yard.command("goto r1 20 0")
    yard.run(1)
    asked = yard.vehicle.kinds()["stateRequest"]
    for _ in range(20):
        yard.run(0.5)
        yard.controller.receive(
            "r1", join("visualization", json.dumps(yard.vehicle.state()).encode()), yard.now_s
        )
    assert yard.vehicle.kinds()["stateRequest"] == asked and yard.robot.x == pytest.approx(yard.vehicle.xy[0])


@pytest.mark.parametrize(("version", "dialect"), KINDS)
def test_a_new_controller_cancels_what_the_last_one_left_and_lifts_its_pause(version, dialect):
    yard = idle(version, dialect)
    for _ in range(2):
        yard.command("goto r1 90 0")
        assert yard.run(20, lambda: yard.vehicle.driving)
        yard.restart("manual")
        assert yard.run(40, lambda: yard.robot.state in ("standing", "docked")) and yard.vehicle.idle
        yard.restart("manual")
        assert yard.run(40, lambda: yard.robot.state in ("standing", "docked"))


@pytest.mark.parametrize("version", VERSIONS[1:])
def test_our_pause_is_known_after_a_restart_without_action_types_and_with_many_results(version):
    yard = idle(version)
    vehicle, whole = yard.vehicle, yard.vehicle.state

    def without_types():
        state = whole()
        for each in (*state["actionStates"], *state.get("instantActionStates", ())):
            del each["actionType"]
        return state

    vehicle.state = without_types
    yard.command("goto r1 90 0")
    assert yard.run(200, lambda: len(vehicle.instant) >= 17)
    yard.command("estop")
    yard.run(40)
    yard.restart("manual")
    assert yard.run(60, lambda: yard.robot.state == "standing") and yard.command("goto r1 0 0").ok
    assert yard.run(10, lambda: vehicle.driving)


@pytest.mark.parametrize("restarts", [False, True])
def test_an_unfit_vehicle_that_still_drives_is_stopped_again(restarts):
    yard = idle()
    yard.command("goto r1 200 0")
    yard.run(3)
    yard.vehicle.map_id, yard.loses = (
        "other",
        lambda data: b'Rf"' in data or b"Pause" in data or b"cancel" in data,
    )
    yard.loses = lambda data, lost=yard.loses: data.startswith(b"instantActions") and lost(data)
    yard.run(3)
    yard.loses = lambda data: False
    if restarts:
        yard.restart("manual")
    assert yard.run(31, lambda: yard.vehicle.idle)
    yard.run(100)
    assert 'is on the map "other"' in yard.alerts


def test_a_day_of_idling_on_a_lossy_link_raises_no_alert_and_hardly_grows_the_state():
    yard, rng = idle(), random.Random(1)
    yard.run(60)
    results, yard.loses = len(yard.vehicle.instant), lambda data: rng.random() < 0.02
    yard.run(86400)
    assert yard.warnings() == [] and len(yard.vehicle.instant) - results <= 5


def slow_at(vehicle, kind):
    """Such an instant action stays RUNNING."""
    take = vehicle._take_instant
    vehicle._take_instant = lambda action: (
        vehicle.instant.update({action["actionId"]: (kind, "RUNNING")})
        if action["actionType"] == kind
        else take(action)
    )


def test_a_vehicle_that_cancels_only_at_its_next_node_stays_paused_and_is_named():
    yard = idle()
    yard.command("goto r1 9 0")
    yard.run(3)
    slow_at(yard.vehicle, "cancelOrder")
    yard.command("estop")
    yard.run(3600)
    assert "paused, but not cancelled its order" in yard.alerts and yard.vehicle.xy[0] < 4
    assert yard.vehicle.kinds()["cancelOrder"] < 12


def test_an_action_of_somebody_else_does_not_hold_a_stop_open():
    yard = idle()
    yard.vehicle.instant["own"] = ("logReport", "RUNNING")
    yard.run(31)
    assert yard.command("goto r1 2 0").ok and yard.run(10, lambda: yard.robot.x == pytest.approx(2))


def test_a_new_controller_ends_the_charge_that_the_last_one_began_and_waits_for_that():
    yard = Yard(site(), vehicle := Vehicle(actions=("startCharging",)))
    assert does_a_round(yard)
    vehicle.percent, vehicle.charging = 60, True
    yard.restart("manual")
    assert yard.run(40, lambda: yard.robot.state == "docked")
    slow_at(vehicle, "stopCharging")
    vehicle.charging, vehicle.heard, yard.notices = True, [], []
    yard.run(1)
    yard.command("goto r1 2 0")
    yard.run(2)
    asked = vehicle.kinds()["stopCharging"]
    assert asked and not yard.run(20, yard.warnings) and vehicle.kinds()["stopCharging"] == asked
    assert yard.run(15, lambda: "did not stop charging within 25 s" in yard.alerts)


@pytest.mark.parametrize("kind", ["LIDAR_NOT_AVAILABLE", "BORDER_CROSSED", "dataRecorderFull"])
def test_an_error_is_not_taken_for_a_refusal_by_a_part_of_its_name(kind):
    yard = idle("3.0.0")
    yard.vehicle.errors.append({"errorType": kind, "errorLevel": "URGENT"})
    assert yard.run(31, lambda: kind in yard.alerts)


def test_transmit_off_says_when_it_cannot_arrive():
    yard = idle()
    yard.loses = lambda data: True
    yard.run(80)
    assert "may still drive and transmit" in yard.command("transmit r1 off").text


def test_the_stop_past_the_loop_cancels_an_isaac_order_only_if_there_is_one():
    def stop():
        wire = SimpleNamespace(latest={"state": join("state", json.dumps(yard.vehicle.state()).encode())})
        for message in parse_link("vda5050://a/b?dialect=isaac").stop_messages(wire):
            yard.vehicle._headers.clear()
            yard.vehicle.hear(message)

    yard = idle("2.0.0", "isaac")
    yard.command("goto r1 90 0")
    assert yard.run(20, lambda: yard.vehicle.driving)
    stop()
    yard.vehicle.advance(yard.now_s + 1)
    stop()
    assert yard.vehicle.idle and yard.vehicle.forbidden == []


def test_one_that_picks_its_own_path_still_enters_its_dock_from_the_front():
    yard = Yard(site(1.0, zones=(), dock_heading_deg=180.0), Vehicle(), "&navigates=true", mode="manual")
    yard.run(60)
    for command in ("goto r1 -5 1", "dock r1"):
        yard.command(command)
        yard.run(60)
    (x0, y0), (x1, y1) = yard.vehicle.trail[-2:]
    assert yard.robot.state == "docked" and x1 < x0 and y1 == pytest.approx(y0)


@pytest.mark.parametrize("by", ["its button", "another client"])
def test_a_pause_that_is_not_ours_is_never_lifted(by):
    yard = idle()
    yard.run(5)
    yard.vehicle.paused = False
    yard.run(5)
    yard.vehicle.paused = True
    if by == "another client":
        yard.vehicle.instant["7c9e6679-7425"] = ("startPause", "FINISHED")
    yard.run(5)
    assert not yard.command("goto r1 2 0").ok and "paused on the vehicle" in yard.alerts


def test_a_lost_stop_rf_is_repeated_though_the_rest_of_the_stop_arrived():
    yard = idle()
    yard.loses = lambda data: data.startswith(b"instantActions") and b"stopRf" in data
    sent = yard.vehicle.kinds()
    yard.command("estop")
    yard.run(1)
    yard.loses = lambda data: False
    yard.run(3)
    assert yard.vehicle.kinds() - sent == {"stopRf": 1, "startPause": 1, "cancelOrder": 1}
