"""Policy `cycle` (Xu, Chen and Cheng, 2019): the same stops for ever, with a wait at the dock between laps.

The cycle T is the longest in which no sensor gets low (eq. 27) and one battery lasts a lap. A stop lasts T times the
largest drain / power among its sensors (eq. 22). Both follow the estimated drains.

The paper assumes a site that is already on its cycle. Here a stop lasts longer for a sensor that is behind, as far as
those further on can wait, and the wait at the dock is cut short if a sensor would be low before the robot came.
"""

import math
from dataclasses import replace

import numpy as np

from planning.common.values import Floats, Mask
from planning.common.wording import duration
from planning.policies.circuit import STOP_PLANNERS, Circuit, Timing, circuits_of, survey_demand_j
from planning.policies.orders import send_home
from planning.policy import Decision, Follow, PlanRound, Situation

# A lap is to reach each sensor within this share of the time that the sensor has left.
_IN_TIME = 0.8
# Shares of a sensor's capacity: no lap starts for less, and a lap tops up no less.
_WORTH_A_LAP = 0.01
# A lap whose stops the controller has to skip ends at once, and leaves the next one due.
_LEAST_LAP_S = 60.0


class Cycle:
    """Stops are planned once for each set of robots, and again for a sensor that was left out.

    Times follow the drains as they are learnt.
    """

    def __init__(self) -> None:
        self._fleet: tuple[str, ...] = ()
        self._circuits: dict[str, Circuit] | None = None
        self._started_s: dict[str, float] = {}
        self._left_out: Mask = np.zeros(1, bool)

    def decide(self, now: Situation) -> Decision:
        if now.planned:
            self._circuits = {c.robot.id: c for c in circuits_of(now.site, now.planned.plan)}
            self._left_out = self._left_out | now.excluded
        if not now.robots:
            return Decision(why="No robot is available.")
        if now.planning:
            return Decision(why="Planning the cycle's stops.")
        fleet = tuple(view.robot.id for view in now.robots)
        if self._circuits is None or fleet != self._fleet or (self._left_out & ~now.excluded).any():
            self._fleet, self._circuits, self._left_out = fleet, None, now.excluded
            demand_j = survey_demand_j(now.site.sensors.capacity_j, now.drain_w)
            order = PlanRound(demand_j, fleet, STOP_PLANNERS[now.site.charger.model])
            return Decision((order,), "Planning the cycle's stops.")
        return self._start_laps(_without_the_excluded(now), self._circuits)

    def _start_laps(self, now: Situation, circuits: dict[str, Circuit]) -> Decision:
        orders = {order.robot: order for order in send_home(now)}
        timings = {name: circuit.timing(now.drain_w, now.low_j) for name, circuit in circuits.items()}
        requested: list[int] = []
        rests_s = []
        for name in (view.robot.id for view in now.robots if view.idle and view.robot.id in circuits):
            circuit, timing = circuits[name], timings[name]
            soonest_s = self._started_s.get(name, -math.inf) + _LEAST_LAP_S
            rest_s = max(self._rest_s(now, circuit, timing), soonest_s - now.now_s)
            if rest_s > 0:
                rests_s.append(rest_s)
                continue
            self._started_s[name] = now.now_s
            orders[name] = Follow(name, circuit.lap(_dwell_s(now, circuit, timing)))
            requested += np.setdiff1d(circuit.who, np.flatnonzero(now.excluded)).tolist()
        wake_s = now.now_s + min(rests_s) if rests_s else None
        overloaded = any(timing.shortest_s > timing.sensors_allow_s for timing in timings.values())
        return Decision(tuple(orders.values()), _why(timings, rests_s), requested, wake_s, overloaded)

    def _rest_s(self, now: Situation, circuit: Circuit, timing: Timing) -> float:
        """The rest of the cycle, or less if a sensor would be low before the robot came."""
        who, cycle_s = circuit.who, _cycle_s(timing)
        wanting = now.demand_j[who] > _WORTH_A_LAP * now.site.sensors.capacity_j[who]
        if not wanting.any():
            return max(min(cycle_s / 200, 3600.0), 1.0)
        if now.urgent[who][wanting].any() or timing.shortest_s > timing.sensors_allow_s:
            return 0.0
        arrival_s = circuit.arrival_s(circuit.dwell_share(now.drain_w) * cycle_s)
        spare_s = float((now.seconds_until(now.low_j)[who] - arrival_s)[wanting].min())
        return min(self._started_s.get(circuit.robot.id, -math.inf) + cycle_s - now.now_s, spare_s)


def _without_the_excluded(now: Situation) -> Situation:
    """As if they were full and used nothing, so that they set neither the cycle nor a dwell."""
    energy_j = np.where(now.excluded, now.site.sensors.capacity_j, now.energy_j)
    return replace(now, energy_j=energy_j, drain_w=now.drain_w * ~now.excluded)


def _cycle_s(timing: Timing) -> float:
    """Where one battery does not last a lap, the controller adds returns to the dock."""
    return timing.sensors_allow_s if timing.obstacle else timing.longest_s


def _dwell_s(now: Situation, circuit: Circuit, timing: Timing) -> Floats:
    """Eq. 22 only replaces what a cycle uses, so a sensor that is behind gets as much more as time allows."""
    who, share = circuit.who, circuit.dwell_share(now.drain_w)
    drain_w, capacity_j = now.drain_w[who], now.site.sensors.capacity_j[who]
    net_w = np.maximum(circuit.power_w - drain_w, 0.1 * circuit.power_w)
    cycle_s = _cycle_s(timing)
    steady_s = circuit.largest(np.minimum(drain_w * cycle_s / circuit.power_w, capacity_j / net_w))
    lacking_j = np.minimum(now.demand_j[who] + drain_w * circuit.arrival_s(steady_s), capacity_j)
    filling_s = np.maximum(steady_s, circuit.largest(lacking_j / net_w))
    if timing.shortest_s > timing.sensors_allow_s:
        return filling_s
    # The dwells of twice the shortest cycle make a quick lap on which every sensor still gains.
    least_s = circuit.largest(_WORTH_A_LAP * capacity_j / net_w)
    quick_s = np.minimum(steady_s, np.maximum(share * 2 * timing.shortest_s, least_s))
    soonest_s, latest_s = circuit.arrival_s(quick_s), circuit.arrival_s(filling_s)
    life_s = now.seconds_until(0.0)[who]
    # It is too late to hurry for a sensor that is flat before even a quick lap comes by.
    at_risk = (life_s > soonest_s) & (latest_s > soonest_s)
    allowed = (_IN_TIME * life_s - soonest_s)[at_risk] / (latest_s - soonest_s)[at_risk]
    return np.asarray(quick_s + max(float(allowed.min(initial=1.0)), 0.0) * (filling_s - quick_s))


def _why(timings: dict[str, Timing], rests_s: list[float]) -> str:
    for name, timing in timings.items():
        if timing.obstacle:
            return f"No cycle is feasible for robot {name}: {timing.obstacle}. It keeps charging anyway."
    cycle_s = min((timing.longest_s for timing in timings.values()), default=math.inf)
    if cycle_s > 1e12:
        return "No sensor within reach has a measurable drain, so no lap is due."
    doing = "Waiting for the next lap" if len(rests_s) == len(timings) else "Driving a lap"
    return f"{doing}. The cycle is {duration(cycle_s)}."
