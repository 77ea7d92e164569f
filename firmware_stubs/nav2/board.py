"""The twin's board: its steps as Nav2's goals, and as the two topics of the antenna and the transmitter."""

import math
import time

from drivers.ros2.transforms import Pose, pose_stamped
from firmware_stubs.nav2.calls import Json
from firmware_stubs.nav2.goals import DOCK, NAVIGATE, UNDOCK, End, Result
from firmware_stubs.nav2.ros import ANTENNA, CHARGING, DISCHARGING, FULL, SPEED_LIMIT, TRANSMIT, Ros
from firmware_stubs.nav2.settings import Settings
from firmware_stubs.twin import Reading

# The transmitter is given a time at which to stop, so a message that was held up on its way cannot switch it on.
REFRESH_S, RF_FOR_S = 0.1, 0.5
FULL_SHARE = 0.98
# Nav2's own tolerance is added to how far from its place a dock can be.
GOAL_TOLERANCE_M = 0.25
# With RF on, the robot may be pushed or driven by somebody else no further than this.
MOST_SHIFT_M = 0.2
_ON_AIM_DEG, _FAILED_TO_STAGE = 4.0, 903


class Nav2Board:
    """Call `poll` before the twin's, and `flush` after it."""

    def __init__(self, settings: Settings, ros: Ros) -> None:
        self._settings, self._ros = settings, ros
        self._goals: list[tuple[str, Json]] = []
        self._aim_deg: float | None = None
        self._rf_from: Pose | None = None
        self._fault: str | None = None
        self._aiming = self._recharging = self._docked = False
        self._servo_deg = self._speed_mps = self._limit_mps = self._now_s = 0.0
        self._refresh_at_s = -math.inf

    @property
    def busy(self) -> bool:
        return bool(self._goals) or self.lining_up or self._recharging

    @property
    def lining_up(self) -> bool:
        """RF starts only while the robot stands. From then on `MOST_SHIFT_M` applies."""
        is_rolling = not (self._rf_from or self._ros.stands)
        return self._aiming or is_rolling or self._ros.goals.may_be_running

    def drive(self, x: float, y: float, speed_mps: float) -> None:
        settings, found, here = self._settings, self._ros.goals.found, self._ros.pose
        heading_deg = math.degrees(math.atan2(y - here.y, x - here.x))
        is_dock = math.dist((x, y), settings.dock) < 2e-3
        if is_dock and settings.dock_heading_deg is not None:
            heading_deg = settings.dock_heading_deg
        pose = pose_stamped(Pose(x, y, heading_deg), settings.map_frame)
        goal: tuple[str, Json] = (NAVIGATE, {"pose": pose})
        if is_dock and found.get(DOCK):
            where = {"use_dock_id": bool(settings.dock_id), "dock_id": settings.dock_id, "dock_pose": pose}
            goal = (DOCK, where | {"navigate_to_staging_pose": True})
        self._speed_mps = speed_mps
        self._begin([(UNDOCK, {}), goal] if self._is_on_dock and found.get(UNDOCK) else [goal])

    def aim(self, antenna_deg: float) -> None:
        """Beyond the servo's reach the body turns, except in a dock."""
        here, self._aim_deg, self._aiming = self._ros.pose, antenna_deg, True
        beyond_deg = abs(_turn_deg(here.heading_deg, antenna_deg)) - self._settings.antenna_limit_deg
        if beyond_deg > _ON_AIM_DEG and not self._is_on_dock:
            pose = pose_stamped(here._replace(heading_deg=antenna_deg), self._settings.map_frame)
            self._begin([(NAVIGATE, {"pose": pose})])

    def dock(self) -> None:
        self._recharging, self._fault = self._is_near_dock, None if self._is_near_dock else "no_dock"

    def halt(self) -> None:
        self._goals, self._aiming, self._recharging = [], False, False
        self._ros.goals.cancel(self._now_s)

    def switch_rf(self, on: bool, target: int) -> None:
        self._rf_from = self._ros.pose if on else None
        self._publish_rf()

    def read(self) -> Reading:
        pose, level_j = self._ros.pose, self._ros.battery_share * self._settings.battery_j
        return Reading(
            *pose, pose.heading_deg + self._servo_deg, self._rf_from is not None, level_j, self._contact
        )

    def take_fault(self) -> str | None:
        fault, self._fault = self._fault, None
        return fault

    def poll(self, now_s: float) -> None:
        ros, seconds, self._now_s = self._ros, now_s - self._now_s, now_s
        ros.poll(now_s)
        if (result := ros.goals.take_result()) and self._goals:
            self._end_goal(result)
        # The servo tells nothing, so it is taken to turn at its stated rate.
        left_deg, most_deg = self._wanted_deg - self._servo_deg, self._settings.slew_deg_per_s * seconds
        self._servo_deg += min(max(left_deg, -most_deg), most_deg)
        self._aiming &= bool(self._goals) or abs(left_deg) > most_deg
        is_full = ros.battery_status == FULL or ros.battery_share >= FULL_SHARE
        self._recharging &= not (is_full and self._contact is not False)
        if self._rf_from and math.dist(self._rf_from[:2], ros.pose[:2]) > MOST_SHIFT_M:
            self._fault = "moved_while_transmitting"

    def flush(self, now_s: float) -> None:
        """RF stays on only as long as this is called."""
        ros = self._ros
        limit_mps = self._speed_mps if self._goals or ros.goals.is_cancelling else 0.0
        is_due = now_s >= self._refresh_at_s
        # A limit of 0 is none.
        if limit_mps != self._limit_mps or (limit_mps and is_due):
            self._limit_mps = limit_mps
            ros.publish(SPEED_LIMIT, percentage=False, speed_limit=float(limit_mps))
        if is_due:
            self._refresh_at_s = now_s + REFRESH_S
            self._publish_rf()
            ros.publish(ANTENNA, data=math.radians(self._wanted_deg))
        ros.poll(now_s)

    def _publish_rf(self) -> None:
        self._ros.publish(TRANSMIT, data=time.time() + RF_FOR_S if self._rf_from else 0.0)

    @property
    def _wanted_deg(self) -> float:
        limit_deg, heading_deg = self._settings.antenna_limit_deg, self._ros.pose.heading_deg
        on_body_deg = 0.0 if self._aim_deg is None else _turn_deg(heading_deg, self._aim_deg)
        return min(max(on_body_deg, -limit_deg), limit_deg)

    @property
    def _is_near_dock(self) -> bool:
        return (
            math.dist(self._ros.pose[:2], self._settings.dock)
            <= self._settings.dock_reach_m + GOAL_TOLERANCE_M
        )

    @property
    def _is_on_dock(self) -> bool:
        return self._is_near_dock and (self._docked or bool(self._contact))

    @property
    def _contact(self) -> bool | None:
        """Some robots call a full battery FULL wherever they are."""
        status = self._ros.battery_status
        if status == CHARGING or (status == FULL and self._is_near_dock):
            return True
        return False if status == DISCHARGING else None

    def _begin(self, goals: list[tuple[str, Json]]) -> None:
        self._goals = goals
        if goals:
            self._ros.goals.start(*goals[0])

    def _end_goal(self, result: Result) -> None:
        # Nav2 aborts with no error code if it finds the robot undocked already.
        if result.end is End.SUCCEEDED or result == Result(UNDOCK, End.ABORTED, 0):
            self._docked = result.action == DOCK
            self._begin(self._goals[1:])
        elif result.end is not End.ABORTED:
            self._fault = "goal_refused" if result.end is End.REFUSED else "goal_canceled_by_another"
        elif result.action == UNDOCK:
            self._fault = "undocking_failed"
        else:
            self._fault = (
                "no_dock" if result.action == DOCK and result.error_code != _FAILED_TO_STAGE else "blocked"
            )


def _turn_deg(from_deg: float, to_deg: float) -> float:
    return math.remainder(to_deg - from_deg, 360)
