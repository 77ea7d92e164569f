"""Planning in the Willow Garage building, beside the same sensors on open ground, and the loop's longest pauses."""

import tempfile
import time
from dataclasses import replace
from pathlib import Path
from statistics import median

import numpy as np
import shapely
from measuring import header, in_fresh_process, peak_mb, row, shared_folder, timed

from controller.commissioning.new_area import Ground
from controller.commissioning.new_site import write_site
from controller.files.parts.ros_map import read_floor
from controller.files.site_file import load_config

WILLOW = "data/maps/willow-2010-02-18-0.10.yaml"


def sites(shared: Path, folder: Path, count: int, z: float) -> list[Path]:
    """As `init` writes them: open ground, then the map. Sensors are within 0.4 m of where the robot can drive."""
    free = read_floor(shared / WILLOW).outline.free
    ground = (
        max(shapely.get_parts(free.buffer(-0.35)), key=lambda part: part.area).buffer(0.4).intersection(free)
    )
    xy = np.random.default_rng(count).uniform(0, 61, (12 * count, 2)).round(2)
    rows = (f"s{i},{x},{y},{z}\n" for i, (x, y) in enumerate(xy[shapely.contains_xy(ground, *xy.T)][:count]))
    (folder / "sensors.csv").write_text("id,x,y,z\n" + "".join(rows))
    write_site(
        folder / "sensors.csv", mapped := folder / "mapped.toml", force=True, ground=Ground(shared / WILLOW)
    )
    lines = mapped.read_text().splitlines(keepends=True)
    (folder / "open.toml").write_text(
        "".join(line for line in lines if not line.startswith(("map ", "walls_")))
    )
    return [folder / "open.toml", mapped]


def plan(path: Path) -> tuple[float, float, float, int]:
    """What `wattrover plan` does, with its imports and the reading of the map."""
    started = time.perf_counter()
    from planning.evaluator import evaluate
    from planning.solve import plan_round

    site = load_config(path).site
    figures = evaluate(site, made := plan_round(site))
    assert not figures.faults
    return time.perf_counter() - started, peak_mb(), figures.robot_j, len(made.unserved)


def print_planning(shared: Path, folder: Path) -> None:
    header("sensors", "open ground", "Willow", "ratio", "memory", "energy, Willow / open", "left short")
    for count, z, repeats in ((100, 1.0, 3), (100, 0.0, 3), (1000, 1.0, 1)):
        paths = sites(shared, folder, count, z)
        runs = [[in_fresh_process(plan, path) for path in paths] for _ in range(repeats)]
        open_s, mapped_s = (median(each[side][0] for each in runs) for side in (0, 1))
        (*_, open_j, _), (_, mb, mapped_j, short) = runs[-1]
        name = f"{count:,}, {'1 m up' if z else 'in the way of the body'}"
        row(
            name,
            f"{open_s:.1f} s",
            f"{mapped_s:.1f} s",
            f"{mapped_s / open_s:.1f}",
            f"{mb:.0f} MB",
            f"{mapped_j / open_j:.2f}",
            short,
        )


def print_pauses(shared: Path, folder: Path) -> None:
    """The core's time for 200 `goto` commands, and for the work that follows a robot's report of being blocked."""
    from controller.core.effects import PrepareMap
    from controller.core.events import MapPrepared
    from controller.core.robots.site_map import prepare, prepare_ground
    from controller.studies.simulation import Simulation

    header("site", "`goto`: median", "longest", "a new obstacle")
    for path in sites(shared, folder, 100, 1.0):
        config = load_config(path)
        prepare(config.site, 0.0)
        simulation, sensors = Simulation(replace(config, links={}), mode="manual"), config.site.sensors
        simulation.run(1)
        controller, times_s = simulation.controller, []
        handle = controller.handle
        controller.handle = lambda *event, handle=handle, times_s=times_s: times_s.append(
            timed(handle, *event)[1]
        )
        longest_s = []
        for x, y in np.tile(sensors.xy, (2, 1)).tolist():
            times_s.clear()
            simulation.command(f"goto r1 {x} {y}")
            simulation.run(20)
            longest_s.append(max(times_s))
        agent, ground = controller.core.fleet["r1"].agent, controller.core.fleet.map
        blocked_s = timed(ground.block, tuple(sensors.xy[0]), 0.0, simulation.now_s)[1]
        for effect in controller.core.tick(simulation.now_s):
            if isinstance(effect, PrepareMap):  # The daemon does this on another thread.
                prepare_ground(effect.site)
                blocked_s += timed(handle, MapPrepared(), simulation.now_s)[1]
        blocked_s += timed(ground.area.free_space.path, agent.belief.position.xy, agent.robot.dock)[1]
        row(path.stem, *(f"{1000 * each:.1f} ms" for each in (median(longest_s), max(longest_s), blocked_s)))


if __name__ == "__main__":
    shared = shared_folder(__doc__)
    with tempfile.TemporaryDirectory() as scratch:
        for table in (print_pauses, print_planning):
            table(shared, Path(scratch))
