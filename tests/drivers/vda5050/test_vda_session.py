import json

import pytest

from drivers.robot import Connected, Disconnected, Timing
from drivers.vda5050.address import parse_address
from drivers.vda5050.messages import join, split
from drivers.vda5050.session import VdaSession
from planning.errors import InputError
from planning.plan import Move
from tests.support.layouts import ROBOT

KEPT = [{"actionId": str(n), "actionStatus": "FINISHED"} for n in range(20)]


class Link:
    """A session that has shaken hands with a scripted vehicle."""

    def __init__(self, version):
        self.version, self.sent = version, []
        self.session = VdaSession(ROBOT, parse_address(f"vda5050://a/b?version={version}"), Timing(), 1)
        self.state()
        assert isinstance(self.state(done=self.actions())[0], Connected)

    def poll(self, topic, now_s=0):
        messages, self.events = self.session.poll(now_s)
        new = [(name, json.loads(payload)) for name, payload in map(split, messages)]
        self.sent += new
        return [body for name, body in new if name == topic]

    def actions(self, now_s=0):
        return [action for body in self.poll("instantActions", now_s) for action in body["actions"]]

    def kinds(self, now_s=0):
        return [action["actionType"] for action in self.actions(now_s)]

    def order(self, number, step):
        self.session.send(number, step)
        return self.poll("order")[0]

    def state(self, order=None, done=(), now_s=0, **more):
        pose, order = {"x": 0, "y": 0, "theta": 0}, order or {"orderId": "", "orderUpdateId": 0}
        body = {"lastNodeId": "", "driving": False, "nodeStates": [], "errors": [], **order}
        body["operatingMode"] = "AUTOMATIC"
        body["actionStates"] = [{**action, "actionStatus": "FINISHED"} for action in done]
        if self.version == "3.0.0":
            body |= {
                "mobileRobotPosition": pose | {"localized": True},
                "powerSupply": {"stateOfCharge": 50},
                "safetyState": {"activeEmergencyStop": "NONE"},
                "instantActionStates": body["actionStates"],
                "actionStates": [],
            }
        else:
            body |= {
                "agvPosition": pose | {"positionInitialized": True},
                "batteryState": {"batteryCharge": 50},
                "safetyState": {"eStop": "NONE"},
            }
        return self.session.receive(join("state", json.dumps(body | more).encode()), now_s)


@pytest.fixture(params=["2.0.0", "2.1.0", "3.0.0"])
def link(request):
    return Link(request.param)


def test_a_halt_is_done_only_with_its_result(link):
    link.session.halt(7)
    actions = link.actions()
    assert [action["actionType"] for action in actions] == ["stopRf", "startPause", "cancelOrder"]
    assert link.state(done=actions[:2])[0].done == 0
    assert link.state(done=actions)[0].done == 7


def test_an_unanswered_cancel_times_out_and_is_sent_afresh(link):
    link.session.halt(7)
    link.state(done=link.actions()[:2])
    link.state(now_s=10)
    link.poll("order", 10)
    assert "confirm a stop" in link.events[0].reason
    link.state(now_s=10)
    assert isinstance(link.state(done=link.actions(10))[0], Connected)


def test_the_results_of_a_halt_may_come_one_by_one_and_a_refusal_as_an_error(link):
    link.session.halt(7)
    rf_off, pause, cancel = link.actions()
    references = [{"referenceKey": "actionId", "referenceValue": cancel["actionId"]}]
    error = {"errorType": "noOrderToCancel", "errorLevel": "WARNING", "errorReferences": references}
    assert link.state(errors=[error])[0].done == link.state(done=[rf_off])[0].done == 0
    assert link.state(done=[pause], driving=True)[0].done == 0
    assert link.state()[0].done == 7


def test_a_halt_is_not_done_while_rf_runs(link):
    link.session.halt(7)
    actions = link.actions()
    states = [{**action, "actionStatus": "FINISHED"} for action in actions]
    states.append({"actionId": "old", "actionType": "transmitRf", "actionStatus": "RUNNING"})
    (heard,) = link.state(actionStates=states)
    assert (heard.done, heard.transmitting) == (0, True)


def test_a_halt_of_which_no_state_shows_a_trace_is_repeated(link):
    link.session.halt(7)
    link.kinds()
    link.state(now_s=1.9)
    assert (link.kinds(1.9), link.kinds(2)) == ([], ["stopRf", "startPause", "cancelOrder"])


def test_an_order_waits_until_the_pause_is_lifted(link):
    link.session.send(1, Move(1, 0, 0.5))
    for now_s in (0, 1):
        link.state(now_s=now_s, paused=True)
        assert link.kinds(now_s) == ["stopPause"]
    assert "order" not in dict(link.sent)
    link.state(now_s=1, paused=False)
    assert link.poll("order", 1)


def test_the_last_node_of_an_older_order_finishes_no_step(link):
    order = link.order(1, Move(1, 0, 0.5))
    assert link.state(order, lastNodeId="older", lastNodeSequenceId=8)[0].done == 0
    assert link.state(order, lastNodeId=order["nodes"][1]["nodeId"], lastNodeSequenceId=2)[0].done == 1


def test_results_that_pile_up_are_cleared_but_not_during_a_halt():
    link = Link("3.0.0")
    link.state(instantActionStates=KEPT)
    assert (link.kinds(), link.kinds()) == (["clearInstantActions"], [])
    link.state(now_s=20, instantActionStates=KEPT)
    link.session.halt(7)
    assert "clearInstantActions" not in link.kinds(20)


def test_a_restarted_vehicle_voids_its_steps(link):
    link.state(link.order(1, Move(1, 0, 0.5)))
    assert isinstance(link.state()[0], Disconnected)


def test_a_repeated_online_is_accepted(link):
    for _ in range(2):
        assert link.session.receive(join("connection", b'{"connectionState": "ONLINE"}'), 0) == []
        assert link.actions()[0]["actionType"] == "stateRequest"


@pytest.mark.parametrize(
    "rest",
    [
        "a",
        "a/+",
        "a/b?version=1.1",
        "a/b?deviation_m=0",
        "a/b?colour=red",
        "a/b?prefix=x/#",
        "a/b?dialect=isaac&version=3.0",
        "a/b?least_score=2",
    ],
)
def test_a_bad_link_is_refused(rest):
    with pytest.raises(InputError):
        parse_address(f"vda5050://{rest}")


def test_the_link_sets_the_prefix_of_the_topics():
    assert parse_address("vda5050://a/b?prefix=uagv/v1&dialect=inorbit").topic("order") == "uagv/v1/a/b/order"
