"""Where the broker and each robot are. Imports nothing heavy, because `wattrover send` must start at once."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from ipaddress import IPv4Address
from urllib.parse import parse_qs, urlsplit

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


@dataclass(frozen=True)
class MqttAddress:
    """The robot uses the site's broker."""


@dataclass(frozen=True)
class SerialAddress:
    device: str
    baud: int = 115200


@dataclass(frozen=True)
class VdaAddress:
    """A VDA 5050 vehicle on the site's broker."""

    manufacturer: str
    serial: str
    version: str = "2.1.0"
    map_id: str = "map"
    deviation_m: float = 0.1
    turns_antenna: bool = True
    transmits_moving: bool = True
    prefix: str | None = None
    dialect: str = "standard"
    navigates: bool | None = None
    dock: str | None = None
    least_score: float = 0.2

    def topic(self, name: str) -> str:
        interface = self.prefix or ("vda5050/v3" if self.version.startswith("3.") else "uagv/v2")
        return f"{interface}/{self.manufacturer}/{self.serial}/{name}"


LinkAddress = MqttAddress | SerialAddress | VdaAddress

_VDA_KEYS = {
    "version": (r"(2\.0|2\.1|3\.0)(\.\d+)?", "2.0.0, 2.1.0 or 3.0.0"),
    "map": (r".+", "the id of the vehicle's map"),
    "deviation_m": (r"(?=.*[1-9])\d{1,3}(\.\d+)?", "a distance above 0, such as 0.1"),
    "turns_antenna": ("true|false", "true or false"),
    "transmits_moving": ("true|false", "true or false"),
    "prefix": (r"[^/+#$\s\0]+(/[^/+#\s\0]+)*", "the topic's levels before the manufacturer, such as uagv/v1"),
    "dialect": ("standard|inorbit|isaac", "standard, inorbit or isaac"),
    "navigates": ("true|false", "true or false"),
    "dock": ("refillAtDock|startCharging", "refillAtDock or startCharging"),
    "least_score": (r"0(\.\d+)?|1(\.0+)?", "from 0 to 1"),
}


def _parse_vda(text: str) -> VdaAddress:
    path, _, query = text.removeprefix("vda5050://").partition("?")
    if not re.fullmatch(r"[^/+#$]+/[^/+#$]+", path):
        raise InputError(f'"{text}" names no vehicle. Write "vda5050://MANUFACTURER/SERIAL?version=2.1.0".')
    options = {key: values[-1] for key, values in parse_qs(query, keep_blank_values=True).items()}
    for key, value in options.items():
        if key not in _VDA_KEYS:
            raise InputError(f'"{text}" has the unknown key "{key}". Use {", ".join(_VDA_KEYS)}.')
        pattern, wanted = _VDA_KEYS[key]
        if not re.fullmatch(pattern, value):
            raise InputError(f'In "{text}", {key} is "{value}" but must be {wanted}.')
    manufacturer, serial = path.split("/")
    dialect = options.get("dialect", VdaAddress.dialect)
    version = options.get("version", VdaAddress.version if dialect == "standard" else "2.0.0")
    if dialect != "standard" and version.startswith("3."):
        raise InputError(f'In "{text}", the dialect {dialect} is of version 2.')
    return VdaAddress(
        manufacturer,
        serial,
        version if version.count(".") == 2 else f"{version}.0",
        options.get("map", VdaAddress.map_id),
        float(options.get("deviation_m", VdaAddress.deviation_m)),
        options.get("turns_antenna") != "false",
        options.get("transmits_moving") != "false"
        and dialect == "standard"
        and options.get("navigates") != "true",
        options.get("prefix"),
        dialect,
        options["navigates"] == "true" if "navigates" in options else None,
        options.get("dock"),
        float(options.get("least_score", VdaAddress.least_score)),
    )


def parse_link(text: str) -> LinkAddress:
    if text == "mqtt":
        return MqttAddress()
    if text.startswith("vda5050://"):
        return _parse_vda(text)
    if text.startswith("serial://"):
        device, _, query = text.removeprefix("serial://").partition("?")
        options = parse_qs(query, keep_blank_values=True)
        baud = options.pop("baud", ["115200"])[-1]
        if device and not options and baud.isdecimal() and int(baud) > 0:
            return SerialAddress(device, int(baud))
    raise InputError(
        f'"{text}" is not a link. Write "mqtt" or "serial:///dev/ttyUSB0?baud=115200",'
        ' or "vda5050://MANUFACTURER/SERIAL".'
    )
