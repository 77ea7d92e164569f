"""The text that the access point of Powercast's P2110-EVAL-01 prints for each packet from a node."""

import math
import re
from collections.abc import Collection
from dataclasses import dataclass, field

from drivers.reports.cell import Cell
from drivers.reports.sources import require_sensors
from planning.common.values import require_positive
from planning.errors import InputError

# A record is about 130 characters. More without its end is noise, or the wrong baud rate.
MOST_PENDING = 1024

_START = re.compile(r"Packet\s*#", re.IGNORECASE)
_END = re.compile(r"Extrnl[^|]*?(?:mV|\|)|Extrnl[\s:]*-+\s*\n", re.IGNORECASE)
# A number counts only with what must follow it, so that one cut short by noise is not believed.
_SEQ = re.compile(r"Packet\s*#\s*(\d{1,5})\s*(?:\||Node)", re.IGNORECASE)
_NODE = re.compile(r"Node[\s:]*(\d{1,5})\s*(?:\||TX)", re.IGNORECASE)
_TX_ID = re.compile(r"TX\s*ID[\s:]*(\d{1,3})\s*(?:\||Temp)", re.IGNORECASE)
_RSSI = re.compile(r"RSSI[\s:]*(\d{1,4}(?:\.\d+)?)\s*mW", re.IGNORECASE)
_EXTERNAL = re.compile(r"Extrnl[\s:]*(\d{1,5}(?:\.\d+)?)\s*mV", re.IGNORECASE)


@dataclass(frozen=True)
class Packet:
    """None stands for a field that was dashes, or was damaged."""

    node: int
    seq: int | None
    tx_id: int | None
    rssi_mw: float | None
    external_mv: float | None


@dataclass(frozen=True)
class Gateway:
    """The site file's [gateway] table. `divider` is the stored voltage over the voltage at Extrnl."""

    nodes: dict[str, str] = field(default_factory=dict)
    divider: float | None = None
    baud: int = 19200

    def __post_init__(self) -> None:
        require_positive(divider=self.divider, baud=self.baud)
        for node in self.nodes:
            if not re.fullmatch("[0-9]{1,5}", node):
                raise InputError(f'"{node}" is not a node number. Use the one that the access point prints.')

    def check(self, sensors: Collection[str], cell: Cell) -> None:
        require_sensors(self.nodes.values(), sensors)
        if self.divider is not None:
            cell.require_volts("divider")

    def sensors_by_node(self, sensors: Collection[str]) -> dict[int, str]:
        """A sensor whose id is a number is that node, unless `nodes` says otherwise."""
        named = set(self.nodes.values())
        numbered = {int(name): name for name in sensors if name.isdecimal() and name not in named}
        return numbered | {int(node): name for node, name in self.nodes.items()}

    def report(self, packet: Packet) -> dict[str, float | None]:
        """The fields of our own report. `rx_dbm` is always there, so that it is a sign of life at the least."""
        rx_dbm = round(10 * math.log10(packet.rssi_mw), 2) if packet.rssi_mw else None
        fields: dict[str, float | None] = {"seq": packet.seq, "tx_id": packet.tx_id}
        if self.divider is not None and packet.external_mv is not None:
            fields["voltage_v"] = round(packet.external_mv * self.divider / 1000, 6)
        return {"rx_dbm": rx_dbm} | {key: value for key, value in fields.items() if value is not None}


class PacketReader:
    """Takes the port's bytes in any pieces."""

    def __init__(self) -> None:
        self._pending = ""

    def reset(self) -> None:
        """Forget half a record, whose other half will never come."""
        self._pending = ""

    def feed(self, data: bytes) -> list[Packet]:
        text, records = self._pending + data.decode("latin-1"), []
        while start := _START.search(text):
            following = _START.search(text, start.end())
            stop = following.start() if following else len(text)
            if end := _END.search(text, start.end(), stop):
                stop = end.end()
            elif not following:
                break
            records.append(text[start.start() : stop])
            text = text[stop:]
        self._pending = text[-MOST_PENDING:]
        return [packet for packet in map(_parse, records) if packet]


def _parse(record: str) -> Packet | None:
    nodes = _NODE.findall(record)
    # With a lost start, two records run together, and one node would get the other's readings.
    if len(nodes) != 1 or any(record.lower().count(name) > 1 for name in ("light", "rssi", "humidity")):
        return None
    seq, tx_id, rssi, external = (pattern.search(record) for pattern in (_SEQ, _TX_ID, _RSSI, _EXTERNAL))
    return Packet(
        int(nodes[0]),
        int(seq[1]) if seq else None,
        int(tx_id[1]) if tx_id else None,
        float(rssi[1]) if rssi else None,
        float(external[1]) if external else None,
    )
