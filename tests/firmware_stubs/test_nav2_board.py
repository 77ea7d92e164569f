"""The Nav2 board and the twin against scripted rosbridge messages, for what the stand-in of tests/ros never sends."""

import math
import time

import pytest

from drivers.protocol.host import HostSession
from drivers.robot import Capabilities, Connected, Disconnected, Telemetry, Timing
from firmware_stubs.nav2.board import Nav2Board
from firmware_stubs.nav2.ros import Ros
from firmware_stubs.nav2.settings import Settings
from firmware_stubs.twin import Twin
from planning.plan import Charge, Move
from tests.support.layouts import ROBOT


class Bench:
    def __init__(self, limit_deg=90.0, plain_dock=True):
        self.now_s, self.sent, self.events, self.up, self.answers = 0.0, [], [], [], []
        self.x, self.yaw, self.located, self.battery, self.listeners = 5.0, 0.0, True, 0.5, ["node"]
        settings = Settings((0.0, 0.0), None, 0.25, 1.0, 1000.0, limit_deg, 90.0, plain_dock=plain_dock)
        self.cancel_answer, self.mute, self.status, self.mps = {}, None, 0, 0.0
        self.ros = Ros(settings, "ws://here", self.send)
        self.board, self.host = Nav2Board(settings, self.ros), HostSession(ROBOT, {}, Timing(), 1)
        able = Capabilities(1.0, navigates=True)
        self.twin = Twin(self.board, able, self.up.append, checks=lambda: self.ros.checks(self.now_s))
        self.ros.hear({"op": "opened"}, 0)
        self.run(1.5)

    def send(self, op, **fields):
        self.sent.append({"op": op, **fields})
        if op == "call_service" and fields["service"] != self.mute:
            values = {
                "subscribers": self.listeners,
                "return_code": 0,
                "goals_canceling": [],
            } | self.cancel_answer
            self.answers.append(
                {"op": "service_response", "id": fields["id"], "result": True, "values": values}
            )

    def run(self, seconds):
        for _ in range(round(seconds / 0.05)):
            self.now_s, self.x = self.now_s + 0.05, self.x + 0.05 * self.mps
            turn = {"x": 0, "y": 0, "z": math.sin(self.yaw / 2), "w": math.cos(self.yaw / 2)}
            link = {"header": {"frame_id": "map"}, "child_frame_id": "base_link"}
            link["transform"] = {"translation": {"x": self.x, "y": 0, "z": 0}, "rotation": turn}
            battery = {"percentage": self.battery, "power_supply_status": self.status}
            topics = {
                "/tf": {"transforms": [link] * self.located},
                "/battery_state": battery,
                "/tf_static": 7,
            }
            answers, self.answers = self.answers, []
            for message in answers + [
                {"op": "publish", "topic": name, "msg": msg} for name, msg in topics.items()
            ]:
                self.ros.hear(message, self.now_s)
            self.board.poll(self.now_s)
            frames, events = self.host.poll(self.now_s)
            self.twin.receive(b"".join(frames), self.now_s)
            self.twin.poll(self.now_s)
            self.board.flush(self.now_s)
            self.events += events + self.host.receive(b"".join(self.up), self.now_s)
            self.up.clear()

    @property
    def rf(self):
        until_s = self.published("transmit_until")["data"]
        assert until_s <= time.time() + 0.5
        return bool(until_s)

    @property
    def online(self):
        return not isinstance(self.events[-1], Disconnected)

    def last(self, kind):
        return [event for event in self.events if isinstance(event, kind)][-1]

    def goals(self):
        return [each for each in self.sent if each["op"] == "send_action_goal"]

    def published(self, topic):
        return [
            each["msg"] for each in self.sent if each["op"] == "publish" and each["topic"].endswith(topic)
        ][-1]

    def end_goal(self, status, **more):
        self.answers.append(
            {"op": "action_result", "id": self.goals()[-1]["id"], "status": status, "values": {}} | more
        )
        self.run(1.2)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"located": False}, "/tf has no recent transform from map to base_link"),
        ({"battery": None}, "/battery_state brings no BatteryState with a percentage"),
        ({"listeners": []}, "nothing subscribes to /wattrover/transmit"),
    ],
)
def test_what_goes_missing_cuts_rf_and_is_named_once_until_it_returns(change, cause):
    bench = Bench()
    assert bench.last(Connected).capabilities.navigates
    bench.host.send(1, Charge(100))
    bench.run(1)
    assert bench.rf
    before, count = {key: getattr(bench, key) for key in change}, len(bench.events)
    vars(bench).update(change)
    bench.run(40)
    assert not bench.rf and cause in bench.last(Disconnected).reason
    assert sum(isinstance(event, Disconnected) for event in bench.events[count:]) == 1
    vars(bench).update(before)
    bench.run(3)
    assert isinstance(bench.events[-1], Telemetry) and not bench.events[-1].transmitting


@pytest.mark.parametrize(
    ("status", "more", "fault"),
    [
        (0, {"result": False, "values": "Action goal was rejected"}, "goal_refused"),
        (6, {"result": True}, "blocked"),
        (5, {"result": True}, "goal_canceled_by_another"),
    ],
)
def test_results_in_the_official_bridges_form_are_faults(status, more, fault):
    bench = Bench()
    bench.host.send(1, Move(9, 0, 0.4))
    bench.run(0.5)
    assert bench.published("speed_limit") == {"percentage": False, "speed_limit": 0.4}
    bench.end_goal(status, **more)
    assert (bench.last(Telemetry).fault, bench.last(Telemetry).done) == (fault, 0)
    assert bench.published("speed_limit")["speed_limit"] == 0


def test_a_new_goal_waits_for_the_end_of_a_cancelled_one_and_is_not_caught_by_that_cancel():
    bench = Bench()
    bench.host.send(1, Move(9, 0, 0.4))
    bench.run(0.5)
    bench.host.halt(2)
    bench.host.send(3, Move(7, 0, 0.4))
    bench.run(1)
    assert len(bench.goals()) == 1
    bench.end_goal(5)
    bench.run(3)
    after = bench.sent[bench.sent.index(bench.goals()[1]) :]
    assert not [each for each in after if "cancel" in each["op"] + each.get("service", "")]


def test_a_fixed_antenna_turns_the_body_and_rf_waits_for_that_and_ends_if_the_robot_is_moved():
    bench = Bench(limit_deg=0.0)
    bench.host.send(1, Charge(100, 90))
    bench.run(2)
    assert bench.goals()[0]["args"]["pose"]["pose"]["orientation"]["z"] == pytest.approx(math.sqrt(0.5))
    assert not bench.rf
    bench.yaw = 1.5
    bench.end_goal(4)
    assert bench.last(Telemetry).transmitting and bench.last(Telemetry).antenna_deg == pytest.approx(85.94)
    bench.x += 0.3
    bench.run(0.1)
    assert not bench.rf and bench.last(Telemetry).fault == "moved_while_transmitting"


def test_a_level_in_percent_stays_so_when_it_falls_below_one():
    bench = Bench()
    for bench.battery in (80.0, 0.9):
        bench.run(1)
        assert bench.last(Telemetry).battery_j == pytest.approx(10 * bench.battery)


def driving(**more):
    bench = Bench(**more)
    bench.host.send(1, Move(9, 0, 0.4))
    bench.run(0.5)
    return bench


def test_an_undock_that_nav2_finds_needless_is_followed_by_the_goal():
    bench = Bench(plain_dock=False)
    bench.x, bench.status = 0.0, 1
    bench.run(1)
    bench.host.send(1, Move(3, 0, 0.4))
    bench.run(0.5)
    bench.end_goal(6, values={"success": False, "error_code": 0})
    assert [goal["action"] for goal in bench.goals()] == ["/undock_robot", "/navigate_to_pose"]
    assert bench.last(Telemetry).fault is None


def test_rf_waits_for_the_end_of_a_cancelled_goal():
    bench = driving()
    bench.host.halt(2)
    bench.host.send(3, Charge(100))
    bench.run(1)
    assert not bench.rf
    bench.end_goal(5)
    assert bench.rf


@pytest.mark.parametrize("status", [4, 5], ids=["reached", "cancelled"])
def test_rf_waits_until_the_robot_has_braked_after_a_goal_and_the_charge_keeps_its_length(status):
    bench = driving()
    bench.mps = 0.4
    if status == 5:
        bench.host.halt(2)
    bench.host.send(3, Charge(2))
    bench.run(0.5)
    bench.end_goal(status)
    for bench.mps in (0.3, 0.2, 0.1, 0.06):
        assert not bench.rf
        bench.run(0.3)
    bench.mps, on = 0.0, []
    for _ in range(100):
        bench.run(0.05)
        on.append(bench.rf)
    assert 0.05 * sum(on) == pytest.approx(2, abs=0.11)


def test_rf_does_not_start_while_somebody_else_drives_the_robot():
    bench = Bench()
    bench.run(6)
    bench.mps = 0.1
    bench.run(1)
    bench.host.send(1, Charge(100))
    for _ in range(200):
        bench.run(0.05)
        assert not bench.rf
    bench.mps = 0.0
    bench.run(1)
    assert bench.rf


def test_a_gap_in_the_poses_does_not_pass_for_a_standing_robot():
    bench = driving()
    bench.host.send(2, Charge(100))
    bench.mps = 0.1
    bench.end_goal(4)
    for bench.located in [False] * 30 + [True] * 30:
        bench.mps = 0.1 * bench.located
        bench.run(0.05)
        assert not bench.rf
    bench.mps = 0.0
    bench.run(1)
    assert bench.rf


def test_poses_that_come_once_a_second_show_a_standing_robot_after_two():
    bench, on = driving(), []
    bench.host.send(2, Charge(100))
    for step in range(100):
        bench.located = step % 20 == 0
        if step == 41:
            bench.answers.append({"op": "action_result", "id": bench.goals()[-1]["id"], "status": 4})
        bench.run(0.05)
        on.append(bench.rf)
    assert 60 <= on.index(True) <= 82


def test_a_pose_that_jitters_delays_rf_by_a_few_seconds_only():
    bench = driving()
    bench.host.send(2, Charge(100))
    bench.end_goal(4)
    for sign in (1, -1) * 22:
        bench.x += 0.05 * sign
        bench.run(0.1)
    assert bench.rf


@pytest.mark.parametrize(("first_answer", "mps"), [({"goals_canceling": [{}]}, 0.0), ({}, 0.4)])
def test_a_cancel_that_is_not_carried_out_keeps_it_offline_and_the_speed_limited(first_answer, mps):
    bench = driving()
    bench.cancel_answer, bench.mps = first_answer, mps
    bench.host.halt(2)
    bench.run(0.2)
    bench.cancel_answer = {}
    bench.run(20)
    assert not bench.online and "may still drive" in bench.last(Disconnected).reason
    assert bench.published("speed_limit")["speed_limit"] == 0.4
    bench.end_goal(5)
    bench.run(2)
    assert bench.online


@pytest.mark.parametrize(("answer", "mps"), [({"return_code": 1}, 0.0), ({}, 0.4)])
def test_the_cancel_after_a_lost_rosbridge_is_repeated_until_it_has_worked(answer, mps):
    bench = driving()
    bench.ros.hear({"op": "closed"}, bench.now_s)
    bench.run(1)
    bench.cancel_answer, bench.mps = answer, mps
    bench.ros.hear({"op": "opened"}, bench.now_s)
    bench.run(10)
    assert not bench.online and "may still drive" in bench.last(Disconnected).reason
    bench.cancel_answer, bench.mps = {}, 0.0
    bench.run(3)
    assert bench.online


def test_one_lost_answer_of_the_docking_server_neither_cancels_a_docking_nor_delays_its_stop():
    def cancels():
        return sum(each.get("service") == service for each in bench.sent)

    bench, service = Bench(plain_dock=False), "/dock_robot/_action/cancel_goal"
    bench.mute = service
    bench.host.halt(1)
    bench.run(0.2)
    bench.mute = None
    bench.host.send(2, Move(0, 0, 0.4))
    bench.run(3)
    before = cancels()
    bench.run(15)
    assert bench.goals()[-1]["action"] == "/dock_robot" and cancels() == before
    bench.host.halt(3)
    bench.run(0.1)
    assert cancels() == before + 1


@pytest.mark.parametrize("habit", ["spins", "does not answer"])
def test_a_goal_from_before_a_lost_rosbridge_is_not_taken_for_ended_while_it(habit):
    bench = driving()
    bench.ros.hear({"op": "closed"}, bench.now_s)
    bench.run(1)
    bench.mute = "/navigate_to_pose/_action/cancel_goal" if habit == "does not answer" else None
    bench.ros.hear({"op": "opened"}, bench.now_s)
    for _ in range(50):
        bench.yaw += 0.1 * (habit == "spins")
        bench.run(0.1)
    assert bench.ros.goals.may_be_running


def test_a_goal_that_ignored_its_cancel_while_it_waited_is_cancelled_again_when_it_drives_on():
    bench = driving()
    bench.host.halt(2)
    bench.run(6)
    bench.host.send(3, Charge(100))
    bench.run(1)
    assert bench.rf
    bench.mps = 0.05
    bench.run(1)
    assert not bench.rf
    bench.run(3)
    assert not bench.online and "may still drive" in bench.last(Disconnected).reason
