"""`run`, `emulate` and `demo`: the commands that keep going until they are stopped."""

import logging
import math
import os
import sys
import time
from contextlib import ExitStack
from dataclasses import replace
from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.common import check_speed, configure, log_to_stderr, overridden
from controller.cli.options import (
    BrokerOption,
    LogJsonOption,
    PlannerOption,
    PolicyOption,
    SeedOption,
    SiteArgument,
    SpeedOption,
    WorldOption,
)
from planning.errors import InputError

if TYPE_CHECKING:
    from controller.daemon.loop import Daemon

log = logging.getLogger(__name__)

StateOption = Annotated[
    Path | None,
    typer.Option(
        "--state-dir", metavar="D", help="The state folder. By default ~/.local/state/wattrover/NAME/BACKEND."
    ),
]
HttpPortOption = Annotated[
    int | None,
    typer.Option(
        min=0, max=65535, metavar="N", help="The dashboard's. By default 8080, or any if that is taken."
    ),
]


class Backend(StrEnum):
    HARDWARE = "hardware"
    SIM = "sim"


def run(
    site: SiteArgument,
    backend: Annotated[
        Backend, typer.Option(help="Real devices, or the simulated world.")
    ] = Backend.HARDWARE,
    broker: BrokerOption = None,
    speed: SpeedOption = 1.0,
    manual: Annotated[bool, typer.Option("--manual", help="Start with automatic dispatch paused.")] = False,
    state_dir: StateOption = None,
    planner: PlannerOption = None,
    policy: PolicyOption = None,
    seed: SeedOption = 0,
    view: Annotated[bool, typer.Option("--view", help="Show a live map in the terminal.")] = False,
    http: Annotated[bool, typer.Option(help="Serve the dashboard and the HTTP API.")] = True,
    http_port: HttpPortOption = None,
    http_host: Annotated[
        str, typer.Option(metavar="ADDRESS", help="Beyond loopback, set WATTROVER_HTTP_TOKEN.")
    ] = "127.0.0.1",
    http_name: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A host name that the dashboard is reached by.")
    ] = None,
    home_assistant: Annotated[
        bool, typer.Option("--home-assistant", help="Announce the site to Home Assistant.")
    ] = False,
    log_json: LogJsonOption = False,
    world: WorldOption = None,
) -> None:
    """Run the controller until Ctrl-C or SIGTERM, which stop the robots and cut RF first. SIGHUP reloads the site.

    Example: wattrover run lab.toml --backend sim --speed 100
    """
    from controller.cli.signals import stop_signals
    from controller.daemon.launch import daemon_for
    from controller.daemon.reloader import Reloader
    from controller.views.terminal.live import live_view
    from controller.views.web.guard import TOKEN_VARIABLE, Access

    if world and backend is not Backend.SIM:
        raise InputError("--world is for simulated devices. Add --backend sim, or give it to `emulate`.")
    reloader = Reloader(site, partial(overridden, planner=planner, policy=policy, broker=broker, world=world))
    config, started = reloader.running.config, list["Daemon"]()
    access = Access(http_host, tuple(http_name or ()), os.environ.get(TOKEN_VARIABLE))
    log_to_stderr(log_json)
    with ExitStack() as stack:
        stopping = stack.enter_context(stop_signals(lambda: started[0].hang_up() if started else None))
        daemon = stack.enter_context(
            daemon_for(
                config,
                backend=backend.value,
                pace=check_speed(speed),
                manual=manual,
                seed=seed,
                state_dir=state_dir,
                home_assistant=home_assistant,
                reloader=reloader,
            )
        )
        started.append(daemon)
        watchers = []
        if http:
            from controller.views.web.server import dashboard

            watchers.append(stack.enter_context(dashboard(daemon, access, http_port)).watch)
        if view:
            watchers.append(stack.enter_context(live_view(daemon, "Ctrl-C stops the robots and exits.")))
        daemon.run(stopping, *watchers)


def emulate(
    site: SiteArgument,
    broker: BrokerOption = None,
    speed: SpeedOption = 1.0,
    seed: SeedOption = 0,
    log_json: LogJsonOption = False,
    world: WorldOption = None,
) -> None:
    """Serve only the simulated robots and sensors, for a controller that takes them for hardware.

    A serial robot appears as a pty under the name in its link. Give `run` the same --speed.

    Example: wattrover emulate lab.toml --speed 100
    """
    from controller.cli.signals import stop_signals
    from sim_backend.emulator import Emulator

    config = configure(site, broker=broker, world=world)
    log_to_stderr(log_json)
    emulator = Emulator(
        config.site,
        config.truth,
        config.broker,
        config.links,
        pace=check_speed(speed),
        seed=seed,
        name_ports=True,
        rules=config.rules(speed),
    )
    with stop_signals() as stopping, emulator:
        for robot, link in emulator.links.items():
            log.info("Robot %s waits on %s.", robot, link.place)
        while emulator.alive and not stopping():
            time.sleep(0.05)
        if not emulator.alive:
            raise typer.Exit(1)


def demo(
    speed: SpeedOption = 200.0,
    seconds: Annotated[float | None, typer.Option(min=0, help="End after this many real seconds.")] = None,
    http_port: HttpPortOption = None,
) -> None:
    """Watch a simulated robot keep a mapped museum's sensors alive. There is nothing to set up.

    It hurries through the hours in which nothing moves. Edits in the dashboard go to a copy of the site.

    Example: wattrover demo --speed 500
    """
    from shutil import copyfile, copytree
    from tempfile import TemporaryDirectory

    from controller.cli.signals import stop_signals
    from controller.daemon.launch import daemon_for
    from controller.daemon.reloader import Reloader
    from controller.studies.example import DEMO_FILE, warm_up
    from controller.views.terminal.live import live_view
    from controller.views.web.guard import Access
    from controller.views.web.server import dashboard
    from drivers.addresses import Broker
    from drivers.transports.embedded_broker import free_port

    # A broker of its own keeps the demo apart from anything else that runs here.
    broker = Broker(embedded_port=free_port())
    print("Getting ready. The first run compiles the planner, which takes a little while.", file=sys.stderr)
    warm_up()
    log_to_stderr()
    hint = f"Try: wattrover send {DEMO_FILE} estop --broker mqtt://127.0.0.1:{broker.embedded_port}"
    with ExitStack() as stack:
        stopping = stack.enter_context(stop_signals())
        folder = Path(stack.enter_context(TemporaryDirectory(prefix="wattrover-demo-")))
        copytree(DEMO_FILE.parent, folder / "site", copy_function=copyfile)
        (folder / "site").chmod(0o700)
        reloader = Reloader(folder / "site" / DEMO_FILE.name, lambda config: replace(config, broker=broker))
        daemon = stack.enter_context(
            daemon_for(
                reloader.running.config,
                backend="sim",
                pace=check_speed(speed),
                state_dir=folder,
                reloader=reloader,
                hurry=True,
            )
        )
        page = stack.enter_context(dashboard(daemon, Access(), http_port))
        watch = stack.enter_context(
            live_view(daemon, f"Dashboard: {page.url}\n{hint}\nCtrl-C stops the robot and exits.")
        )
        ends_at = math.inf if seconds is None else time.monotonic() + seconds
        daemon.run(lambda: stopping() or time.monotonic() >= ends_at, watch, page.watch)
