"""What a robot's handshake shows, held against the site file."""

import math
from collections.abc import Iterator

from controller.config import Config
from controller.doctor.findings import Finding
from controller.doctor.handshake import Handshake
from drivers.addresses import MqttAddress, SerialAddress, VdaAddress
from drivers.protocol.frames import MOST_UP_BYTES, VERSION, FrameReader
from drivers.robot import Capabilities, Telemetry
from drivers.topics import Topics
from planning.site import Robot, Site

LOW_SHARE = 0.2
# A robot that is awake answers the first greeting, or the second.
REBOOT_S = 0.8
_EMBEDDED = " The embedded broker listens on this computer only, so name another under [broker]."


def check_robot(config: Config, robot: Robot, shake: Handshake) -> Iterator[Finding]:
    subject, link = f"robot {robot.id}", config.links.get(robot.id, MqttAddress())
    if not (shake.capabilities and shake.telemetry):
        yield Finding("FAIL", subject, *_no_answer(config, robot, shake))
        return
    how = "with a VDA 5050 state" if isinstance(link, VdaAddress) else f"in protocol version {VERSION}"
    yield Finding("ok", subject, f"It answers {how}.")
    for check in shake.checks:
        yield Finding("FAIL" if check.verdict == "fail" else check.verdict, subject, check.text)
    if shake.telemetry.warning:
        yield Finding("warn", subject, f"It reports: {shake.telemetry.warning}")
    if isinstance(link, SerialAddress) and shake.answered_s > max(REBOOT_S, 1.5 * config.control.heartbeat_s):
        yield Finding(
            "warn",
            subject,
            f"It took {shake.answered_s:.1f} s, so it seems to reboot when its port is opened, as an Arduino does.",
            "A reboot loses its odometry. Start the controller with the robot on its dock, or turn auto-reset off.",
        )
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


def _no_answer(config: Config, robot: Robot, shake: Handshake) -> tuple[str, str]:
    link, noise = config.links.get(robot.id, MqttAddress()), shake.received
    if shake.problem:
        return shake.problem, "Close any program that uses the port, and check the cable and the baud rate."
    if isinstance(link, VdaAddress):
        return _no_vehicle(config, link, shake.refusal)
    if failed := [check.text for check in shake.checks if check.verdict == "fail"]:
        return f"Its self-test fails: {failed[0]}", ""
    if shake.refusal:
        return (
            f"The handshake failed: {shake.refusal}.",
            "Update its firmware or settings to match this release.",
        )
    if frames := FrameReader(MOST_UP_BYTES).feed(noise):
        if all(frame.verb == "hello" for frame in frames):
            return "The link echoes what is sent.", "Turn echo off, and check that TX is not joined to RX."
        return "It sends frames, but does not finish the handshake.", "Check the line towards the robot."
    if isinstance(link, MqttAddress):
        topics = Topics(config.site.name)
        remedy = (
            f"Switch it on, and have it read {topics.down(robot.id)} and write {topics.up(robot.id)} here."
        )
        if config.broker.url is None:
            remedy += _EMBEDDED
        return "It does not answer.", remedy
    if not noise:
        return "It is silent.", f"Check its power, its firmware, that TX goes to RX, and baud={link.baud}."
    if sum(not (32 <= byte < 127 or byte in b"\r\n\t") for byte in noise) > 0.2 * len(noise):
        remedy = "Set baud= in its link to the firmware's rate. 115200, 57600 and 9600 are common."
        return f"It sends garbage, which suggests that {link.baud} baud is wrong.", remedy
    text = f"It sends text, but no valid frame: {noise[:60].decode('ascii', 'replace')!r}."
    return text, "Check that this is the robot's port, and that it runs the robot firmware."


def _no_vehicle(config: Config, link: VdaAddress, refusal: str) -> tuple[str, str]:
    if refusal:
        remedy = (
            "Have it localised on the link's map, in automatic mode, with no order, error or emergency stop."
        )
        return f"It cannot take an order: {refusal}.", remedy
    remedy = f"Switch it on, and check its link's names, version and prefix: it must write {link.topic('state')} here."
    if config.broker.url is None:
        remedy += _EMBEDDED
    return "It sends no state.", remedy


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
