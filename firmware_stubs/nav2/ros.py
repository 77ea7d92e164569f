"""The robot as ROS 2 shows it: its pose, its battery, and whether all that we need is there."""

import math
from contextlib import suppress
from functools import partial

from drivers.robot import Check
from drivers.ros2.transforms import Pose, Transforms
from firmware_stubs.nav2.calls import Calls, Json, Send
from firmware_stubs.nav2.goals import CANCEL_WITHIN_S, DOCK, NAVIGATE, Goals
from firmware_stubs.nav2.settings import Settings
from firmware_stubs.nav2.standstill import Standstill

ANTENNA, TRANSMIT, SPEED_LIMIT = "wattrover/antenna", "wattrover/transmit_until", "speed_limit"
_PUBLISHED = {
    ANTENNA: "std_msgs/msg/Float64",
    TRANSMIT: "std_msgs/msg/Float64",
    SPEED_LIMIT: "nav2_msgs/msg/SpeedLimit",
}
POSE_WITHIN_S, BATTERY_WITHIN_S = 2.0, 30.0
# A robot stands still once it has stayed within so many metres and degrees for so many seconds.
# A pose that jitters may show it more loosely over a longer time, at about the same speed.
STILL, ROUGHLY_STILL = (0.02, 3.0, 0.6), (0.15, 20.0, 4.0)
LISTENERS_EVERY_S, NO_ROSAPI_EVERY_S = 2.0, 10.0
# Of sensor_msgs/BatteryState.
CHARGING, DISCHARGING, FULL = 1, 2, 4


class Ros:
    """Call `hear` with each message of rosbridge, and `poll` often. `pose` is the last that was known."""

    def __init__(self, settings: Settings, url: str, send: Send) -> None:
        self.pose, self.battery_share, self.battery_status = Pose(*settings.dock, 0.0), 0.0, 0
        self._settings, self._url, self._send = settings, url, send
        self._calls = Calls(send)
        self.goals = Goals(settings, send, self._calls)
        self._transforms = Transforms()
        self._is_open = self._is_located = self._in_percent = False
        self._battery_s = self._listeners_at_s = -math.inf
        self._still, self._roughly_still = Standstill(*STILL), Standstill(*ROUGHLY_STILL)
        self._has_listener: dict[str, bool | None] = {}

    @property
    def stands(self) -> bool:
        return bool(self._still or self._roughly_still)

    def publish(self, topic: str, **fields: object) -> None:
        if self._is_open:
            self._send("publish", topic=self._settings.name(topic), msg=fields)

    def hear(self, message: Json, now_s: float) -> None:
        # A message of another shape counts as none, which the checks then show.
        with suppress(AttributeError, LookupError, TypeError, ValueError):
            match message["op"]:
                case "opened" | "closed":
                    self._begin(message["op"] == "opened")
                case "publish":
                    self._hear_topic(message["topic"], message["msg"], now_s)
                case "service_response":
                    self._calls.hear(message)
                case "action_result":
                    # Nav2 ends a goal when it stops sending speeds, which is before the robot stands.
                    self._doubt_standstill()
                    self.goals.hear_result(message)

    def poll(self, now_s: float) -> None:
        settings = self._settings
        frames = (settings.base_frame, settings.base_frame.replace("base_link", "base_footprint"))
        for frame in frames:
            if pose := self._transforms.pose(frame, settings.map_frame, now_s - POSE_WITHIN_S):
                self.pose, heard_s = pose, min(self._transforms.heard_s(frame), now_s)
                self._still.observe(pose, heard_s)
                self._roughly_still.observe(pose, heard_s)
                if self._still:
                    # These poses do not jitter, so their first change is motion.
                    self._roughly_still.restart()
                break
        else:
            self._doubt_standstill()
        self._is_located = pose is not None
        if not self._is_open:
            return
        self._calls.poll(now_s)
        self.goals.poll(now_s, is_still=bool(self._still))
        if now_s >= self._listeners_at_s:
            self._listeners_at_s = now_s + NO_ROSAPI_EVERY_S
            for topic in self._needed_topics:
                args, answered = {"topic": settings.name(topic)}, partial(self._hear_listeners, topic, now_s)
                self._calls.call("/rosapi/subscribers", "rosapi_msgs/srv/Subscribers", args, now_s, answered)

    def checks(self, now_s: float) -> list[Check]:
        if problem := self._problem(now_s):
            return [Check("fail", problem)]
        settings, name = self._settings, self._settings.name
        docks = (
            f"docks with {name(DOCK)}" if self.goals.found.get(DOCK) else "drives to its dock as to any goal"
        )
        checks = [
            Check("ok", f"{name('tf')} gives its pose in the frame {settings.map_frame}."),
            Check("ok", f"{name(settings.battery_topic)} gives its battery's level."),
            Check("ok", f"Nav2 answers on {name(NAVIGATE)}. The robot {docks}."),
        ]
        if self.goals.found.get(DOCK) and settings.dock_heading_deg is None and not settings.dock_id:
            checks.append(
                Check("warn", "DockRobot needs the dock's heading. Set dock_heading_deg, or give --dock-id.")
            )
        for topic, listens in self._has_listener.items():
            unknown = "Without the rosapi node it is unknown whether a node subscribes to"
            text = (
                "A node subscribes to" if listens else unknown if listens is None else "Nothing subscribes to"
            )
            checks.append(Check("ok" if listens else "warn", f"{text} {name(topic)}."))
        return checks

    def _doubt_standstill(self) -> None:
        self._still.restart()
        self._roughly_still.restart()

    @property
    def _needed_topics(self) -> list[str]:
        return [TRANSMIT, *[ANTENNA] * bool(self._settings.antenna_limit_deg), SPEED_LIMIT]

    def _problem(self, now_s: float) -> str | None:
        settings, name, goals = self._settings, self._settings.name, self.goals
        if not self._is_open:
            goal = " RF is off, but Nav2 may still drive to its goal." * goals.may_be_running
            return f"rosbridge does not answer at {self._url}.{goal} Start it, or give --rosbridge."
        if goals.ignores_cancel(now_s):
            return (
                f"Nav2 has not ended its goal {CANCEL_WITHIN_S:g} s after a cancel, so the robot may still drive."
                " Start rosbridge with send_action_goals_in_new_thread and call_services_in_new_thread."
            )
        if not goals.are_known or len(self._has_listener) < len(self._needed_topics):
            return "it is still looking for Nav2."
        if not goals.found[NAVIGATE]:
            return f"there is no action {name(NAVIGATE)}. Start Nav2, or give --namespace."
        if not self._is_located:
            seen = ", ".join(self._transforms.frames[:6]) or "none"
            return (
                f"{name('tf')} has no recent transform from {settings.map_frame} to {settings.base_frame}. Set its"
                f" initial pose, or give --map-frame and --base-frame. Frames seen: {seen}."
            )
        if now_s > self._battery_s + BATTERY_WITHIN_S:
            return f"{name(settings.battery_topic)} brings no BatteryState with a percentage. Give --battery-topic."
        deaf = [topic for topic in (TRANSMIT, ANTENNA) if self._has_listener.get(topic) is False]
        return f"nothing subscribes to {name(deaf[0])}. Start the transmitter's node." if deaf else None

    def _begin(self, is_open: bool) -> None:
        name = self._settings.name
        self._is_open, self._transforms, self._has_listener = is_open, Transforms(), {}
        self._battery_s = self._listeners_at_s = -math.inf
        self._calls.forget()
        self.goals.reconnect()
        if is_open:
            for topic, kind in _PUBLISHED.items():
                self._send("advertise", topic=name(topic), type=kind)
            self._send("subscribe", topic=name("tf"), type="tf2_msgs/msg/TFMessage")
            latched = {"durability": "transient_local", "reliability": "reliable", "depth": 100}
            self._send("subscribe", topic=name("tf_static"), type="tf2_msgs/msg/TFMessage", qos=latched)
            self._send(
                "subscribe", topic=name(self._settings.battery_topic), type="sensor_msgs/msg/BatteryState"
            )

    def _hear_topic(self, topic: str, message: Json, now_s: float) -> None:
        name = self._settings.name
        if topic != name(self._settings.battery_topic):
            self._transforms.hear(message, now_s if topic == name("tf") else math.inf)
        elif 0 <= (level := float(message["percentage"])) < 150:
            # It should be a share of 1, but a TurtleBot 3 sends percent.
            self._in_percent |= level > 1.5
            self.battery_share = min(level / 100 if self._in_percent else level, 1.0)
            self.battery_status, self._battery_s = message["power_supply_status"], now_s

    def _hear_listeners(self, topic: str, asked_s: float, response: Json | None) -> None:
        self._has_listener[topic] = None if response is None else bool(response.get("subscribers"))
        if response is not None:
            self._listeners_at_s = asked_s + LISTENERS_EVERY_S
