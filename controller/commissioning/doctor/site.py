"""Whether the site can work at all, by its own figures."""

import math
from collections.abc import Iterator

import numpy as np

from controller.commissioning.doctor.findings import Finding
from controller.files.config import Config
from planning.common.values import Floats, Mask
from planning.common.wording import counted, some
from planning.link_budget import LinkBudget
from planning.motion.reach import approaches
from planning.site import Site
from planning.solve import plan_round

BUSY = 0.7


def check_site(config: Config) -> Iterator[Finding]:
    site, sensors = config.site, config.site.sensors
    yield Finding(
        "ok", "site", f"It loads: {counted(len(sensors), 'sensor')}, {counted(len(site.robots), 'robot')}."
    )
    unserved = plan_round(site, "visit", 0.01 * sensors.capacity_j).unserved
    if unserved:
        name, reason = next(iter(unserved.items()))
        yield Finding(
            "FAIL",
            "reach",
            f"No robot can charge {some(list(unserved))}. {name}: {reason}",
            'Check its position and units, the zones, range_m and battery_j. "wattrover plan --plot" draws them.',
        )
    else:
        yield Finding("ok", "reach", "A robot can charge every sensor.")
    yield _workload(
        site, np.array([name not in unserved for name in sensors.ids], bool), config.schedule.open_share
    )
    if config.link_budget:
        yield _exposure(config.link_budget)


def _exposure(budget: LinkBudget) -> Finding:
    if not (distances_m := budget.exposure_distances_m()):
        return Finding("skip", "exposure", "It is estimated only from 30 MHz to 100 GHz.")
    rules = " and ".join(
        f"{math.ceil(100 * metres) / 100:.2f} m under {rule}" for rule, metres in distances_m.items()
    )
    return Finding(
        "ok",
        "exposure",
        f"In the beam, the power density falls to the limit for the public at {rules}. Reflections can double that."
        " This is a far-field estimate, and no certificate.",
    )


def _workload(site: Site, served: Mask, open_share: float) -> Finding:
    """Charging one sensor at a time from its nearest pose. Driving adds to that, and shared beams save."""
    who = np.flatnonzero(served & (site.sensors.drain_w > 0))
    if not len(who):
        return Finding(
            "warn", "workload", "No sensor in reach has a drain.", "Give drain_w to have this checked."
        )
    power_w: Floats = np.max([approaches(site, robot, who).power_w for robot in site.robots], axis=0)
    shares = site.sensors.drain_w[who] / np.maximum(power_w, 1e-30)
    at_work = sum(1 / (1 + (site.charger.draw_w + r.idle_w) / (r.recharge_w or np.inf)) for r in site.robots)
    load = float(shares.sum() / at_work / open_share)
    time = "time in the open hours" if open_share < 1 else "time"
    text = (
        f"Charging one sensor at a time takes about {100 * load:.3g} % of the fleet's {time}, before driving."
    )
    if load < BUSY:
        return Finding("ok", "workload", text)
    worst = site.sensors.ids[who[np.argmax(shares)]]
    remedy = f'Add robots, or lower drains: {worst} takes longest. "wattrover size" settles it by simulation.'
    return Finding("FAIL" if load >= 1 else "warn", "workload", text, remedy)
