"""Which vehicle a link names, and its options."""

import re
from dataclasses import dataclass
from urllib.parse import parse_qs

from planning.errors import InputError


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


_KEYS = {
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


def parse_address(text: str) -> VdaAddress:
    path, _, query = text.removeprefix("vda5050://").partition("?")
    if not re.fullmatch(r"[^/+#$]+/[^/+#$]+", path):
        raise InputError(f'"{text}" names no vehicle. Write "vda5050://MANUFACTURER/SERIAL?version=2.1.0".')
    options = {key: values[-1] for key, values in parse_qs(query, keep_blank_values=True).items()}
    for key, value in options.items():
        if key not in _KEYS:
            raise InputError(f'"{text}" has the unknown key "{key}". Use {", ".join(_KEYS)}.')
        pattern, wanted = _KEYS[key]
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
