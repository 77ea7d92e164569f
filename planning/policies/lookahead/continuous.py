"""Continuous visits: which sensors a free robot may serve, its orders, and the status line."""

import math

import numpy as np

from planning.common.values import Floats, Mask
from planning.motion.reach import aimed_charge
from planning.plan import Dock, Move, transmits
from planning.policies.closing import LATE
from planning.policies.lookahead.access import SensorAccess, best_gain
from planning.policies.lookahead.allocation import Allocation, Work, allocate
from planning.policies.lookahead.tour import Tour, stop_s
from planning.policies.on_demand.service import is_refilled
from planning.policies.orders import go_home
from planning.policies.rounds import WORTH_A_FIRST_ROUND
from planning.policies.visits import LEAST_CHARGE
from planning.policy import Decision, Follow, RobotView

# A sensor is worth a visit below this share of its target.
DUE_SHARE = 0.88
# From this load on, or before a closed time, the fleet never rests while there is room to store energy.
FULL_LOAD = 0.95
# The other robots choose in the next decision, a moment later, so that none is slow.
CHOICES_AT_ONCE = 4
MOMENT_S = 0.05
_DOCKING_S = 30.0


class ContinuousVisits:
    def __init__(self, access: SensorAccess, xy: Floats) -> None:
        self._access, self._tour = access, Tour(xy)
        self._serving: dict[str, int] = {}
        self._refilling: set[str] = set()
        self._visited = np.zeros(len(xy), bool)

    def decide(self, work: Work) -> Decision:
        now = work.now
        asked = self._tour.plan(now)
        self._review(now.robots)
        allocation = allocate(work)
        target_j = allocation.target_j()
        busy = self._serving.keys() | self._refilling
        free = [view for view in now.robots if view.robot.id not in busy]
        orders, unfinished = self._dispatch(work, allocation, free)
        low_in_s = now.seconds_until(DUE_SHARE * target_j)
        wait_s = (
            MOMENT_S if unfinished else float(low_in_s[low_in_s > 0].min(initial=allocation.apart_s / 10)) + 1
        )
        waits = unfinished or (len(self._serving) < len(now.robots) and wait_s < 1e9)
        waiting = (now.urgent | (now.energy_j <= np.minimum(now.low_j, target_j / 2))) & (work.power_w > 0)
        waiting[list(self._serving.values())] = False
        given_up = (work.power_w > 0) & ~allocation.kept
        # A beam serves several at once, so there only the sensors' levels can show an overload.
        overloaded = work.load > 1 and (now.site.charger.model == "contact" or bool(given_up.any()))
        return Decision(
            (*asked, *orders),
            self._why(work, given_up, overloaded),
            np.flatnonzero(waiting).tolist(),
            now.now_s + wait_s if waits else None,
            overloaded,
        )

    def without_robots(self) -> Decision:
        self._review(())
        return Decision(why="No robot is available.")

    def _review(self, robots: tuple[RobotView, ...]) -> None:
        views = {view.robot.id: view for view in robots}
        charging = {name for name, view in views.items() if any(map(transmits, view.steps))}
        self._serving = {name: sensor for name, sensor in self._serving.items() if name in charging}
        self._refilling &= {name for name, view in views.items() if not view.idle}

    def _tiers(self, work: Work, allocation: Allocation, view: RobotView) -> list[tuple[Mask, Floats]]:
        """Who may be served, and to what level. A robot takes from the first tier that has anyone for it."""
        now, helped = work.now, work.power_w > 0
        capacity_j, target_j = (
            now.site.sensors.capacity_j,
            allocation.target_j(self._tour.gap(now, view, allocation)),
        )
        roomy = now.demand_j > WORTH_A_FIRST_ROUND * capacity_j
        stores = work.load >= FULL_LOAD or math.isfinite(now.closes_s)
        spare = roomy & (~self._visited | stores | (now.energy_j <= now.low_j))
        return [
            (helped & now.urgent, np.where(work.load > 1, target_j, capacity_j)),
            (allocation.kept & (now.energy_j <= DUE_SHARE * target_j), target_j),
            (helped & spare, capacity_j),
        ]

    def _dispatch(
        self, work: Work, allocation: Allocation, free: list[RobotView]
    ) -> tuple[list[Follow], bool]:
        """The orders, and whether some robot has still to choose."""
        unclaimed = np.ones(len(work.power_w), bool)
        unclaimed[list(self._serving.values())] = False
        space, choices = work.now.site.area.free_space, 0
        orders: list[Follow] = []
        for view in free:
            if not view.docked and math.isinf(space.rough_distance(view.state.xy, view.robot.dock)):
                continue  # It has been left where it may not drive, and can reach nobody.
            order, tiers = None, self._tiers(work, allocation, view)
            while order is None:
                open_ = unclaimed & self._access.open_to(view.robot)
                tier = next(((who & open_, level_j) for who, level_j in tiers if (who & open_).any()), None)
                if tier is None:
                    break
                if (choices := choices + 1) > CHOICES_AT_ONCE:
                    return orders, True
                may_refill = not (is_refilled(view) or work.now.urgent[tier[0]].any())
                if may_refill and self._tour.is_time_to_refill(work, view, allocation):
                    order = self._refill(view)
                    break
                sensor, on_tour = self._tour.next_sensor(work, view, allocation, *tier)
                unclaimed[sensor] = False
                order = self._visit(work, view, sensor, float(tier[1][sensor]), allocation.kept & unclaimed)
                # One that stays at its dock is free again at once, and must not keep the others from choosing.
                choices -= view.robot.id in self._refilling and is_refilled(view)
                if on_tour and view.robot.id in self._serving:
                    self._tour.reached[view.robot.id] = sensor
            if order is None and not is_homing(view):
                order = go_home(view.robot)
            if order is not None:
                orders.append(order)
        return orders, False

    def _visit(self, work: Work, view: RobotView, sensor: int, level_j: float, others: Mask) -> Follow | None:
        now, robot, space = work.now, view.robot, work.now.site.area.free_space
        drain_w, capacity_j = float(now.drain_w[sensor]), float(now.site.sensors.capacity_j[sensor])
        place = self._access.place(now, robot, sensor)
        if place is None:
            return None
        at, power_w = place
        out_m, home_m = space.rough_distance(view.state.xy, at), space.distance(at, robot.dock)
        drive_s = out_m / robot.max_speed_mps
        lack_j = level_j - max(float(now.energy_j[sensor]) - drain_w * drive_s, 0)
        fill_s = lack_j / (power_w - drain_w)
        least_s = LEAST_CHARGE * capacity_j / power_w
        most_s = now.closes_s - now.now_s - LATE * (out_m + home_m) / robot.max_speed_mps - _DOCKING_S
        seconds = min(max(stop_s(work, others, drive_s, fill_s), least_s), most_s)
        spare_j = view.state.battery_j - robot.reserve_j - (out_m + home_m) * robot.cruise_j_per_m
        short = spare_j < seconds * (now.site.charger.draw_w + robot.idle_w) and not is_refilled(view)
        if short or seconds < least_s:
            return self._refill(view)
        self._serving[robot.id], self._visited[sensor] = sensor, True
        steps = Move(*at, robot.max_speed_mps), aimed_charge(now.site, at, sensor, seconds)
        return Follow(robot.id, steps, gain=best_gain(now))

    def _refill(self, view: RobotView) -> Follow:
        self._refilling.add(view.robot.id)
        return go_home(view.robot)

    def _why(self, work: Work, given_up: Mask, overloaded: bool) -> str:
        ids = work.now.site.sensors.ids
        parts = [f"{name} serves {ids[sensor]}" for name, sensor in sorted(self._serving.items())[:4]]
        if len(self._serving) > 4:
            parts.append(f"{len(self._serving) - 4} more robots are working")
        parts += [f"{name} returns to refill" for name in sorted(self._refilling)]
        parts = parts or ["no sensor is due"]
        if given_up.any():
            parts.append(f"skipping {_some(ids, given_up)} (most charging time for their priority)")
        if (beyond := work.power_w == 0).any():
            parts.append(f"no available robot can charge {_some(ids, beyond)}")
        head = "Overloaded" if overloaded else "Busy"
        return f"{head}, at {100 * work.load:.0f} % of the fleet's capacity: {'; '.join(parts)}."


def is_homing(view: RobotView) -> bool:
    if view.idle:
        return is_refilled(view)
    return view.steps[-1] == Dock() and not any(map(transmits, view.steps))


def _some(ids: tuple[str, ...], who: Mask) -> str:
    count = int(who.sum())
    return ids[int(who.argmax())] + (f" and {count - 1} more" if count > 1 else "")
