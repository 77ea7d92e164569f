"""Whether a dock can be used, and the straight run into one that must be entered with a heading."""

import math

from planning.common.values import Point
from planning.geometry.staging import SHORTEST_RUN_IN_M, staging_in
from planning.site import Robot, Site


def staging_point(site: Site, robot: Robot) -> Point | None:
    """Where the last leg to the dock starts. None if the dock has no heading, or no room in front of it."""
    if robot.dock_heading_deg is None:
        return None
    return staging_in(site.area, site.area.free_space.bare, robot.dock, robot.dock_heading_deg)


def dock_problem(site: Site, robot: Robot) -> str | None:
    """The rest of a sentence about the robot's dock, with the remedy; None if the dock can be used."""
    area = site.area
    if area.free_space.bare.contains(robot.dock):
        if robot.dock_heading_deg is None or staging_point(site, robot):
            return None
        return (
            f"has less than {SHORTEST_RUN_IN_M:g} m of room for arriving with dock_heading_deg"
            f" {robot.dock_heading_deg:g}. That is the way that the robot faces once docked: 0 is +x and 90 is +y."
            " Correct it, or move the dock."
        )
    body = f"the largest radius_m ({area.body_m:g} m)"
    for x, y in area.posts or ():
        if math.dist((x, y), robot.dock) < area.body_m:
            return f"is within {body} of the sensor at ({x:.10g}, {y:.10g}). Move the dock."
    kept = body if area.body_m > area.clearance_m else "clearance_m"
    return f"is outside the boundary, inside a keep-out zone, or within {kept} of either. Move the dock."
