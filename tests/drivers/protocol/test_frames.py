import re
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.protocol.frames import MOST_DOWN_BYTES, Frame, FrameReader, is_after

FRAME = Frame(7, 65535, "move", ("4", "-2.5", "0.5"))


def test_the_checksum_is_crc16_ccitt_false():
    body = FRAME.encode()[1:-6]
    crc = 0xFFFF
    for bit in (byte >> shift & 1 for byte in body for shift in range(7, -1, -1)):
        crc = (crc << 1 & 0xFFFF) ^ (0x1021 if crc >> 15 != bit else 0)
    assert FRAME.encode() == b"$7 65535 move 4 -2.5 0.5*%04X\n" % crc


def test_no_single_flipped_bit_gets_through():
    line = FRAME.encode()
    for position in range(8 * len(line)):
        damaged = bytearray(line)
        damaged[position // 8] ^= 1 << position % 8
        assert FrameReader(MOST_DOWN_BYTES).feed(bytes(damaged)) == []


@given(st.binary(max_size=300), st.integers(1, 40))
def test_a_frame_survives_noise_before_it_and_any_split(noise, size):
    reader, stream = FrameReader(MOST_DOWN_BYTES), noise + FRAME.encode()
    assert [frame for i in range(0, len(stream), size) for frame in reader.feed(stream[i : i + size])] == [
        FRAME
    ]


@pytest.mark.parametrize(
    ("seq", "other", "after"), [(2, 1, True), (1, 1, False), (0, 65535, True), (65535, 0, False)]
)
def test_sequence_numbers_wrap(seq, other, after):
    assert is_after(seq, other) == after


def test_every_frame_on_the_protocol_page_is_valid():
    page = (Path(__file__).parents[3] / "docs/robot-protocol.md").read_bytes()
    lines = re.findall(rb"\$\d.*\*[0-9A-F]{4}", page)
    assert len(lines) > 8
    assert len(FrameReader(240).feed(b"\n".join([*lines, b""]))) == len(lines)
