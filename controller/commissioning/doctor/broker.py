"""The broker, and whether a controller is already at work behind it."""

import queue
import secrets
import threading
import time
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress

from controller.commissioning.doctor.findings import Finding
from controller.daemon.client import Document, read_status
from controller.files.config import Config
from controller.files.revision import difference_text, differing
from drivers.topics import Topics
from drivers.transports.mqtt import Message, MqttConnection, is_absent
from planning.errors import JobError

ANSWER_S = 3.0
STATUS_S = 0.5


def check_broker(config: Config) -> Finding:
    topic = Topics(config.site.name).probe(secrets.token_hex(4))
    changes: queue.SimpleQueue[str | None] = queue.SimpleQueue()
    echoes: queue.SimpleQueue[Message] = queue.SimpleQueue()
    where = "{}:{}".format(*config.broker.endpoint())
    rights = f"Let this client read and write wattrover/{config.site.name}/# in the broker's access list."
    with closing(MqttConnection(config.broker, on_change=changes.put)) as mqtt:
        mqtt.subscribe(topic, echoes.put)
        mqtt.start()
        try:
            problem = changes.get(timeout=ANSWER_S)
        except queue.Empty:
            problem = f"The broker at {where} does not answer."
        if problem:
            if is_absent(problem):
                remedy = "Start the broker, or correct its host and port under [broker] or in --broker."
            elif "subscription" in problem:
                remedy = rights
            else:
                remedy = "Compare the login and TLS settings under [broker] with the broker's own."
            return Finding("FAIL", "broker", problem, remedy)
        started = time.monotonic()
        mqtt.publish(topic, b"probe")
        try:
            echoes.get(timeout=ANSWER_S)
        except queue.Empty:
            return Finding("FAIL", "broker", f"{where} connects, but a message did not come back.", rights)
        trip_s = time.monotonic() - started
    text = f"A round trip through {where} takes {1000 * trip_s:.0f} ms."
    if trip_s > config.control.watchdog_s / 4:
        return Finding("warn", "broker", text, "Robots on MQTT may trip their watchdog. Use a nearer broker.")
    return Finding("ok", "broker", text)


def running_controller(config: Config) -> Document | None:
    with suppress(JobError):
        if (status := read_status(config.site.name, config.broker, STATUS_S)).get("online"):
            return status
    return None


def hears_heartbeats(config: Config) -> bool:
    """Whether something commands the robots on MQTT. A controller's status can be lost or overwritten."""
    heard = threading.Event()
    topics = [topic for link in config.links.values() for topic in link.order_topics()]
    with closing(MqttConnection(config.broker)) as mqtt:
        for topic in (Topics(config.site.name).down("+"), *topics):
            mqtt.subscribe(topic, lambda m: None if m.retained else heard.set())
        mqtt.start()
        mqtt.ready.wait(ANSWER_S)
        return heard.wait(1.5 * config.control.heartbeat_s)


def check_controller(config: Config, status: Document, parts: Mapping[str, str]) -> Iterator[Finding]:
    yield Finding(
        "ok", "controller", f"It is running in {status['mode']} mode, so its robots are left alone."
    )
    if status.get("backend") == "sim":
        yield Finding("warn", "controller", "Its devices are simulated.", "Stop it to check the real ones.")
    if status["mode"] == "estop":
        yield Finding("warn", "controller", "The emergency stop is active.", 'Send "reset" when it is safe.')
    differs = difference_text(differing(status.get("site", {}), parts))
    for alert in dict.fromkeys([*status.get("alerts", []), *filter(None, [differs])]):
        yield Finding("warn", "controller", alert)
    states = {state["id"]: state for state in status["robots"]}
    for robot in config.site.robots:
        subject, state = f"robot {robot.id}", states.get(robot.id)
        if state is None:
            yield Finding(
                "FAIL", subject, "The controller does not know it.", 'Send "reload", or restart it.'
            )
        elif not state["online"]:
            remedy = (
                "Check its power and link. Stop the controller and run this again to test the link itself."
            )
            yield Finding("FAIL", subject, "The controller has no link to it.", remedy)
        else:
            where = f"({state['x']:g}, {state['y']:g})"
            yield Finding(
                "ok", subject, f"Online at {where}, {state['doing']}, battery {state['battery_percent']:g} %."
            )
