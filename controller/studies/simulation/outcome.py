"""The results of a simulation. All but the charges and waits are measured in the world, not by the controller."""

from dataclasses import dataclass

import numpy as np

from controller.core.sensors.network import Network
from planning.common.wording import duration
from sim_backend.world import World


@dataclass(frozen=True)
class Outcome:
    """`lifetime_s` is the whole duration if the network never lost more than 15 % of its sensors."""

    duration_s: float
    sensors: int
    depleted_sensors: int
    depleted_ids: tuple[str, ...]
    depleted_fraction: float
    lifetime_s: float
    lowest_percent: float
    charges: int
    mean_wait_s: float
    metres_per_charge: float
    distance_m: float
    transmit_s: float
    robot_j: float
    stored_j: float
    violations: tuple[str, ...] = ()
    robot_j_per_day: float = 0.0


def measure(world: World, network: Network) -> Outcome:
    field, bodies, ids = world.field, world.bodies.values(), network.site.sensors.ids
    depleted = tuple(ids[i] for i in np.flatnonzero(field.flat_s > 0))
    distance_m, robot_j = sum(body.distance_m for body in bodies), sum(body.spent_j for body in bodies)
    return Outcome(
        duration_s=world.now_s,
        sensors=len(ids),
        depleted_sensors=len(depleted),
        depleted_ids=depleted,
        depleted_fraction=float(field.flat_s.mean()) / world.now_s if depleted else 0.0,
        lifetime_s=world.now_s if field.lifetime_s is None else field.lifetime_s,
        lowest_percent=100 * field.lowest_share,
        charges=network.charges,
        mean_wait_s=network.waited_s / max(network.charges, 1),
        metres_per_charge=distance_m / max(network.charges, 1),
        distance_m=distance_m,
        transmit_s=sum(body.transmit_s for body in bodies),
        robot_j=robot_j,
        robot_j_per_day=86400 * robot_j / world.now_s if world.now_s else 0.0,
        stored_j=field.stored_j,
        violations=tuple(f"After {duration(s)}: {text}" for text, s in world.checker.violations.items()),
    )
