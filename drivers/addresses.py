"""Where the broker and each robot are. Imports nothing heavy, because `wattrover send` must start at once."""

from dataclasses import dataclass
from urllib.parse import parse_qs, urlsplit

from planning.errors import InputError


@dataclass(frozen=True)
class Broker:
    """The site file's [broker] table. Without a `url`, the daemon runs its own on loopback."""

    url: str | None = None
    embedded_port: int = 1883

    def __post_init__(self) -> None:
        if not 0 < self.embedded_port < 65536:
            raise InputError(f"embedded_port is {self.embedded_port} but must be from 1 to 65535.")
        self.endpoint()

    def endpoint(self) -> tuple[str, int]:
        if self.url is None:
            return "127.0.0.1", self.embedded_port
        try:
            parts = urlsplit(self.url if "://" in self.url else f"mqtt://{self.url}")
            if parts.scheme in ("mqtt", "tcp") and parts.hostname:
                return parts.hostname, parts.port or 1883
        except ValueError:
            pass
        raise InputError(f'"{self.url}" is not a broker address. Write it as mqtt://HOST:PORT.')


@dataclass(frozen=True)
class MqttAddress:
    """The robot uses the site's broker."""


@dataclass(frozen=True)
class SerialAddress:
    device: str
    baud: int = 115200


LinkAddress = MqttAddress | SerialAddress


def parse_link(text: str) -> LinkAddress:
    if text == "mqtt":
        return MqttAddress()
    if text.startswith("serial://"):
        device, _, query = text.removeprefix("serial://").partition("?")
        options = parse_qs(query, keep_blank_values=True)
        baud = options.pop("baud", ["115200"])[-1]
        if device and not options and baud.isdecimal() and int(baud) > 0:
            return SerialAddress(device, int(baud))
    raise InputError(f'"{text}" is not a link. Write "mqtt" or "serial:///dev/ttyUSB0?baud=115200".')
