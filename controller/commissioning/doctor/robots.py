"""What a robot's handshake shows, held against the site file."""

import math
from collections.abc import Iterator

from controller.commissioning.doctor.findings import Finding
from controller.commissioning.doctor.handshake import Handshake
from controller.files.config import Config
from drivers.robot import Capabilities, Check, Telemetry, Timing
from drivers.topics import Topics
from planning.site import Robot, Site

LOW_SHARE = 0.2
_EMBEDDED = " The embedded broker listens on this computer only, so name another under [broker]."


def check_robot(config: Config, robot: Robot, shake: Handshake) -> Iterator[Finding]:
    subject, link = f"robot {robot.id}", config.link(robot.id)
    if not (shake.capabilities and shake.telemetry):
        yield Finding.of(subject, _no_answer(config, robot, shake))
        return
    yield Finding("ok", subject, f"It answers {link.answers}.")
    timing = Timing(config.control.heartbeat_s, config.control.watchdog_s)
    for check in (*shake.checks, *link.check_delay(shake.answered_s, timing)):
        yield Finding.of(subject, check)
    if shake.telemetry.warning:
        yield Finding("warn", subject, f"It reports: {shake.telemetry.warning}")
    for text, remedy in _mismatches(robot, shake.capabilities):
        yield Finding("warn", subject, text, f"{remedy} Until then, plan, simulate and size expect too much.")
    state = shake.telemetry
    if state.fault:
        yield Finding(
            "FAIL", subject, f'It reports the fault "{state.fault}".', "Clear its cause on the robot."
        )
    if state.transmitting:
        remedy = "Cut its power, and check the RF switch and its polarity."
        yield Finding("FAIL", subject, "It says that its transmitter is on.", remedy)
    yield _place(config.site, robot, state)
    yield _battery(robot, state.battery_j)


def _no_answer(config: Config, robot: Robot, shake: Handshake) -> Check:
    link = config.link(robot.id)
    if shake.problem:
        remedy = "Close any program that uses the port, and check the cable and the baud rate."
        return Check("fail", shake.problem, remedy)
    if failed := [check.text for check in shake.checks if check.verdict == "fail"]:
        return Check("fail", f"Its self-test fails: {failed[0]}")
    if failure := link.explain_failure(shake.refusal, shake.received):
        return failure
    silence = link.explain_silence(robot.id, Topics(config.site.name), shake.received)
    return silence._replace(remedy=silence.remedy + _EMBEDDED * (link.uses_broker and not config.broker.url))


def _mismatches(robot: Robot, able: Capabilities) -> Iterator[tuple[str, str]]:
    if able.max_speed_mps < 0.999 * robot.max_speed_mps:
        yield (
            f"It drives at most {able.max_speed_mps:g} m/s, but the site says {robot.max_speed_mps:g}.",
            f"Write max_speed_mps = {able.max_speed_mps:g} for it.",
        )
    if robot.turns_antenna and not able.turns_antenna:
        yield "It cannot turn its antenna.", "Write turns_antenna = false for it."
    if robot.transmits_moving and not able.transmits_moving:
        yield "It cannot transmit while it moves.", "Write transmits_moving = false for it."


def _place(site: Site, robot: Robot, state: Telemetry) -> Finding:
    subject, xy = f"robot {robot.id}", (state.x, state.y)
    if (off_m := math.dist(xy, robot.dock)) <= robot.dock_reach_m:
        return Finding("ok", subject, "It says that it is at its dock.")
    text = f"It says that it is at ({state.x:g}, {state.y:g}), {off_m:.2f} m from its dock"
    remedy = "If it stands on its dock, its frame is not the site's: correct its start pose, or dock in the site file."
    if site.area.free_space.path(xy, robot.dock) is None:
        return Finding("FAIL", subject, f"{text}, with no way there.", remedy)
    return Finding("FAIL", subject, f"{text}.", f"Put it on its dock. {remedy}")


def _battery(robot: Robot, battery_j: float) -> Finding:
    subject, share = f"robot {robot.id}", battery_j / robot.battery_j
    text = f"Its battery holds {battery_j:.0f} J, {100 * share:.0f} % of battery_j."
    if share > 1.1:
        return Finding("FAIL", subject, text, "Correct battery_j, or the unit that the firmware reports in.")
    if share < LOW_SHARE:
        remedy = "Charge it. If it is full, check that the firmware reports joules, not volts or percent."
        return Finding("FAIL" if battery_j <= robot.reserve_j else "warn", subject, text, remedy)
    return Finding("ok", subject, text)
