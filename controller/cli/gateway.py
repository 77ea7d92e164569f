"""`gateway`: the Powercast access point's serial output, as reports on the broker."""

import time
from contextlib import closing
from dataclasses import replace
from typing import Annotated

import typer

from controller.cli.common import configure, log_to_stderr
from controller.cli.options import BrokerOption, SiteArgument
from planning.errors import InputError


def gateway(
    site: SiteArgument,
    port: Annotated[str, typer.Argument(metavar="PORT", help="The access point's serial port.")],
    node: Annotated[
        list[str] | None, typer.Option(metavar="N=SENSOR", help="Node N is this sensor. May be repeated.")
    ] = None,
    divider: Annotated[
        float | None,
        typer.Option(metavar="X", help="The stored voltage is X times Extrnl. Without it, no level is sent."),
    ] = None,
    baud: Annotated[int | None, typer.Option(metavar="N", help="In place of the site's, or 19200.")] = None,
    broker: BrokerOption = None,
) -> None:
    """Publish what a Powercast access point prints as sensor reports, until Ctrl-C.

    Example: wattrover gateway lab.toml /dev/ttyUSB0 --node 1=s1 --divider 2
    """
    from controller.cli.signals import stop_signals
    from controller.daemon.reports.relay import Relay

    config = configure(site, broker=broker)
    table, ids = config.gateway, config.site.sensors.ids
    table = replace(
        table,
        nodes=table.nodes | dict(map(_pair, node or [])),
        divider=table.divider if divider is None else divider,
        baud=table.baud if baud is None else baud,
    )
    table.check(ids, config.cell)
    if not table.sensors_by_node(ids):
        raise InputError(
            f"{site}: no node is known to be a sensor. Give --node 1={next(iter(ids), 'SENSOR')},"
            " or nodes in the [gateway] table."
        )
    log_to_stderr()
    with stop_signals() as stopping, closing(Relay(replace(config, gateway=table), port)):
        while not stopping():
            time.sleep(0.05)


def _pair(text: str) -> tuple[str, str]:
    node, _, sensor = text.partition("=")
    if not sensor:
        raise InputError(f'--node is "{text}" but must be a node\'s number and a sensor, as in 1=s1.')
    return node, sensor
