"""The MQTT topics as an AsyncAPI 3.0 document, seen from the daemon."""

import re
from importlib.metadata import version
from typing import Any

from controller.views.formats.schemas import SCHEMAS
from drivers.topics import Topics

_TOPICS = Topics("{site}")
_FRAME = {"type": "string", "description": "One line of the robot protocol: $SESSION SEQ VERB ARGS*CRC"}
_WORDS = {"type": "string", "examples": ["goto r1 3 4"]}
# Name: topic, what the daemon does with it, QoS, retained, and summary.
_CHANNELS = {
    "report": (_TOPICS.report("{sensor}"), "receive", 1, False, "A sensor's level"),
    "command": (_TOPICS.command, "receive", 1, False, "An operator's command, in JSON or in words"),
    "reply": (_TOPICS.reply, "send", 1, False, "Whether a command was accepted"),
    "status": (_TOPICS.status, "send", 0, True, "The controller's state. It is also the last will"),
    "robot": (_TOPICS.state("{robot}"), "send", 0, True, "One robot's state"),
    "fix": (_TOPICS.fix("{robot}"), "receive", 0, False, "Where a camera or beacon system sees a robot"),
    "down": (_TOPICS.down("{robot}"), "send", 0, False, "Frames to a robot"),
    "up": (_TOPICS.up("{robot}"), "receive", 0, False, "Frames from a robot"),
}


def _messages(name: str) -> dict[str, Any]:
    messages = (
        {name: {"contentType": "application/json", "payload": SCHEMAS[name]()}} if name in SCHEMAS else {}
    )
    if name == "command" or not messages:
        messages[f"{name}Text"] = {"contentType": "text/plain", "payload": _WORDS if messages else _FRAME}
    return messages


def asyncapi() -> dict[str, Any]:
    channels, operations = {}, {}
    for name, (address, action, qos, retain, summary) in _CHANNELS.items():
        parameters = {
            key: {"description": f"The {key}'s name in the site file"}
            for key in re.findall(r"{(\w+)}", address)
        }
        channels[name] = {"address": address, "parameters": parameters, "messages": _messages(name)}
        operations[name] = {
            "action": action,
            "summary": summary,
            "channel": {"$ref": f"#/channels/{name}"},
            "bindings": {"mqtt": {"qos": qos, "retain": retain}},
        }
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "wattrover", "version": version("wattrover")},
        "servers": {"embedded": {"host": "127.0.0.1:1883", "protocol": "mqtt"}},
        "channels": channels,
        "operations": operations,
    }
