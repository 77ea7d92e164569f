"""A stand-in for Nav2, on real rclpy actions, that moves an ir-sim robot. It runs in the ROS environment.

As Nav2 does by default, it picks its own path, reports a goal as reached 0.25 m and 0.25 rad short of it while the
robot still brakes, and drives on when its client dies. Its argument is a folder, where it reads `setup.json` and
`habits.json` and writes `truth.json`.
"""

import json
import math
import sys
import time
from contextlib import suppress
from pathlib import Path

import irsim
import numpy as np
import rclpy
import yaml
from geometry_msgs.msg import TransformStamped
from nav2_msgs.action import DockRobot, NavigateToPose, UndockRobot
from nav2_msgs.msg import SpeedLimit
from PIL import Image
from rclpy.action import ActionServer, CancelResponse, GoalResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.task import Future
from rosapi_msgs.srv import Subscribers
from scipy import ndimage, sparse
from sensor_msgs.msg import BatteryState
from tf2_msgs.msg import TFMessage
from transmitter_node import Transmitter

STEP_S, CELL_M, RADIUS_M, TOP_MPS = 0.05, 0.1, 0.18, 1.0
XY_TOLERANCE_M, YAW_TOLERANCE, STAGING_M = 0.25, 0.25, 0.7
ODOM = (3.0, -2.0, 0.7)


class Aborted(Exception):
    """With Nav2's error code."""


def read_map(path):
    """Whether each cell is blocked, bottom row first, with the origin and the cell's size."""
    keys = yaml.safe_load(Path(path).read_text())
    grey = np.asarray(Image.open(Path(path).with_name(keys["image"])).convert("L"))[::-1]
    return 1 - grey / 255 >= keys["free_thresh"], np.array(keys["origin"][:2]), keys["resolution"]


def looked_up(grid, xy):
    blocked, origin, cell_m = grid
    column, row = np.floor((xy - origin) / cell_m).astype(int).T
    inside = (row >= 0) & (row < len(blocked)) & (column >= 0) & (column < blocked.shape[1])
    return inside & blocked[row * inside, column * inside]


class Planner:
    """Dijkstra on a grid, with a cost near walls. A keep-out mask is not inflated."""

    def __init__(self, walls, mask):
        blocked, self.origin, cell_m = walls
        self.shape = tuple(int(size * cell_m / CELL_M) for size in blocked.shape)
        self.xy = self.origin + CELL_M * (np.indices(self.shape)[::-1].reshape(2, -1).T + 0.5)
        column, row = ((self.xy - self.origin) / cell_m).astype(int).T
        gap_m = ndimage.distance_transform_edt(~blocked)[row, column] * cell_m
        self.free = (gap_m > RADIUS_M + 0.08) & ~(looked_up(mask, self.xy) if mask else np.False_)
        cost, index = 1 + 30 * np.exp(-6 * (gap_m - RADIUS_M)), np.flatnonzero(self.free)
        edges = []
        for down, right in ((0, 1), (1, -1), (1, 0), (1, 1)):
            other = (index + down * self.shape[1] + right).clip(0, len(cost) - 1)
            keep = self.free[other] & (np.hypot(*(self.xy[other] - self.xy[index]).T) < 2 * CELL_M)
            edges.append((math.hypot(down, right) * cost[other[keep]], index[keep], other[keep]))
        weights, starts, ends = map(np.concatenate, zip(*edges, strict=True))
        self.graph = sparse.csr_array(
            (weights, (starts.astype(np.int32), ends.astype(np.int32))), (len(cost),) * 2
        )

    def nearest(self, xy):
        return int(np.argmin(np.where(self.free, np.hypot(*(self.xy - xy).T), np.inf)))

    def path(self, start, goal):
        cell, last = self.nearest(start), self.nearest(goal)
        metres, onward = sparse.csgraph.dijkstra(self.graph, False, last, return_predecessors=True)
        if math.isinf(metres[cell]) or math.dist(self.xy[last], goal) > XY_TOLERANCE_M - 0.05:
            raise Aborted(208)
        cells = [cell]
        while cells[-1] != last:
            cells.append(onward[cells[-1]])
        return self.xy[cells]


class StandIn(Transmitter):
    def __init__(self, folder):
        super().__init__()
        self.folder, self.setup = folder, json.loads((folder / "setup.json").read_text())
        walls = read_map(self.setup["map"])
        self.planner = Planner(walls, self.setup.get("mask") and read_map(self.setup["mask"]))
        self.env = self.make_world(walls)
        self.robot, self.habits, self.job = self.env.robot, {}, None
        self.level, self.limit_mps, self.servo, self.rf, self.speed_mps = 0.99, 0.0, 0.0, False, 0.0
        self.truth = {
            "goals": [],
            "beams": [],
            "collided": False,
            "driven_m": 0.0,
            "top_mps": 0.0,
            "rf_moving": False,
        }
        self.tf = self.create_publisher(TFMessage, "tf", 100)
        self.static = self.create_publisher(
            TFMessage, "tf_static", QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        )
        self.static.publish(TFMessage(transforms=[transform("base_footprint", "base_link", 0, 0, 0)]))
        self.battery = self.create_publisher(BatteryState, "battery_state", rclpy.qos.qos_profile_sensor_data)
        self.create_subscription(
            SpeedLimit, "speed_limit", lambda m: setattr(self, "limit_mps", m.speed_limit), 10
        )
        self.create_service(Subscribers, "/rosapi/subscribers", self.subscribers)
        self.servers = [self.serve(NavigateToPose, "navigate_to_pose", self.navigate)]
        if self.setup.get("docks", True):
            self.servers.append(self.serve(DockRobot, "dock_robot", self.dock))
            self.servers.append(self.serve(UndockRobot, "undock_robot", self.undock))
        self.stepped_s = time.monotonic()
        self.create_timer(STEP_S, self.tick)

    def make_world(self, walls):
        """ir-sim reads no YAML of a map, and would take unknown cells for free."""
        blocked, origin, cell_m = walls
        Image.fromarray(np.where(blocked[::-1], 0, 255).astype(np.uint8)).save(self.folder / "world.png")
        height, width = (size * cell_m for size in blocked.shape)
        world = {"height": height, "width": width, "offset": origin.tolist(), "step_time": STEP_S}
        robot = {"kinematics": {"name": "diff"}, "shape": {"name": "circle", "radius": RADIUS_M}}
        robot |= {"state": self.setup["dock"], "vel_min": [-2, -4], "vel_max": [2, 4], "goal": [1e3, 1e3, 0]}
        scene = {"world": world | {"obstacle_map": str(self.folder / "world.png")}, "robot": [robot]}
        (self.folder / "world.yaml").write_text(yaml.safe_dump(scene))
        return irsim.make(
            str(self.folder / "world.yaml"), display=False, disable_all_plot=True, log_level="ERROR"
        )

    def switch(self, on):
        self.rf = on

    def turn(self, radians):
        self.servo = min(max(radians, -math.pi / 2), math.pi / 2)

    def subscribers(self, request, response):
        response.subscribers = [
            each.node_name for each in self.get_subscriptions_info_by_topic(request.topic)
        ]
        return response

    def serve(self, kind, name, behaviour):
        async def execute(handle):
            if self.job:
                self.end("aborted")
            self.truth["goals"].append({"action": name, "end": None})
            self.job = (behaviour(handle.request), handle, ended := Future(), kind.Result())
            return await ended

        def accept(goal):
            if refused := self.has(f"refuse {name}"):
                self.truth["goals"].append({"action": name, "end": "refused"})
            return GoalResponse.REJECT if refused else GoalResponse.ACCEPT

        return ActionServer(
            self,
            kind,
            name,
            execute,
            goal_callback=accept,
            cancel_callback=lambda _: (
                CancelResponse.REJECT if self.has("ignore cancel") else CancelResponse.ACCEPT
            ),
            callback_group=ReentrantCallbackGroup(),
        )

    def has(self, habit):
        with suppress(OSError, ValueError):
            self.habits = json.loads((self.folder / "habits.json").read_text())
        return self.habits.get(habit)

    def end(self, how, code=0):
        (_, handle, ended, result), self.job = self.job, None
        {"succeeded": handle.succeed, "aborted": handle.abort, "canceled": handle.canceled}[how]()
        result.error_code = code
        if hasattr(result, "success"):
            result.success = how == "succeeded"
        next(goal for goal in self.truth["goals"][::-1] if not goal["end"])["end"] = how
        ended.set_result(result)

    @property
    def pose(self):
        return self.robot.state[:3, 0].tolist()

    @property
    def is_docked(self):
        return math.dist(self.pose[:2], self.setup["dock"][:2]) < self.setup.get("catch_m", 0.06)

    # Each behaviour yields a speed and a rate of turn for every step.

    def navigate(self, goal):
        place, turn = goal.pose.pose.position, goal.pose.pose.orientation
        if goal.pose.header.frame_id != "map":
            raise Aborted(102)
        yield from self.drive((place.x, place.y), 2 * math.atan2(turn.z, turn.w))

    def drive(self, goal, yaw):
        path = self.planner.path(self.pose[:2], goal)
        while (left_m := math.dist(self.pose[:2], goal)) > XY_TOLERANCE_M:
            if any(
                math.dist(goal, (x, y)) < radius_m and left_m < 1.5
                for x, y, radius_m in self.has("crates") or ()
            ):
                raise Aborted(105)
            path = path[int(np.argmin(np.hypot(*(path - self.pose[:2]).T))) :]
            off = self.off(path[3] if len(path) > 3 else goal)
            speed_mps = min(self.limit_mps or TOP_MPS, 0.2 + left_m)
            yield speed_mps * max(1 - 2 * abs(off), 0), 5 * off
        while abs(off := math.remainder(yaw - self.pose[2], math.tau)) > YAW_TOLERANCE:
            yield 0, math.copysign(2, off)

    def off(self, xy):
        x, y, yaw = self.pose
        return math.remainder(math.atan2(xy[1] - y, xy[0] - x) - yaw, math.tau)

    def dock(self, goal):
        *dock, yaw = self.setup["dock"]
        given = goal.dock_pose.pose.position
        if goal.use_dock_id or math.dist((given.x, given.y), dock) > 0.01:
            raise Aborted(901)
        yield from self.drive((dock[0] - STAGING_M * math.cos(yaw), dock[1] - STAGING_M * math.sin(yaw)), yaw)
        if self.has("dock is dark"):
            raise Aborted(904)
        while math.dist(self.pose[:2], dock) > 0.04:
            yield 0.4 * max(1 - 3 * abs(self.off(dock)), 0), 5 * self.off(dock)

    def undock(self, goal):
        while math.dist(self.pose[:2], self.setup["dock"][:2]) < STAGING_M:
            yield -0.5, 0

    def tick(self):
        now_s, command = time.monotonic(), (0, 0)
        seconds, self.stepped_s = now_s - self.stepped_s, now_s
        if self.job and self.job[1].is_cancel_requested:
            self.end("canceled")
        try:
            command = next(self.job[0]) if self.job else command
        except StopIteration:
            self.end("succeeded")
        except Aborted as error:
            self.end("aborted", error.args[0])
        brake_mps2 = 3 if self.job else self.setup.get("last_brake_mps2", 3)
        self.speed_mps += min(max(command[0] - self.speed_mps, -brake_mps2 * STEP_S), 2 * STEP_S)
        self.env.step(np.array([[self.speed_mps], [min(max(command[1], -3), 3)]]))
        self.level += 0.01 * STEP_S if self.is_docked else -0.001 * abs(self.speed_mps) * STEP_S
        self.level = min(self.level, 1.0)
        self.publish()
        self.record(seconds)

    def publish(self):
        (x, y, yaw), (dx, dy, turn) = self.pose, ODOM
        place = complex(x - dx, y - dy) * complex(math.cos(turn), -math.sin(turn))
        links = [transform("odom", "base_footprint", place.real, place.imag, yaw - turn)]
        if not self.has("no initial pose"):
            links.append(transform("map", "odom", *ODOM))
        for link in links:
            self.tf.publish(TFMessage(transforms=[link]))
        status = (4 if self.level == 1 else 1) if self.is_docked else 2
        self.battery.publish(
            BatteryState(percentage=self.level, power_supply_status=status, current=math.nan)
        )

    def record(self, seconds):
        truth, (x, y, yaw) = self.truth, self.pose
        if self.rf:
            beam = [round(each, 3) for each in (x, y, yaw + self.servo)]
            truth["beams"] += [] if truth["beams"] and truth["beams"][-1][:3] == beam else [[*beam, 0.0]]
            truth["beams"][-1][3] += seconds
        truth["rf_moving"] |= self.rf and abs(self.speed_mps) > 0.05
        truth["collided"] |= bool(self.robot.collision)
        truth["driven_m"] += abs(self.speed_mps) * STEP_S
        truth["top_mps"] = max(truth["top_mps"], self.speed_mps)
        now = {"xy": (x, y), "rf": self.rf, "speed_mps": self.speed_mps, "docked": self.is_docked}
        (scratch := self.folder / "truth.new").write_text(json.dumps(truth | now | {"level": self.level}))
        scratch.replace(self.folder / "truth.json")


def transform(parent, child, x, y, yaw):
    link = TransformStamped(child_frame_id=child)
    link.header.frame_id = parent
    link.transform.translation.x, link.transform.translation.y = float(x), float(y)
    link.transform.rotation.z, link.transform.rotation.w = math.sin(yaw / 2), math.cos(yaw / 2)
    return link


if __name__ == "__main__":
    rclpy.init(args=sys.argv[2:])
    try:
        rclpy.spin(StandIn(Path(sys.argv[1])))
    except BaseException:
        # A signal ends the context, and whatever is being published then fails.
        if rclpy.ok():
            raise
