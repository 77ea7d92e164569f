import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.reports.powercast import Gateway, Packet, PacketReader

FIRST = b"Packet #   12 | Node   1 | TX ID  123   | Temp   75.2 F | Light   312 lx\r\n"
SECOND = b"Time 00:01:23 | dT 00:05 | RSSI  1.42mW | Humidity 45 % | Extrnl  512 mV\r\n"
RECORD = FIRST + SECOND
PACKET = Packet(1, 12, 123, 1.42, 512)


@pytest.mark.parametrize(
    ("text", "packets"),
    [
        (RECORD.replace(b" ", b""), [PACKET]),
        (RECORD.replace(b" ", b" \t").replace(b"\r", b""), [PACKET]),
        (RECORD.replace(b"   12 ", b"99999 "), [Packet(1, 99999, 123, 1.42, 512)]),
        (
            RECORD.replace(b" 123", b" ---").replace(b"1.42", b"-.--").replace(b"512", b"----"),
            [Packet(1, 12, None, None, None)],
        ),
        (RECORD.replace(b"512", b"5\xff2"), [Packet(1, 12, 123, 1.42, None)]),
        (RECORD.replace(b"Node   1", b"Node   1\xff"), []),
        (SECOND + RECORD, [PACKET]),
        (FIRST + RECORD, [Packet(1, 12, 123, None, None), PACKET]),
        (FIRST + RECORD[8:].replace(b"Node   1", b"Node   2"), []),
    ],
)
def test_a_record_is_read_by_field_name_and_damage_is_never_believed(text, packets):
    assert PacketReader().feed(text) == packets


@given(st.binary(max_size=3000), st.integers(1, 200))
def test_records_survive_noise_between_them_and_any_split(noise, size):
    reader, text = PacketReader(), noise + RECORD + noise + RECORD
    found = [packet for at in range(0, len(text), size) for packet in reader.feed(text[at : at + size])]
    assert found == [PACKET, PACKET]


def test_extrnl_is_a_level_only_with_a_divider():
    assert Gateway().report(PACKET) == {"rx_dbm": 1.52, "seq": 12, "tx_id": 123}
    assert Gateway(divider=2.5).report(PACKET)["voltage_v"] == 1.28
    assert Gateway(divider=2.5).report(Packet(1, None, None, 0.0, None)) == {"rx_dbm": None}


def test_numbered_sensors_need_no_map():
    assert Gateway({"7": "2"}).sensors_by_node(["1", "2", "pump"]) == {1: "1", 7: "2"}
