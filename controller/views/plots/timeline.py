"""A simulation over time, and on the map."""

from dataclasses import replace
from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from controller.files.config import Config
from controller.studies.simulation.trace import Trace
from controller.views.plots.plan_picture import draw_site
from controller.views.plots.saving import COLOURS

_MOST_ROBOTS_IN_LEGEND = 8


def draw_timeline(config: Config, trace: Trace) -> Figure:
    figure = Figure(figsize=(9, 5), layout="constrained")
    sensors, robots = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    unit, unit_s = ("days", 86400) if trace.times_s[-1] > 2 * 86400 else ("hours", 3600)
    time = np.array(trace.times_s) / unit_s
    lowest, mean, highest = 100 * np.transpose(trace.levels)
    sensors.fill_between(time, lowest, highest, color=COLOURS[3], alpha=0.25, linewidth=0, label="all")
    sensors.plot(time, mean, color=COLOURS[0], label="mean")
    sensors.plot(time, lowest, color=COLOURS[4], label="lowest")
    sensors.axhline(config.control.low_percent, color="#777777", linestyle="dotted", label="low_percent")
    for number, (robot, colour) in enumerate(zip(config.site.robots, cycle(COLOURS))):
        label = f"robot {robot.id}" if number < _MOST_ROBOTS_IN_LEGEND else None
        robots.plot(time, 100 * np.array(trace.batteries)[:, number], color=colour, label=label)
    for axes, title in ((sensors, "Sensors' level (%)"), (robots, "Robots' battery (%)")):
        axes.set_title(title, loc="left")
        axes.set(ylim=(-2, 102), xmargin=0)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    robots.set_xlabel(unit)
    return figure


def draw_lowest_levels(config: Config, trace: Trace) -> Figure:
    sensors = config.site.sensors
    at_lowest = replace(sensors, energy_j=trace.lowest * sensors.capacity_j)
    return draw_site(replace(config.site, sensors=at_lowest), "lowest level in the run (%)", config.backdrop)
