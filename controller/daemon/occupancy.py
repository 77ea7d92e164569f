"""The topic on which a presence sensor or an alarm panel says whether people are on the floor."""

from collections.abc import Callable

from controller.core.events import Occupied, Trouble
from controller.files.config import Config
from drivers.transports.mqtt import Message, MqttConnection

MOST_TOPICS = 1000


class Occupancy:
    """The floor is open only while the last message on every matching topic says so.

    `tell` is called at once, and then from the connection's thread.
    """

    def __init__(self, config: Config, tell: Callable[[Occupied | Trouble], None]) -> None:
        self._schedule, self._tell = config.schedule, tell
        # None stands for a topic that has not been heard since the broker was last away.
        self._open: dict[str, bool | None] = {}
        self._said: Occupied | None = None
        self._connection = MqttConnection(config.broker, on_change=self._changed)
        self._connection.subscribe(str(self._schedule.topic), self._hear, qos=1)
        self._review()
        self._connection.start()

    def close(self) -> None:
        self._tell = lambda event: None
        self._connection.close()

    def _changed(self, problem: str | None) -> None:
        if problem:
            self._open = dict.fromkeys(self._open)
            self._review()

    def _hear(self, message: Message) -> None:
        if not message.payload:  # That withdraws a retained topic, but is no proof that people have left.
            if self._open.pop(message.topic, True) is not True:
                self._open[message.topic] = None
        elif message.topic in self._open or len(self._open) < MOST_TOPICS:
            self._open[message.topic] = self._schedule.is_open_on(message.payload)
        elif not self._schedule.is_open_on(message.payload):
            self._open[message.topic] = False
        self._review()

    def _review(self) -> None:
        unheard = next((topic for topic, is_open in self._open.items() if is_open is None), None)
        unheard = unheard if self._open else self._schedule.topic
        closing = next((topic for topic, is_open in self._open.items() if is_open is False), None)
        why = unheard and f"The floor is closed until {unheard[:200]!r} says that it is clear."
        said = Occupied(f"The floor is closed by {closing[:200]!r}." if closing else why)
        if said != self._said:
            self._said = said
            self._tell(said)
            self._tell(Trouble("presence", why and f"{why} Have its sender retain its messages."))
