"""`run`, `emulate` and `demo`: the commands that keep going until they are stopped."""

import logging
import sys
import time
from dataclasses import replace
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.common import check_speed, configure, log_to_stderr
from controller.cli.options import (
    BrokerOption,
    PlannerOption,
    PolicyOption,
    SeedOption,
    SiteArgument,
    SpeedOption,
)

log = logging.getLogger(__name__)

StateOption = Annotated[
    Path | None,
    typer.Option(
        "--state-dir", metavar="D", help="The state folder. By default ~/.local/state/wattrover/NAME/BACKEND."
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
) -> None:
    """Run the controller until Ctrl-C or SIGTERM, which stop the robots and cut RF first.

    Example: wattrover run lab.toml --backend sim --speed 100
    """
    from controller.daemon.launch import daemon_for, stop_signals
    from controller.terminal.live import live_view

    config = configure(site, planner=planner, policy=policy, broker=broker)
    log_to_stderr()
    with (
        stop_signals() as stopping,
        daemon_for(
            config,
            backend=backend.value,
            pace=check_speed(speed),
            manual=manual,
            seed=seed,
            state_dir=state_dir,
        ) as daemon,
    ):
        if view:
            with live_view(daemon, "Ctrl-C stops the robots and exits.") as watch:
                daemon.run(stopping, watch)
        else:
            daemon.run(stopping)


def emulate(
    site: SiteArgument, broker: BrokerOption = None, speed: SpeedOption = 1.0, seed: SeedOption = 0
) -> None:
    """Serve only the simulated robots and sensors, for a controller that takes them for hardware.

    A serial robot appears as a pty under the name in its link. Give `run` the same --speed.

    Example: wattrover emulate lab.toml --speed 100
    """
    from controller.daemon.launch import stop_signals
    from drivers.addresses import SerialAddress
    from sim_backend.emulator import Emulator

    config = configure(site, broker=broker)
    log_to_stderr()
    emulator = Emulator(
        config.site,
        config.truth,
        config.broker,
        config.links,
        pace=check_speed(speed),
        seed=seed,
        name_ports=True,
    )
    with stop_signals() as stopping, emulator:
        for robot, link in emulator.links.items():
            log.info(
                "Robot %s waits on %s.",
                robot,
                link.device if isinstance(link, SerialAddress) else "the broker",
            )
        while emulator.alive and not stopping():
            time.sleep(0.05)
        if not emulator.alive:
            raise typer.Exit(1)


def demo(
    speed: SpeedOption = 200.0,
    seconds: Annotated[float | None, typer.Option(min=0, help="End after this many real seconds.")] = None,
) -> None:
    """Watch a simulated robot keep the example site alive. There is nothing to set up.

    Example: wattrover demo --speed 500
    """
    from tempfile import TemporaryDirectory

    from controller.daemon.launch import daemon_for, stop_signals
    from controller.example import SITE_FILE
    from controller.terminal.live import live_view
    from drivers.addresses import Broker
    from drivers.transports.embedded_broker import free_port
    from planning.solve import plan_round

    config = configure(SITE_FILE)
    # A broker of its own keeps the demo apart from anything else that runs here.
    config = replace(config, broker=Broker(embedded_port=free_port()))
    print("Getting ready. The first run compiles the planner, which takes a little while.", file=sys.stderr)
    plan_round(config.site, config.control.planner)
    log_to_stderr()
    hint = f"Try: wattrover send {SITE_FILE} estop --broker mqtt://127.0.0.1:{config.broker.embedded_port}"
    with (
        stop_signals() as stopping,
        TemporaryDirectory(prefix="wattrover-demo-") as state_dir,
        daemon_for(config, backend="sim", pace=check_speed(speed), state_dir=Path(state_dir)) as daemon,
        live_view(daemon, f"{hint}\nCtrl-C stops the robot and exits.") as watch,
    ):
        daemon.run(lambda: stopping() or (seconds is not None and daemon.now_s >= seconds * speed), watch)
