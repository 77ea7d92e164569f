"""A VDA 5050 vehicle in virtual time, written from the text, that notes whatever the text forbids.

It reports only on events and every 30 s. As "inorbit" or "isaac" it has the habits that their source shows.
"""

import json
import math
from collections import Counter, deque

from controller.core.effects import Reply, StartPlanning
from controller.core.planning_job import answer
from controller.core.settings import Settings
from controller.daemon.controller import Controller
from controller.files.config import Config
from drivers.commands import decode_request
from drivers.links.vda5050 import VdaLink
from drivers.vda5050.address import parse_address
from drivers.vda5050.messages import join, split

ENDED = ("FINISHED", "FAILED")
STEP_S = 0.25
INSTANT = (
    "stateRequest",
    "factsheetRequest",
    "startPause",
    "stopPause",
    "cancelOrder",
    "stopRf",
    "stopCharging",
)
_ROS_KEYS = {"actionId", "actionType", "blockingType", "actionParameters", "key", "value"}
_ROS_KEYS |= {"headerId", "timestamp", "version", "manufacturer", "serialNumber", "orderId", "orderUpdateId"}
_ROS_KEYS |= {"nodes", "nodeId", "sequenceId", "released", "nodePosition", "x", "y", "theta", "mapId"}
_ROS_KEYS |= {"allowedDeviationXY", "edges", "edgeId", "startNodeId", "endNodeId", "maxSpeed", "actions"}


def keys_in(value):
    if isinstance(value, dict):
        return set(value).union(*map(keys_in, value.values()))
    return set().union(*map(keys_in, value)) if isinstance(value, list) else set()


class Vehicle:
    """`sheet` has the keys of its factsheet that matter, and None stands for a vehicle that publishes none."""

    def __init__(
        self, version="2.1.0", dialect="standard", actions=("refillAtDock",), sheet=None, short_m=0.0
    ):
        self.version, self.v3, self.dialect, self.sheet = version, version >= "3", dialect, sheet
        self.node_actions, self.short_m = ("aimAntenna", "transmitRf", *actions), short_m
        self.xy, self.theta, self.antenna, self.percent = (0.0, 0.0), 0.0, 0.0, 100.0
        self.mode, self.map_id, self.more, self.position = "AUTOMATIC", "map", {}, {}
        self.paused = self.driving = self.charging = self.cancelled = self.dead_dock = False
        self.order, self.last, self.stitch = ("", 0), ("", 0), None
        self.nodes, self.edges, self.running, self.pending = deque(), deque(), [], deque()
        self.actions, self.instant, self.errors, self.unreachable = {}, {}, [], lambda xy: False
        self.forbidden, self.heard, self.beams, self.trail, self.out = [], [], [], [], []
        self.now_s, self.due_s, self._ordered_s, self._shown, self._headers = (
            0.0,
            0.0,
            -math.inf,
            None,
            Counter(),
        )
        if sheet is not None:
            self.out.append(join("factsheet", json.dumps(self._factsheet()).encode()))

    def require(self, holds, rule):
        self.forbidden += [] if holds else [rule]
        return holds

    @property
    def idle(self):
        return not self.nodes and all(status in ENDED for _, status in self.actions.values())

    @property
    def transmitting(self):
        return not self.paused and any(action["actionType"] == "transmitRf" for action, _ in self.running)

    def kinds(self):
        return Counter(kind for kind, _ in self.heard)

    def hear(self, data):
        topic, payload = split(data)
        body = json.loads(payload)
        self.require(body["headerId"] > self._headers[topic], "headerId counts up")
        self._headers[topic] = body["headerId"]
        listed = "instantActions" if self.dialect == "isaac" else "actions"
        if self.dialect != "standard":
            self.require(keys_in(body) <= _ROS_KEYS | {listed}, "a ROS type has no other fields")
        if topic == "order":
            self.heard.append(("order", body))
            self._take_order(body)
            return
        self.require(
            len(body[listed]) == 1 or self.dialect != "isaac", "it unlocks a mutex once for each action"
        )
        for action in body[listed]:
            self.heard.append((action["actionType"], body))
            self._take_instant(action)

    def _take_instant(self, action):
        kind, status = action["actionType"], "FINISHED"
        allowed = self.mode == "AUTOMATIC" or (self.mode, kind) == ("INTERVENED", "cancelOrder")
        if not self.require(allowed or self._shown is None, f"no {kind} in {self.mode}"):
            return
        self.require(action["blockingType"] == "NONE", "a blocking instant action must wait")
        self.require(
            all(each["blockingType"] != "HARD" for each, _ in self.running), "nothing runs beside HARD"
        )
        self.require(action["actionId"] not in self.instant, "ids are unique")
        if self.dialect == "isaac":
            self.require(kind in ("cancelOrder", "stopRf", "factsheetRequest"), f"{kind} would wait for ever")
            self.require(kind != "cancelOrder" or not self.idle, "a cancel with no order ends it")
        if kind in ("startPause", "stopPause"):
            self.paused = kind == "startPause"
        elif kind == "stopRf":
            self._end([each for each, _ in self.running if each["actionType"] == "transmitRf"], "FAILED")
        elif kind == "stopCharging":
            self.charging = False
        elif kind == "cancelOrder" and self.idle:
            status = "FAILED"
            self.complain("NO_ORDER_TO_CANCEL" if self.v3 else "noOrderToCancel", actionId=action["actionId"])
        elif kind == "cancelOrder":
            self.clear_order()
        elif kind == "clearInstantActions" and self.v3:
            self.instant.clear()
        else:
            self.require(kind in INSTANT, f"it has no {kind}")
        self.instant[action["actionId"]] = (kind, status)

    def clear_order(self):
        self.stale_nodes = list(self.nodes)
        self.nodes, self.edges, self.pending, self.running, self.cancelled = (
            deque(),
            deque(),
            deque(),
            [],
            True,
        )
        self.actions = {
            name: (kind, s if s in ENDED else "FAILED") for name, (kind, s) in self.actions.items()
        }

    def complain(self, kind, level="WARNING", **about):
        references = [{"referenceKey": key, "referenceValue": value} for key, value in about.items()]
        self.errors.append({"errorType": kind, "errorLevel": level, "errorReferences": references})

    def _take_order(self, order):
        key, nodes, edges, sheet = (
            (order["orderId"], order["orderUpdateId"]),
            order["nodes"],
            order["edges"],
            self.sheet or {},
        )
        self.require(
            self.now_s >= self._ordered_s + sheet.get("order_gap_s", 0) - 1e-6, "orders keep their interval"
        )
        self._ordered_s = self.now_s
        if key == self.order or not self.require(self.mode == "AUTOMATIC", f"no order in {self.mode}"):
            return
        actions = [action for part in (*nodes[1:], *edges) for action in part["actions"]]
        if any(action["actionType"] not in self.node_actions for action in actions):
            self.complain("INVALID_ORDER_ACTION" if self.v3 else "orderError", orderId=key[0])
            return
        if not self._is_sound(key, nodes, edges, actions, sheet):
            return
        if key[0] != self.order[0]:
            self.actions, self.last, self.cancelled, self.stale_nodes = {}, (nodes[0]["nodeId"], 0), False, []
            self.instant, self.errors = (
                self.instant if self.v3 else {},
                [e for e in self.errors if "lasts" in e],
            )
        self.order, self.stitch = key, nodes[-1]
        self.nodes += nodes[1:]
        self.edges += edges
        self.actions |= {action["actionId"]: (action["actionType"], "WAITING") for action in actions}

    def _is_sound(self, key, nodes, edges, actions, sheet):
        first, places, is_ros = nodes[0], [node["nodePosition"] for node in nodes], self.dialect != "standard"
        numbers = [part["sequenceId"] for pair in zip(nodes, edges, strict=False) for part in pair]
        values = [each["value"] for action in actions for each in action.get("actionParameters", [])]
        optional = keys_in([nodes, edges]) & {"theta", "maxSpeed", "maximumSpeed", "allowedDeviationXY"}
        rules = {
            "one edge between two nodes": len(edges) == len(nodes) - 1,
            "sequenceId runs on": [*numbers, nodes[-1]["sequenceId"]]
            == [first["sequenceId"] + n for n in range(2 * len(edges) + 1)],
            "theta is within pi": all(abs(place.get("theta", 0)) <= math.pi for place in places),
            "nodes are on its map": all(place["mapId"] == self.map_id for place in places),
            "it holds only so many nodes": len(self.nodes) + len(nodes) <= sheet.get("most_nodes", math.inf),
            "only listed optional fields": optional <= set(sheet.get("options", optional)),
            "ids are numbers": all(node["nodeId"].isdecimal() for node in nodes),
            "charging is ended first": not (self.charging and "startCharging" in self.node_actions),
            "a ROS type needs theta": not is_ros or all("theta" in place for place in places),
            "a ROS type needs text": not is_ros or all(isinstance(value, str) for value in values),
            "an adapter runs no edge action": not is_ros or not any(edge["actions"] for edge in edges),
        }
        if key[0] == self.order[0]:
            rules["an update counts up"] = key[1] > self.order[1]
            rules["the stitching node is unchanged"] = first == self.stitch
            rules["no update of a cancelled order"] = not self.cancelled
            rules["an adapter takes no update"] = not is_ros
        else:
            rules["a new order only when idle"] = self.idle
            rules["a new order begins at 0"] = key[1] == first["sequenceId"] == 0
            rules["it stands on the first node"] = math.dist(self.xy, (places[0]["x"], places[0]["y"])) <= 0.1
        self.forbidden += [rule for rule, holds in rules.items() if not holds]
        return all(rules.values())

    def advance(self, now_s):
        seconds, self.now_s, was_xy = now_s - self.now_s, now_s, self.xy
        self.percent = min(self.percent + seconds / 20, 100.0) if self.charging else self.percent
        self.charging &= self.percent < 100
        if not self.paused and self.mode == "AUTOMATIC":
            self._act(min(seconds, STEP_S))
        self.driving = self.xy != was_xy and bool(self.nodes)
        state = self.state()
        events = {
            key: value
            for key, value in state.items()
            if "Position" not in key and key not in ("batteryState", "powerSupply")
        }
        if (events, self.charging) != self._shown or now_s >= self.due_s:
            self._shown, self.due_s = (events, self.charging), now_s + (1 if self.dialect == "isaac" else 30)
            self.size = len(payload := json.dumps(state).encode())
            self.out.append(join("state", payload))

    def _act(self, seconds):
        if self.transmitting:
            self.beams.append((*self.xy, self.antenna if self.antenna is not None else self.theta, seconds))
        self.running = [(action, left_s - seconds) for action, left_s in self.running]
        self._end(
            [each for each, left_s in self.running if left_s <= 0 and not self._refills(each)], "FINISHED"
        )
        while self.pending:
            self._start(self.pending.popleft())
        stuck = any(error["errorLevel"] in ("CRITICAL", "FATAL") for error in self.errors)
        if self.nodes and not stuck and all(action["blockingType"] == "NONE" for action, _ in self.running):
            self._drive(seconds)

    def _refills(self, action):
        return action["actionType"] == "refillAtDock" and self.percent < 100

    def _start(self, action):
        kind, given = action["actionType"], {p["key"]: p["value"] for p in action.get("actionParameters", [])}
        self.antenna = float(given["angle"]) if kind == "aimAntenna" else self.antenna
        self.actions[action["actionId"]] = (kind, "RUNNING")
        self.running.append((action, float(given.get("duration", 0.5))))
        if kind in ("refillAtDock", "startCharging"):
            self.charging = math.hypot(*self.xy) <= 0.3 and not self.dead_dock
            self._end([] if self.charging else [action], "FAILED")

    def _end(self, actions, status):
        self.running = [each for each in self.running if each[0] not in actions]
        self.actions |= {action["actionId"]: (action["actionType"], status) for action in actions}

    def _drive(self, seconds):
        node, edge = self.nodes[0], self.edges[0]
        goal = (node["nodePosition"]["x"], node["nodePosition"]["y"])
        for action in edge["actions"]:
            if self.actions[action["actionId"]][1] == "WAITING":
                self._start(action)
        left_m, step_m = (
            math.dist(self.xy, goal),
            seconds * edge.get("maxSpeed", edge.get("maximumSpeed", 1.0)),
        )
        if left_m < 1.5 and self.unreachable(goal):
            kind, level, key = (
                ("NODE_UNREACHABLE", "CRITICAL", "nodeId") if self.v3 else ("", "FATAL", "node_id")
            )
            self.complain(kind, level, **{key: node["nodeId"]})
            if self.dialect == "isaac":
                self.clear_order()
            return
        if left_m > self.short_m + 1e-9:
            # One that picks its own path drives in a bow.
            self.theta = math.atan2(goal[1] - self.xy[1], goal[0] - self.xy[0]) + 0.6 * bool(
                self.short_m and left_m > 1
            )
            step_m, self.charging = min(step_m, left_m - self.short_m), False
            self.xy = (self.xy[0] + step_m * math.cos(self.theta), self.xy[1] + step_m * math.sin(self.theta))
            self.percent -= 0.05 * step_m
            self.trail.append(self.xy)
        if math.dist(self.xy, goal) <= self.short_m + 1e-9:
            self.theta = node["nodePosition"].get("theta", self.theta)
            self._end([each for each, _ in self.running if each in self.edges[0]["actions"]], "FINISHED")
            self.last = (self.nodes.popleft()["nodeId"], node["sequenceId"])
            self.edges.popleft()
            for action in node["actions"]:
                self._start(action)

    def state(self):
        def listed(actions):
            return [{"actionId": n, "actionType": k, "actionStatus": s} for n, (k, s) in actions.items()]

        nodes = self.nodes or getattr(self, "stale_nodes", ()) * (self.dialect == "isaac")
        pose = {"x": self.xy[0], "y": self.xy[1], "theta": math.remainder(self.theta, math.tau)}
        pose |= {"mapId": "" if self.dialect == "isaac" else self.map_id}
        state = {"orderId": self.order[0], "orderUpdateId": self.order[1], "lastNodeId": self.last[0]}
        state |= {"nodeStates": [{"nodeId": node["nodeId"]} for node in nodes], "errors": list(self.errors)}
        state |= {"driving": self.driving, "paused": self.paused, "operatingMode": self.mode}
        if self.v3:
            state |= {"mobileRobotPosition": pose | {"localized": True} | self.position}
            state |= {"powerSupply": {"stateOfCharge": self.percent, "charging": self.charging}}
            state |= {"actionStates": listed(self.actions), "instantActionStates": listed(self.instant)}
            return state | {"safetyState": {"activeEmergencyStop": "NONE"}} | self.more
        state |= {
            "agvPosition": pose | {"positionInitialized": True, "localizationScore": 0.0} | self.position
        }
        state |= {"batteryState": {"batteryCharge": self.percent, "charging": self.charging}}
        state |= {"actionStates": listed(self.actions | self.instant)}
        return state | {"safetyState": {"eStop": "NONE"}} | self.more

    def _factsheet(self):
        sheet, scopes = (
            self.sheet,
            dict.fromkeys(self.node_actions, ("NODE",)) | dict.fromkeys(INSTANT, ("INSTANT",)),
        )
        names = ("speedMax", "agvActions", "maxArrayLens", "minOrderInterval", "AUTONOMOUS")
        if self.v3:
            names = (
                "maximumSpeed",
                "mobileRobotActions",
                "maximumArrayLengths",
                "minimumOrderInterval",
                "FREELY_NAVIGATING",
            )
        options = [
            {"parameter": f"order.nodes.{name}", "support": "SUPPORTED"} for name in sheet.get("options", ())
        ]
        actions = [{"actionType": kind, "actionScopes": each} for kind, each in scopes.items()]
        limits = {
            names[2]: {"order.nodes": sheet.get("most_nodes", 0)},
            "timing": {names[3]: sheet.get("order_gap_s", 0)},
        }
        return {
            "typeSpecification": {"navigationTypes": [names[4] if self.short_m else "VIRTUAL_LINE_GUIDED"]},
            "physicalParameters": {names[0]: sheet.get("max_speed_mps", 0)},
            "protocolLimits": limits,
            "protocolFeatures": {names[1]: actions, "optionalParameters": options},
        }


class Yard:
    """The real core and session with one such vehicle, in virtual time. `loses` says which messages get lost."""

    def __init__(self, site, vehicle, link="", mode="auto", **control):
        address = parse_address(f"vda5050://a/b?version={vehicle.version}&dialect={vehicle.dialect}{link}")
        self.config = Config(
            site,
            Settings(**{"closed_loop": False, "planner": "visit"} | control),
            links={"r1": VdaLink(address)},
        )
        self.vehicle, self.now_s, self.notices, self.loses = vehicle, 0.0, [], lambda data: False
        self.restart(mode)

    def restart(self, mode="auto"):
        self._down, self._plans, self.vehicle._headers = deque(), deque(), Counter()
        write = lambda _, data: self._down.append(data)  # noqa: E731
        self.controller = Controller(self.config, write, self._act, mode=mode, token=int(self.now_s))

    def _act(self, effect):
        (self._plans if isinstance(effect, StartPlanning) else self.notices).append(effect)

    @property
    def robot(self):
        return self.controller.core.status(self.now_s).robots[0]

    @property
    def alerts(self):
        return " ".join(self.controller.core.alerts.active)

    def warnings(self):
        return [each.text for each in self.notices if getattr(each, "level", "") == "warning"]

    def command(self, text):
        self.controller.handle(decode_request(text.encode()), self.now_s)
        return next(each for each in reversed(self.notices) if isinstance(each, Reply))

    def run(self, seconds, until=lambda: False):
        end_s, vehicle = self.now_s + seconds, self.vehicle
        while self.now_s < end_s and not until():
            self.controller.tick(self.now_s)
            while self._plans:
                self.controller.handle(answer(self._plans.popleft()), self.now_s)
            is_active = bool(self._down) or not vehicle.idle
            while self._down:
                if not self.loses(data := self._down.popleft()):
                    vehicle.hear(data)
            due_s = (
                self.now_s + STEP_S if is_active or vehicle.out else min(vehicle.due_s, self.controller.due_s)
            )
            self.now_s = min(max(due_s, self.now_s + 0.01), end_s)
            vehicle.advance(self.now_s)
            while vehicle.out:
                if not self.loses(data := vehicle.out.pop(0)):
                    self.controller.receive("r1", data, self.now_s)
        assert not vehicle.forbidden, vehicle.forbidden
        return until()
