"""Policy `njnp`: He, Kong, Gu, Pan and Zhu (2015), nearest job next with pre-emption."""

import numpy as np

from planning.policies.on_demand.service import OnDemand, Pending


class Njnp(OnDemand):
    def next_sensor(self, pending: Pending, row: int) -> int | None:
        return pending.nearest(row, pending.open_to(row))

    def pre_empt(self, pending: Pending, row: int, target: int) -> int | None:
        """A new request takes the robot over if it is nearer than the one that the robot is driving to."""
        new = np.flatnonzero(pending.fresh & pending.open & pending.able[row])
        nearest = pending.nearest(row, np.concatenate([[target], new]))
        return None if nearest == target else nearest
