"""What the on-demand policies share: requests, visits under way, and the return to the dock."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from planning.common.values import Floats, Indices, Mask, Point
from planning.plan import Dock, transmits
from planning.policies.on_demand.requests import Requests
from planning.policies.orders import go_home
from planning.policies.visits import Visit, Visits
from planning.policy import Decision, Follow, RobotView, Situation

# A docked robot with this share of its battery gains nothing from a refill.
REFILLED = 0.99


@dataclass(frozen=True, eq=False)
class Pending:
    """One decision's view. `open` marks the requests that no robot is on its way to; `fresh` the new ones.

    `able` has a row for each of `now.robots`: the sensors that it can fill.
    """

    now: Situation
    visits: Visits
    able: Mask
    open: Mask
    fresh: Mask
    under_way: dict[str, Visit]

    def open_to(self, row: int) -> Indices:
        return np.flatnonzero(self.open & self.able[row])

    def metres(self, origin: Point, who: Indices) -> Floats:
        """Straight distances, by which the papers rank. Stops and batteries are sized on the real way."""
        return np.asarray(np.hypot(*(self.now.site.sensors.xy[who] - origin).T))

    def nearest(self, row: int, who: Indices) -> int | None:
        return int(who[self.metres(self.now.robots[row].state.xy, who).argmin()]) if len(who) else None


class OnDemand(ABC):
    """A policy says when a sensor asks, and which one a robot serves next."""

    def __init__(self) -> None:
        self._kept: tuple[Visits, Requests] | None = None
        self._under_way: dict[str, Visit] = {}
        self._refilling: set[str] = set()

    def threshold_j(self, now: Situation, visits: Visits) -> Floats:
        """The level at which each sensor asks. Called once in each decision, before any choice."""
        return now.low_j

    @abstractmethod
    def next_sensor(self, pending: Pending, row: int) -> int | None:
        """One of `pending.open_to(row)` for the free robot `now.robots[row]`, or None to send it home."""

    def pre_empt(self, pending: Pending, row: int, target: int) -> int | None:
        """A sensor for which a robot on its way to `target` turns aside."""
        return None

    def decide(self, now: Situation) -> Decision:
        self._kept = self._kept or (Visits(now.site), Requests(len(now.energy_j)))
        if self._kept[0].site is not now.site:
            self._kept = (Visits(now.site), self._kept[1])
        visits, requests = self._kept
        self._review(now, requests)
        threshold_j = self.threshold_j(now, visits)
        waiting, fresh = requests.update(now, threshold_j, [v.sensor for v in self._under_way.values()])
        requested = np.flatnonzero(fresh).tolist()
        if not now.robots:
            return Decision(why="No robot is available.", requested=requested)
        able = np.array([visits.can_fill(view.robot, now.drain_w) for view in now.robots]) & ~now.excluded
        in_reach = able.any(axis=0) & ~requests.set_aside(now)
        pending = Pending(now, visits, able, waiting & in_reach, fresh, self._under_way)
        orders = self._dispatch(pending, requests)
        return Decision(
            orders,
            self._why(pending, np.flatnonzero(waiting & ~in_reach)),
            requested,
            requests.next_change_s(now, threshold_j),
            _overloaded(pending, threshold_j),
        )

    def _review(self, now: Situation, requests: Requests) -> None:
        """Forget the visits that are over, and those of robots that dropped out."""
        views = {view.robot.id: view for view in now.robots}
        for name, visit in list(self._under_way.items()):
            if name not in views or not any(map(transmits, views[name].steps)):
                del self._under_way[name]
                if name in views:
                    requests.answered(visit.sensor)
        self._refilling &= {name for name, view in views.items() if not view.idle}

    def _dispatch(self, pending: Pending, requests: Requests) -> tuple[Follow, ...]:
        """Free robots choose first, and of those the one nearest to a request."""
        views, orders = pending.now.robots, []
        free = [row for row, view in enumerate(views) if self._is_free(view)]
        driving = [row for row, view in enumerate(views) if self._is_driving_out(view)]
        free.sort(
            key=lambda row: pending.metres(views[row].state.xy, pending.open_to(row)).min(initial=np.inf)
        )
        for row in free:
            view, sensor = views[row], self.next_sensor(pending, row)
            if sensor is not None and (order := self._send(pending, view, sensor, requests)):
                orders.append(order)
            elif view.idle and not is_refilled(view):
                orders.append(go_home(view.robot))
        for row in driving:
            view = views[row]
            target = self._under_way[view.robot.id].sensor
            sensor = self.pre_empt(pending, row, target)
            if sensor is not None and (order := self._send(pending, view, sensor, requests)):
                pending.open[target] = True
                orders.append(order)
        return tuple(orders)

    def _is_free(self, view: RobotView) -> bool:
        return view.robot.id not in self._under_way and view.robot.id not in self._refilling

    def _is_driving_out(self, view: RobotView) -> bool:
        return view.robot.id in self._under_way and not view.charging and Dock() not in view.steps

    def _send(self, pending: Pending, view: RobotView, sensor: int, requests: Requests) -> Follow | None:
        """The return rule (MMCCS's eq. 19): go only if the way home from the sensor is paid for too.

        A refilled robot goes anyway, and the controller splits its work into trips.
        """
        visit, name = pending.visits.plan(pending.now, view, sensor), view.robot.id
        if visit is None:
            return None
        if visit.spare_j < 0 and not is_refilled(view):
            self._under_way.pop(name, None)
            self._refilling.add(name)
            return go_home(view.robot)
        self._under_way[name] = visit
        pending.open[sensor] = False
        requests.record_dispatch(pending.now, sensor)
        return visit.order

    def _why(self, pending: Pending, unservable: Indices) -> str:
        ids, queued = pending.now.site.sensors.ids, int(pending.open.sum())
        parts = [f"{name} serves {ids[visit.sensor]}" for name, visit in sorted(self._under_way.items())]
        parts += [f"{name} returns to refill" for name in sorted(self._refilling)]
        if queued:
            parts.append(f"{queued} request{' waits' if queued == 1 else 's wait'}")
        if len(unservable):
            more = f" and {len(unservable) - 1} more" if len(unservable) > 1 else ""
            parts.append(f"no available robot can fill {ids[unservable[0]]}{more}")
        return f"On demand: {'; '.join(parts)}." if parts else "No sensor has requested a charge."


def is_refilled(view: RobotView) -> bool:
    return view.docked and view.state.battery_j >= REFILLED * view.robot.battery_j


def _overloaded(pending: Pending, threshold_j: Floats) -> bool:
    """Whether making good the drain, with a drive from a dock for each fill, takes more robots than there are."""
    now = pending.now
    who = np.flatnonzero(pending.able.any(axis=0))
    fill_j = (now.site.sensors.capacity_j - threshold_j)[who]
    visit_s = np.full(len(who), np.inf)
    for view in now.robots:
        power_w = np.maximum(pending.visits.places(view.robot).power_w[who], 1e-30)
        drive_s = pending.metres(view.robot.dock, who) / view.robot.max_speed_mps
        visit_s = np.minimum(visit_s, drive_s + fill_j / power_w)
    return bool((visit_s * now.drain_w[who] / fill_j).sum() > len(now.robots))
