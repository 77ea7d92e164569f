import pytest

from drivers.reports import Cell, decode_report
from planning.errors import InputError


@pytest.mark.parametrize(
    ("payload", "cell", "joules"),
    [
        (b'{"energy_j": 4, "rx_dbm": -3}', Cell(), 4),
        (b'{"percent": 101}', Cell(), 10),
        (b'{"voltage_v": 3}', Cell(2.0, empty_v=1.0), 8),
        (b'{"voltage_v": 0.5}', Cell(2.0, empty_v=1.0), 0),
        (b'{"voltage_v": 3.9}', Cell(cell_curve=((4.2, 100), (3.0, 0), (3.6, 20))), 6),
    ],
)
def test_each_unit_becomes_joules(payload, cell, joules):
    assert decode_report(payload, 10.0, cell).energy_j == pytest.approx(joules)


@pytest.mark.parametrize(
    ("payload", "cause"),
    [
        (b"\xff", "JSON object"),
        (b'{"energy_j": NaN}', "finite"),
        (b'{"energy_j": -1}', "0 or more"),
        (b'{"energy_j": 80}', "Check its unit"),
        (b'{"voltage_v": 3}', "needs capacitance_f"),
    ],
)
def test_a_bad_report_is_refused_with_its_cause(payload, cause):
    with pytest.raises(InputError, match=cause):
        decode_report(payload, 10.0, Cell())
