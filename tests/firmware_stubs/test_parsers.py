"""Differential fuzzing: the C and Python parsers accept the same input and read it alike."""

import random
from binascii import crc_hqx

import pytest

from drivers.protocol.frames import MOST_DOWN_BYTES, FrameReader
from drivers.protocol.numbers import DEGREES, METRES, SECONDS, SPEED, WATCHDOG, WHOLE
from tests.firmware_stubs.compiled import run

QUANTITIES = [METRES, SPEED, DEGREES, SECONDS, WATCHDOG, WHOLE]


def mutate(draw, data, alphabet):
    for _ in range(draw.choice([0, 0, 1, 1, 3])):
        at = draw.randint(0, len(data))
        data = (
            data[:at] + bytes(draw.choices(alphabet, k=draw.randint(0, 1))) + data[at + draw.randint(0, 1) :]
        )
    return data


def nearly_a_frame(draw):
    """Most damage comes before the CRC is worked out, so that it reaches the grammar."""
    alphabet = draw.choice([b" $*\r\n\0\x7f-.09az`{AF", range(256)])
    counters = draw.choices([b"0", b"7", b"00042", b"65535"] * 4 + [b"65536", b"000001", b"-0", b"1.0"], k=2)
    args = [b"1" * draw.choice([1, 2, 5, 27, 28, 29]) for _ in range(draw.randint(0, 5))]
    body = mutate(draw, b" ".join([*counters, draw.choice([b"move", b"x"]), *args]), alphabet)
    frame = b"$%s*%04X%s" % (body, crc_hqx(body, 0xFFFF), draw.choice([b"\n", b"\r", b"\r\n"]))
    return mutate(draw, frame, alphabet) if draw.random() < 0.3 else frame


def test_frames(compiled):
    draw, reader = random.Random(1), FrameReader(MOST_DOWN_BYTES)
    pieces = [nearly_a_frame(draw) for _ in range(30_000)]
    expected = [
        " ".join(map(str, (frame.session, frame.seq, frame.verb, len(frame.args), *frame.args[:3])))
        for piece in pieces
        for frame in reader.feed(piece)
    ]
    assert 5_000 < len(expected) < 25_000
    assert run(compiled / "parse", input=b"".join(pieces)).splitlines() == expected


def nearly_a_number(draw, quantity):
    edge = draw.choice([quantity.least, quantity.most, 0, 2**31 / 10**quantity.decimals, 2**32])
    value = draw.choice([edge + draw.randint(-2, 2) / 10**quantity.decimals, draw.uniform(-1, 1) * edge])
    decimals = draw.choice([quantity.decimals, draw.randint(0, 7)])
    return mutate(draw, f"{value:0{draw.choice([1, 1, 30])}.{decimals}f}".encode(), b"-+.e _0159/:").decode()


def scaled(quantity, text):
    try:
        return str(round(quantity.read(text) * 10**quantity.decimals))
    except ValueError:
        return "bad"


@pytest.mark.parametrize("index", range(len(QUANTITIES)))
def test_numbers(compiled, index):
    draw, quantity = random.Random(index), QUANTITIES[index]
    texts = ["", "-", ".", "-0", "1.", ".1", *(nearly_a_number(draw, quantity) for _ in range(10_000))]
    expected = [(text, scaled(quantity, text)) for text in texts]
    assert 300 < sum(value != "bad" for _, value in expected) < 9_000
    read = run(compiled / "parse", index, input="\n".join([*texts, ""]).encode()).split()
    assert list(zip(texts, read, strict=True)) == expected
