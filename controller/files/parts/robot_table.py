"""One [[robots]] table. A robot's own computer reads it without the sensor list or the map."""

from pathlib import Path
from typing import Any

from controller.files.toml_file import located, read_toml, topic_name
from controller.files.validation import validated
from drivers.links import DEFAULT_LINK, Link, parse_link
from drivers.protocol.numbers import wire_origin
from planning.errors import InputError, suggestion
from planning.site import Robot


def read_robot(table: Any) -> tuple[Robot, Link]:
    robot = validated(Robot, table, beside=["link"])
    topic_name("id", robot.id)
    link = parse_link(validated(str, table.get("link", "mqtt"), name="link"))
    return link.limit(robot), link


def load_robot(path: Path, name: str) -> Robot:
    """For a program that plays this robot's part on MQTT."""
    raw = read_toml(path).get("robots")
    tables = (
        {str(each.get("id")): each for each in raw if isinstance(each, dict)} if isinstance(raw, list) else {}
    )
    if name not in tables:
        raise InputError(f'{path} has no robot "{name}".{suggestion(name, tables)}')
    with located(f"{path}, robot {name}"):
        robot, link = read_robot(tables[name])
        if link != DEFAULT_LINK:
            raise InputError('this command speaks to the controller over MQTT. Write link = "mqtt".')
        if wire_origin(robot.dock) != (0.0, 0.0):
            raise InputError(
                "its dock is over 1,000 km from the origin. Use the coordinates of the robot's map."
            )
    return robot
