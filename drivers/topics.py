"""A site's MQTT topics."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Topics:
    site: str

    def _topic(self, tail: str) -> str:
        return f"wattrover/{self.site}/{tail}"

    @property
    def command(self) -> str:
        return self._topic("command")

    @property
    def reply(self) -> str:
        return self._topic("command/reply")

    @property
    def marker(self) -> str:
        return self._topic("command/marker")

    @property
    def status(self) -> str:
        return self._topic("status")

    @property
    def all_reports(self) -> str:
        """Not `sensor/+/report`, because an id may hold a slash."""
        return self._topic("sensor/#")

    def report(self, sensor: str) -> str:
        return self._topic(f"sensor/{sensor}/report")

    def probe(self, token: str) -> str:
        return self._topic(f"probe/{token}")

    def state(self, robot: str) -> str:
        return self._topic(f"robot/{robot}/state")

    def fix(self, robot: str) -> str:
        return self._topic(f"robot/{robot}/fix")

    def down(self, robot: str) -> str:
        return self._topic(f"robot/{robot}/down")

    def up(self, robot: str) -> str:
        return self._topic(f"robot/{robot}/up")
