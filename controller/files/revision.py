"""A site as its files had it at one moment, and which parts of two such differ."""

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import astuple, dataclass, replace
from functools import cached_property
from pathlib import Path

from controller.files.config import Config
from controller.files.site_file import load_config
from controller.files.text import noting_reads

# A running daemon cannot take these up.
NEED_RESTART = ("name", "broker", "state")


@dataclass(frozen=True, eq=False)
class Revision:
    """`parts` has a digest for each part of the site, as the files have it without the command line's options."""

    config: Config
    files: Mapping[Path, bytes]
    parts: Mapping[str, str]

    @cached_property
    def tag(self) -> str:
        return _digest(*self.files.values())


def read_revision(
    path: Path,
    adjust: Callable[[Config], Config] = lambda config: config,
    instead: Mapping[Path, bytes] | None = None,
) -> Revision:
    """With `instead`, as it would be if these files had those contents."""
    with noting_reads(instead) as files:
        config = load_config(path)
    return Revision(
        adjust(config), {name: data for name, data in files.items() if data is not None}, parts_of(config)
    )


def parts_of(config: Config) -> dict[str, str]:
    """They are the same on any machine and in any folder."""
    site, area, sensors, backdrop = config.site, config.site.area, config.site.sensors, config.backdrop
    grids = [grid for grid in (area.floor.grid, area.floor.mask) if grid] if area.floor else []
    columns = (
        sensors.xy,
        sensors.z,
        sensors.capacity_j,
        sensors.energy_j,
        sensors.drain_w,
        sensors.priority,
        sensors.gain,
    )
    broker = [
        Path(value).name if isinstance(value, str) else value
        for value in astuple(replace(config.broker, url=None))
    ]
    return {
        "name": _digest(site.name),
        "sensors": _digest(sensors.ids, config.cell, *(column.tobytes() for column in columns)),
        "charger": _digest(site.charger),
        "area": _digest(area.stated, *(grid.cells for grid in grids)),
        "backdrop": _digest(backdrop and (backdrop.path.name, backdrop.extent)),
        "robots": _digest(site.robots, config.links),
        "control": _digest(config.control),
        "sources": _digest(config.sources),
        "schedule": _digest(config.schedule),
        "notify": _digest(replace(config.notify, urls_file=Path(config.notify.urls_file or "").name)),
        "simulation": _digest(config.truth),
        "broker": _digest(config.broker.url, broker),
        "state": _digest(config.state),
    }


def differing(running: Mapping[str, str], files: Mapping[str, str]) -> list[str]:
    return [part for part, digest in files.items() if running.get(part, digest) != digest]


def difference_text(parts: list[str]) -> str | None:
    live, restart = ([part for part in parts if (part in NEED_RESTART) == wanted] for wanted in (False, True))
    sentences = [f'Send "reload" to apply changes to: {", ".join(live)}.'] * bool(live)
    sentences += [f"A restart is needed for: {', '.join(restart)}."] * bool(restart)
    return " ".join(["The site file differs from what is running.", *sentences]) if parts else None


def _digest(*values: object) -> str:
    digest = hashlib.sha256()
    for value in values:
        digest.update(hashlib.sha256(value if isinstance(value, bytes) else repr(value).encode()).digest())
    return digest.hexdigest()[:16]
