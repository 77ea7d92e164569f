"""Policy `mmccs`: Jia, Wang, Ji and Peng (2022), several robots that cooperate on demand.

It differs from the paper in these ways:

- Drain (eq. 1) is the fall between two readings 30 s apart, taken from the controller's filtered levels. It sets the
  areas, thresholds and priorities. The length of a stop uses the filter's steadier drain.
- Areas (eqs. 7 to 9) weigh distance by the absolute difference in drain, plus the drains' standard deviation to keep
  the weight above zero. They are matched to robots by distance from the docks, and drawn again when a robot drops out
  or returns, or the drains change by a quarter.
- Thresholds (eqs. 10 to 15) are the mean wait times the ring's highest drain, and at most 70 % of capacity. Rings are
  measured from the nearest dock. The paper's 9.51, 14.33 and 16.21 % do not follow from its eq. 13: on its setting
  (preset `on-demand`, seed 0) we get 3.0, 16.8 and 25.8 %, or 1.9, 9.6 and 14.8 % if every sensor drains 6.4 mW.
- Hand-over (eqs. 4, 16 and 17) is computed again at each choice. A request for which no robot has the energy stays
  with its own robot.
- The choice of the next sensor (eq. 18) compares the time to fill what is missing with each other sensor's time left.
- The way home (eq. 19) starts at the sensor, and goes around zones.
"""

import math

import numpy as np

from planning.common.values import Floats, Indices, Mask
from planning.errors import InputError
from planning.policies.on_demand.areas import Areas
from planning.policies.on_demand.drains import NoticedDrains
from planning.policies.on_demand.rings import Rings
from planning.policies.on_demand.service import OnDemand, Pending
from planning.policies.visits import Visits
from planning.policy import Situation


class Mmccs(OnDemand):
    """The steps of the paper's section IV. Step 6, the return rule, is `OnDemand`'s.

    With `published_thresholds` the rings ask at the paper's three percentages, whatever the site.
    """

    _rings: Rings
    _drain_w: Floats

    def __init__(self, published_thresholds: bool = False) -> None:
        super().__init__()
        if published_thresholds not in (True, False):
            raise InputError("published_thresholds must be true or false.")
        self._published = published_thresholds
        self._areas = Areas()
        self._drains: NoticedDrains | None = None

    def threshold_j(self, now: Situation, visits: Visits) -> Floats:
        if self._drains is None:
            self._drains, self._rings = NoticedDrains(now), Rings(now.site, visits)
        self._drain_w = self._drains.update(now)
        if self._published:
            return self._rings.published_j()
        # The whole fleet counts, or a robot that is briefly offline would set off requests that soon lapse.
        return self._rings.derived_j(self._drain_w, len(now.site.robots))

    def next_sensor(self, pending: Pending, row: int) -> int | None:
        if not pending.open.any():
            return None
        # Step 2: flat sensors leave the waiting areas Z for the set Q.
        flat = pending.now.energy_j <= 0
        live = np.flatnonzero(pending.open & ~flat)
        # Steps 3 and 4.
        owner = hand_over(
            self._areas.owners(pending, self._drain_w)[live],
            self._fills_left(pending),
            self._suitability(pending, live),
            pending.able[:, live],
        )
        # Step 5.
        if len(queue := live[owner == row]):
            return int(queue[self._priority(pending, row, queue).argmin()])
        # Step 7: with nobody else waiting, revive the nearest flat sensor.
        return pending.nearest(row, np.flatnonzero(pending.open & flat & pending.able[row]))

    def _fills_left(self, pending: Pending) -> Indices:
        """Eq. 16's ∂ for each robot, less the visit that it is on."""
        fills = []
        for view in pending.now.robots:
            robot = view.robot
            hop_j = self._rings.mean_hop_m * robot.cruise_j_per_m
            fill_j = self._rings.mean_fill_s * (pending.now.site.charger.draw_w + robot.idle_w)
            whole = math.floor((view.state.battery_j - robot.reserve_j - hop_j) / (hop_j + fill_j))
            fills.append(max(whole - (robot.id in pending.under_way), 0))
        return np.array(fills)

    def _suitability(self, pending: Pending, who: Indices) -> Floats:
        """Eq. 4's RCA, with a row for each robot."""
        return np.array(
            [
                (1 + view.state.battery_j / view.robot.battery_j)
                / (1 + pending.metres(view.state.xy, who) / self._rings.widest_m)
                for view in pending.now.robots
            ]
        )

    def _priority(self, pending: Pending, row: int, queue: Indices) -> Floats:
        """Eq. 18's F: how many others would run flat were this one next, and then how long it takes."""
        now, view = pending.now, pending.now.robots[row]
        speed_mps, xy = view.robot.max_speed_mps, now.site.sensors.xy[queue]
        fill_s = now.demand_j[queue] / pending.visits.places(view.robot).power_w[queue]
        service_s = pending.metres(view.state.xy, queue) / speed_mps + fill_s
        wait_s = service_s[:, None] + np.linalg.norm(xy[:, None] - xy, axis=2) / speed_mps
        delay_s = now.energy_j[queue] / np.maximum(self._drain_w[queue], 1e-30)
        runs_flat = (wait_s > delay_s) & ~np.eye(len(queue), dtype=bool)
        return np.asarray(runs_flat.sum(axis=1) + service_s / max(service_s.sum(), 1e-30))


def hand_over(owner: Indices, fills_left: Indices, suitability: Floats, able: Mask) -> Indices:
    """Eqs. 16 and 17: what a robot has no energy for goes to the most suitable robot with some to spare.

    A request that nobody can take stays with its robot, which serves it after a refill.
    """
    owner = owner.copy()
    spare = fills_left - np.bincount(owner, minlength=len(fills_left))
    surplus: list[int] = []
    for row in np.flatnonzero(spare < 0):
        queue = np.flatnonzero(owner == row)
        surplus += queue[np.argsort(suitability[row, queue])[: -spare[row]]].tolist()
    for request in surplus:
        if len(helpers := np.flatnonzero((spare > 0) & able[:, request])):
            owner[request] = helpers[suitability[helpers, request].argmax()]
            spare[owner[request]] -= 1
    return owner
