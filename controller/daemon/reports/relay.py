"""Carry a Powercast access point's packets from its serial port to the broker."""

import json
import logging

from controller.files.config import Config
from drivers.reports.powercast import MOST_PENDING, Packet, PacketReader
from drivers.topics import Topics
from drivers.transports.mqtt import MqttConnection
from drivers.transports.serial_port import SerialPort

log = logging.getLogger(__name__)


class Relay:
    """Runs on the port's and the connection's threads until it is closed. Both come back by themselves."""

    def __init__(self, config: Config, device: str) -> None:
        self._gateway, self._device = config.gateway, device
        self._sensors = config.gateway.sensors_by_node(config.site.sensors.ids)
        self._topics = Topics(config.site.name)
        self._reader = PacketReader()
        self._met: set[int] = set()
        self._said: dict[str, str] = {}
        self._unread = 0
        if self._gateway.divider is None:
            log.info("No voltage divider is set, so reports give received power but no stored energy.")
        self._mqtt = MqttConnection(config.broker, on_change=self._on_broker)
        self._mqtt.start()
        self._mqtt.ready.wait(1.0)
        self._port = SerialPort(device, self._gateway.baud, self._on_data, self._on_port)

    def close(self) -> None:
        self._port.close()
        self._mqtt.close()

    def _on_broker(self, problem: str | None) -> None:
        remedy = "Packets are dropped until it answers. Is `wattrover run` or the broker running?"
        self._say("broker", problem and f"{problem} {remedy}", "Connected to the broker.")

    def _on_port(self, problem: str | None) -> None:
        self._reader.reset()
        remedy = "Check the cable and the name. It is tried again until it opens."
        self._say("port", problem and f"{problem}. {remedy}", f"Reading {self._device}.")

    def _say(self, subject: str, problem: str | None, all_well: str) -> None:
        text = problem or all_well
        if self._said.get(subject) != text:
            self._said[subject] = text
            log.log(logging.WARNING if problem else logging.INFO, "%s", text)

    def _on_data(self, data: bytes) -> None:
        packets = self._reader.feed(data)
        before, self._unread = self._unread, 0 if packets else self._unread + len(data)
        if before <= MOST_PENDING < self._unread:
            log.warning(
                "%s sends data but no packets. Is it the access point, at %d baud?",
                self._device,
                self._gateway.baud,
            )
        for packet in packets:
            self._publish(packet)

    def _publish(self, packet: Packet) -> None:
        sensor, payload = self._sensors.get(packet.node), json.dumps(self._gateway.report(packet))
        if sensor is not None:
            self._mqtt.publish(self._topics.report(sensor), payload.encode(), qos=1)
        if packet.node in self._met:
            return
        self._met.add(packet.node)
        if sensor is None:
            log.warning(
                "Node %d matches no sensor of the site. Assign it with --node %d=SENSOR.",
                packet.node,
                packet.node,
            )
        else:
            log.info("Node %d is sensor %s: %s", packet.node, sensor, payload)
