"""`wattrover calibrate`"""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from controller.cli.common import check_speed, configure, log_to_stderr
from controller.cli.options import BrokerOption, SeedOption, SpeedOption
from controller.cli.serve import Backend
from planning.errors import InputError, JobError

if TYPE_CHECKING:
    from controller.commissioning.calibration.survey import Survey
    from planning.studies.calibration import Measurements


def calibrate(
    files: Annotated[
        list[Path],
        typer.Argument(metavar="[SITE] [MEASUREMENTS]", help="The site file (.toml), a table, or both."),
    ],
    drive: Annotated[
        bool, typer.Option("--drive", help="Measure with a robot. It will move and transmit.")
    ] = False,
    backend: Annotated[
        Backend, typer.Option(help="Drive through the running controller, or in virtual time.")
    ] = Backend.HARDWARE,
    robot: Annotated[str | None, typer.Option(metavar="ID", help="Drive this robot, not the first.")] = None,
    sensor: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Measure this sensor. May be repeated.")
    ] = None,
    dwell: Annotated[str, typer.Option(metavar="TIME", help="The longest stay at a pose.")] = "5m",
    save: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Keep what the drive measures.")
    ] = None,
    harvester: Annotated[
        str | None, typer.Option(metavar="PART", help="Use this part's efficiency curve, such as P2110B.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the fit: .png, .svg or .pdf.")
    ] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="The table's code page.")] = None,
    broker: BrokerOption = None,
    speed: SpeedOption = 1.0,
    seed: SeedOption = 0,
) -> None:
    """Fit the charger model to measurements, and print the [charger] table for the site file.

    \b
    Examples: wattrover calibrate lab.toml bench.csv --plot fit.png
              wattrover calibrate lab.toml --drive --save bench.csv
    """
    from controller.commissioning.calibration.measurement_file import read_measurements
    from controller.commissioning.calibration.model import fit_for, friis_of, site_lines
    from controller.files.text import write_bytes
    from controller.views.plots.formats import picture_format
    from planning.link_budget import HARVESTERS, part

    site_file, table = _sorted_out(files, drive, save)
    kind = picture_format(plot) if plot else ""
    if harvester:
        part("harvester", HARVESTERS, harvester)
    config = configure(site_file, broker=broker) if site_file else None
    site = config.site if config else None
    before = friis_of(site) if site else None
    if table:
        measured = read_measurements(table, encoding)
    else:
        from controller.cli.signals import stop_signals
        from controller.commissioning.calibration.survey import Survey
        from controller.commissioning.steering.connections import live_connection, virtual_connection
        from controller.commissioning.steering.pilot import Pilot
        from planning.common.wording import parse_duration

        assert config and site
        driver = site.robot(robot) if robot else site.robots[0]
        wanted, dwell_s = [site.sensor_index(name) for name in sensor or []], parse_duration(dwell)
        log_to_stderr()
        live = backend is Backend.HARDWARE
        with (
            stop_signals() as stopping,
            live_connection(config, driver.id, check_speed(speed))
            if live
            else virtual_connection(config, driver.id, seed) as connection,
        ):
            measured = _drive(
                Survey(config, Pilot(connection, site, driver, stopping), dwell_s), wanted, save
            )
        if live:
            print(
                f'Robot {driver.id} heads for its dock. Dispatch is paused until "resume".', file=sys.stderr
            )
    try:
        fit = fit_for(measured, site, harvester)
    except InputError as error:
        raise (InputError(f"{table}: {error}") if table else JobError(str(error))) from None
    print("\n".join(site_lines(fit, measured, assumed=site is None)))
    if plot:
        from controller.views.plots.calibration import draw_calibration
        from controller.views.plots.saving import render

        write_bytes(plot, render(lambda: draw_calibration(fit, measured, before), kind))
        print(f"Wrote {plot}", file=sys.stderr)


def _sorted_out(files: list[Path], drive: bool, save: Path | None) -> tuple[Path | None, Path | None]:
    """The site file and the table of measurements."""
    sites = [path for path in files if path.suffix.lower() == ".toml"]
    tables = [path for path in files if path not in sites]
    if len(sites) > 1 or len(tables) > 1:
        raise InputError("Name at most one site file (.toml) and one table of measurements.")
    if drive == bool(tables):
        raise InputError("Name a table of measurements, or a site with --drive to take them, but not both.")
    if save and not drive:
        raise InputError("--save keeps what --drive measures. Leave it out with a table.")
    if save and save.exists():
        raise InputError(f"{save}: it exists already. Give --save a new name.")
    return next(iter(sites), None), next(iter(tables), None)


def _drive(survey: "Survey", wanted: list[int], save: Path | None) -> "Measurements":
    from controller.commissioning.calibration.measurement_file import write_measurements

    if save:  # A bad path should show before the drive, not after it.
        write_measurements(save, survey.measured)
    try:
        survey.run(wanted)
    finally:
        if save and survey.measured.sensors:
            write_measurements(save, survey.measured)
            print(f"Wrote {save}", file=sys.stderr)
        elif save:
            save.unlink()
    return survey.measured
