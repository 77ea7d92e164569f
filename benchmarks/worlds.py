"""The greenhouse in the ideal world and in the field: speed, the closed loop under load, and what habits cost."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from statistics import median

from measuring import header, reference, row, shared_folder
from policies import DAY_S, LAYOUTS, fresh, run, total
from released import FEW_HEARTBEATS, Released, simulate

from controller.files.config import Config
from controller.studies.simulation.virtual import PACE
from planning.site import Robot
from sim_backend.habits import Habits
from sim_backend.sensor_habits import SensorHabits
from sim_backend.truth import Truth

LOADS = (0.3, 0.6, 0.9)


class SensorsOnly(Truth):
    def habits_of(self, robot: Robot, seed: int) -> Habits:
        return Habits()


class CostsOnly(Truth):
    """A faultless robot that uses as much more energy than stated as the field's does."""

    def habits_of(self, robot: Robot, seed: int) -> Habits:
        drawn = super().habits_of(robot, seed).chosen
        return Habits(**{key: value for key, value in drawn.items() if key.endswith("_factor")})

    def habits_of_sensor(self, name: str, seed: int) -> SensorHabits:
        return SensorHabits()


def print_speed(shared: Path, _: object) -> None:
    """By turns, with nothing else running."""
    config, seconds = reference(shared, "greenhouse"), 21 * DAY_S
    with Released() as released:
        path = shared / "sites/greenhouse.toml"
        pairs = [
            (simulate(config, seconds, PACE), released.simulate(path, config, "lookahead", seconds, PACE))
            for _ in range(3)
        ]
    ours_s, theirs_s = (median(pair[side]["wall_s"] for pair in pairs) for side in (0, 1))
    header("21 days of the greenhouse", "the first release", "speed")
    row(f"{ours_s:.1f} s", f"{theirs_s:.1f} s", f"{theirs_s / ours_s:.2f} ×")


def print_loops(shared: Path, pool: ProcessPoolExecutor) -> None:
    """The load is the share of its time for which the open loop transmits. Each run has about ten rounds."""

    def opened(configs: list[Config]) -> list[Config]:
        return [replace(config, control=replace(config.control, closed_loop=False)) for config in configs]

    greenhouse = reference(shared, "greenhouse")
    usual = total(run(pool, opened(fresh(greenhouse)), "lookahead", 10 * DAY_S), "transmit_s") / (
        LAYOUTS * 10 * DAY_S
    )
    header("load", "sensors ever flat: closed loop", "open loop", "energy, closed / open")
    for load in LOADS:
        configs, seconds = fresh(greenhouse, drain_factor=load / usual), 14 * DAY_S * usual / load
        closed, blind = (run(pool, each, "lookahead", seconds) for each in (configs, opened(configs)))
        flat = total(closed, "depleted_sensors"), total(blind, "depleted_sensors")
        row(
            f"{100 * total(blind, 'transmit_s') / (LAYOUTS * seconds):.0f} %",
            *flat,
            f"{total(closed, 'robot_j') / total(blind, 'robot_j'):.3f}",
        )


def print_field(shared: Path, pool: ProcessPoolExecutor) -> None:
    configs, ideal_j = fresh(reference(shared, "greenhouse")), 0.0
    header("30 days with the habits of", "never flat", "energy a day", "/ the ideal world's")
    worlds = {
        "nothing": (Truth(), FEW_HEARTBEATS),
        "the robot's energy costs": (CostsOnly(world="field"), FEW_HEARTBEATS),
        "sensors and beam": (SensorsOnly(world="field"), FEW_HEARTBEATS),
        "all": (Truth(world="field"), PACE),
    }
    for name, (truth, pace) in worlds.items():
        jobs = [
            pool.submit(simulate, replace(c, truth=truth), 30 * DAY_S, pace, i) for i, c in enumerate(configs)
        ]
        runs = [job.result() for job in jobs]
        alive, joules = 1 - total(runs, "depleted_sensors") / total(runs, "sensors"), total(runs, "robot_j")
        ideal_j = ideal_j or joules
        row(name, f"{100 * alive:.1f} %", f"{joules / LAYOUTS / 30e3:.1f} kJ", f"{joules / ideal_j:.2f}")


if __name__ == "__main__":
    folder = shared_folder(__doc__)
    with ProcessPoolExecutor() as workers:
        for table in (print_speed, print_loops, print_field):
            table(folder, workers)
