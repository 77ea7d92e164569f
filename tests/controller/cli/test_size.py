import json

import pytest
from typer.testing import CliRunner

from controller.cli import app
from controller.files.site_file import load_config

SITE = """name = "t"
sensors = { file = "s.csv", capacity_j = 100 }
radio = { range_m = 1.5 }
charger = { model = "contact", power_w = 0.1, range_m = 0, draw_w = 1 }
control = { policy = "cycle" }
robots = [{ id = "r", dock = [0, 0], max_speed_mps = 1, move_j_per_m = 1, battery_j = 1e5 }]
"""


def site_with(folder, rows):
    (folder / "s.csv").write_text(rows)
    (folder / "s.toml").write_text(SITE)
    return folder / "s.toml"


@pytest.mark.slow
def test_size_finds_the_fleet_that_the_energy_balance_needs_despite_flat_and_unreachable_sensors(tmp_path):
    """Eight sensors use 1.2 times what one robot gives, and six use 0.9 times."""
    rows = "id,x,y,drain_w\nfar,1e6,0,0.015\n" + "".join(f"s{i},{i + 1},0,0.015\n" for i in range(8))
    result = json.loads(CliRunner().invoke(app, ["size", str(site_with(tmp_path, rows)), "--json"]).stdout)
    assert (result["robots"], result["one_robot_sensors"], list(result["left_out"])) == (2, 6, ["far"])
    assert [run["survived"] for run in result["runs"]] == [False, True]


def test_data_rates_give_the_drain_of_sensors_that_state_none(tmp_path):
    site = site_with(tmp_path, "id,x,y,rate_bps,drain_w\na,1,0,1,\nb,2,0,2,\nc,3,0,4,0.5\n")
    assert load_config(site).site.sensors.drain_w == pytest.approx([7e-5 + 66e-5, 14e-5 + 44e-5, 0.5])
