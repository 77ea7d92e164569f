import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.commands import Command, decode_request, encode_request, may_be_command


@pytest.mark.parametrize(
    ("text", "command"),
    [
        (" GOTO r1 3 -4.5\n", Command("goto", robot="r1", x=3, y=-4.5)),
        (
            '{"do": "goto", "robot": "r1", "x": 3, "y": 4, "speed": 0.2}',
            Command("goto", "r1", x=3, y=4, speed_mps=0.2),
        ),
        ('charge "shelf 3"', Command("charge", sensor="shelf 3")),
        ('{"do": "charge", "sensor": 17}', Command("charge", sensor="17")),
        ('{"do": "transmit", "robot": "r1", "on": true}', Command("transmit", robot="r1", on=True)),
        ("transmit r1 OFF", Command("transmit", robot="r1")),
        ('{"do": "estop", "why": ' + "[" * 20 + "]" * 20 + "}", Command("estop")),
        ('{"do": "\\u0065stop"}', Command("estop")),
        *((word, Command("estop")) for word in ("STOP!", "halt r1", "e-stop", '{"do": "stop"}')),
        ("estop r1 now please", Command("estop")),
        ('{"do": "estop", "why": "smoke", "id": []}', Command("estop")),
    ],
)
def test_words_and_json_give_one_command(text, command):
    assert may_be_command(text.encode())
    assert decode_request(text.encode()).command == command
    assert decode_request(encode_request(command, "a")).command == command
    assert decode_request(str(command).encode()).command == command


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("gotoo r1 3 4", 'mean "goto"'),
        ("goto r1 3", "lacks y"),
        ("goto r1 3 nan", "finite"),
        ("dock r1 now", "Too many"),
        ("transmit r1 maybe", "on or off"),
        ('{"do": "goto", "robot": "r1", "x": true, "y": 1}', "must be a number"),
        ('{"do": "dock", "robot": "r1", "fast": 1}', 'no key "fast"'),
        ("[" * 3000, "nested more than 8"),
        ('{"do": "pause", "id": ' + "[" * 8 + "]" * 8 + "}", "nested more than 8"),
        ('{"do": "a\\nb\\ud800"}', '"a?b?"'),
        ("x" * 5000, "the most is"),
    ],
)
def test_a_malformed_command_is_refused_with_its_cause(text, cause):
    assert cause in decode_request(text.encode()).error


def test_a_refusal_keeps_the_callers_id():
    assert decode_request(b'{"do": "fly", "id": "a7"}').id == "a7"


@given(st.binary(max_size=60))
def test_any_payload_gives_a_command_or_a_reason(payload):
    request = decode_request(payload)
    assert (request.command is None) == bool(request.error)
