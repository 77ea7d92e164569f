"""`robot nav2`, which runs on the robot's own computer, and `mask`, which tells Nav2 of the site's zones."""

from importlib.util import find_spec
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.common import check_outputs, log_to_stderr
from controller.cli.options import BrokerOption, SiteArgument
from planning.errors import InputError

# Where the site file states none. A hobby servo is about four times as fast.
SLEW_DEG_PER_S = 90.0


def nav2(
    site: SiteArgument,
    robot: Annotated[str, typer.Argument(metavar="ROBOT", help="Its id in the site file.")],
    rosbridge: Annotated[
        str, typer.Option(metavar="URL", help="Where rosbridge listens.")
    ] = "ws://127.0.0.1:9090",
    namespace: Annotated[str, typer.Option(metavar="NAME", help="Of the robot's topics and actions.")] = "",
    map_frame: Annotated[
        str, typer.Option(metavar="FRAME", help="The frame of the site's coordinates.")
    ] = "map",
    base_frame: Annotated[str, typer.Option(metavar="FRAME", help="The frame of the robot.")] = "base_link",
    battery_topic: Annotated[str, typer.Option(metavar="TOPIC", help="Its BatteryState.")] = "battery_state",
    dock_id: Annotated[
        str, typer.Option(metavar="ID", help="Its dock in Nav2's database, if it is there.")
    ] = "",
    plain_dock: Annotated[
        bool, typer.Option("--plain-dock", help="Drive to the dock as to any goal, without DockRobot.")
    ] = False,
    broker: BrokerOption = None,
) -> None:
    """Let the controller drive a ROS 2 robot that has Nav2. Run this on the robot, until Ctrl-C.

    It reads only the site file itself, not its sensor list or its map.

    Example: wattrover robot nav2 lab.toml r1
    """
    from dataclasses import replace

    from controller.cli.signals import stop_signals
    from controller.files.parts.robot_table import load_robot
    from controller.files.site_address import load_address

    name, address = load_address(site)
    own = load_robot(site, robot)
    if not find_spec("websockets"):
        raise InputError('This command needs the extra "ros". In the clone, run: pip install ".[ros]"')
    from firmware_stubs.nav2.bridge import Bridge
    from firmware_stubs.nav2.settings import Settings

    settings = Settings(
        dock=own.dock,
        dock_heading_deg=own.dock_heading_deg,
        dock_reach_m=own.dock_reach_m,
        max_speed_mps=own.max_speed_mps,
        battery_j=own.battery_j,
        antenna_limit_deg=own.antenna_limit_deg * own.turns_antenna,
        slew_deg_per_s=own.slew_deg_per_s or SLEW_DEG_PER_S,
        namespace=namespace,
        map_frame=map_frame.lstrip("/"),
        base_frame=base_frame.lstrip("/"),
        battery_topic=battery_topic,
        dock_id=dock_id,
        plain_dock=plain_dock,
    )
    bridge = Bridge(settings, rosbridge, replace(address, url=broker) if broker else address, name, robot)
    log_to_stderr()
    with stop_signals() as stopping:
        bridge.run(stopping)


def mask(
    site: SiteArgument,
    output: Annotated[Path, typer.Argument(metavar="MASK.yaml", help="The image is written beside it.")],
    force: Annotated[bool, typer.Option("--force", help="Replace a mask that is there.")] = False,
) -> None:
    """Write the site's keep-out zones as a Nav2 keep-out mask.

    Example: wattrover mask lab.toml keepout.yaml
    """
    from controller.files.keep_out_mask import write_mask
    from controller.files.revision import read_revision

    check_outputs(output)
    revision = read_revision(site)
    print(write_mask(revision.config.site, output, revision.files, force=force))
