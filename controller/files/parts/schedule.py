"""The site file's [schedule] table: the hours in which robots may be out, and the topic that closes the floor."""

import json
import re
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import cached_property
from zoneinfo import ZoneInfo, available_timezones

from planning.errors import InputError, suggestion
from planning.site import Sensors

DAY_S = 86400.0
_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_WINDOW = re.compile(r"(.*?)\s*(\d\d?):(\d\d)\s*-\s*(\d\d?):(\d\d)")
_FORM = 'Write it as "Mon-Fri 19:00-06:00" or "Sat,Sun 00:00-24:00".'

Period = tuple[float, float]


@dataclass(frozen=True)
class Schedule:
    """With no `hours`, robots may be out at any time. A window belongs to the day on which it opens."""

    timezone: str | None = None
    hours: tuple[str, ...] | None = None
    topic: str | None = None
    field: str | None = None
    open_when: tuple[str, ...] = ("off", "false", "0", "clear")

    def __post_init__(self) -> None:
        if self.hours is not None and not (self.hours and self.timezone):
            cause = 'hours need a timezone, such as "Europe/Berlin".' if self.hours else "hours is empty."
            raise InputError(f"{cause} Without hours, robots may drive at any time.")
        if self.field and not self.topic:
            raise InputError("field needs an MQTT topic to read from. Add topic.")
        if self.topic is not None and not re.fullmatch(r"((\+|[^+#/\0]*)/)*(\+|#|[^+#/\0]+)", self.topic):
            raise InputError(f"topic {self.topic!r} is not an MQTT topic.")
        _ = self.zone, self._windows

    @cached_property
    def zone(self) -> ZoneInfo:
        try:
            return ZoneInfo(self.timezone or "UTC")
        except (KeyError, ValueError, OSError):
            known = {name.lower(): name for name in available_timezones()}
        if (name := str(self.timezone).lower()) in known:
            return ZoneInfo(known[name])
        hint = suggestion(name, known) or ' Name one like "Europe/Berlin".'
        raise InputError(f'there is no timezone "{self.timezone}".{hint}')

    @cached_property
    def _windows(self) -> list[tuple[set[int], timedelta, timedelta]]:
        return [_window(text) for text in self.hours or ()]

    def closed(self, start: float, days: int = 15) -> tuple[Period, ...]:
        """The closed periods that end after `start` and begin within so many days. Times count from 1970."""
        if not self.hours:
            return ()
        today = datetime.fromtimestamp(start, self.zone).date()
        windows = sorted(
            (self._instant(day, opens), self._instant(day, closes))
            for day in (today + timedelta(offset) for offset in range(-9, days + 9))
            for weekdays, opens, closes in self._windows
            if day.weekday() in weekdays
        )
        periods, open_until = [], windows[0][1]
        for opens_s, closes_s in windows:
            if opens_s >= closes_s:
                continue
            if opens_s > max(open_until, start) and open_until < start + days * DAY_S:
                periods.append((open_until, opens_s))
            open_until = max(open_until, closes_s)
        return tuple(periods)

    @cached_property
    def _usual_weeks(self) -> list[float]:
        """The lengths of the closed periods that begin in the first week of 2026, when no clock changes."""
        start = datetime(2026, 1, 1, tzinfo=self.zone).timestamp()
        return [to_s - from_s for from_s, to_s in self.closed(start) if start <= from_s < start + 7 * DAY_S]

    @property
    def open_share(self) -> float:
        return 1 - sum(self._usual_weeks) / (7 * DAY_S)

    @property
    def longest_closed_s(self) -> float:
        return max(self._usual_weeks, default=0.0)

    def outlasted(self, sensors: Sensors) -> list[str]:
        """Those that run flat in the longest closed period, even if they are full when it begins."""
        return [
            sensors.ids[i]
            for i in (sensors.drain_w * self.longest_closed_s > sensors.capacity_j).nonzero()[0]
        ]

    def _instant(self, day: date, after: timedelta) -> float:
        """Of a time that the clocks show twice, the first. One that they skip is the moment when they jump."""
        shown = datetime.combine(day, time()) + after
        while (at := shown.replace(tzinfo=self.zone)).astimezone(UTC).astimezone(self.zone).replace(
            tzinfo=None
        ) != shown:
            shown += timedelta(minutes=1)
        return at.timestamp()

    def is_open_on(self, payload: bytes) -> bool:
        """Whether a message on `topic` says that robots may be out. What is not understood says no."""
        value: object = payload.decode("utf-8-sig", errors="replace")
        if self.field:
            try:
                value = json.loads(str(value))
            except (ValueError, RecursionError):
                return False
            for key in self.field.split("."):
                value = value.get(key, {}) if isinstance(value, dict) else {}
        return str(value).strip().strip('"').lower() in (word.lower() for word in self.open_when)


def _window(text: str) -> tuple[set[int], timedelta, timedelta]:
    found = _WINDOW.fullmatch(re.sub("[\u2010-\u2015]", "-", text).strip().lower())
    if not found:
        raise InputError(f'hours has "{text}". {_FORM}')
    opens, closes = (timedelta(hours=int(found[k]), minutes=int(found[k + 1])) for k in (2, 4))
    if max(int(found[3]), int(found[5])) > 59 or opens >= timedelta(1) or closes > timedelta(1):
        raise InputError(f'hours has "{text}", but a day runs from 00:00 to 24:00.')
    if opens == closes:
        raise InputError(
            f'hours has "{text}", which starts and ends at the same time. A whole day is 00:00-24:00.'
        )
    days = set()
    for part in (found[1] or "mon-sun").split(","):
        numbers = [_weekday(word.strip(), text) for word in part.split("-", 1)]
        days |= {(numbers[0] + k) % 7 for k in range((numbers[-1] - numbers[0]) % 7 + 1)}
    return days, opens, closes + timedelta(closes < opens)


def _weekday(word: str, text: str) -> int:
    for number, name in enumerate(_DAYS):
        if len(word) >= 2 and name.startswith(word):
            return number
    raise InputError(f'hours has "{text}", and "{word}" is not a day of the week. {_FORM}')
