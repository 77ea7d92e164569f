"""A map of the site with a plan on it."""

from itertools import cycle, product
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import Patch, Polygon, Wedge
from matplotlib.transforms import Affine2D, Bbox

from controller.files.parts.area_table import Backdrop
from controller.files.parts.ros_map import opened_image
from controller.files.text import write_bytes
from controller.views.plots.floor import grid_pixels
from controller.views.plots.formats import picture_format
from controller.views.plots.saving import COLOURS, DASHES, render
from planning.chargers import Friis
from planning.common.values import Floats
from planning.common.wording import counted, distance, duration, quantity
from planning.evaluator import Evaluation
from planning.plan import Charge, Move, Plan, Route, transmits, walk
from planning.site import Area, Site

_RF_COLOUR = "#E69F00"
_ALERT_COLOUR = "#D55E00"
_MOST_LABELS = 80
_MOST_ROBOTS_IN_LEGEND = 12


def save_plan_picture(
    path: Path, site: Site, plan: Plan, evaluation: Evaluation, backdrop: Backdrop | None = None
) -> None:
    write_bytes(path, render(lambda: draw_plan(site, plan, evaluation, backdrop), picture_format(path)))


def _map(site: Site, plan: Plan, backdrop: Backdrop | None) -> tuple[Figure, Axes]:
    low, high = _extent(site, plan)
    width_m, height_m = high - low
    inches_per_m = min(11 / width_m, 8 / height_m)
    figure = Figure(figsize=(width_m * inches_per_m, height_m * inches_per_m))
    axes = figure.add_axes((0, 0, 1, 1))
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), xlabel="x (m)", ylabel="y (m)", aspect="equal")
    axes.spines[:].set_color("#bbbbbb")
    _draw_area(axes, site.area)
    _draw_pictures(axes, site.area, backdrop)
    return figure, axes


def draw_site(site: Site, level_label: str, backdrop: Backdrop | None = None) -> Figure:
    figure, axes = _map(site, Plan(()), backdrop)
    _draw_docks(axes, site, [COLOURS[0]] * len(site.robots))
    _draw_sensors(figure, axes, site, Plan(()), level_label)
    return figure


def draw_plan(site: Site, plan: Plan, evaluation: Evaluation, backdrop: Backdrop | None = None) -> Figure:
    figure, axes = _map(site, plan, backdrop)
    extent_m = float(max(np.ptp(axes.get_xlim()), np.ptp(axes.get_ylim())))
    _draw_beams(axes, site, plan)
    pens = dict(zip((r.id for r in site.robots), cycle(product(DASHES, COLOURS)), strict=False))
    for route in plan.routes:
        _draw_route(axes, site, route, *pens[route.robot], extent_m)
    _draw_docks(axes, site, [colour for _, colour in pens.values()])
    _draw_sensors(figure, axes, site, plan, "sensor's energy before the round (%)")

    axes.set_title(
        f"{site.name}: {plan.planner} fills {len(site.sensors) - len(plan.unserved):,} of"
        f" {counted(len(site.sensors), 'sensor')}\n{distance(evaluation.distance_m)} driven,"
        f" {duration(evaluation.duration_s)}, {quantity(evaluation.robot_j, 'J')} spent,"
        f" {quantity(evaluation.stored_j, 'J')} stored",
        loc="left",
    )
    handles, labels = axes.get_legend_handles_labels()
    entries = dict(sorted(zip(labels, handles, strict=True), key=lambda entry: entry[0].startswith("route")))
    below = (0.5, -0.5 / figure.get_figheight())
    axes.legend(
        entries.values(), entries.keys(), loc="upper center", bbox_to_anchor=below, ncols=6, frameon=False
    )
    return figure


def _extent(site: Site, plan: Plan) -> tuple[Floats, Floats]:
    moves = [step.xy for route in plan.routes for step in route.steps if isinstance(step, Move)]
    points = np.vstack([site.extent, *moves])
    low, high = points.min(axis=0), points.max(axis=0)
    longest_m = max(float((high - low).max()), 2.0)
    # A corridor or a single sensor still gets a picture with room for its labels.
    half = np.maximum(high - low, 0.3 * longest_m) / 2 + 0.04 * longest_m
    return (low + high) / 2 - half, (low + high) / 2 + half


def _draw_area(axes: Axes, area: Area) -> None:
    if area.boundary:
        axes.set_facecolor("#f1f1f1")
        axes.add_patch(
            Polygon(area.boundary, facecolor="white", edgecolor="#333333", linewidth=1.4, zorder=0)
        )
    for zone in area.keep_out:
        axes.add_patch(Polygon(zone, facecolor="#d4d4d4", edgecolor="#999999", label="keep out", zorder=1))
    for zone in area.no_transmit:
        axes.add_patch(
            Polygon(zone, fill=False, hatch="///", edgecolor="#dd9c8c", label="no transmitting", zorder=1)
        )
    for zone in area.no_beam:
        axes.add_patch(Polygon(zone, fill=False, hatch="xx", edgecolor="#b0527f", label="no beam", zorder=1))


def _draw_pictures(axes: Axes, area: Area, backdrop: Backdrop | None) -> None:
    limits = {"xlim": axes.get_xlim(), "ylim": axes.get_ylim()}
    for grid, is_mask in ((area.floor.grid, False), (area.floor.mask, True)) if area.floor else ():
        if grid:
            height, width = grid.rows.shape
            placed = Affine2D().scale(grid.resolution_m).rotate(grid.origin[2]).translate(*grid.origin[:2])
            pixels = grid_pixels(grid, is_mask=is_mask)
            axes.imshow(pixels, extent=(0, width, 0, height), transform=placed + axes.transData, zorder=0.4)
            axes.set_facecolor("#e2e6ea")
    if backdrop:
        with opened_image(backdrop.path) as image:
            axes.imshow(np.asarray(image.convert("RGBA")), extent=backdrop.extent, alpha=0.5, zorder=0.5)
    axes.set(**limits)


def _draw_beams(axes: Axes, site: Site, plan: Plan) -> None:
    charger = site.charger
    if not isinstance(charger, Friis):
        return
    aims = {
        ((start[0] + end[0]) / 2, (start[1] + end[1]) / 2, step.antenna_deg)
        for route in plan.routes
        for start, step, end in walk(site.robot(route.robot).dock, route.steps)
        if isinstance(step, Charge | Move) and transmits(step)
    }
    if not aims:
        return
    half_deg = charger.beam_deg / 2
    beams: list[Patch] = [
        Wedge((x, y), charger.range_m, deg - half_deg, deg + half_deg) for x, y, deg in sorted(aims)
    ]
    if walls := site.area.walls:
        beams = [
            Polygon(walls.lit_from((x, y), deg, half_deg, charger.range_m)) for x, y, deg in sorted(aims)
        ]
    # The more the beams overlap, the fainter each is, so that together they never hide the map.
    covered_m2 = len(beams) * np.radians(half_deg) * charger.range_m**2
    layers = covered_m2 / (np.ptp(axes.get_xlim()) * np.ptp(axes.get_ylim()))
    alpha = float(np.clip(0.12 / layers, 0.01, 0.2))
    axes.add_collection(PatchCollection(beams, facecolor=_RF_COLOUR, linewidth=0, alpha=alpha, zorder=2))
    axes.fill([], [], color=_RF_COLOUR, alpha=0.25, linewidth=0, label="beam")


def _draw_route(axes: Axes, site: Site, route: Route, dashes: str, colour: str, extent_m: float) -> None:
    steps = list(walk(site.robot(route.robot).dock, route.steps))
    moves = [(start, end, step.transmit) for start, step, end in steps if isinstance(step, Move)]
    crowded = len(site.sensors) > 1000
    if moves:
        legs = np.array([(start, end) for start, end, _ in moves])
        label = f"route of {route.robot}" if len(site.robots) <= _MOST_ROBOTS_IN_LEGEND else None
        axes.add_collection(
            LineCollection(
                list(legs),
                color=colour,
                linestyle=dashes,
                linewidth=0.5 if crowded else 1.2,
                label=label,
                zorder=4,
            )
        )
        _draw_arrows(axes, legs, colour, extent_m)
    if live := [(start, end) for start, end, transmit in moves if transmit]:
        axes.add_collection(
            LineCollection(live, color=_RF_COLOUR, linewidth=5, label="transmits while moving", zorder=3)
        )
    if stops := [start for start, step, _ in steps if isinstance(step, Charge)]:
        x, y = np.transpose(stops)
        axes.scatter(x, y, s=2 if crowded else 14, marker="D", color=colour, linewidths=0, zorder=5)
        axes.scatter([], [], s=14, marker="D", color="#333333", linewidths=0, label="charging stop")


def _draw_arrows(axes: Axes, legs: Floats, colour: str, extent_m: float) -> None:
    along = legs[:, 1] - legs[:, 0]
    long = np.hypot(*along.T) > extent_m / 18
    if long.any():
        # Off the middle, so that a leg which is driven both ways shows two arrows.
        x, y = (legs[long, 0] + 0.6 * along[long]).T
        dx, dy = along[long].T / np.hypot(*along[long].T)
        axes.quiver(
            x,
            y,
            dx,
            dy,
            color=colour,
            pivot="mid",
            units="inches",
            scale=11,
            width=0.015,
            headwidth=5,
            headlength=6,
            headaxislength=5,
            zorder=4,
        )


def _draw_docks(axes: Axes, site: Site, colours: list[str]) -> None:
    x, y = np.transpose([robot.dock for robot in site.robots])
    axes.scatter(x, y, s=110, marker="s", c=colours, edgecolors="black", zorder=6)
    axes.scatter([], [], s=60, marker="s", color="white", edgecolors="black", label="dock")


def _draw_sensors(figure: Figure, axes: Axes, site: Site, plan: Plan, level_label: str) -> None:
    sensors = site.sensors
    size = float(np.clip(9000 / max(len(sensors), 1), 4, 60))
    percent = 100 * sensors.energy_j / sensors.capacity_j
    # Where sensors stand above one another, the emptiest is the one to show.
    order = np.argsort(-percent)
    x, y = sensors.xy[order].T
    dots = axes.scatter(
        x,
        y,
        s=size,
        c=percent[order],
        cmap="viridis",
        vmin=0,
        vmax=100,
        edgecolors="black",
        linewidths=0.4 if size > 10 else 0,
        zorder=7,
    )
    inch = 1 / figure.get_figwidth()
    figure.colorbar(
        dots,
        cax=axes.inset_axes((1 + 0.15 * inch, 0, 0.15 * inch, 1)),
        label=level_label,
    )
    if plan.unserved:
        x, y = sensors.xy[[sensors.index[name] for name in plan.unserved]].T
        axes.scatter(
            x,
            y,
            s=3.5 * size,
            facecolors="none",
            edgecolors=_ALERT_COLOUR,
            linewidths=1.6,
            label="left short",
            zorder=7,
        )
    if len(sensors) <= _MOST_LABELS:
        _label_sensors(axes, site, figure.dpi / 72)


def _label_sensors(axes: Axes, site: Site, pixels_per_point: float) -> None:
    """Each id goes to the first free corner of its dot, and is left out where there is none."""
    dots = axes.transData.transform(site.sensors.xy) / pixels_per_point
    taken = [Bbox.from_bounds(x - 3, y - 3, 6, 6) for x, y in dots]
    for name, (east, north), (x, y) in zip(site.sensors.ids, site.sensors.xy, dots, strict=True):
        text = name if len(name) <= 14 else f"…{name[-11:]}"
        width = 4.5 * len(text)
        for dy, dx in product((3.5, -10.5), (4, -4 - width)):
            box = Bbox.from_bounds(x + dx, y + dy, width, 7)
            if not box.count_overlaps(taken):
                axes.annotate(text, (east, north), (dx, dy + 1), textcoords="offset points", size=7, zorder=8)
                taken.append(box)
                break
