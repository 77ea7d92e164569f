"""Draws every planner's route on one sheet, each on a small generated site of the kind that it is for."""

import io
import math
from dataclasses import replace
from functools import partial
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

from controller.studies.compare.scenario import Scenario
from controller.views.plots.plan_picture import draw_plan
from controller.views.plots.saving import render
from planning.chargers import Contact, Friis
from planning.evaluator import evaluate
from planning.site import Robot, Site
from planning.solve import plan_round

SHEET = Path(__file__).resolve().parents[1] / "docs" / "images" / "routes.png"
COLUMNS = 5
ROBOT = Robot("r1", (0.0, 0.0), max_speed_mps=1.0, move_j_per_m=8.0, battery_j=1e5)
OMNI = Friis(alpha=36.0, beta_m=30.0, range_m=8.0, draw_w=3.0)
BEAM = Friis(alpha=10.0, beta_m=10.0, range_m=3.0, draw_w=3.0, beam_deg=90.0)
PLUG = Contact(power_w=5.0, range_m=0.0, draw_w=5.5)

DIRECTIONAL = Scenario.square(
    40, 14.0, BEAM, replace(ROBOT, move_j_per_m=0.3), capacity_j=6.0, energy_j=(2, 5)
)
DENSE = Scenario.square(40, 45.0, OMNI, ROBOT, capacity_j=2.0, energy_j=(0.4, 1.6))
SPARSE = Scenario.square(18, 130.0, OMNI, ROBOT, capacity_j=0.4, energy_j=(0, 0.1), drain_w=(2e-5, 2e-5))
FLEET = replace(
    Scenario.square(
        90, 60.0, PLUG, replace(ROBOT, move_j_per_m=4.0, battery_j=1500.0), capacity_j=50.0, energy_j=(2, 45)
    ),
    scatter_docks=True,
).changed({"robots": 3})

GALLERY = {
    DIRECTIONAL: ("joint", "visit", "gmcu"),
    DENSE: ("joint", "dt", "vd1", "vd2", "vd3", "db-dt", "db-vd1", "db-vd2", "db-vd3", "greedy", "cluster"),
    SPARSE: ("rpc", "rpc-exhaustive", "ham", "ower-mdg"),
    FLEET: ("ring", "eight"),
}


def thumbnail(site: Site, letter: str, planner: str) -> Figure:
    plan = plan_round(site, planner)
    evaluation = evaluate(site, plan)
    figure = draw_plan(site, plan, evaluation)
    axes = figure.axes[0]
    for extra in (axes.get_legend(), *axes.child_axes, *axes.texts):
        if extra:
            extra.remove()
    axes.set(xticks=[], yticks=[], xlabel="", ylabel="")
    short = f", {len(plan.unserved)} left short" * bool(plan.unserved)
    axes.set_title(f"{letter}, {planner}: {evaluation.robot_j:,.0f} J{short}", loc="left", size=26)
    return figure


def sheet() -> Image.Image:
    tiles = [
        Image.open(
            io.BytesIO(render(partial(thumbnail, scenario.build(3).site, letter, name), "png", dpi=40))
        )
        for letter, (scenario, planners) in zip("ABCD", GALLERY.items(), strict=True)
        for name in planners
    ]
    width, height = (max(sizes) for sizes in zip(*(tile.size for tile in tiles), strict=True))
    picture = Image.new("RGB", (COLUMNS * width, math.ceil(len(tiles) / COLUMNS) * height), "white")
    for number, tile in enumerate(tiles):
        picture.paste(tile, (number % COLUMNS * width, number // COLUMNS * height))
    return picture.quantize(128, Image.Quantize.FASTOCTREE)


if __name__ == "__main__":
    sheet().save(SHEET, optimize=True)
