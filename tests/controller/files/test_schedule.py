import json
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from controller.files.parts.schedule import Schedule
from planning.errors import InputError

BERLIN = ZoneInfo("Europe/Berlin")


def closed(hours, start, days=1):
    periods = Schedule("Europe/Berlin", hours).closed(
        datetime.fromisoformat(start).replace(tzinfo=BERLIN).timestamp(), days
    )
    return [(f"{datetime.fromtimestamp(a, BERLIN):%a %H:%M}", (b - a) / 3600) for a, b in periods]


def test_windows_cross_midnight_and_join():
    hours = ("Mon-Fri 19:00-06:00", "Sat-Sun 00:00-24:00")
    assert closed(hours, "2026-01-08T12:00", 5) == [
        ("Thu 06:00", 13),
        ("Fri 06:00", 13),
        ("Mon 00:00", 19),
        ("Tue 06:00", 13),
    ]
    assert Schedule("Europe/Berlin", hours).open_share == pytest.approx(1 - 71 / 168)
    assert closed(("fri - mon, Wednesday 0:00 \u2013 24:00",), "2026-01-05T00:00", 7) == [
        ("Tue 00:00", 24),
        ("Thu 00:00", 24),
    ]
    assert closed(("00:00-24:00",), "2026-01-05T00:00", 15) == []


@pytest.mark.parametrize(
    ("hours", "start", "expected"),
    [
        ("08:00-20:00", "2026-03-28T12:00", [("Sat 20:00", 11)]),
        ("08:00-20:00", "2026-10-24T12:00", [("Sat 20:00", 13)]),
        ("20:00-02:30", "2026-03-28T21:00", [("Sun 03:00", 17)]),
        ("20:00-02:30", "2026-10-24T21:00", [("Sun 02:30", 18.5)]),
        ("02:10-02:50", "2026-03-28T12:00", [("Sat 02:50", 46 + 1 / 3)]),
    ],
)
def test_the_clocks_change(hours, start, expected):
    assert closed((hours,), start) == [(when, pytest.approx(length)) for when, length in expected]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"hours": ("Mon 1:00-2:00",)}, "need a timezone"),
        ({"timezone": "Europe/Berln"}, "europe/berlin"),
        ({"timezone": "../x"}, "no timezone"),
        ({"timezone": "UTC", "hours": ()}, "is empty"),
        ({"timezone": "UTC", "hours": ("Mon 7pm-6am",)}, "Write it as"),
        ({"timezone": "UTC", "hours": ("Mon 19:00-25:00",)}, "from 00:00 to 24:00"),
        ({"timezone": "UTC", "hours": ("Mo-Di 19:00-20:00",)}, '"di" is not a day'),
        ({"timezone": "UTC", "hours": ("8:00-8:00",)}, "starts and ends at the same time"),
        ({"topic": "a/#/b"}, "not an MQTT topic"),
        ({"field": "occupancy"}, "Add topic"),
    ],
)
def test_a_fault_is_named(keys, cause):
    with pytest.raises(InputError, match=cause):
        Schedule(**keys)


def test_only_a_message_that_is_understood_opens_the_floor():
    plain, nested = Schedule(topic="a"), Schedule(topic="a", field="state.occupancy")
    assert [plain.is_open_on(p) for p in (b"OFF\n", b"0", b"ON", b"unavailable", b"\xff")] == [True] * 2 + [
        False
    ] * 3
    messages = [{"state": {"occupancy": value}} for value in (False, True, None)] + [{"state": 0}, []]
    assert [nested.is_open_on(json.dumps(each).encode()) for each in messages] == [True] + [False] * 4
    assert Schedule(topic="a", open_when=("armed_away",)).is_open_on(b"ARMED_AWAY")
