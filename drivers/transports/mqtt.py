"""A connection to the broker that comes back by itself, with its subscriptions."""

import logging
import secrets
import socket
import threading
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

from paho.mqtt.client import Client, ConnectFlags, DisconnectFlags, MQTTMessage, MQTTMessageInfo
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from drivers.addresses import Broker
from drivers.transports.access import secure, why_closed, why_refused, why_unreachable
from drivers.transports.bulk import BulkClient

log = logging.getLogger(__name__)

KEEPALIVE_S = 10
# AWS IoT takes no more in one SUBSCRIBE.
MOST_FILTERS = 8


@dataclass(frozen=True, slots=True)
class Message:
    topic: str
    payload: bytes
    retained: bool
    mid: int = 0
    qos: int = 0


Handler = Callable[[Message], None]


class MqttConnection:
    """Handlers run on the connection's own thread.

    `on_change` hears None once the connection is up and subscribed, and otherwise what is wrong. Under the name
    `session`, the broker keeps QoS 1 messages while the connection is away. With `manual_ack`, it sends each again
    until `acknowledge` is called.
    """

    def __init__(
        self,
        broker: Broker,
        *,
        will: tuple[str, bytes] | None = None,
        session: str | None = None,
        manual_ack: bool = False,
        on_change: Callable[[str | None], None] = lambda problem: None,
    ) -> None:
        self.ready = threading.Event()
        self.handler_errors = 0
        self._host, self._port = broker.endpoint()
        self._on_change = on_change
        self._filters: dict[str, int] = {}
        self._asked: dict[int | None, list[str]] = {}
        self._client = client = BulkClient(
            CallbackAPIVersion.VERSION2,
            client_id=session or f"wattrover{secrets.token_hex(7)}",
            clean_session=session is None,
            manual_ack=manual_ack,
        )
        secure(client, broker)
        self._broker, self._answered = broker, False
        client.reconnect_delay_set(1, 2)
        client.on_socket_open = _send_without_delay
        client.on_connect = self._on_connect
        client.on_subscribe = self._on_subscribe
        client.on_disconnect = self._on_disconnect
        client.on_connect_fail = lambda *_: self._lost(why_unreachable(broker))
        if will:
            client.will_set(*will, qos=1, retain=True)

    def subscribe(self, topic_filter: str, handler: Handler, qos: int = 0) -> None:
        def deliver(client: Client, userdata: Any, message: MQTTMessage) -> None:
            try:
                handler(
                    Message(message.topic, bytes(message.payload), message.retain, message.mid, message.qos)
                )
            except Exception:  # paho would end its network thread.
                self.handler_errors += 1
                log.exception("A message for %s could not be handled.", topic_filter)

        self._filters = self._filters | {topic_filter: qos}
        self._client.message_callback_add(topic_filter, deliver)
        if self._client.is_connected():
            self._client.subscribe(topic_filter, qos)

    def unsubscribe(self, topic_filter: str) -> None:
        self._filters = {name: qos for name, qos in self._filters.items() if name != topic_filter}
        self._client.message_callback_remove(topic_filter)
        self._client.unsubscribe(topic_filter)

    def start(self) -> None:
        self._client.connect_async(self._host, self._port, KEEPALIVE_S)
        self._client.loop_start()

    def publish(
        self, topic: str, payload: bytes, *, qos: int = 0, retain: bool = False
    ) -> MQTTMessageInfo | None:
        """Dropped while the broker is away: what would have waited in a queue is stale when it returns."""
        return self._client.publish(topic, payload, qos, retain) if self.ready.is_set() else None

    def acknowledge(self, messages: Iterable[Message]) -> None:
        self._client.ack_all(message.mid for message in messages if message.qos)

    def close(self) -> None:
        self._on_change = lambda problem: None
        connected = self._client.is_connected()
        self._client.disconnect()
        if connected:
            self._client.loop_stop()

    def _on_connect(
        self, client: Client, userdata: Any, flags: ConnectFlags, reason: ReasonCode, _: Any
    ) -> None:
        self._answered = True
        if reason.is_failure:
            self._lost(why_refused(self._broker, client, reason))
        elif filters := list(self._filters.items()):
            batches = (filters[i : i + MOST_FILTERS] for i in range(0, len(filters), MOST_FILTERS))
            self._asked = {client.subscribe(batch)[1]: [name for name, _ in batch] for batch in batches}
        else:
            self._found()

    def _on_subscribe(
        self, client: Client, userdata: Any, mid: int, reasons: list[ReasonCode], _: Any
    ) -> None:
        names = self._asked.get(mid, [])
        refused = [name for name, reason in zip(names, reasons, strict=False) if reason.is_failure]
        if not names:
            if reasons[0].is_failure:
                self._on_change(f"The broker at {self._host}:{self._port} refuses a new subscription.")
        elif refused:
            self._lost(f"refuses a subscription to {refused[0]}")
        else:
            del self._asked[mid]
            if not self._asked:
                self._found()

    def _on_disconnect(
        self, client: Client, userdata: Any, flags: DisconnectFlags, reason: ReasonCode, _: Any
    ) -> None:
        if self.ready.is_set():
            self._lost("has gone away")
        elif not self._answered:
            self._lost(why_closed(self._broker, reason))
        self._answered = False

    def _found(self) -> None:
        self.ready.set()
        self._on_change(None)

    def _lost(self, cause: str) -> None:
        self.ready.clear()
        self._on_change(f"The broker at {self._host}:{self._port} {cause}.")


def is_absent(problem: str) -> bool:
    """Whether what `on_change` heard means that no broker is there, and not that one refuses or is mistrusted."""
    return problem.endswith(("does not answer.", "has gone away."))


def _send_without_delay(client: Client, userdata: Any, sock: Any) -> None:
    """Nagle's algorithm would hold a stop back for 40 ms."""
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
