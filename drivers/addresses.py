"""Where the broker is. Imports nothing heavy, because `wattrover send` must start at once."""

from contextlib import suppress
from dataclasses import dataclass, field
from ipaddress import IPv4Address
from urllib.parse import urlsplit

from planning.errors import InputError

LOOPBACK = "127.0.0.1"

_PORTS = {"mqtt": 1883, "tcp": 1883, "mqtts": 8883, "ssl": 8883}


@dataclass(frozen=True)
class Broker:
    """The site file's [broker] table. Without a `url`, the daemon runs its own. It names secrets, but holds none.

    `home` is the address that the table was written for. It outlasts `replace(broker, url=...)`, so that the
    site's credentials do not follow to another broker.
    """

    url: str | None = None
    embedded_port: int = 1883
    embedded_listen: str = LOOPBACK
    username: str | None = None
    password_file: str | None = field(default=None, repr=False)
    ca_file: str | None = None
    cert_file: str | None = None
    key_file: str | None = field(default=None, repr=False)
    allow_cleartext: bool = False
    home: tuple[str, int, bool] | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not 0 < self.embedded_port < 65536:
            raise InputError(f"embedded_port is {self.embedded_port} but must be from 1 to 65535.")
        try:
            IPv4Address(self.embedded_listen)
        except ValueError:
            raise InputError(
                'embedded_listen must be an IPv4 address of this machine, or "0.0.0.0" for all of them.'
            ) from None
        address = self._address()
        object.__setattr__(self, "home", self.home or address)

    def endpoint(self) -> tuple[str, int]:
        return self._address()[:2]

    @property
    def tls(self) -> bool:
        return self._address()[2]

    @property
    def redirected(self) -> bool:
        return self._address() != self.home

    def _address(self) -> tuple[str, int, bool]:
        if self.url is None:
            host = LOOPBACK if self.embedded_listen == "0.0.0.0" else self.embedded_listen
            return host, self.embedded_port, False
        # No message repeats the address: a wrong one may hold a password.
        if "@" in self.url or "?" in self.url:
            raise InputError(
                "The broker's address must hold no login or options. Set username and password_file under"
                " [broker], or WATTROVER_USERNAME and WATTROVER_PASSWORD."
            )
        with suppress(ValueError):
            parts = urlsplit(self.url if "://" in self.url else f"mqtt://{self.url}")
            if parts.scheme in _PORTS and parts.hostname and not parts.path.strip("/") + parts.fragment:
                parts.hostname.encode("idna")  # What fails here would end the connection's thread.
                return parts.hostname, parts.port or _PORTS[parts.scheme], parts.scheme in ("mqtts", "ssl")
        raise InputError(
            "That is not a broker address. Write mqtt://HOST:PORT, or mqtts://HOST:PORT for TLS."
        )
