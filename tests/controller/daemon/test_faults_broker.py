"""A real daemon whose broker is late, restarts, is out of reach or is flooded."""

import json
import os
import random
from contextlib import ExitStack, closing

import pytest

from controller.daemon.commands import FRESH_S, RECORDED_AT_ONCE
from drivers.addresses import Broker
from drivers.transports.embedded_broker import embedded_broker
from drivers.transports.mqtt import MqttConnection
from tests.support.ports import free_port
from tests.support.processes import Mosquitto, wait_for, wattrover, write_site
from tests.support.wires import Line

slow = pytest.mark.slow


@pytest.fixture(params=["mosquitto", pytest.param("embedded", marks=slow)])
def port(request):
    if request.param == "mosquitto":
        yield request.getfixturevalue("mosquitto").port
    else:
        with embedded_broker(Broker(embedded_port=(port := free_port()))):
            yield port


@pytest.fixture
def line(port):
    with closing(Line(port)) as line:
        yield line


@pytest.fixture
def watcher(port, watch):
    return watch(f"mqtt://127.0.0.1:{port}")


@pytest.fixture
def start(tmp_path, processes):
    site = write_site(tmp_path)
    return lambda url: processes.wattrover("run", site, "--broker", url, "--manual")


def wait_until_online(watcher, online=True):
    wait_for(lambda: watcher.last("status").get("online") is online, f"online to be {online}")


def send(watcher, do, caller_id, **options):
    watcher.publish("command", json.dumps({"do": do, "id": caller_id}), **options)


def replies(watcher, caller_id, count=1):
    def found():
        mine = [reply for reply in map(json.loads, watcher.all("command/reply")) if reply["id"] == caller_id]
        return mine if len(mine) >= count else None

    return wait_for(found, f"{count} replies to {caller_id}", 30)


@slow
def test_only_a_stop_outlasts_the_daemon(port, watcher, start):
    """The broker hands over all that was sent in the meantime, and the `reset` does not undo the stop."""
    daemon = start(url := f"mqtt://127.0.0.1:{port}")
    wait_until_online(watcher)
    daemon.kill()
    wait_until_online(watcher, False)
    for do in ("resume", "estop", "reset"):
        send(watcher, do, do)
    start(url)
    assert [replies(watcher, do)[0]["ok"] for do in ("resume", "estop", "reset")] == [False, True, False]
    assert "down, disconnected" in replies(watcher, "reset")[0]["error"]
    wait_for(lambda: watcher.last("status")["mode"] == "estop")
    assert watcher.command("reset")["ok"]


@slow
@pytest.mark.parametrize("more", [(), pytest.param(("--timeout", 9), marks=slow)])
def test_a_stop_is_sent_alike_with_and_without_the_parser(tmp_path, mosquitto, watch, start, more):
    watcher = watch(mosquitto.url)
    start(mosquitto.url)
    wait_until_online(watcher)
    sent = wattrover("send", tmp_path / "site.toml", "estop", "--broker", mosquitto.url, *more)
    assert (sent.returncode, sent.stdout.startswith("ok: Stopping")) == (0, True)
    assert watcher.last("status")["mode"] == "estop"
    variables = {**os.environ, "WATTROVER_BROKER": mosquitto.url}
    assert wattrover("send", tmp_path / "site.toml", "estop", *more, env=variables).returncode == 0
    assert wattrover("send", tmp_path / "missing.toml", "estop", *more).returncode == 2


@slow
def test_only_a_stop_outlasts_a_cut_line(line, watcher, start):
    start(line.url)
    wait_until_online(watcher)
    line.cut()
    wait_until_online(watcher, False)
    for do in ("estop", "reset"):
        send(watcher, do, do)
    line.mend()
    assert [replies(watcher, do)[0]["ok"] for do in ("estop", "reset")] == [True, False]
    assert watcher.command("reset")["ok"]


@slow
def test_a_command_expires_on_a_line_that_stalls_and_recovers(line, watcher, start):
    """The connection never breaks, so only the markers can tell that the command is old."""
    start(line.url)
    wait_until_online(watcher)
    line.down.clear()
    send(watcher, "resume", "late")
    markers = len(watcher.all("command/marker"))
    wait_for(lambda: len(watcher.all("command/marker")) > markers + FRESH_S)
    line.mend()
    assert "too old" in replies(watcher, "late")[0]["error"]
    assert all(json.loads(status)["online"] for status in watcher.all("status"))
    assert watcher.command("resume")["ok"]


@slow
def test_a_redelivery_does_not_act_twice(line, watcher, start):
    """The daemon's acknowledgements are lost with the line, so the broker sends both commands again."""
    daemon = start(line.url)
    wait_until_online(watcher)
    line.up.clear()
    watcher.publish("command", "replan")
    send(watcher, "resume", "twice")
    wait_for(lambda: "'resume' accepted" in daemon.output())
    line.cut()
    line.mend()
    assert [(r["ok"], r.get("repeat", False)) for r in sorted(replies(watcher, "twice", 2), key=len)] == [
        (True, False),
        (True, True),
    ]
    assert not all(reply["ok"] for reply in replies(watcher, None, 2))
    assert [daemon.output().count(f"'{do}' accepted") for do in ("replan", "resume")] == [1, 1]


@slow
def test_a_retained_command_never_runs(port, watcher, start):
    send(watcher, "resume", "kept", retain=True)
    start(f"mqtt://127.0.0.1:{port}")
    assert not replies(watcher, "kept")[0]["ok"]
    wait_until_online(watcher)
    assert watcher.last("status")["mode"] == "manual"


@slow
def test_a_retained_stop_acts_until_it_is_reset(line, watcher, start):
    send(watcher, "estop", "kept", retain=True)
    start(line.url)
    wait_for(lambda: watcher.last("status").get("mode") == "estop")
    assert watcher.command("reset")["ok"]
    wait_for(lambda: b"" in watcher.all("command"))
    line.cut()
    wait_until_online(watcher, False)
    line.mend()
    wait_until_online(watcher)
    assert watcher.command("resume")["ok"]


@slow
def test_the_broker_may_start_late_and_restart(tmp_path, processes, watch):
    """Each subscription comes back, and a robot that was cut off stops and is sent nothing old."""
    broker, site = Mosquitto(processes), write_site(tmp_path)
    daemon = processes.wattrover("run", site, "--broker", broker.url, "--manual")
    processes.wattrover("emulate", site, "--broker", broker.url)
    wait_for(lambda: "does not answer" in daemon.output())
    watcher = watch(broker.start().url)
    wait_for(lambda: watcher.robot().get("online"))
    assert watcher.command("transmit r1 on")["ok"]
    wait_for(lambda: watcher.robot()["transmitting"])
    broker.stop()
    assert wattrover("send", site, "resume", "--broker", broker.url).returncode == 1
    wait_for(lambda: "r1 is offline" in daemon.output())
    watcher = watch(broker.start().url)
    wait_for(lambda: watcher.robot().get("online") and watcher.last("status"))
    assert (watcher.robot()["transmitting"], watcher.last("status")["mode"]) == (False, "manual")
    assert watcher.command("goto r1 0.2 0")["ok"]
    wait_for(lambda: watcher.robot()["x"] == 0.2)
    assert not any(b"tx on" in frame for frame in watcher.all("robot/r1/down"))

    def report_arrives():
        watcher.publish("sensor/s1/report", '{"percent": 5}')
        return watcher.last("status")["sensors"]["lowest_percent"] < 10

    wait_for(report_arrives)


@slow
def test_a_flood_of_junk_neither_blocks_a_stop_nor_fills_the_log(tmp_path, processes, watch):
    broker = Mosquitto(processes, "allow_anonymous true\nmax_queued_messages 0").start()
    site, watcher, chance = write_site(tmp_path), watch(broker.url), random.Random(0)
    daemon = processes.wattrover("run", site, "--broker", broker.url, "--manual")
    processes.wattrover("emulate", site, "--broker", broker.url)
    wait_for(lambda: watcher.robot().get("online"))
    assert watcher.command("transmit r1 on")["ok"]
    wait_for(lambda: watcher.robot()["transmitting"])
    for _ in range(500):
        for topic in ("command", "robot/r1/up", "sensor/s1/report"):
            for junk in (chance.randbytes(30).hex(), "[" * 3000, "goto " * 2000):
                watcher.publish(topic, junk)
    send(watcher, "estop", "now")
    assert replies(watcher, "now")[0]["ok"]
    wait_for(lambda: not watcher.robot()["transmitting"])
    assert watcher.command("reset")["ok"]
    assert len(daemon.output().splitlines()) < RECORDED_AT_ONCE + 25


def test_a_handler_that_raises_costs_one_message(mosquitto, watch, caplog):
    """It is counted and logged, and the connection's thread carries on."""
    heard, watcher = [], watch(mosquitto.url)
    with ExitStack() as stack:
        connection = stack.enter_context(closing(MqttConnection(Broker(mosquitto.url))))
        connection.subscribe("wattrover/test/number", lambda message: heard.append(int(message.payload)))
        connection.start()
        wait_for(connection.ready.is_set)
        watcher.publish("number", "one")
        watcher.publish("number", "2")
        assert wait_for(lambda: heard) == [2]
    assert (connection.handler_errors, "could not be handled" in caplog.text) == (1, True)


def test_nothing_waits_in_the_client_for_the_broker_to_return(mosquitto, watch):
    """A motion frame that paho had queued would otherwise move the robot long after it was meant to."""
    watcher = watch(mosquitto.url)
    with closing(Line(mosquitto.port)) as line, closing(MqttConnection(Broker(line.url))) as connection:
        connection.start()
        wait_for(connection.ready.is_set)
        line.cut()
        wait_for(lambda: not connection.ready.is_set())
        connection.publish("wattrover/test/frame", b"old", qos=1)
        line.mend()
        wait_for(connection.ready.is_set)
        connection.publish("wattrover/test/frame", b"new", qos=1).wait_for_publish(10)
        assert wait_for(lambda: watcher.all("frame")) == [b"new"]
