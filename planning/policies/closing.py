"""Rounds and the times at which the floor is closed."""

from collections.abc import Sequence

import numpy as np

from planning.common.values import Floats
from planning.policy import Planned, Situation

# A round may take this much longer than planned, and robots are recalled a little before the floor closes.
LATE, RECALL_S = 1.1, 180.0
# With less time than this left, a round that would be cut short is not begun.
_WORTH_SETTING_OUT_S = 600.0


def latest_start_s(
    closed: Sequence[tuple[float, float]], now_s: float, wait_s: Floats, round_s: float
) -> Floats:
    """The longest waits within these after which a round ends before a closed time; failing that, the shortest."""
    starts_s, needed_s = now_s + wait_s, LATE * round_s + RECALL_S
    for from_s, to_s in sorted(closed, reverse=True):
        starts_s = np.where((starts_s > from_s - needed_s) & (starts_s < to_s), from_s - needed_s, starts_s)
    first_s = now_s
    for from_s, to_s in sorted(closed):
        first_s = to_s if from_s - min(round_s / 2, _WORTH_SETTING_OUT_S) < first_s < to_s else first_s
    return np.asarray(np.maximum(starts_s, first_s) - now_s)


def overruns(now: Situation, planned: Planned) -> bool:
    return planned.evaluation.duration_s > now.closes_s - now.now_s


def demand_that_fits(now: Situation, planned: Planned) -> Floats:
    """Less for each sensor, so that the round ends in time and the first to run flat does so as late as can be."""
    evaluation, robots = planned.evaluation, max(len(planned.plan.routes), 1)
    charging_s = max(evaluation.transmit_s / robots, 1e-9)
    over_s = evaluation.duration_s - (now.closes_s - now.now_s - RECALL_S) / LATE
    wanted_j = planned.demand_j * (evaluation.received_j > 0)
    total_j = max(1 - over_s / charging_s, 0.1) * wanted_j.sum()
    low_s, high_s = 1.0, 1e10
    for _ in range(40):
        lasting_s = (low_s * high_s) ** 0.5
        demand_j = np.clip(now.drain_w * lasting_s - now.energy_j, 0, wanted_j)
        low_s, high_s = (lasting_s, high_s) if demand_j.sum() < total_j else (low_s, lasting_s)
    return demand_j if demand_j.any() else planned.demand_j
