"""A few hundred samples of the world over a simulation, for its plots."""

import numpy as np

from sim_backend.world import World

SAMPLES = 600


class Trace:
    """Call it as the simulation goes. Each sample keeps the lowest values since the one before."""

    def __init__(self, world: World, duration_s: float) -> None:
        self.times_s: list[float] = []
        self.levels: list[tuple[float, float, float]] = []
        self.batteries: list[list[float]] = []
        self.lowest = np.ones(len(world.field.energy_j))
        self._world, self._gap_s = world, duration_s / SAMPLES
        self._least, self._least_batteries = 1.0, [1.0] * len(world.bodies)
        self()

    def __call__(self) -> None:
        world = self._world
        share = world.field.energy_j / world.field.capacity_j
        np.minimum(self.lowest, share, out=self.lowest)
        self._least = float(share.min(initial=self._least))
        batteries = (body.battery_j / body.robot.battery_j for body in world.bodies.values())
        self._least_batteries = list(map(min, self._least_batteries, batteries))
        if not self.times_s or world.now_s >= self.times_s[-1] + self._gap_s:
            self.times_s.append(world.now_s)
            self.levels.append(
                (self._least, float(share.mean()) if len(share) else 1.0, float(share.max(initial=0)))
            )
            self.batteries.append(self._least_batteries)
            self._least, self._least_batteries = 1.0, [1.0] * len(world.bodies)
