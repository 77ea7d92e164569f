"""The command line. Each command imports what it needs when it runs, so that `send` starts at once."""

import io
import sys
from typing import Annotated

import typer

from controller.cli import (
    calibrate,
    compare,
    doctor,
    gateway,
    history,
    init,
    plan,
    remote,
    robot,
    schema,
    serve,
    simulate,
    size,
)
from planning.errors import InputError, JobError

app = typer.Typer(
    help="Keep a wireless rechargeable sensor network alive.\n\nExample: wattrover demo",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
app.command()(serve.demo)
app.command()(init.init)
app.command()(plan.plan)
app.command()(simulate.simulate)
app.command()(size.size)
app.command()(doctor.doctor)
app.command()(calibrate.calibrate)
app.command()(serve.run)
app.command()(serve.emulate)
app.command()(gateway.gateway)
app.command()(robot.mask)
_robots = typer.Typer(
    help="Run on a robot's own computer, and make it one of ours.\n\nExample: wattrover robot nav2 lab.toml r1",
    short_help="Run on a robot's own computer.",
    no_args_is_help=True,
    rich_markup_mode=None,
)
_robots.command(short_help="Let the controller drive a ROS 2 robot that has Nav2.")(robot.nav2)
app.add_typer(_robots, name="robot")
# A negative coordinate looks like an option.
app.command(context_settings={"ignore_unknown_options": True})(remote.send)
app.command()(remote.status)
app.command()(history.export)
app.command()(history.replay)
app.command()(compare.compare)
app.command()(schema.schema)
# The list of commands would cut each first sentence off at the end of its line.
for _command in app.registered_commands:
    _command.short_help = (_command.callback.__doc__ or "").partition(".")[0] + "."


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print("wattrover", version("wattrover"))
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    pass


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):  # Ids are any text, and a terminal may be ASCII.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        remote.send_if_plain_stop(sys.argv[1:])
        app(prog_name="wattrover")
    except InputError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
    except JobError as error:
        print(error, file=sys.stderr)
        sys.exit(1)
