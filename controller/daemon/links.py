"""Joins each robot to the port or the topics that its link names."""

from collections.abc import Callable
from contextlib import ExitStack
from functools import partial

from controller.config import Config
from controller.daemon.commands import Inbox
from drivers.addresses import SerialAddress, VdaAddress
from drivers.topics import Topics
from drivers.transports.mqtt import Message, MqttConnection
from drivers.transports.serial_port import SerialPort
from drivers.vda5050.messages import join, split

Writer = Callable[[bytes], object]


def open_links(
    config: Config,
    stack: ExitStack,
    inbox: Inbox,
    receive: Callable[[str, bytes], None],
    trouble: Callable[[str, str | None], None],
) -> dict[str, Writer]:
    """A writer for each robot. `receive` runs on the loop, `trouble` on other threads."""
    connection = MqttConnection(config.broker)

    def heard(robot: str, data: bytes) -> None:
        inbox.post(partial(receive, robot, data))

    def heard_message(robot: str, message: Message) -> None:
        if not message.retained:
            heard(robot, message.payload)

    topics = Topics(config.site.name)
    writers: dict[str, Writer] = {}
    for robot in (robot.id for robot in config.site.robots):
        link = config.links.get(robot)
        if isinstance(link, SerialAddress):
            port = SerialPort(link, partial(heard, robot), partial(trouble, f"port {robot}"))
            stack.callback(port.close)
            writers[robot] = port.write
        elif isinstance(link, VdaAddress):
            writers[robot] = _open_vehicle(link, connection, partial(heard, robot))
        else:
            connection.subscribe(topics.up(robot), partial(heard_message, robot))
            writers[robot] = partial(connection.publish, topics.down(robot))
    connection.start()
    stack.callback(connection.close)
    connection.ready.wait(0.5)
    return writers


def _open_vehicle(link: VdaAddress, connection: MqttConnection, heard: Callable[[bytes], None]) -> Writer:
    def heard_state(message: Message) -> None:
        if not message.retained:
            heard(join("state", message.payload))

    def write(data: bytes) -> None:
        topic, payload = split(data)
        connection.publish(link.topic(topic), payload)

    connection.subscribe(link.topic("state"), heard_state)
    connection.subscribe(link.topic("connection"), lambda m: heard(join("connection", m.payload)), qos=1)
    return write
