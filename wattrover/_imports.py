"""Imports our own modules, also where another package has taken the name `controller`."""

from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

ROOT = Path(__file__).resolve().parents[1]
# These cannot load under a second name, because numba's cache on disk refers to them by their first.
_FIXED = ("planning", "drivers", "firmware_stubs", "sim_backend")


@cache
def _taken_by(package: str) -> str | None:
    """Where the other package of this name is, if there is one."""
    try:
        spec = find_spec(package)
    except ValueError:
        return "a module made at run time"
    if spec is None or (spec.origin and Path(spec.origin).resolve().parent == ROOT / package):
        return None
    return spec.origin or ", ".join(spec.submodule_search_locations or ())


def load(module: str) -> ModuleType:
    is_controller = module.startswith("controller.")
    for package in _FIXED[:1] if module.startswith("planning.") else _FIXED:
        if other := _taken_by(package):
            raise ImportError(
                f'wattrover needs its own package "{package}", but {other} has that name.'
                " Rename that, or take its folder off PYTHONPATH."
            )
    return import_module(f"wattrover._{module}" if is_controller and _taken_by("controller") else module)
