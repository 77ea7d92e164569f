"""Framing: `$SESSION SEQ VERB ARGS…*CRC`, one frame to a line."""

import re
from binascii import crc_hqx
from functools import lru_cache
from typing import NamedTuple

VERSION = 1
# The word in a `ready` frame for each of a robot's capabilities.
FEATURES = {
    "turns_antenna": "aim",
    "transmits_moving": "tx_moving",
    "locates": "locate",
    "reverses": "reverse",
    "navigates": "navigate",
}
MOST_DOWN_BYTES = 80
MOST_UP_BYTES = 240
SEQ_MODULUS = 65536

_FRAME = re.compile(rb"\$((\d{1,5}) (\d{1,5}) ([a-z]+)((?: [!-#%-)+-~]+)*))\*([0-9A-F]{4})")
_LINE_END = re.compile(rb"[\r\n]")


class Frame(NamedTuple):
    session: int
    seq: int
    verb: str
    args: tuple[str, ...] = ()

    def encode(self) -> bytes:
        return _encoded(self)

    def fields(self) -> dict[str, str]:
        """The `key=value` arguments of a frame from the robot."""
        return dict(arg.partition("=")[::2] for arg in self.args)


# Most frames are heartbeats, and the answers of a robot at rest. They repeat, so their work is remembered.
@lru_cache(maxsize=256)
def _encoded(frame: Frame) -> bytes:
    body = " ".join((str(frame.session), str(frame.seq), frame.verb, *frame.args)).encode("ascii")
    return b"$%s*%04X\n" % (body, crc_hqx(body, 0xFFFF))


def is_after(seq: int, other: int) -> bool:
    """Whether `seq` is the later of two sequence numbers, which wrap."""
    return 0 < (seq - other) % SEQ_MODULUS < SEQ_MODULUS // 2


class FrameReader:
    """Finds the whole, undamaged frames in a byte stream. A `$` always starts afresh."""

    def __init__(self, most_bytes: int) -> None:
        self._most_bytes = most_bytes
        self._unfinished = b""
        self._last_data: bytes | None = None
        self._last_frames: list[Frame] = []

    def feed(self, data: bytes) -> list[Frame]:
        if data == self._last_data:
            return self._last_frames.copy()
        *lines, rest = _LINE_END.split(data := self._unfinished + data)
        self._unfinished = self._from_last_start(rest)
        frames = []
        for line in lines:
            match = _FRAME.fullmatch(self._from_last_start(line))
            if match and crc_hqx(match[1], 0xFFFF) == int(match[6], 16):
                frame = Frame(
                    int(match[2]), int(match[3]), match[4].decode(), tuple(match[5].decode().split())
                )
                if frame.session < SEQ_MODULUS and frame.seq < SEQ_MODULUS:
                    frames.append(frame)
        self._last_data, self._last_frames = None if rest else data, frames.copy()
        return frames

    def _from_last_start(self, line: bytes) -> bytes:
        start = line.rfind(b"$")
        return line[start:] if start >= 0 and len(line) - start <= self._most_bytes else b""
