"""The checks in order. Each is skipped where an earlier one makes it unsafe or pointless."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing
from dataclasses import replace

from controller.commissioning.doctor.broker import (
    check_broker,
    check_controller,
    hears_heartbeats,
    running_controller,
)
from controller.commissioning.doctor.findings import Finding
from controller.commissioning.doctor.handshake import shake_hands
from controller.commissioning.doctor.hours import check_hours
from controller.commissioning.doctor.receivers import check_receivers
from controller.commissioning.doctor.reports import Listener
from controller.commissioning.doctor.robots import check_robot
from controller.commissioning.doctor.site import check_site
from controller.commissioning.doctor.trial import try_moves
from controller.files.config import Config
from controller.views.terminal.progress import working
from drivers.robot import Capabilities
from drivers.transports.embedded_broker import embedded_broker
from planning.site import Robot


def examine(
    config: Config,
    *,
    wait_s: float,
    move: bool,
    stopping: Callable[[], bool],
    notify: bool = False,
    parts: Mapping[str, str] | None = None,
) -> Iterator[Finding]:
    """`parts` are those of the site's files, to compare with a running controller's."""
    yield from check_site(config)
    yield from check_hours(config)
    yield from check_receivers(config, notify)
    with ExitStack() as stack:
        if config.broker.url is None:
            stack.enter_context(embedded_broker(config.broker))
        yield (broker := check_broker(config))
        if broker.verdict == "FAIL":
            yield from _check_links(config, [], stopping, broker_works=False)
            yield Finding("skip", "reports and moves" if move else "reports", "They need the broker.")
            return
        listener = stack.enter_context(closing(Listener(config)))
        sound: list[tuple[Robot, Capabilities]] = []
        if status := running_controller(config):
            yield from check_controller(config, status, parts or {})
        elif hears_heartbeats(config):
            text = "Something is commanding the robots, but gives no status. They are left alone."
            yield Finding("FAIL", "controller", text, "Stop or restart it.")
        else:
            yield from _check_links(config, sound, stopping, broker_works=True)
        if wait_s:
            with working("Listening for reports"):
                findings = list(listener.findings(wait_s, stopping))
            yield from findings
        else:
            yield Finding("skip", "reports", "--wait is 0.")
        if not move or stopping():
            return
        # One may have started while the reports came in.
        if status or running_controller(config):
            remedy = 'Stop it first, or use "wattrover send SITE goto ROBOT X Y".'
            yield Finding("FAIL", "move", "Nothing was moved, as a controller is running.", remedy)
        elif len(sound) < len(config.site.robots):
            yield Finding("skip", "move", "Nothing moves until every robot passes its checks.")
        else:
            yield from try_moves(config, sound, stopping)


def _check_links(
    config: Config,
    sound: list[tuple[Robot, Capabilities]],
    stopping: Callable[[], bool],
    *,
    broker_works: bool,
) -> Iterator[Finding]:
    """Adds the robots that pass to `sound`."""
    reachable = []
    for robot in config.site.robots:
        link = config.link(robot.id)
        yield from (found := [Finding.of(f"port {robot.id}", check) for check in link.check_port()])
        need = "the broker" if link.uses_broker else "its port"
        if _passed(found) and (broker_works or not link.uses_broker):
            reachable.append(robot)
        else:
            yield Finding("skip", f"robot {robot.id}", f"A handshake needs {need}.")
    if not reachable:
        return
    shakes = shake_hands(replace(config, site=replace(config.site, robots=tuple(reachable))), stopping)
    for robot in reachable:
        yield from (found := list(check_robot(config, robot, shakes[robot.id])))
        if _passed(found) and (able := shakes[robot.id].capabilities):
            sound.append((robot, able))


def _passed(found: list[Finding]) -> bool:
    return all(finding.verdict != "FAIL" for finding in found)
