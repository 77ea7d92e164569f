"""The Friis model from a link budget, with presets for Powercast's parts."""

import math
from dataclasses import dataclass, replace
from typing import TypeVar

from planning.chargers import Curve, Friis, watts_of
from planning.common.values import require_between, require_not_negative, require_positive
from planning.errors import InputError, suggestion

T = TypeVar("T")

LIGHT_M_PER_S = 299_792_458.0
# Reflections can add to the direct wave, so the least distance keeps this far below the damage level.
DAMAGE_MARGIN_DB = 3.0


@dataclass(frozen=True)
class Transmitter:
    eirp_w: float
    frequency_mhz: float
    beam_deg: float


@dataclass(frozen=True)
class Harvester:
    """Below the first point of `efficiency` it stores nothing."""

    efficiency: Curve
    damage_dbm: float


def _curve(levels_dbm: tuple[float, ...], percent: tuple[float, ...]) -> Curve:
    return tuple(zip(levels_dbm, percent, strict=True))


TRANSMITTERS = {"TX91501": Transmitter(eirp_w=3.0, frequency_mhz=915.0, beam_deg=60.0)}

# At 915 MHz, from Powercast's datasheets and from AMBIENT-6G's measurements of one P2110B.
_P2110B_DBM = (-12, -10, -8, -6, -4, -2, 0, 3, 6, 10)
HARVESTERS = {
    "P2110B": Harvester(_curve(_P2110B_DBM, (8.1, 34.8, 50, 55.1, 53.6, 52.9, 59.4, 62.7, 59.2, 48.1)), 23.0),
    "P2110B-bench": Harvester(
        _curve(_P2110B_DBM, (0.2, 0.3, 0.4, 4.8, 21.5, 28.5, 38.5, 48.5, 49, 39.5)), 23.0
    ),
    "P1110B": Harvester(
        _curve((-5, -4, -2, 0, 3, 5, 7, 10, 15, 20), (10, 27, 51, 60, 58, 53, 57, 68, 67, 53)), 23.0
    ),
}


def part(kind: str, parts: dict[str, T], name: str) -> T:
    by_lower = {key.lower(): value for key, value in parts.items()}
    if name.lower() not in by_lower:
        raise InputError(
            f'There is no {kind} "{name}".{suggestion(name, by_lower)} Use one of: {", ".join(parts)}.'
        )
    return by_lower[name.lower()]


@dataclass(frozen=True)
class LinkBudget:
    """A [charger] table without `alpha`. A key that is given comes before the preset's value."""

    draw_w: float
    transmitter: str | None = None
    harvester: str | None = None
    eirp_w: float | None = None
    frequency_mhz: float | None = None
    receiver_gain_dbi: float = 1.0
    losses_db: float = 0.0
    efficiency: Curve = ()
    sensitivity_dbm: float | None = None
    damage_dbm: float | None = None
    beta_m: float = 0.2316
    range_m: float | None = None
    beam_deg: float | None = None
    least_distance_m: float | None = None

    def __post_init__(self) -> None:
        require_positive(eirp_w=self.eirp_w, frequency_mhz=self.frequency_mhz, range_m=self.range_m)
        require_not_negative(least_distance_m=self.least_distance_m)
        require_between(-60, 60, receiver_gain_dbi=self.receiver_gain_dbi, losses_db=self.losses_db)
        require_between(-100, 100, sensitivity_dbm=self.sensitivity_dbm, damage_dbm=self.damage_dbm)

    @property
    def _sender(self) -> Transmitter | None:
        return part("transmitter", TRANSMITTERS, self.transmitter) if self.transmitter else None

    def emission(self) -> tuple[float, float]:
        """The EIRP in watts, and the frequency in MHz."""
        sender = self._sender
        eirp_w = self.eirp_w or (sender and sender.eirp_w)
        frequency_mhz = self.frequency_mhz or (sender and sender.frequency_mhz)
        if not (eirp_w and frequency_mhz):
            raise InputError("alpha is missing. Add it, or a transmitter, or eirp_w and frequency_mhz.")
        return eirp_w, frequency_mhz

    def exposure_distances_m(self) -> dict[str, float]:
        """Where the far field on the beam's axis falls to the limit for the public, by each rule that covers it."""
        eirp_w, mhz = self.emission()
        limits_w_per_m2 = {}
        if 30 <= mhz <= 100_000:
            limits_w_per_m2["FCC 1.1310"] = 10 * min(max(mhz, 300), 1500) / 1500
            limits_w_per_m2["ICNIRP"] = min(max(mhz, 400), 2000) / 200
        return {rule: math.sqrt(eirp_w / (4 * math.pi * limit)) for rule, limit in limits_w_per_m2.items()}

    def charger(self) -> Friis:
        sender, (eirp_w, frequency_mhz) = self._sender, self.emission()
        receiver = part("harvester", HARVESTERS, self.harvester) if self.harvester else None
        efficiency = self.efficiency or (receiver and receiver.efficiency)
        if not efficiency:
            raise InputError(
                f"the link budget needs a harvester ({', '.join(HARVESTERS)}), or an efficiency curve."
            )
        wavelength_m = LIGHT_M_PER_S / (frequency_mhz * 1e6)
        lossless = eirp_w * 10 ** (self.receiver_gain_dbi / 10) * (wavelength_m / (4 * math.pi)) ** 2
        damage_dbm = receiver.damage_dbm if receiver and self.damage_dbm is None else self.damage_dbm
        # Neither the losses nor beta_m can be relied on to protect a receiver.
        safe_m = 0.0 if damage_dbm is None else math.sqrt(lossless / watts_of(damage_dbm - DAMAGE_MARGIN_DB))
        charger = Friis(
            alpha=lossless * 10 ** (-self.losses_db / 10),
            beta_m=self.beta_m,
            range_m=self.range_m or 1e6,
            draw_w=self.draw_w,
            beam_deg=(sender.beam_deg if sender else 360.0) if self.beam_deg is None else self.beam_deg,
            efficiency=efficiency,
            least_distance_m=max(safe_m, self.least_distance_m or 0.0),
        )
        if self.sensitivity_dbm is not None:
            first = (self.sensitivity_dbm, 100 * float(charger.efficiency_at(self.sensitivity_dbm)))
            above = tuple(point for point in efficiency if point[0] > self.sensitivity_dbm)
            charger = replace(charger, efficiency=(first, *above) if first[1] else above)
        return charger.within_sensitivity()
