"""A report source: which topics of another system speak of which sensors, and where the level stands."""

import math
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any

from drivers.reports.cell import Cell
from drivers.reports.presets import PRESETS, MessageFilter, Preset, dig
from drivers.reports.report import Report, epoch_s, number, parse_json, stored_j
from planning.common.values import require_positive
from planning.errors import InputError, suggestion

ID = "{id}"
UNITS = {
    "percent": ("percent", 1.0),
    "V": ("voltage_v", 1.0),
    "mV": ("voltage_v", 1e-3),
    "J": ("energy_j", 1.0),
    "mJ": ("energy_j", 1e-3),
}
_NO_READING = ("", "none", "nan", "null", "unknown", "unavailable")


@dataclass(frozen=True)
class Source:
    """One [[sources]] table. A key that is left out takes the preset's value."""

    preset: str = ""
    topic: str = ""
    value: str = ""
    unit: str = ""
    scale: float = 1.0
    seq: str = ""
    time: str = ""
    sensor: str = ""
    id: str = ""
    names: dict[str, str] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.preset and self.preset not in PRESETS:
            hint = suggestion(self.preset, PRESETS) or f" Write one of: {', '.join(PRESETS)}."
            raise InputError(f'there is no preset "{self.preset}".{hint}')
        preset = PRESETS.get(self.preset, Preset())
        for key in ("topic", "value", "seq", "time"):
            object.__setattr__(self, key, getattr(self, key) or getattr(preset, key))
        object.__setattr__(self, "unit", self.unit or preset.units.get(self.value, ""))
        self._check_topic()
        if self.unit not in UNITS:
            cause = f'there is no unit "{self.unit}"' if self.unit else "unit is missing"
            raise InputError(f"{cause}. Write one of: {', '.join(UNITS)}.")
        require_positive(scale=self.scale)

    def _check_topic(self) -> None:
        if not self.topic:
            raise InputError(f'topic is missing. Name a preset, or write one such as "farm/{ID}/battery".')
        levels = self.topic.replace(ID, "x").split("/")
        plain = levels[:-1] if levels[-1] == "#" else levels
        if any(level != "+" and re.search(r"[+#{}\x00-\x1f]", level) for level in plain):
            raise InputError(
                f'topic "{self.topic}" cannot be used. Write {ID} for the device\'s name, + for any one whole'
                " level, and # only as the last level."
            )
        if self.topic.count(ID) + bool(self.sensor) + bool(self.id) != 1:
            raise InputError(
                f"identify the sensor in exactly one way: {ID} in the topic, id (the path of the device's"
                " name in the message), or sensor."
            )

    def check(self, sensors: Collection[str], cell: Cell) -> None:
        """Refuse what the site's sensors cannot honour."""
        require_sensors([*self.names.values(), *filter(None, [self.sensor])], sensors)
        if UNITS[self.unit][0] == "voltage_v":
            cell.require_volts(f'unit "{self.unit}"')

    def filters(self, sensors: Iterable[str]) -> list[str]:
        """What to subscribe to. A wildcard stands for one level, so a name with a slash needs its own."""
        general = "/".join("+" if ID in level else level for level in self.topic.split("/"))
        deep = [name for name in (*self.names, *sensors) if "/" in name and not re.search("[+#]", name)]
        return list(dict.fromkeys([general, *(self.topic.replace(ID, name) for name in deep)]))

    def pattern(self) -> re.Pattern[str]:
        """Matches this source's topics, and captures the device's name if they hold it."""
        text = re.escape(self.topic).replace(r"\+", "[^/]*").replace(r"/\#", "(?:/.*)?").replace(r"\#", ".*")
        return re.compile(text.replace(re.escape(ID), "(.+?)"))

    def device_in(self, payload: bytes) -> str:
        """The name at the path `id`."""
        name = dig(parse_json(payload), self.id)
        return "" if name is None else str(name)

    def message_filter(self) -> MessageFilter:
        return PRESETS.get(self.preset, Preset()).message_filter()

    def decode(
        self, topic: str, payload: bytes, capacity_j: float, cell: Cell, message_filter: MessageFilter
    ) -> Report | None:
        """A message without the level is a sign of life: most devices send theirs only now and then."""
        fields = parse_json(payload)
        if not self.value:
            fields = payload.decode(errors="replace")
        elif not isinstance(fields, dict | list):
            raise InputError(f'The message is not a JSON object, so it has no "{self.value}".')
        seq = dig(fields, self.seq) if self.seq else None
        report = Report(
            self._energy_j(dig(fields, self.value), capacity_j, cell),
            None if seq is None else int(number(self.seq, _unquoted(seq))),
            time_s=epoch_s(dig(fields, self.time)) if self.time else None,
        )
        return message_filter.correct(report, fields, topic, self.value)

    def _energy_j(self, found: Any, capacity_j: float, cell: Cell) -> float | None:
        if found is None or (isinstance(found, str) and found.strip().lower() in _NO_READING):
            return None
        found, name = _unquoted(found), self.value or "The message"
        if isinstance(found, float) and math.isnan(found):
            return None
        key, factor = UNITS[self.unit]
        return stored_j(name, key, number(name, found) * factor * self.scale, capacity_j, cell)


def require_sensors(named: Iterable[str], sensors: Collection[str]) -> None:
    known = set(sensors)
    for name in named:
        if name not in known:
            hint = suggestion(name, sensors) or " Write an id from the sensor list."
            raise InputError(f'there is no sensor "{name}".{hint}')


def _unquoted(value: object) -> object:
    try:
        return float(value) if isinstance(value, str) else value
    except ValueError:
        return value
