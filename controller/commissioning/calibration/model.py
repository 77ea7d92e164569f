"""The charger that a fit starts from, and the lines for the site file that it ends in."""

import math
from dataclasses import replace

from planning.chargers import Friis, watts_of
from planning.errors import InputError
from planning.link_budget import DAMAGE_MARGIN_DB, HARVESTERS, LinkBudget, part
from planning.site import Site
from planning.studies.calibration import CONFIDENCE, Fit, Measurements, fit_friis

_KIT = LinkBudget(draw_w=5.0, transmitter="TX91501", harvester="P2110B")


def friis_of(site: Site) -> Friis:
    if not isinstance(site.charger, Friis):
        raise InputError(
            "A contact charger needs no calibration. Set power_w to the power that a sensor stores."
        )
    return site.charger


def fit_for(measured: Measurements, site: Site | None, harvester: str | None) -> Fit:
    kit = _KIT.charger()
    furthest_m = float(measured.distance_m.max()) or kit.range_m
    prior = friis_of(site) if site else Friis(kit.alpha, kit.beta_m, furthest_m, kit.draw_w, kit.beam_deg)
    receiver = part("harvester", HARVESTERS, harvester) if harvester else None
    if receiver:
        prior = replace(prior, efficiency=receiver.efficiency)
    known = dict(zip(site.sensors.ids, site.sensors.gain.tolist(), strict=True)) if site else {}
    fit = fit_friis(measured, prior, known)
    if not receiver:
        return fit
    strongest = fit.charger.alpha * max([1.0, *fit.gains.values()])
    safe_m = math.sqrt(strongest / watts_of(receiver.damage_dbm - DAMAGE_MARGIN_DB))
    least_m = max(safe_m, fit.charger.least_distance_m)
    return replace(
        fit, charger=replace(fit.charger, least_distance_m=least_m, range_m=max(fit.charger.range_m, least_m))
    )


def site_lines(fit: Fit, measured: Measurements, *, assumed: bool) -> list[str]:
    """A whole [charger] table, with all else as comments. `assumed` marks what no site file gave."""
    charger, mark = fit.charger, "  # assumed, not measured" * assumed
    distance_m = measured.distance_m
    # Rounding must not take anything off the least distance.
    least_m = math.ceil(round(charger.least_distance_m * 1000, 6)) / 1000
    lines = [
        f"# Fitted to {len(distance_m)} measurements from {distance_m.min():.3g} to {distance_m.max():.3g} m,"
        f" which scatter by {fit.scatter_db:.2f} dB.",
        *(f"# {' '.join(note.split())}" for note in fit.notes),
        "[charger]",
        'model = "friis"',
        f"alpha = {charger.alpha:.5g}  # {_interval(fit.alpha_interval)}",
        f"beta_m = {charger.beta_m:.5g}  # {_interval(fit.beta_interval_m)}",
        f"range_m = {max(round(charger.range_m, 3), least_m, 0.001)}",
        f"beam_deg = {charger.beam_deg}{mark}",
        f"draw_w = {charger.draw_w}{mark}",
    ]
    if least_m:
        lines.append(f"least_distance_m = {least_m}")
    elif assumed:
        lines.append("# Add least_distance_m, or give --harvester: a strong field can damage a receiver.")
    if charger.efficiency:
        pairs = ", ".join(f"[{dbm:g}, {percent:g}]" for dbm, percent in charger.efficiency)
        lines.append(f"efficiency = [{pairs}]")
    if fit.gains:
        lines.append(
            "# alpha and its interval are for the mean of these sensors. For the list's gain column:"
        )
        lines += [f"#   {name!r}: {gain:.3g}" for name, gain in fit.gains.items() if name]
    return lines


def _interval(ends: tuple[float, float]) -> str:
    low, high = ends
    span = f"{low:.4g} or more" if math.isinf(high) else f"{low:.4g} to {high:.4g}"
    return f"{100 * CONFIDENCE:g} % interval: {span}"
