import subprocess
import sys

import pytest

from controller.files.site_address import load_address
from controller.files.site_file import load_config
from drivers.addresses import Broker
from drivers.links.serial import SerialLink
from planning.chargers import Friis
from planning.errors import InputError

SITE = """\
name = "lab"
[sensors]
file = "list.csv"
capacity_j = 2
capacitance_f = 0.5
[charger]
model = "friis"
alpha = 0.002
beta_m = 0.2
range_m = 4
draw_w = 5
[area]
boundary = [[0, 0], [9, 0], [9, 9], [0, 9]]
keep_out = [[[4, 4], [6, 4], [6, 6], [4, 6]]]
clearance_m = 0.3
[control]
low_percent = 40
[broker]
url = "mqtt://127.0.0.1:1999"
[simulation]
gain = 0.5
[[robots]]
id = "r1"
dock = [1, 1]
max_speed_mps = 0.5
move_j_per_m = 20
battery_j = 1e5
slew_deg_per_s = 45
link = "serial:///dev/ttyUSB0?baud=9600"
"""


@pytest.fixture
def site_file(tmp_path):
    def write(text=SITE, encoding="utf-8"):
        (tmp_path / "list.csv").write_text("id,x,y\nrow 1/a,2,3\n")
        (tmp_path / "lab.toml").write_text(text, encoding=encoding)
        return tmp_path / "lab.toml"

    return write


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_every_table_reaches_the_config_in_any_encoding_and_letter_case(site_file, encoding):
    path = site_file("# Küche\n" + SITE.replace("[charger]", "[Charger]").replace("alpha", "ALPHA"), encoding)
    config = load_config(path)
    assert config.site.sensors.ids == ("row 1/a",)
    assert config.site.charger == Friis(0.002, 0.2, 4, 5)
    assert config.site.area.keep_out == (((4, 4), (6, 4), (6, 6), (4, 6)),)
    assert config.site.robots[0].slew_deg_per_s == 45
    assert config.links == {"r1": SerialLink("/dev/ttyUSB0", 9600)}
    assert (config.control.low_percent, config.cell.capacitance_f, config.truth.gain) == (40, 0.5, 0.5)
    assert load_address(path) == ("lab", config.broker) == ("lab", Broker("mqtt://127.0.0.1:1999"))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('name = "lab"', 'name = "lab"\nformat = 2', "format 2.*Upgrade"),
        ('"lab"', '"a/b"', "name 'a/b' goes into MQTT topics"),
        ('"r1"', '"r+"', r"\[\[robots\]\] number 1: id 'r\+' goes into MQTT"),
        ('"r1"', "1", "id is 1 but must be text"),
        ("[control]", "[controll]", 'Did you mean "control"'),
        ("range_m", "range", r'\[charger\]: there is no key "range". Did you mean "range_m"'),
        ("capacity_j", "capacty_j", r'\[sensors\].*Did you mean "capacity_j"'),
        ("capacity_j = 2", "capacity_j = -2", r"\[sensors\]: capacity_j is -2"),
        ("link", "lnk", 'Did you mean "link"'),
        ('"friis"', '"fris"', 'Did you mean "friis"'),
        ("alpha = 0.002", "", "alpha is missing"),
        ("0.002", "nan", "alpha is NaN but must be a finite number"),
        ("1e5", "inf", "battery_j is Infinity but must be a finite number"),
        ("1e5", "-1", "battery_j is -1"),
        ("[[robots]]", SITE[SITE.index("[[robots]]") :].replace("USB0", "USB1") + "[[robots]]", "r1"),
        ('"lab"', f'"{"a" * 129}"', "from 1 to 128 characters"),
        ("0.002", "true", "alpha is true but must be a number"),
        ("0.002", "0,002", "line 8.*decimal point"),
        ("0.002", "-1", r"\[charger\]: alpha is -1 but must be"),
        ("0.002", "[" * 40 + "]" * 40, "nests deeper"),
        ("[1, 1]", "[1, 1, 1]", "must have 2 items"),
        ("[1, 1]", "[5, 5]", "inside keep_out zone 1"),
        ("[1, 1]", "[-1, 5]", "outside the boundary"),
        ("[1, 1]", "[0.1, 5]", "within clearance_m"),
        ("[6, 6], [4, 6]", "[4, 6], [6, 6]", r"keep_out zone 1 crosses itself at \(5, 5\)"),
        (", [9, 9], [0, 9]", "", "boundary has no area"),
        ("[[robots]]", "[robots]", r"line \[\[robots\]\]"),
        ("low_percent = 40", 'planner = "gmco"', r'\[control\].*Did you mean "gmcu"'),
        ("low_percent = 40", "planner_options = {nonsense = 1}", 'has no option "nonsense"'),
        ("serial://", "usb://", "is not a link"),
    ],
)
def test_a_wrong_site_is_refused_with_the_place_and_cause(site_file, old, new, message):
    with pytest.raises(InputError, match=rf"lab\.toml.*{message}"):
        load_config(site_file(SITE.replace(old, new)))


@pytest.mark.parametrize(
    ("more", "limit"),
    [("#" * 5_000_000, "limit of 5 MB"), ("[[robots]]\n" * 1000, "from 1 to 1000 robots")],
    ids=["size", "robots"],
)
def test_a_site_past_a_limit_is_refused(site_file, more, limit):
    with pytest.raises(InputError, match=limit):
        load_config(site_file(SITE + more))


def test_another_list_takes_the_site_s_shared_values(site_file, tmp_path):
    (tmp_path / "other.txt").write_text("7 1 2\n")
    sensors = load_config(site_file(), tmp_path / "other.txt").site.sensors
    assert (sensors.ids, sensors.capacity_j[0]) == (("7",), 2)


def test_a_missing_list_suggests_its_neighbour(site_file):
    with pytest.raises(InputError, match=r'no such file\. Did you mean "list\.csv"'):
        load_config(site_file(SITE.replace("list.csv", "lst.csv")))


@pytest.mark.parametrize("line", ["url = 5", 'embedded_port = "x"', "embedded_port = 1.5", "uri = 'a'"])
def test_the_address_reader_refuses_a_wrong_broker(site_file, line):
    with pytest.raises(InputError, match=r"\[broker\]"):
        load_address(site_file(f'name = "lab"\n[broker]\n{line}'))


def test_the_address_is_read_without_heavy_imports_even_from_a_broken_site(site_file):
    code = (
        "import sys, pathlib; from controller.files.site_address import load_address;"
        "print(load_address(pathlib.Path(sys.argv[1]))[0], {'numpy', 'scipy', 'pydantic'} & set(sys.modules))"
    )
    path = site_file(SITE.replace("alpha", "alfa"))
    assert subprocess.check_output([sys.executable, "-c", code, path], text=True) == "lab set()\n"


def test_a_site_loads_without_numba(site_file):
    code = (
        "import sys, pathlib; from controller.files.site_file import load_config;"
        "load_config(pathlib.Path(sys.argv[1])); print('numba' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code, site_file()], text=True) == "False\n"


def test_the_reference_sites_load_whole(shared):
    paths = sorted((shared / "sites").glob("*.toml"))
    counts = [len(path.with_suffix(".csv").read_text().splitlines()) - 1 for path in paths]
    assert paths
    assert [len(load_config(path).site.sensors) for path in paths] == counts


@pytest.mark.parametrize(
    ("option", "able"), [("turns_antenna", (False, True)), ("transmits_moving", (True, False))]
)
def test_what_a_vehicles_link_rules_out_holds_for_plans_too(site_file, option, able):
    text = SITE.replace("serial:///dev/ttyUSB0?baud=9600", f"vda5050://acme/one?{option}=false")
    (robot,) = load_config(site_file(text)).site.robots
    assert (robot.turns_antenna, robot.transmits_moving) == able


def test_the_keys_of_a_body_reach_the_robot(site_file):
    keys = {"radius_m": 0.2, "height_m": 0.1, "turn_radius_m": 0.4, "antenna_limit_deg": 90}
    keys |= {"dock_heading_deg": -90, "drift_percent": 0.5, "dock_reach_m": 0.1}
    lines = "".join(f"{key} = {value}\n" for key, value in keys.items())
    (robot,) = load_config(site_file(f"{SITE}{lines}reverses = true")).site.robots
    assert {key: getattr(robot, key) for key in keys} == keys
    assert (robot.reverses, robot.longest_trip_m) == (True, 20)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("radius_m = -1", "radius_m is -1 but must be from 0 to 10"),
        ("radius_m = 200", "radius_m is 200"),
        ("radius = 0.2", 'Did you mean "radius_m"'),
        ("height_m = -0.1", "height_m is -0.1"),
        ("turn_radius_m = nan", "turn_radius_m is NaN"),
        ("antenna_limit_deg = 270", "antenna_limit_deg is 270 but must be from 0 to 180"),
        ('dock_heading_deg = "north"', "dock_heading_deg .* must be a number"),
        ("dock_heading_deg = 400", "dock_heading_deg is 400"),
        ("drift_percent = 101", "drift_percent is 101"),
        ("dock_reach_m = 0", "dock_reach_m is 0"),
        ("dock = [0.4, 1]\nradius_m = 0.5", r"dock \[0.4, 1\].*radius_m \(0.5 m\).*Move the dock"),
        ("dock = [2, 2.9]\nradius_m = 0.2", r"of the sensor at \(2, 3\). Move the dock"),
        ("dock = [0.35, 1]\ndock_heading_deg = 0", "room for arriving with dock_heading_deg 0"),
    ],
)
def test_a_wrong_body_or_a_dock_without_room_for_it_is_refused(site_file, lines, message):
    text = SITE.replace("dock = [1, 1]\n", "") if "dock =" in lines else SITE
    with pytest.raises(InputError, match=rf"lab\.toml, \[\[robots\]\] number 1: .*{message}"):
        load_config(site_file(text + lines))


def test_what_the_area_derives_from_the_robots_cannot_be_set(site_file):
    with pytest.raises(InputError, match='there is no key "body_m"'):
        load_config(site_file(SITE.replace("clearance_m", "body_m")))
