import pytest

from controller.commissioning.calibration.measurement_file import read_measurements
from planning.errors import InputError

CLEAN = "id,distance_m,stored_w\nKüche,0.5,0.004\n007,1.5,0.001\n"
SPELLINGS = {
    **{name: CLEAN.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "cp1252")},
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "spaces": CLEAN.replace(",", "  ").encode(),
    "title, empty rows and more": "Bench\n\nMAC,Distance,POWER,note\n,cm,mW,\nKüche,50,4,a\n,,,\n007,150,1,".encode(),
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_every_spelling_gives_the_clean_measurements(tmp_path, name):
    (tmp_path / "m.csv").write_bytes(SPELLINGS[name])
    measured = read_measurements(tmp_path / "m.csv")
    assert measured.sensors == ("Küche", "007")
    assert [*measured.distance_m, *measured.stored_w] == [0.5, 1.5, 0.004, 0.001]


@pytest.mark.parametrize("value", ["NaN", "inf", "-1"])
def test_an_impossible_power_is_refused_by_name(tmp_path, value):
    (tmp_path / "m.csv").write_text(CLEAN.replace("0.001", value), encoding="utf-8")
    with pytest.raises(InputError, match=f"row 3: stored_w is .?{value}"):
        read_measurements(tmp_path / "m.csv")
