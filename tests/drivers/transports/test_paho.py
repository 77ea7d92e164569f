"""What we rely on in paho, and what strict brokers rely on in us."""

import inspect
import re

from paho.mqtt.client import Client

from drivers.addresses import Broker
from drivers.transports.mqtt import MqttConnection
from tests.support.processes import wait_for


def test_the_private_parts_that_bulk_client_uses_are_unchanged():
    changed = "paho has changed: see drivers/transports/bulk.py"
    assert list(inspect.signature(Client._sock_recv).parameters) == ["self", "bufsize"], changed
    queued = list(inspect.signature(Client._packet_queue).parameters)
    assert queued[:5] == ["self", "command", "packet", "mid", "qos"], changed
    assert not re.search(r"_sock\.recv", inspect.getsource(Client._packet_read)), changed
    assert "self._sock_recv(" in inspect.getsource(Client._packet_read), changed
    assert "return self._sock\n" in inspect.getsource(Client.socket), changed


def test_no_subscribe_has_more_than_eight_filters_and_all_are_in_force_once_it_is_ready(mosquitto):
    connection, heard, sizes = MqttConnection(Broker(mosquitto.url)), [], []
    send = connection._client._send_subscribe
    connection._client._send_subscribe = lambda dup, topics, *more: (
        sizes.append(len(topics)) or send(dup, topics, *more)
    )
    for i in range(20):
        connection.subscribe(f"test/{i}", heard.append)
    connection.start()
    assert connection.ready.wait(10)
    for i in range(20):
        connection.publish(f"test/{i}", b"")
    wait_for(lambda: len(heard) == 20, "every message")
    connection.close()
    assert sizes == [8, 8, 4]
