"""A row of charts for each experiment, with a chart for each measure."""

from collections.abc import Sequence
from itertools import cycle, product

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from controller.studies.compare.results import Results
from controller.views.plots.saving import COLOURS, DASHES


def draw_comparison(all_results: Sequence[Results]) -> Figure:
    most = max(len(results.experiment.measures) for results in all_results)
    figure = Figure(figsize=(max(3.3 * most, 5) + 1.2, 3.3 * len(all_results)), layout="constrained")
    for row, results in zip(
        figure.subfigures(len(all_results), squeeze=False)[:, 0], all_results, strict=True
    ):
        experiment = results.experiment
        row.suptitle(experiment.title, x=0.01, horizontalalignment="left", fontweight="bold")
        charts = row.subplots(1, len(experiment.measures), squeeze=False)[0]
        for axes, measure in zip(charts, experiment.measures, strict=True):
            axes.spines[["top", "right"]].set_visible(False)
            axes.set_title(measure, loc="left")
            (_draw_sweep if experiment.parameter else _draw_bars)(axes, results, measure)
        if experiment.parameter:
            charts[-1].legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    return figure


def _draw_sweep(axes: Axes, results: Results, measure: str) -> None:
    experiment, estimates = results.experiment, results.estimates(measure)
    values = sorted(experiment.values)
    pens = zip(cycle(product(DASHES, COLOURS)), cycle("osD^v"))
    for contender, ((dashes, colour), marker) in zip(experiment.contenders, pens, strict=False):
        points = [estimates[value, contender.label] for value in values]
        means, margins = [point.mean for point in points], [point.margin or 0 for point in points]
        style = {"color": colour, "linestyle": dashes, "marker": marker, "markersize": 4, "capsize": 2}
        axes.errorbar(values, means, margins, label=contender.label, **style)  # type: ignore[arg-type]
    axes.set_xlabel(str(experiment.parameter))
    axes.grid(color="#eeeeee")


def _draw_bars(axes: Axes, results: Results, measure: str) -> None:
    estimates = results.estimates(measure)
    labels, points = [label for _, label in estimates], list(estimates.values())
    margins = [point.margin or 0 for point in points]
    axes.barh(labels, [point.mean for point in points], xerr=margins, color=COLOURS[3], capsize=2)
    axes.set_xlim(left=0)
    axes.locator_params(axis="x", nbins=4)
    axes.invert_yaxis()
