import pytest

from controller.cli.init import init
from controller.commissioning.new_area import Ground
from controller.commissioning.new_site import write_site
from controller.files.site_file import load_config
from planning.errors import InputError
from tests.support.maps import write_map


def test_a_messy_list_gives_a_working_site_and_a_clean_copy(tmp_path):
    source = tmp_path / "lab.csv"
    source.write_text("Survey\nMAC;X (cm);Y (cm);Battery %\n007;150;0;50\nb;0;20,5;25\n")
    init(source, tmp_path / "lab.toml")
    assert source.read_text().startswith("Survey")
    assert (tmp_path / "lab-sensors.csv").read_text() == "id,x,y,energy_j\n007,1.5,0,0.5\nb,0,0.205,0.25\n"
    config = load_config(tmp_path / "lab.toml")
    assert config.site.name == "lab"
    assert config.cell.energy_j(3.3, 1.0) == pytest.approx(config.site.sensors.capacity_j[0], rel=1e-3)


def test_a_new_site_protects_its_receivers_and_its_comment_makes_a_link_budget(tmp_path):
    (tmp_path / "a.csv").write_text("id,x,y\na,1,2\n")
    init(tmp_path / "a.csv", site := tmp_path / "a.toml")
    assert load_config(site).site.charger.least_distance_m == 0.161
    text = site.read_text().replace("\nalpha", "\n# alpha")
    site.write_text(text.replace("# transmitter =", "transmitter =").replace("# harvester =", "harvester ="))
    assert load_config(site).site.charger.efficiency


def test_a_clean_list_is_used_where_it_is(tmp_path):
    (tmp_path / "a.csv").write_text("id,x,y,room\na,1,2,hall\n")
    init(tmp_path / "a.csv", tmp_path / "sites" / "lab #2.toml")
    assert [path.name for path in (tmp_path / "sites").iterdir()] == ["lab #2.toml"]
    assert load_config(tmp_path / "sites" / "lab #2.toml").site.sensors.energy_j.tolist() == [0.6]


def test_nothing_is_replaced_without_force_and_the_list_never(tmp_path):
    source, target = tmp_path / "lab-sensors.csv", tmp_path / "lab.toml"
    source.write_text("a 1 2\n")
    target.write_text("mine")
    with pytest.raises(InputError, match="--force"):
        init(source, target)
    assert (target.read_text(), len(list(tmp_path.iterdir()))) == ("mine", 2)
    init(source, target, force=True)
    assert load_config(target).site.sensors.ids == ("a",)
    with pytest.raises(InputError, match="the sensor list itself"):
        init(source, source, force=True)
    assert source.read_text() == "a 1 2\n"


def test_degrees_keep_their_frame_when_the_original_is_read_again(tmp_path):
    source = tmp_path / "field.csv"
    source.write_text("id,lat,lon,capacity_j\na,52.0001,13.0,2\nb,52.0,13.0002,4\n")
    init(source, tmp_path / "field.toml")
    copy, original = (load_config(tmp_path / "field.toml", other) for other in (None, source))
    assert copy.site.sensors.xy == pytest.approx(original.site.sensors.xy)
    assert copy.site.sensors.xy[0, 1] == pytest.approx(11.127, abs=1e-3)
    assert copy.cell.energy_j(3.3, 4) == 4


def test_high_sensors_are_in_range_and_an_overloaded_robot_is_announced(tmp_path, capsys):
    (tmp_path / "a.csv").write_text("id,x,y,z,drain_w\na,0,0,6,0.001\n")
    init(tmp_path / "a.csv", tmp_path / "a.toml")
    assert load_config(tmp_path / "a.toml").site.charger.range_m > 6
    said = capsys.readouterr().out
    assert "may not keep up" in said and "range_m is raised" in said and "planner" not in said


def test_the_range_is_not_stretched_beyond_what_the_parts_can_do(tmp_path, capsys):
    (tmp_path / "a.csv").write_text("id,x,y,z\nlow,0,0,1\nhigh,1,0,11\n")
    init(tmp_path / "a.csv", tmp_path / "a.toml")
    assert load_config(tmp_path / "a.toml").site.charger.range_m == 6.1
    assert "Out of reach: sensor high" in capsys.readouterr().out


@pytest.mark.parametrize("rows", ["a,8.200381,47.100525\nb,8.31,47.1", "a,-122.41,37.77\nb,-122.42,37.78"])
def test_degrees_under_x_and_y_are_refused(tmp_path, rows):
    (tmp_path / "a.csv").write_text(f"id,x,y\n{rows}")
    with pytest.raises(InputError, match=r'look like degrees.*"lon" and "lat"'):
        init(tmp_path / "a.csv", tmp_path / "a.toml")


def test_a_list_in_degrees_is_not_laid_on_a_map_by_guess(tmp_path):
    (source := tmp_path / "list.csv").write_text("id,lat,lon\na,52.0001,13.0\nb,52.0,13.0002\n")
    with pytest.raises(InputError, match="no geographic position"):
        write_site(source, tmp_path / "site.toml", ground=Ground(write_map(tmp_path)))
