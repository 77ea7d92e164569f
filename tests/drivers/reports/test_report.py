import pytest

from drivers.reports import Cell, Report, decode_report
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
        (b'{"energy": 1}', "one of energy_j"),
        (b'{"energy_j": NaN}', "finite"),
        (b'{"energy_j": -1}', "0 or more"),
        (b'{"energy_j": 80}', "Check its unit"),
        (b'{"voltage_v": 3}', "needs capacitance_f"),
    ],
)
def test_a_bad_report_is_refused_with_its_cause(payload, cause):
    with pytest.raises(InputError, match=cause):
        decode_report(payload, 10.0, Cell())


@pytest.mark.parametrize(("payload", "rx_dbm"), [(b'{"rx_dbm": -3.5}', -3.5), (b'{"percent": null}', None)])
def test_a_report_without_a_level_is_a_sign_of_life(payload, rx_dbm):
    assert decode_report(payload, 10.0, Cell()) == Report(None, rx_dbm=rx_dbm)


@pytest.mark.parametrize(
    ("stamp", "time_s"),
    [
        ("1700000000", 1.7e9),
        ("1700000000000", 1.7e9),
        ('"1700000000"', 1.7e9),
        ('"2023-11-14T22:13:20.000000000Z"', 1.7e9),
        ('"2023-11-14T23:13:20+01:00"', 1.7e9),
        ('"2023-11-14 22:13:20"', 1.7e9),
        ('"1970-01-01T00:00:14"', None),
        ('"noon"', None),
        ("Infinity", None),
        ("[]", None),
    ],
)
def test_a_time_is_read_in_any_usual_form_and_a_bad_one_costs_no_level(stamp, time_s):
    payload = f'{{"energy_j": 4, "time": {stamp}}}'.encode()
    assert decode_report(payload, 10.0, Cell()) == Report(4, time_s=time_s)
