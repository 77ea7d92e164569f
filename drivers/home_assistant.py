"""Home Assistant's MQTT discovery messages. Its entities read the topics that the daemon publishes anyway."""

import json
import re
import zlib
from collections.abc import Iterable, Iterator
from typing import Any

from drivers.topics import Topics

PREFIX = "homeassistant"
_PERCENT = {"device_class": "battery", "unit_of_measurement": "%", "state_class": "measurement"}
_COUNT = {"state_class": "measurement"}

_Entity = tuple[str, str, dict[str, Any]]


def _slug(name: str) -> str:
    """Discovery topics allow few characters, so a checksum keeps unlike names apart."""
    plain = re.sub(r"[^A-Za-z0-9-]", "_", name)
    return name if name.isascii() and name.isalnum() else f"{plain}_{zlib.crc32(name.encode()):08x}"


def _reading(topic: str, expression: str, **more: str) -> dict[str, Any]:
    return {"state_topic": topic, "value_template": f"{{{{ {expression} }}}}", **more}


def _site_entities(topics: Topics) -> Iterator[_Entity]:
    def of_sensors(key: str, kind: dict[str, str]) -> dict[str, Any]:
        # The last will has no `sensors`.
        return _reading(topics.status, f"value_json.get('sensors', {{}}).get('{key}')", **kind)

    yield "sensor", "Mode", _reading(topics.status, "value_json.mode")
    yield "sensor", "Lowest level", of_sensors("lowest_percent", _PERCENT)
    yield "sensor", "Mean level", of_sensors("mean_percent", _PERCENT)
    yield "sensor", "Low sensors", of_sensors("low", _COUNT)
    yield "sensor", "Flat sensors", of_sensors("flat", _COUNT)
    alerting = "'ON' if value_json.get('alerts') else 'OFF'"
    yield "binary_sensor", "Alert", _reading(topics.status, alerting, device_class="problem")
    # There is no button for `reset`: releasing a stop is for someone who can see the robots.
    for name, command in (("Emergency stop", "estop"), ("Pause", "pause"), ("Resume", "resume")):
        yield "button", name, {"command_topic": topics.command, "payload_press": command, "qos": 1}


def _robot_entities(topic: str) -> Iterator[_Entity]:
    yield "sensor", "Battery", _reading(topic, "value_json.battery_percent", **_PERCENT)
    yield "sensor", "Activity", _reading(topic, "value_json.doing")
    for name, key, kind in (("Link", "online", "connectivity"), ("Transmitter", "transmitting", "running")):
        yield (
            "binary_sensor",
            name,
            _reading(topic, f"'ON' if value_json.{key} else 'OFF'", device_class=kind),
        )


def discovery(site: str, robots: Iterable[str]) -> dict[str, bytes]:
    """By topic, to be published retained: a device for the site, and one for each robot."""
    topics, site_id = Topics(site), f"wattrover_{_slug(site)}"
    devices = [(site_id, {"name": f"wattrover {site}"}, _site_entities(topics))]
    for robot in robots:
        about = {"name": f"{site} robot {robot}", "via_device": site_id}
        devices.append((f"{site_id}_{_slug(robot)}", about, _robot_entities(topics.state(robot))))
    online = {"topic": topics.status, "value_template": "{{ 'online' if value_json.online else 'offline' }}"}
    messages = {}
    for device_id, about, entities in devices:
        for component, name, fields in entities:
            key = name.lower().replace(" ", "_")
            common = {
                "name": name,
                "unique_id": f"{device_id}_{key}",
                "device": {"identifiers": [device_id], **about},
            }
            # The broker keeps a stop for a daemon that is away, so that button stays available.
            availability = {} if fields.get("payload_press") == "estop" else {"availability": [online]}
            messages[f"{PREFIX}/{component}/{device_id}/{key}/config"] = json.dumps(
                common | fields | availability
            ).encode()
    return messages
