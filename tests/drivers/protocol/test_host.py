import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.protocol.host import HostSession
from drivers.robot import Connected, Disconnected, Telemetry, Timing
from planning.plan import Charge, Move
from sim_backend.truth import Truth
from sim_backend.world import World
from tests.support.layouts import ROBOT, make_site


class Wire:
    """A host session and a simulated robot, with `spoil` between them in both directions."""

    def __init__(self, spoil=lambda line: [line], watchdog_s=2.0, **options):
        self.spoil, self.events, self.written, self._up = spoil, [], [], []
        self.host = HostSession(ROBOT, {}, Timing(0.5, watchdog_s), token=9, **options)
        self.world = World(make_site([]), Truth(), lambda _, line: self._up.append(line), lambda *_: None)
        self.body = self.world.bodies["r1"]
        while not self.heard(Connected):
            self.run(0.1)

    def heard(self, kind):
        return [event for event in self.events if isinstance(event, kind)]

    def run(self, seconds):
        for _ in range(round(seconds / 0.1)):
            self.world.advance(self.world.now_s + 0.1)
            lines, events = self.host.poll(self.world.now_s)
            self.events += events
            self.written += lines
            for line in (copy for sent in lines for copy in self.spoil(sent)):
                self.world.receive("r1", line)
            up, self._up = self._up, []
            for line in (copy for sent in up for copy in self.spoil(sent)):
                self.events += self.host.receive(line, self.world.now_s)


@given(st.integers(0, 10**6))
def test_each_step_acts_once_on_a_line_that_loses_repeats_and_garbles(seed):
    rng = random.Random(seed)

    def spoil(line):
        return rng.choices(
            [[line], [], [line, line], [line[:9] + b"~" + line[10:]], [line[:5], line[5:]]], [6, 1, 1, 1, 1]
        )[0]

    wire = Wire(spoil, watchdog_s=20)
    for number in range(1, 21):
        wire.host.send(number, Move(number // 2 % 2, 0, 1.0) if number % 2 == 0 else Charge(0.5))
    wire.run(120)
    assert (wire.heard(Telemetry)[-1].done, wire.body.distance_m) == (20, pytest.approx(10))
    assert 5 - 1e-6 <= wire.body.transmit_s <= 10 * 2.5


def test_the_robot_does_not_halt_between_waypoints():
    wire = Wire()
    for number in range(1, 41):
        wire.host.send(number, Move(number / 4, 0, 1.0))
    wire.run(10.1)
    assert wire.body.xy == pytest.approx((10, 0))


def test_a_stop_overtakes_steps_that_were_lost_and_voids_them():
    wire = Wire()
    wire.host.send(1, Move(50, 0, 1.0, transmit=True))
    wire.run(1)
    wire.spoil = lambda line: [] if b"move" in line else [line]
    wire.host.send(2, Move(0, 50, 1.0))
    wire.run(0.1)
    wire.host.halt(3)
    wire.run(0.1)
    place = wire.body.xy
    for line in wire.written[1:]:
        wire.world.receive("r1", line)
    wire.run(2)
    assert (wire.body.xy, wire.body.transmitting, wire.heard(Telemetry)[-1].done) == (place, False, 3)


def test_silence_stops_the_robot_and_a_replay_cannot_restart_it():
    wire = Wire()
    wire.host.send(1, Move(50, 0, 1.0, transmit=True))
    wire.run(1)
    wire.spoil = lambda line: []
    wire.run(5)
    assert (wire.body.xy[0] <= 3, wire.body.transmitting, len(wire.heard(Disconnected))) == (True, False, 1)
    place = wire.body.xy
    for line in wire.written:
        wire.world.receive("r1", line)
    wire.spoil = lambda line: [line]
    wire.run(3)
    assert (wire.body.xy, wire.body.transmitting, len(wire.heard(Connected))) == (place, False, 2)


def test_rf_ends_at_its_limit_when_the_order_to_end_it_is_lost():
    wire = Wire(lambda line: [] if b"tx off" in line else [line])
    wire.host.send(1, Charge(3.0))
    wire.run(30)
    assert wire.body.transmit_s == pytest.approx(5)
