"""The search for a rival planner's best options."""

from collections.abc import Callable, Sequence

from planning.site import Site

# A planner and its options.
Setting = tuple[str, tuple[tuple[str, float], ...]]

WALKS = ("dt", "vd1", "vd2", "vd3")
DB_WALKS = tuple(f"db-{walk}" for walk in WALKS)
# Each length is searched as a multiple of the range, or of the option named here. Speeds are shares of the highest.
_RELATIVE_TO = {"grid_m": "cover_m", "eps_m": "diameter_m"}
_SKIP, _RADIUS = {"skip_full": (1,)}, {"r_m": (0.05, 0.5, 1.5)}
_CLUSTERS = {"diameter_m": (1, 1.5, 2, 3), "eps_m": (0.25, 1)}
_SPEEDS = {"speed_mps": (0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 0.75)}
_CHOICES = {
    "gmcu": {"cover_m": (0.025, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6, 0.8), "grid_m": (1 / 8, 1 / 25, 1 / 60)},
    "greedy": _SKIP,
    "cluster": _SKIP | _CLUSTERS,
    **dict.fromkeys(WALKS, _SKIP | _RADIUS),
    **dict.fromkeys(DB_WALKS, _SKIP | _CLUSTERS | _RADIUS),
    "rpc": _SPEEDS,
    "rpc-exhaustive": _SPEEDS,
}
_DEFAULT_SHARE = {"cover_m": 1.0, "diameter_m": 0.5}


def best_setting(planners: Sequence[str], site: Site, pick: Callable[[list[Setting]], Setting]) -> Setting:
    """From each planner's defaults, sets one option after another to its best value. `pick` judges."""
    range_m = site.charger.range_m
    units = {"m": range_m, "mps": site.robots[0].max_speed_mps}

    def searched(planner: str) -> Setting:
        best: Setting = (planner, ())
        for key, values in _CHOICES.get(planner, {}).items():
            unit = units.get(key.rpartition("_")[2], 1)
            if other := _RELATIVE_TO.get(key):
                unit = dict(best[1]).get(other, _DEFAULT_SHARE[other] * range_m)
            best = pick([best, *((planner, (*best[1], (key, round(unit * value, 3)))) for value in values)])
        return best

    return pick([searched(planner) for planner in planners])


def label(setting: Setting) -> str:
    return f"`{setting[0]}`" + "".join(f", {key} {value:g}" for key, value in setting[1])
