"""`wattrover init`"""

import shlex
from pathlib import Path
from typing import Annotated

import typer

_MOST_EXPLAINED = 5


def init(
    sensors: Annotated[
        Path | None,
        typer.Argument(metavar="SENSORS", help="The sensors' ids and positions: CSV, text, xlsx or GeoJSON."),
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="SITE.toml", help="The site file to write.")
    ] = Path("site.toml"),
    force: Annotated[
        bool, typer.Option("--force", help="Replace an earlier site file and its copy of the list.")
    ] = False,
    encoding: Annotated[
        str | None, typer.Option("--encoding", metavar="NAME", help="The list's code page, such as cp1250.")
    ] = None,
    map_file: Annotated[
        Path | None,
        typer.Option("--map", metavar="FILE", help="A ROS map's YAML file, or a floor plan's image."),
    ] = None,
    keep_out_mask: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A Nav2 keep-out mask's YAML file.")
    ] = None,
    scale: Annotated[
        float | None, typer.Option(metavar="M", help="The metres in one pixel of a floor plan.")
    ] = None,
) -> None:
    """Write a commented, working site file around a list of positions, a map, or both.

    Example: wattrover init sensors.csv --map map.yaml -o lab.toml
    """
    import numpy as np

    from controller.commissioning.new_area import Ground
    from controller.commissioning.new_site import write_site
    from planning.common.wording import counted, some
    from planning.finishing.reasons import reasons
    from planning.motion.reach import out_of_reach

    ground = Ground(map_file, keep_out_mask, scale)
    new = write_site(sensors, output, force=force, encoding=encoding, ground=ground)
    site, name = new.site, shlex.quote(str(output))
    if scale:
        print("Robots cannot see a floor plan. Draw its walls as keep-out zones before one moves.")
    if not sensors:
        print(f"Wrote {output} and {new.sensor_list}: one robot, and no sensors yet.")
        print(f"Next: wattrover run {name} --backend sim --manual, and choose Edit in the dashboard.")
        return
    width_m, depth_m = site.sensors.xy.max(axis=0) - site.sensors.xy.min(axis=0)
    count = counted(len(site.sensors), "sensor")
    print(f"Wrote {output}: {count} over {width_m:.1f} m by {depth_m:.1f} m, and one robot.")
    if new.sensor_list != sensors:
        print(f"Wrote {new.sensor_list}, a clean copy of the list, which the site reads from now on.")
    print(f"Check what was assumed: {', '.join([*new.assumed, 'the charger', 'the robot and its dock'])}.")
    if map_file:
        print("The dock is at ({:g}, {:g}), where there is room for one.".format(*site.robots[0].dock))
    if new.has_raised_range:
        print(
            f"For the highest sensors, range_m is raised to {site.charger.range_m:g}. Can your parts reach so far?"
        )
    if names := out_of_reach(site):
        print(f"Out of reach: {some(names)}.")
        for each in names[:_MOST_EXPLAINED]:
            print(f"  {each}: {reasons(site, np.array([site.sensor_index(each)]))[0]}")
        if len(names) > _MOST_EXPLAINED:
            print(f"  Also: {', '.join(names[_MOST_EXPLAINED:200])}{', …' * (len(names) > 200)}")
    if new.duty > 0.8:
        print(
            f"One robot may not keep up: charging sensors one by one takes {24 * new.duty:,.0f} h a day."
            "\nCheck drain_w, and that z counts from the robot's antenna, not from the floor."
            f'\nA beam charges close sensors together, so "wattrover size {name}" has the last word.'
        )
    print(f"Next: wattrover plan {name} --plot plan.png")
