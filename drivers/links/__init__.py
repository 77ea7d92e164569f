"""The kinds of link to a robot. Each is one module here, and one line in `LINK_TYPES`."""

from drivers.links.link import Link
from drivers.links.mqtt import MqttLink
from drivers.links.serial import SerialLink
from drivers.links.vda5050 import VdaLink
from planning.errors import InputError

__all__ = ["DEFAULT_LINK", "LINK_TYPES", "Link", "parse_link"]

# By the scheme that a site file gives.
LINK_TYPES: dict[str, type[Link]] = {
    "mqtt": MqttLink,
    "serial": SerialLink,
    "vda5050": VdaLink,
}
DEFAULT_LINK: Link = MqttLink()


def parse_link(text: str) -> Link:
    kind = LINK_TYPES.get(text.partition("://")[0])
    if kind and (link := kind.parse(text)):
        return link
    forms = " or ".join(f'"{kind.example}"' for kind in LINK_TYPES.values())
    raise InputError(f'"{text}" is not a link. Write {forms}.')
