"""Drive to poses at several distances from some sensors, and measure what each stores there."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from controller.commissioning.calibration.model import friis_of
from controller.commissioning.steering.pilot import Pilot, Refused
from controller.core.robots.routing import home_j
from controller.core.robots.site_map import SiteMap
from controller.files.config import Config
from planning.common.values import Floats, Point
from planning.common.wording import quantity
from planning.errors import JobError
from planning.site import Robot, Site
from planning.studies.calibration import Measurements
from planning.transfer import turn_deg

log = logging.getLogger(__name__)

POSES = 6
SENSORS = 3
# A robot is never exactly where it says, so poses keep this much more than the least distance.
MARGIN_M = 0.15
# A harvester tapers off as it fills.
FULL_SHARE = 0.95
LEAST_ROOM_SHARE = 0.1
PRECISION = 0.02
RUN_UP_M = 0.3


@dataclass(frozen=True)
class _Slope:
    watts: float
    error_w: float


def poses_for(site: Site, robot: Robot, sensor: int) -> list[Point]:
    """Places fit for RF, the furthest first, since those use up the least of the sensor's room."""
    charger, sensors = friis_of(site), site.sensors
    height_m = abs(float(sensors.z[sensor]))
    if (furthest_m := 0.9 * charger.range_m) <= height_m:
        return []
    nearest_m = math.hypot(_safe_ground_m(charger.least_distance_m, height_m) + 2e-3, height_m)
    wanted_m = np.sqrt(np.geomspace(max(furthest_m, nearest_m), nearest_m, 4 * POSES) ** 2 - height_m**2)
    angles = np.radians(np.arange(0, 360, 5))
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    rings: list[Floats] = []
    space = site.area.free_space
    for ground_m in wanted_m[np.hypot(wanted_m, height_m) <= charger.range_m]:
        ring = (sensors.xy[sensor] + ground_m * circle).round(3)
        fit = space.allows(ring, transmit=True, dock=robot.dock)
        if site.area.walls:
            fit &= site.area.walls.in_sight(np.tile(sensors.xy[sensor], (len(ring), 1)), ring)
        if zones := space.no_beam():
            fit &= zones.missed(charger, ring, np.degrees(angles) + 180)
        for other in sensors.tree.query_ball_point(
            sensors.xy[sensor], ground_m + charger.least_distance_m + MARGIN_M
        ):
            safe_m = _safe_ground_m(charger.least_distance_m, float(sensors.z[other]))
            fit &= np.hypot(*(ring - sensors.xy[other]).T) >= safe_m
        if fit.any() and (not rings or ground_m < math.dist(rings[-1][0], sensors.xy[sensor]) - 2e-3):
            rings.append(ring[fit])
    poses, here = [], robot.dock
    for i in np.unique(np.linspace(0, len(rings) - 1, min(POSES, len(rings))).round().astype(int)):
        x, y = rings[i][np.argmin(np.hypot(*(rings[i] - here).T))].tolist()
        poses.append(here := (x, y))
    return poses


def _safe_ground_m(least_m: float, height_m: float) -> float:
    return math.sqrt(max(least_m**2 - height_m**2, 0)) + MARGIN_M


class Survey:
    """`measured` holds what was found so far, however `run` ends."""

    def __init__(self, config: Config, pilot: Pilot, dwell_s: float) -> None:
        # The controller refuses a place within its margin of a wall.
        self._site = SiteMap(config.site, config.control.separation_m).site
        self._pilot, self._connection = pilot, pilot.connection
        self._dwell_s = min(dwell_s, config.control.manual_transmit_s)
        self._rows: list[tuple[str, float, float, float]] = []

    @property
    def measured(self) -> Measurements:
        columns = np.array([row[1:] for row in self._rows], float).reshape(-1, 3).T
        return Measurements(tuple(row[0] for row in self._rows), *columns)

    def run(self, wanted: Sequence[int]) -> None:
        with self._pilot.in_charge():
            for sensor in wanted or self._choose():
                self._visit(sensor)
            self._pilot.order("dock")

    def _choose(self) -> list[int]:
        sensors, connection = self._site.sensors, self._connection
        log.info("Waiting for reports from sensors that are not full.")
        if self._pilot.wait(lambda: bool(connection.heard), self._dwell_s):
            self._pilot.wait(lambda: len(connection.heard) == len(sensors), min(self._dwell_s, 60))
        roomy = [
            i for i in list(connection.heard) if self._room_j(i) >= LEAST_ROOM_SHARE * sensors.capacity_j[i]
        ]
        roomy.sort(key=lambda i: -self._room_j(i))
        counts = {i: len(poses_for(self._site, self._pilot.robot, i)) for i in roomy[:50]}
        chosen = sorted((i for i in counts if counts[i] >= 3), key=lambda i: -counts[i])[:SENSORS]
        if not chosen:
            raise JobError(
                f"Of {len(connection.heard)} sensors heard, {len(roomy)} are low enough to charge, and none of"
                " those has three safe positions in range. Let one discharge, or name one with --sensor."
            )
        return chosen

    def _room_j(self, sensor: int) -> float:
        levels_j = [r.energy_j for r in self._connection.heard.get(sensor, []) if not math.isnan(r.energy_j)]
        return float(FULL_SHARE * self._site.sensors.capacity_j[sensor] - (levels_j or [0.0])[-1])

    def _visit(self, sensor: int) -> None:
        sensors, pilot = self._site.sensors, self._pilot
        name, (x, y) = sensors.ids[sensor], sensors.xy[sensor]
        poses = poses_for(self._site, pilot.robot, sensor)
        if not poses:
            log.warning("Sensor %s has no safe position within range.", name)
            return
        drain_w = self._drain_w(sensor)
        for done, pose in enumerate(poses):
            if self._room_j(sensor) <= 0:
                log.warning("Sensor %s is full, so the nearer positions are skipped.", name)
                return
            self._recharge_for(pose)
            try:
                at = self._take_up(pose, math.atan2(y - pose[1], x - pose[0]))
                distance_m = math.hypot(math.dist(at, (x, y)), sensors.z[sensor])
                stored_w, rx_dbm = self._measure(
                    sensor, distance_m, drain_w, self._room_j(sensor) / (len(poses) - done)
                )
            except Refused as error:
                log.warning("Sensor %s is not measured from (%g, %g). %s", name, *pose, error)
                continue
            if math.isnan(stored_w) and math.isnan(rx_dbm):
                log.warning(
                    "Sensor %s at %.2f m: too few or too noisy reports. Raise --dwell.", name, distance_m
                )
                continue
            found = f"{rx_dbm:.1f} dBm" if math.isnan(stored_w) else quantity(stored_w, "W")
            log.info("Sensor %s at %.2f m: %s.", name, distance_m, found)
            self._rows.append((name, distance_m, stored_w, rx_dbm))

    def _recharge_for(self, pose: Point) -> None:
        robot, state = self._pilot.robot, self._connection.robot()
        driving_j = home_j(self._site, robot, (state.x, state.y)) + 2 * home_j(self._site, robot, pose)
        # A stay may be followed by as long again with RF off, to see the next sensor's drain.
        staying_j = self._dwell_s * (self._site.charger.draw_w + 2 * robot.idle_w)
        if state.battery_j < min(driving_j + staying_j + 2 * robot.reserve_j, 0.9 * robot.battery_j):
            log.info("Robot %s goes to recharge.", robot.id)
            self._pilot.recharge()

    def _take_up(self, pose: Point, bearing: float) -> Point:
        """Where the robot came to stand."""
        pilot, beam_deg = self._pilot, friis_of(self._site).beam_deg
        if beam_deg >= 360:
            return pilot.drive_to(pose)
        behind = (pose[0] - RUN_UP_M * math.cos(bearing), pose[1] - RUN_UP_M * math.sin(bearing))
        if not pilot.robot.turns_antenna and self._site.area.free_space.can_drive(behind, pose):
            pilot.drive_to(behind)  # A fixed antenna points the way that the robot last drove.
        at = pilot.drive_to(pose)
        if pilot.robot.turns_antenna:
            pilot.aim(math.degrees(bearing))
        off_deg = turn_deg(self._connection.robot().antenna_deg, math.degrees(bearing))
        if abs(off_deg) > beam_deg / 2:
            raise Refused("The robot cannot aim at the sensor from there.")
        return at

    def _drain_w(self, sensor: int) -> float:
        """The site's figure, unless reports with RF off plainly say otherwise."""
        start_s, stated_w = self._connection.now_s, float(self._site.sensors.drain_w[sensor])
        self._pilot.wait(lambda: len(self._levels(sensor, start_s)) >= 6, self._dwell_s)
        levels = self._levels(sensor, start_s)
        slope = _slope(levels)
        moved = len({energy_j for _, energy_j in levels}) >= 4
        return (
            max(-slope.watts, 0.0) if moved and abs(slope.watts + stated_w) > 5 * slope.error_w else stated_w
        )

    def _measure(
        self, sensor: int, distance_m: float, drain_w: float, budget_j: float
    ) -> tuple[float, float]:
        """Stored watts, or else received dBm. NaN for what is unknown."""
        connection, sensors = self._connection, self._site.sensors

        def received_dbm() -> list[float]:
            return [
                r.rx_dbm
                for r in connection.heard.get(sensor, [])
                if r.at_s > start_s and not math.isnan(r.rx_dbm)
            ]

        def enough() -> bool:
            levels = self._levels(sensor, start_s)
            if len(levels) < 2:
                return self._room_j(sensor) <= 0 or (not levels and len(received_dbm()) >= 5)
            slope = _slope(levels)
            precise = len(levels) >= 4 and slope.error_w < PRECISION * slope.watts
            return precise or levels[-1][1] - levels[0][1] >= budget_j or self._room_j(sensor) <= 0

        with self._pilot.transmitting():
            start_s = connection.now_s
            self._pilot.wait(lambda: enough() or not connection.robot().transmitting, self._dwell_s)
            levels, arrived_dbm = self._levels(sensor, start_s), received_dbm()
        if len(levels) < 2:
            return math.nan, float(np.mean(arrived_dbm)) if arrived_dbm else math.nan
        slope = _slope(levels)
        stored_w = slope.watts + drain_w
        expected_w = float(friis_of(self._site).power_w(distance_m, sensors.gain[sensor]))
        if len(levels) == 2:
            return stored_w if levels[1][1] - levels[0][1] >= budget_j else math.nan, math.nan
        if slope.watts and stored_w > max(3 * slope.error_w, 1e-3 * expected_w):
            return stored_w, math.nan
        # A draining sensor whose level never moved has coarse reports, which does not show that nothing came.
        clear = (slope.watts or not drain_w) and slope.error_w < 0.05 * expected_w
        return 0.0 if clear else math.nan, math.nan

    def _levels(self, sensor: int, since_s: float) -> list[tuple[float, float]]:
        full_j = FULL_SHARE * self._site.sensors.capacity_j[sensor]
        return [
            (r.at_s, r.energy_j)
            for r in self._connection.heard.get(sensor, [])
            if r.at_s > since_s and r.energy_j < full_j
        ]


def _slope(levels: list[tuple[float, float]]) -> _Slope:
    if len({at_s for at_s, _ in levels}) < 2:
        return _Slope(0.0, math.inf)
    seconds, joules = (np.array(levels) - levels[0]).T
    seconds, joules = seconds - seconds.mean(), joules - joules.mean()
    watts = float(seconds @ joules / (seconds @ seconds))
    misfit = float(((joules - watts * seconds) ** 2).sum() / (seconds @ seconds))
    return _Slope(watts, math.sqrt(misfit / (len(levels) - 2)) if len(levels) > 2 else math.inf)
