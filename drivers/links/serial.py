"""Our protocol on a serial port."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from urllib.parse import parse_qs

from drivers.links.link import Link, Wire, Writer
from drivers.robot import Check, Timing
from drivers.topics import Topics
from drivers.transports.serial_check import check_port
from drivers.transports.serial_port import SerialPort

# A robot that is awake answers the first greeting, or the second.
REBOOT_S = 0.8


@dataclass(frozen=True)
class SerialLink(Link):
    device: str
    baud: int = 115200

    kind, example, uses_broker = "serial", "serial:///dev/ttyUSB0?baud=115200", False

    @classmethod
    def parse(cls, text: str) -> Link | None:
        device, _, query = text.partition("://")[2].partition("?")
        options = parse_qs(query, keep_blank_values=True)
        baud = options.pop("baud", [str(cls.baud)])[-1]
        return cls(device, int(baud)) if device and not options and baud.isdecimal() and int(baud) else None

    @property
    def place(self) -> str:
        return self.device

    def open(self, wire: Wire) -> Writer:
        port = SerialPort(self.device, self.baud, wire.hear, wire.trouble)
        wire.stack.callback(port.close)
        return port.write

    def emulate(self, wire: Wire, under_own_name: bool) -> tuple[Writer, Link]:
        from drivers.transports.pty_port import PtyPort

        port = PtyPort(wire.hear, Path(self.device) if under_own_name else None)
        wire.stack.callback(port.close)
        return port.write, replace(self, device=port.device)

    def check_port(self) -> Iterable[Check]:
        return check_port(self.device, self.baud)

    def check_delay(self, answered_s: float, timing: Timing) -> Iterable[Check]:
        if answered_s > max(REBOOT_S, 1.5 * timing.heartbeat_s):
            yield Check(
                "warn",
                f"It took {answered_s:.1f} s, so it seems to reboot when its port is opened, as an Arduino does.",
                "A reboot loses its odometry. Start the controller with the robot on its dock, or turn auto-reset off.",
            )

    def explain_silence(self, robot: str, topics: Topics, received: bytes) -> Check:
        if not received:
            remedy = f"Check its power, its firmware, that TX goes to RX, and baud={self.baud}."
            return Check("fail", "It is silent.", remedy)
        if sum(not (32 <= byte < 127 or byte in b"\r\n\t") for byte in received) > 0.2 * len(received):
            remedy = "Set baud= in its link to the firmware's rate. 115200, 57600 and 9600 are common."
            return Check("fail", f"It sends garbage, which suggests that {self.baud} baud is wrong.", remedy)
        text = f"It sends text, but no valid frame: {received[:60].decode('ascii', 'replace')!r}."
        return Check(
            "fail", text, "Check that this is the robot's port, and that it runs the robot firmware."
        )
