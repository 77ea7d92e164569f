"""`wattrover init`"""

import shlex
from pathlib import Path
from typing import Annotated

import typer


def init(
    sensors: Annotated[
        Path,
        typer.Argument(metavar="SENSORS", help="The sensors' ids and positions: CSV, text, xlsx or GeoJSON."),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="SITE.toml", help="The site file to write.")
    ] = Path("site.toml"),
    force: Annotated[
        bool, typer.Option("--force", help="Replace an earlier site file and its copy of the list.")
    ] = False,
    encoding: Annotated[
        str | None, typer.Option("--encoding", metavar="NAME", help="The list's code page, such as cp1250.")
    ] = None,
) -> None:
    """Write a commented, working site file around a list of positions.

    Example: wattrover init sensors.csv -o lab.toml
    """
    from controller.files.new_site import write_site

    site = write_site(sensors, output, force=force, encoding=encoding)
    width_m, depth_m = site.sensors.xy.max(axis=0) - site.sensors.xy.min(axis=0)
    count = f"{len(site.sensors):,} sensor{'' if len(site.sensors) == 1 else 's'}"
    print(f"Wrote {output}: {count} over {width_m:.1f} m by {depth_m:.1f} m, and one robot.")
    if site.sensor_list != sensors:
        print(f"Wrote {site.sensor_list}, a clean copy of the list, which the site reads from now on.")
    print(f"Check what was assumed: {', '.join([*site.assumed, 'the charger', 'the robot and its dock'])}.")
    if site.duty > 0.8:
        print(
            f"One robot may not keep up: charging sensors one by one takes {24 * site.duty:,.0f} h a day."
            "\nCheck drain_w, and that z counts from the robot's antenna, not from the floor."
            '\nWhere sensors stand close together, planner = "gmcu" in [control] charges many at once.'
        )
    print(f"Next: wattrover plan {shlex.quote(str(output))} --plot plan.png")
