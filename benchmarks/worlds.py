"""The greenhouse over time: the closed loop under load, what habits cost, and memory."""

from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path

from measuring import FULL, header, in_fresh_process, reference, row, shared_folder
from policies import DAY_S, LAYOUTS, fresh, opened, run, total
from released import FEW_HEARTBEATS, simulate

from controller.studies.simulation import Simulation
from controller.studies.simulation.virtual import PACE
from planning.site import Robot
from sim_backend.habits import Habits
from sim_backend.sensor_habits import SensorHabits
from sim_backend.truth import Truth

LOADS = (0.3, 0.6, 0.9)
YEAR_REPORT_S, YEAR_PACE = 3600.0, 1200.0


class SensorsOnly(Truth):
    def habits_of(self, robot: Robot, seed: int) -> Habits:
        return Habits()


class RobotOnly(Truth):
    def habits_of_sensor(self, name: str, seed: int) -> SensorHabits:
        return SensorHabits()


class CostsOnly(RobotOnly):
    """A faultless robot that uses as much more energy than stated as the field's does."""

    def habits_of(self, robot: Robot, seed: int) -> Habits:
        drawn = super().habits_of(robot, seed).chosen
        return Habits(**{key: value for key, value in drawn.items() if key.endswith("_factor")})


def print_loops(shared: Path, pool: ProcessPoolExecutor) -> None:
    """The load is the share of its time for which the open loop transmits. Each run has about ten rounds."""
    greenhouse = reference(shared, "greenhouse")
    usual = total(run(pool, [*map(opened, fresh(greenhouse))], "lookahead", 10 * DAY_S), "transmit_s") / (
        LAYOUTS * 10 * DAY_S
    )
    header(
        "load",
        "sensors ever flat: closed loop",
        "open loop",
        "layouts where worse",
        "energy, closed / open",
    )
    for load in LOADS:
        configs, seconds = fresh(greenhouse, drain_factor=load / usual), 14 * DAY_S * usual / load
        closed, blind = (run(pool, each, "lookahead", seconds) for each in (configs, [*map(opened, configs)]))
        flat = total(closed, "depleted_sensors"), total(blind, "depleted_sensors")
        row(
            f"{100 * total(blind, 'transmit_s') / (LAYOUTS * seconds):.0f} %",
            *flat,
            sum(a["depleted_sensors"] > b["depleted_sensors"] for a, b in zip(closed, blind, strict=True)),
            f"{total(closed, 'robot_j') / total(blind, 'robot_j'):.3f}",
        )


def print_field(shared: Path, pool: ProcessPoolExecutor) -> None:
    configs, ideal_j = fresh(reference(shared, "greenhouse")), 0.0
    header("30 days with the habits of", "never flat", "energy a day", "/ the ideal world's")
    worlds = {
        "nothing": (Truth(), FEW_HEARTBEATS),
        "the robot's energy costs": (CostsOnly(world="field"), FEW_HEARTBEATS),
        **({"the robot": (RobotOnly(world="field"), PACE)} if FULL else {}),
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


def resident_mb() -> float:
    return int(Path("/proc/self/status").read_text().split("VmRSS:")[1].split()[0]) / 1e3


def year_mb(shared: Path) -> list[float]:
    """The core, the planner and the world in one process, in virtual time, after each month."""
    config = reference(shared, "greenhouse")
    truth = replace(config.truth, report_s=YEAR_REPORT_S)
    simulation, sizes_mb = Simulation(replace(config, truth=truth), pace=YEAR_PACE), []
    for _ in range(12):
        simulation.run(365 * 86400 / 12)
        sizes_mb.append(resident_mb())
    return sizes_mb


def print_year(shared: Path, _: object) -> None:
    header("month of the greenhouse", *map(str, range(1, 13)))
    row("resident MB", *(f"{mb:.0f}" for mb in in_fresh_process(year_mb, shared)))


if __name__ == "__main__":
    folder = shared_folder(__doc__)
    with ProcessPoolExecutor() as workers:
        for table in (print_loops, print_field, print_year):
            table(folder, workers)
