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
        "silent": about(network.silent, "Silent, and so taken for flat: {}."),
        "stuck": about(
            gauge,
            "The same level for hours, though it should have changed: {}. It is charged by the model alone."
            " Check the gauge, and that drain_w is not too high.",
        ),
        "unproven": about(
            stuck > gauge,
            "The same level after a charge: {}. Either its gauge is stuck, or it gains nothing.",
        ),
        "unchargeable": about(
            harvest.unchargeable(now_s),
            "Gaining next to nothing, even from close by: {}. Check the antenna and position.",
        ),
        "barred": about(
            harvest.claims.barred_until_s > now_s,
            "Needing far more RF time or trips than drain_w explains, and so left out for a while: {}."
            " Check the gauge and the store, or state the true drain_w.",
        ),
        "sought": about(
            searches.sought, "Gaining too little at the listed place, so other poses are being tried: {}."
        ),
        "moved": f"Charged as if moved: {some(found)}. Check the position in the sensor list."
        if found
        else None,
    }
