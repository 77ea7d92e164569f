"""A plan's steps as the protocol's verbs."""

import math
from collections.abc import Mapping

from drivers.protocol.numbers import DEGREES, METRES, SECONDS, SPEED
from planning.common.values import Point
from planning.plan import Charge, Dock, Step

Words = tuple[str, ...]

# RF outlasts a slow move by this much before the robot cuts it by itself.
RF_SLACK_FACTOR = 1.5
RF_SLACK_S = 2.0
LONGEST_DWELL_S = 1e6


def words_for(step: Step, start: Point, origin: Point, sensor_index: Mapping[str, int]) -> list[Words]:
    if isinstance(step, Dock):
        return [("dock",)]
    aim = ("aim", DEGREES.write(step.antenna_deg % 360))
    if isinstance(step, Charge):
        target = () if step.sensor is None else (str(sensor_index[step.sensor] + 1),)
        words: list[Words] = [aim]
        parts = math.ceil(step.seconds / LONGEST_DWELL_S)
        for _ in range(parts):
            seconds = math.ceil(step.seconds / parts * 1000) / 1000
            switch_on = ("tx", "on", SECONDS.write(seconds + RF_SLACK_S), *target)
            words += [switch_on, ("dwell", SECONDS.write(seconds)), ("tx", "off")]
        return words
    # Rounding down keeps the speed within the robot's limit, and delivers no less than was planned.
    speed_mps = max(math.floor(step.speed_mps * 1e6 + 1e-6) / 1e6, SPEED.least)
    move = (
        "back" if step.reverse else "move",
        METRES.write(step.x - origin[0]),
        METRES.write(step.y - origin[1]),
        SPEED.write(speed_mps),
    )
    if not step.transmit:
        return [move]
    longest_s = min(math.dist(start, step.xy) / speed_mps * RF_SLACK_FACTOR + RF_SLACK_S, SECONDS.most)
    return [aim, ("tx", "on", SECONDS.write(longest_s)), move, ("tx", "off")]
