"""The alerts about sensors. Each names the part that is in doubt: the link, the gauge, the antenna or the place."""

import numpy as np

from controller.core.sensors.network import Network
from planning.common.values import Mask
from planning.common.wording import some

# A search that ends nearer than this has only stepped out of a reflection's shadow.
_MOVED_M = 0.6


def concerns(network: Network, now_s: float) -> dict[str, str | None]:
    harvest, ids, searches = network.harvest, network.site.sensors.ids, network.harvest.searches

    def about(who: Mask, text: str) -> str | None:
        return text.format(some([ids[i] for i in np.flatnonzero(who)])) if np.count_nonzero(who) else None

    found = [
        f"{ids[i]} near ({searches.xy[i, 0]:.1f}, {searches.xy[i, 1]:.1f})"
        for i in searches.displaced
        if not searches.sought[i] and np.hypot(*(searches.xy[i] - searches.listed[i, :2])) > _MOVED_M
    ]
    stuck = gauge = network.estimator.stuck(now_s) > network.silent
    if np.count_nonzero(stuck):
        gauge = stuck & network.estimator.hides_drain(now_s)
    return {
        "flat": about(network.estimator.energy_j(now_s) <= 0, "Flat: {}."),
        "silent": about(network.silent, "Silent, and so assumed to be flat: {}."),
        "stuck": about(
            gauge,
            "The reported level has not changed for hours, though it should have: {}."
            " Charging now follows the model only. Check the gauge, and that drain_w is not too high.",
        ),
        "unproven": about(
            stuck > gauge,
            "The reported level did not rise after a charge: {}. Either the gauge is stuck, or no energy arrives.",
        ),
        "unchargeable": about(
            harvest.unchargeable(now_s),
            "Gaining almost no energy, even at close range: {}. Check the antenna and position.",
        ),
        "barred": about(
            harvest.allowances.barred_until_s > now_s,
            "Skipped for up to 12 h for needing far more RF time or trips than drain_w explains: {}."
            " Check the gauge and the battery or capacitor, or correct drain_w.",
        ),
        "sought": about(
            searches.sought,
            "Gaining too little energy at the listed position, so the robot is trying others: {}.",
        ),
        "moved": f"Probably moved: {some(found)}. Check the position in the sensor list." if found else None,
    }
