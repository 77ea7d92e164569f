"""The robots behind one interface, on a clock that the test advances."""

import os
import shutil
from dataclasses import replace
from pathlib import Path

import pytest

from controller.files.site_file import load_config
from drivers.protocol.frames import MOST_UP_BYTES, Frame, FrameReader
from drivers.robot import Capabilities
from firmware_stubs.twin import Twin
from sim_backend.body import Body
from sim_backend.habits import Habits
from tests.firmware_stubs.compiled import Truth
from tests.support.processes import write_site


def require(*needs):
    """Each is a program or a file. Without one the test skips, except in CI."""
    for need in needs:
        if not (shutil.which(need) or Path(need).exists()):
            (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{need} is not installed")


class TwinHarness:
    def __init__(self, folder, extras):
        site = load_config(write_site(folder)).site
        self._body = Body(
            site,
            replace(site.robots[0], turn_deg_per_s=90, slew_deg_per_s=180),
            habits=Habits(plain_protocol=not extras),
        )
        self._written = bytearray()
        self._twin = Twin(
            self._body, Capabilities(0.3, locates=extras, reverses=extras), self._written.extend
        )
        self._now_s = 0.0

    def exchange(self, data, milliseconds):
        body, twin, until_s = self._body, self._twin, self._now_s + milliseconds / 1000
        start_m = body.distance_m
        twin.receive(data, self._now_s)
        twin.poll(self._now_s)
        while self._now_s < until_s:
            self._now_s = min(until_s, body.due_s, twin.due_s)
            body.advance(self._now_s)
            twin.poll(self._now_s)
        answer = bytes(self._written)
        self._written.clear()
        speed_mps = body.moving * (body.distance_m - start_m) / milliseconds * 1000
        return answer, Truth(
            *body.xy, body.heading_deg, body.antenna_deg, body.transmitting, speed_mps, body.moving
        )

    def close(self):
        pass


class Bench:
    """Plays the controller. `trace` holds the truth at each tick."""

    TICK_S = 0.02

    def __init__(self, harness):
        self.harness = harness
        self.session = self.seq = 0
        self.heard, self.trace = [], []
        self._reader = FrameReader(MOST_UP_BYTES)

    @property
    def truth(self):
        return self.trace[-1]

    def wait(self, seconds, data=b""):
        frames = []
        for _ in range(round(seconds / self.TICK_S)):
            answer, truth = self.harness.exchange(data, round(self.TICK_S * 1000))
            data = b""
            frames += self._reader.feed(answer)
            self.trace.append(truth)
        self.heard += frames
        return frames

    def encode(self, text, seq=0, session=None):
        verb, *args = text.split()
        return Frame(self.session if session is None else session, seq, verb, tuple(args)).encode()

    def say(self, text, seq=0, session=None):
        return self.wait(0.06, self.encode(text, seq, session))

    def hello(self, token=7, watchdog_s=60):
        ready = self.say(f"hello 1 {token} {watchdog_s}", session=0)[0]
        self.session, self.seq = ready.session, ready.seq
        return ready

    def steps(self, *texts):
        data = b""
        for text in texts:
            self.seq = (self.seq + 1) % 65536
            data += self.encode(text, self.seq)
        return self.wait(0.06, data)

    def state(self):
        return self.say("ping")[-1].fields()

    def finish(self, most_s=40):
        """Waits for the robot to say, unasked, that the last step is done or that it has a fault."""
        for _ in range(round(most_s / self.TICK_S)):
            last = next((frame.fields() for frame in reversed(self.heard) if frame.verb == "state"), {})
            if last.get("done") == str(self.seq) or "fault" in last:
                return last
            self.wait(self.TICK_S)
        raise AssertionError(f"step {self.seq} never finished")

    def rf_s(self):
        return sum(truth.rf for truth in self.trace) * self.TICK_S


def apart_deg(a, b):
    return abs((float(a) - b + 180) % 360 - 180)
