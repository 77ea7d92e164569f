import json
from contextlib import closing
from math import inf

import pytest

from controller.daemon.reports.intake import Intake
from controller.files.site_file import load_config
from drivers.addresses import Broker
from drivers.transports.mqtt import Message, MqttConnection
from planning.errors import InputError
from tests.support.processes import wait_for, write_site

OWN = "wattrover/test/sensor/s1/report"


@pytest.fixture
def intake(tmp_path):
    """Makes the intake of three sensors of 2 J and 1 F, with these sources."""

    def make(*sources, **options):
        more = "".join(f"[[sources]]\n{source}\n" for source in sources)
        return Intake(load_config(write_site(tmp_path, more=more)), **options)

    return make


def message(topic, payload, retained=False):
    return Message(topic, (payload if isinstance(payload, str) else json.dumps(payload)).encode(), retained)


def levels(intake, *what):
    return [(heard.sensor, heard.report.energy_j) for heard in intake.read(message(*what))]


THINGS, CHIRP, ZIGBEE = 'preset = "things-stack"', 'preset = "chirpstack"', 'preset = "zigbee2mqtt"'
ESPHOME = 'preset = "esphome"\nunit = "V"'
EVENT = "application/7/device/s2/event/"


@pytest.mark.parametrize(
    ("source", "topic", "payload", "found"),
    [
        (
            THINGS,
            "v3/a@ttn/devices/s2/up",
            {"uplink_message": {"last_battery_percentage": {"value": 50}}},
            [1],
        ),
        (THINGS, "v3/a/devices/s2/up", {"uplink_message": {"last_battery_percentage": {"f_cnt": 3}}}, [0]),
        (THINGS, "v3/a/devices/s2/up", {"uplink_message": {"f_cnt": 3}}, [None]),
        (
            THINGS + '\nvalue = "uplink_message.decoded_payload.bat"\nunit = "mV"',
            "v3/a/devices/s2/up",
            {"uplink_message": {"decoded_payload": {"bat": 1000}, "last_battery_percentage": {}}},
            [0.5],
        ),
        (CHIRP, EVENT + "status", {"batteryLevel": 75.0, "batteryLevelUnavailable": False}, [1.5]),
        (CHIRP, EVENT + "status", {"batteryLevel": 0, "batteryLevelUnavailable": True}, [None]),
        (CHIRP, EVENT + "status", {"batteryLevel": 0, "externalPowerSource": True}, [None]),
        (CHIRP, EVENT + "up", {"fCnt": 4}, [None]),
        (CHIRP, EVENT + "txack", {"fCntDown": 4}, []),
        (CHIRP + '\nvalue = "object.v"\nunit = "V"', EVENT + "up", {"object": {"v": 1}}, [0.5]),
        (
            CHIRP + '\nnames = {00AB = "s2"}',
            "application/7/device/00ab/event/status",
            {"batteryLevel": 50},
            [1],
        ),
        (ZIGBEE, "zigbee2mqtt/s2", {"battery": "50.00", "voltage": 3000}, [1]),
        (ZIGBEE, "zigbee2mqtt/s2", {"battery": None}, [None]),
        (ZIGBEE, "zigbee2mqtt/s2/availability", {"state": "offline"}, []),
        (ZIGBEE, "zigbee2mqtt/lamp", {"battery": 50}, []),
        (ZIGBEE + '\nvalue = "voltage"', "zigbee2mqtt/s2", {"battery": 100, "voltage": 1000}, [0.5]),
        (ESPHOME, "s2/sensor/battery/state", "1.00", [0.5]),
        (ESPHOME, "s2/sensor/battery/state", "None", [None]),
        (ESPHOME, "s2/sensor/battery/state", "nan", [None]),
        (ESPHOME, "s2/sensor/battery/state", "", []),
        ('preset = "tasmota"', "tele/s2/STATE", {"Time": "1970-01-01T00:00:14", "Vcc": 1.0}, [0.5]),
        (
            'topic = "n-{id}/#"\nvalue = "a.1.b"\nunit = "mJ"\nscale = 2',
            "n-s2/x/y",
            {"a": [0, {"b": 250}]},
            [0.5],
        ),
        (
            'topic = "all"\nid = "n"\nvalue = "e"\nunit = "J"\nnames = {7 = "s2"}',
            "all",
            {"n": 7, "e": 1},
            [1],
        ),
    ],
)
def test_each_system_is_read_with_its_traps(intake, source, topic, payload, found):
    assert levels(intake(source), topic, payload) == [(1, level_j) for level_j in found]


def test_a_cached_battery_status_counts_once_and_at_its_own_time(intake):
    reader, found = intake(THINGS), []
    for count, status_count in ((8, 5), (9, 5), (10, 10)):
        status = {"value": 50, "f_cnt": status_count, "received_at": f"2024-01-01T00:{status_count:02}:00Z"}
        uplink = {"f_cnt": count, "last_battery_percentage": status}
        payload = {"received_at": f"2024-01-01T00:{count:02}:00.000000001Z", "uplink_message": uplink}
        found += reader.read(message("v3/a/devices/s1/up", payload))
    assert [(heard.report.energy_j, heard.age_s) for heard in found] == [(1, 180), (None, 0), (1, 0)]


def test_one_message_may_speak_for_several_sensors(intake):
    reader = intake(*(f'topic = "hub"\nsensor = "{s}"\nvalue = "{s}"\nunit = "J"' for s in ("s1", "s3")))
    assert reader.subscriptions == ["wattrover/test/sensor/#", "hub"]
    assert levels(reader, "hub", {"s1": 1, "s3": 2}) == [(0, 1), (2, 2)]
    assert (levels(reader, "hub", {"s1": "low", "s3": 1}), reader.refused) == ([(2, 1)], 1)


def test_a_wrong_path_is_pointed_out(intake, caplog):
    reader = intake('topic = "farm/{id}"\nvalue = "batt"\nunit = "percent"')
    for _ in range(50):
        reader.hear(message("farm/s1", {"battery": 50}))
    assert caplog.text.count('has had a level at "batt"') == 1


def test_a_device_that_never_sends_its_presets_level_is_pointed_out(intake, caplog):
    reader = intake('preset = "tasmota"')
    for _ in range(50):
        reader.hear(message("tele/s1/STATE", {"UptimeSec": 60}))
    assert caplog.text.count('has had a level at "Vcc"') == 1


def test_a_batch_holds_the_newest_levels_their_ages_and_the_signs_of_life(intake):
    now_s = 0
    reader = intake(pace=2.0, clock=lambda: now_s)
    reader.hear(message(OWN, {"energy_j": 2, "time": 1.7e9}))
    assert reader.take().age_s is None
    now_s = 100
    reader.hear(message(OWN, {"energy_j": 1.5, "time": 1.7e9 + 60}))
    reader.hear(message(OWN, {"energy_j": 1.8, "time": 1.7e9 + 30}))
    reader.hear(message(OWN.replace("s1", "s2"), {"energy_j": 1}, retained=True))
    reader.hear(message(OWN.replace("s1", "s3"), {"rx_dbm": -4}))
    reader.hear(message(OWN.replace("s1", "s4"), {"energy_j": 1}))
    batch = reader.take()
    assert (batch.who.tolist(), batch.energy_j.tolist(), batch.alive.tolist()) == ([0, 1], [1.5, 1], [2])
    assert batch.age_s.tolist() == [pytest.approx(80, abs=3), inf]
    assert (reader.accepted, reader.dropped, reader.refused, reader.take()) == (4, 1, 1, None)


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ('preset = "tasmotta"', 'Did you mean "tasmota"'),
        ('preset = "esphome"', "unit is missing"),
        ('unit = "V"', "topic is missing"),
        ('topic = "a/b"\nunit = "V"', "identify the sensor"),
        ('topic = "a/#/{id}"\nunit = "V"', "only as the last level"),
        ('topic = "a/{name}"\nunit = "V"', "Write {id}"),
        (ZIGBEE + '\nunit = "mv"', 'no unit "mv"'),
        (ZIGBEE + '\nnames = {a = "s9"}', 'no sensor "s9"'),
    ],
)
def test_a_bad_source_is_refused_with_its_place(intake, source, cause):
    with pytest.raises(InputError, match=rf"\[\[sources\]\] number 1: .*{cause}"):
        intake(source)


def test_the_subscriptions_bring_each_message_once_through_a_broker(intake, mosquitto):
    reader = intake(
        ZIGBEE + '\nnames = {"shed/north" = "s1"}', 'topic = "zigbee2mqtt/hub"\nsensor = "s3"\nunit = "J"'
    )
    with closing(MqttConnection(Broker(mosquitto.url))) as mqtt:
        for topic_filter in reader.subscriptions:
            mqtt.subscribe(topic_filter, reader.hear, qos=1)
        mqtt.start()
        wait_for(mqtt.ready.is_set)
        for name, payload in (("hub", b"2"), ("shed/north", b'{"battery": 50}'), ("lamp", b"{}")):
            mqtt.publish(f"zigbee2mqtt/{name}", payload, qos=1)
        wait_for(lambda: "lamp" in reader.strangers)
    batch = reader.take()
    assert (batch.who.tolist(), batch.energy_j.tolist(), reader.accepted) == ([2, 0], [2, 1], 2)
