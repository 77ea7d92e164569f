"""Policy `njnp`: He, Kong, Gu, Pan and Zhu (2015), nearest job next with pre-emption."""

import numpy as np

from planning.policies.on_demand.service import Board, OnDemand


class Njnp(OnDemand):
    def next_sensor(self, board: Board, row: int) -> int | None:
        return board.nearest(row, board.open_to(row))

    def pre_empt(self, board: Board, row: int, target: int) -> int | None:
        """A new request takes the robot over if it is nearer than the one that the robot is driving to."""
        new = np.flatnonzero(board.fresh & board.open & board.able[row])
        nearest = board.nearest(row, np.concatenate([[target], new]))
        return None if nearest == target else nearest
