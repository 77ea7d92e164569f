"""Measurements, the fitted model and its confidence band, over what is left unexplained."""

from itertools import cycle

import numpy as np
from matplotlib.figure import Figure

from controller.views.plots.saving import COLOURS
from planning.chargers import Friis, dbm_of
from planning.studies.calibration import CONFIDENCE, Fit, Measurements, arriving_dbm

MOST_NAMED = 8


def draw_calibration(fit: Fit, measured: Measurements, before: Friis | None) -> Figure:
    charger = fit.charger
    figure = Figure(figsize=(7, 5), layout="constrained")
    top, bottom = figure.subplots(2, sharex=True, height_ratios=[3, 1])
    span_m = np.linspace(0.8 * measured.distance_m.min(), 1.1 * measured.distance_m.max() + 0.01, 200)

    def model_dbm(model: Friis, distance_m: np.ndarray) -> np.ndarray:
        return dbm_of(model.alpha / (distance_m + model.beta_m) ** 2)

    line_dbm, (low_dbm, high_dbm) = model_dbm(charger, span_m), fit.band_dbm(span_m)
    band = f"{100 * CONFIDENCE:g} % interval"
    top.fill_between(span_m, low_dbm, high_dbm, color="#d5d5d5", linewidth=0, label=band)
    bottom.fill_between(span_m, low_dbm - line_dbm, high_dbm - line_dbm, color="#d5d5d5", linewidth=0)
    top.plot(span_m, line_dbm, color="black", linewidth=1.2, label="fit")
    bottom.axhline(0, color="black", linewidth=1.2)
    if before and bool(before.efficiency) == bool(charger.efficiency):
        top.plot(span_m, model_dbm(before, span_m), "--", color="#777777", linewidth=1, label="site file")

    level_dbm, sensors = arriving_dbm(measured, charger), np.array(measured.sensors)
    if len(set(measured.sensors)) > MOST_NAMED:
        sensors = np.full(len(sensors), "")
    for name, colour, marker in zip(np.unique(sensors), cycle(COLOURS), cycle("osD^P"), strict=False):
        distance_m, levels = measured.distance_m[sensors == name], level_dbm[sensors == name]
        top.plot(distance_m, levels, marker, color=colour, markersize=4, label=name or "measured")
        bottom.plot(distance_m, levels - model_dbm(charger, distance_m), marker, color=colour, markersize=4)
    if len(zero_m := measured.distance_m[np.isnan(level_dbm)]):
        edge = top.get_xaxis_transform()
        top.plot(
            zero_m, np.full(len(zero_m), 0.03), "v", color="#D55E00", transform=edge, label="nothing stored"
        )

    top.set_title(f"alpha = {charger.alpha:.3g}, beta_m = {charger.beta_m:.3g}", loc="left")
    top.set_ylabel(f"{'arriving' if charger.efficiency else 'stored'} power (dBm)")
    top.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
    bottom.set(xlabel="distance (m)", ylabel="off the fit (dB)")
    for axes in (top, bottom):
        axes.spines[["top", "right"]].set_visible(False)
    return figure
