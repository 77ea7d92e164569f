import json
import re
import tomllib
from typing import get_args

import jinja2
import jsonschema
import pytest

from controller.cli.schema import Name
from controller.files.site_file import _TOP_KEYS
from controller.studies.example import SITE_FILE
from controller.views.formats.asyncapi import asyncapi
from controller.views.formats.schemas import SCHEMAS, schema
from drivers.addresses import Broker
from drivers.commands import decode_request
from drivers.transports.mqtt import MqttConnection
from tests.support.processes import wait_for, wattrover, write_site


def fits(name, document):
    jsonschema.Draft7Validator.check_schema(schema(name))
    return jsonschema.Draft7Validator(schema(name)).is_valid(document)


def test_the_command_line_offers_every_schema_and_the_site_schema_every_table():
    assert set(get_args(Name)) == {*SCHEMAS, "asyncapi"}
    assert set(json.loads(wattrover("schema", "site").stdout)["properties"]) == set(_TOP_KEYS)


@pytest.mark.slow
def test_real_site_files_and_plans_fit_and_misspelt_ones_do_not(tmp_path):
    wattrover("init", SITE_FILE.with_name("sensors.csv"), "-o", tmp_path / "lab.toml")
    for path in (SITE_FILE, write_site(tmp_path), tmp_path / "lab.toml"):
        assert fits("site", tomllib.loads(path.read_text()))
    example = tomllib.loads(SITE_FILE.read_text())
    assert fits("site", example | {"charger": {"model": "friis", "draw_w": 5, "transmitter": "TX91501"}})
    assert not fits("site", example | {"control": {"planer": "visit"}})
    assert not fits("site", example | {"area": {"boundary": [[0, 0, 0]]}})
    wattrover("plan", SITE_FILE, "--planner", "rpc", "-o", tmp_path / "plan.json")
    assert fits("plan", json.loads((tmp_path / "plan.json").read_text()))


def test_the_reference_sites_fit(shared):
    assert [fits("site", tomllib.loads(path.read_text())) for path in shared.glob("sites/*.toml")] == [
        True
    ] * 6


@pytest.mark.parametrize(
    "command",
    [
        {"do": "goto", "robot": "r1", "x": 3, "y": 4, "id": 7},
        {"do": "transmit", "robot": "r1", "on": True},
        {"do": "estop"},
        {"do": "goto", "robot": "r1", "x": 3},
        {"do": "dock", "robot": "r1", "fast": 1},
        {"do": "fly"},
    ],
)
def test_the_command_schema_agrees_with_the_parser(command):
    assert fits("command", command) == (decode_request(json.dumps(command).encode()).command is not None)


@pytest.mark.slow
def test_a_daemons_messages_fit_their_descriptions(tmp_path, processes, mosquitto):
    """Its topics are in the AsyncAPI document, Home Assistant's templates read them, and its log is JSON."""
    heard, listener = {}, MqttConnection(Broker(mosquitto.url))
    listener.subscribe("#", lambda message: heard.update({message.topic: message.payload}))
    listener.start()
    options = [
        "--backend",
        "sim",
        "--broker",
        mosquitto.url,
        "--manual",
        "--home-assistant",
        "--log-json",
        "--speed",
        30,
    ]
    daemon = processes.wattrover("run", write_site(tmp_path), *options)
    wait_for(lambda: b'"online": true' in heard.get("wattrover/test/robot/r1/state", b""))
    entities = {
        topic: json.loads(payload)
        for topic, payload in heard.copy().items()
        if topic.startswith("homeassistant/")
    }
    button = next(entity for entity in entities.values() if entity["name"] == "Emergency stop")
    listener.publish(button["command_topic"], button["payload_press"].encode())
    wait_for(lambda: "wattrover/test/command/reply" in heard and b"estop" in heard["wattrover/test/status"])
    wait_for(lambda: "wattrover/test/sensor/s1/report" in heard)
    listener.publish("wattrover/test/robot/r1/fix", b'{"x": 0, "y": 0}')
    wait_for(lambda: "wattrover/test/robot/r1/fix" in heard)
    listener.close()

    for name, channel in asyncapi()["channels"].items():
        pattern = re.sub(r"{\w+}", "[^/]+", channel["address"])
        payloads = [payload for topic, payload in heard.items() if re.fullmatch(pattern, topic)]
        assert payloads, name
        assert name in ("command", "down", "up") or all(
            fits(name, json.loads(payload)) for payload in payloads
        )

    assert all(re.fullmatch(r"homeassistant/\w+/[\w-]+/\w+/config", topic) for topic in entities)
    assert len({entity["unique_id"] for entity in entities.values()}) == len(entities)
    shown = {
        entity["name"]: jinja2.Template(entity["value_template"], undefined=jinja2.StrictUndefined).render(
            value_json=json.loads(heard[entity["state_topic"]])
        )
        for entity in entities.values()
        if "state_topic" in entity
    }
    expected = {"Mode": "estop", "Flat sensors": "0", "Battery": "100.0", "Link": "ON", "Transmitter": "OFF"}
    assert shown.items() >= expected.items()
    assert any("estop" in json.loads(line)["message"] for line in daemon.output().splitlines()[:99])
    assert all(json.loads(line)["level"] for line in daemon.output().splitlines())
