import math
import re
import signal
from dataclasses import replace

import numpy as np
import pytest

from controller.commissioning.calibration.measurement_file import read_measurements
from controller.commissioning.calibration.model import fit_for
from controller.commissioning.calibration.survey import Survey, poses_for
from controller.commissioning.steering.connections import virtual_connection
from controller.commissioning.steering.pilot import Pilot
from controller.files.site_file import load_config
from controller.studies.example import DEMO_FILE
from planning.errors import InputError, JobError
from planning.plan import Charge
from planning.transfer import delivered_j, touches_no_beam
from tests.support.layouts import box
from tests.support.processes import wait_for, wattrover, write_site

PLAIN = (
    '[charger]\nmodel = "friis"\nalpha = 0.002\nbeta_m = 0.3\nrange_m = 3.0\nbeam_deg = 60\ndraw_w = 3.0\n'
)
KIT = '[charger]\nmodel = "friis"\ntransmitter = "TX91501"\nharvester = "P2110B"\ndraw_w = 5.0\n'


def site_with(folder, charger, truth=""):
    site = write_site(folder, more=f'[control]\nplanner = "visit"\n[simulation]\n{truth}')
    site.write_text(re.sub(r"\[charger\].*?(?=\[area\])", lambda _: charger, site.read_text(), flags=re.S))
    return site


def survey(config, seed=0, stopping=lambda: False):
    with virtual_connection(config, "r1", seed) as harness:
        run = Survey(config, Pilot(harness, config.site, config.site.robots[0], stopping), 300)
        run.run([])
    return run.measured


@pytest.mark.slow
@pytest.mark.parametrize("charger", [PLAIN, pytest.param(KIT, marks=pytest.mark.slow)], ids=["plain", "kit"])
def test_a_drive_recovers_the_hidden_gain_and_its_lines_load(tmp_path, charger):
    """The printed table replaces the site's as it is, and the saved measurements give the same fit."""
    site = site_with(tmp_path, charger, "gain = 0.4\ndrain_factor = 3\nreport_s = 10")
    stated, saved, plot = load_config(site).site.charger, tmp_path / "m.csv", tmp_path / "fit.svg"
    done = wattrover("calibrate", site, "--drive", "--backend", "sim", "--save", saved, "--plot", plot)
    assert done.returncode == 0, done.stderr
    fitted = load_config(site_with(tmp_path, done.stdout)).site.charger
    assert (fitted.alpha, fitted.beta_m) == pytest.approx((0.4 * stated.alpha, stated.beta_m), rel=0.01)
    assert fitted.efficiency == stated.efficiency
    assert fitted.least_distance_m >= stated.least_distance_m
    assert "95 % interval" in plot.read_text()
    again = fit_for(read_measurements(saved), load_config(site_with(tmp_path, charger)).site, None)
    assert again.charger.alpha == pytest.approx(fitted.alpha, rel=1e-3)


@pytest.mark.slow
def test_the_intervals_of_noisy_drives_hold_the_truth(tmp_path):
    """With pose error, lost reports and noisy levels. The robot must recharge on the way."""
    truth = (
        "gain = 0.5\npose_error_m = 0.03\nreport_loss_percent = 20\nreport_noise_percent = 0.1\nreport_s = 10"
    )
    config = load_config(site_with(tmp_path, PLAIN, truth))
    fits = [fit_for(survey(config, seed), config.site, None) for seed in range(20)]
    hits = sum(fit.alpha_interval[0] <= 0.001 <= fit.alpha_interval[1] for fit in fits)
    print(hits, [round(fit.charger.alpha * 1000, 2) for fit in fits])
    assert hits >= 17


def test_a_pose_that_the_controller_refuses_is_passed_over(tmp_path, caplog):
    config = load_config(site_with(tmp_path, PLAIN, "report_s = 10"))
    site = config.site
    x, y = poses_for(site, site.robots[0], 0)[0]
    area = replace(site.area.stated, no_transmit=(box(x - 0.05, y - 0.05, x + 0.05, y + 0.05),))
    with virtual_connection(replace(config, site=replace(site, area=area)), "r1", 0) as harness:
        run = Survey(config, Pilot(harness, site, site.robots[0], lambda: False), 300)
        run.run([0])
    assert len(run.measured.distance_m) == 5 and "no-transmit zone" in caplog.text


def test_poses_keep_to_the_zones_and_away_from_every_receiver(tmp_path):
    """A neighbour's least distance counts too."""
    path = site_with(tmp_path, PLAIN + "least_distance_m = 0.5\n")
    (tmp_path / "sensors.csv").write_text("id,x,y\ns1,7,1.5\ns2,6.3,1.2\ns3,8,2\n")
    site = load_config(path).site
    poses = poses_for(site, site.robots[0], 0)
    assert len(poses) == 6
    for x, y in poses:
        assert min(math.dist((x, y), xy) for xy in site.sensors.xy) >= 0.65
        assert not (4 <= x <= 6 and 2 <= y <= 6)
        assert not (x >= 7 and y <= 1)


def test_full_sensors_are_not_measured(tmp_path):
    """They would seem to store nothing."""
    config = load_config(site_with(tmp_path, PLAIN))
    sensors = replace(config.site.sensors, energy_j=config.site.sensors.capacity_j)
    with pytest.raises(JobError, match="0 are low enough"):
        survey(replace(config, site=replace(config.site, sensors=sensors)))


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, pytest.param(signal.SIGTERM, marks=pytest.mark.slow)])
def test_a_signal_cuts_rf_and_keeps_the_measurements(tmp_path, processes, mosquitto, watch, number):
    """Through a real daemon, whose own limit on RF is far away."""
    site, shared = (
        site_with(tmp_path, PLAIN, "gain = 0.5\nreport_s = 5"),
        ("--broker", mosquitto.url, "--speed", 50),
    )
    site.write_text(site.read_text().replace("[control]", "[control]\nmanual_transmit_s = 1e5"))
    seen = watch(mosquitto.url)
    processes.wattrover("run", site, "--backend", "sim", "--manual", *shared)
    wait_for(lambda: seen.robot().get("online"), "the robot")
    driver = processes.wattrover("calibrate", site, "--drive", "--sensor", "s1", "--save", "m.csv", *shared)
    wait_for(lambda: "Sensor s1 at" in driver.output(), "a measurement")
    wait_for(lambda: seen.robot()["transmitting"], "RF at the second pose")
    driver.send_signal(number)
    assert driver.wait(30) == 1
    wait_for(lambda: not seen.robot()["transmitting"], "RF to go off", 10)
    measured = read_measurements(tmp_path / "m.csv")
    assert measured.stored_w[0] == pytest.approx(0.001 / (measured.distance_m[0] + 0.3) ** 2, rel=0.2)


@pytest.mark.parametrize(
    "text",
    [
        "distance_m,stored_w\n0.5,0.004\n1.5,0.001\n",
        "Sensor;Distance (cm);Power (mW)\na;50;4,0\na;150;1,0\n",
        "distance,energy (mJ),duration (min)\n0.5,480,2\n1.5,60,1\n",
    ],
)
def test_tables_in_other_units_read_alike(tmp_path, text):
    """Power, or energy over time."""
    (tmp_path / "m.csv").write_text(text)
    measured = read_measurements(tmp_path / "m.csv")
    assert [*measured.distance_m, *measured.stored_w] == pytest.approx([0.5, 1.5, 0.004, 0.001])


def test_received_power_needs_a_harvester_and_then_gives_a_safe_distance(tmp_path):
    """At the least distance, no more than 3 dB under the damage level arrives."""
    rows = "".join(f"{d},{10 * np.log10(5 / (d + 0.2) ** 2):.3f}\n" for d in (0.5, 1, 2, 4))
    (tmp_path / "m.csv").write_text(f"distance,RSSI (dBm)\n{rows}")
    with pytest.raises(InputError, match="--harvester"):
        fit_for(read_measurements(tmp_path / "m.csv"), None, None)
    done = wattrover("calibrate", tmp_path / "m.csv", "--harvester", "P2110B")
    charger = load_config(site_with(tmp_path, done.stdout)).site.charger
    assert (charger.alpha, charger.least_distance_m) == pytest.approx(
        (0.005, math.sqrt(0.005 / 0.1)), rel=0.01
    )


def test_a_row_without_a_value_is_refused(tmp_path):
    """An empty cell is not a zero."""
    (tmp_path / "m.csv").write_text("distance_m,stored_w\n1,0.1\n2,\n")
    with pytest.raises(InputError, match=r"row 3.*Write 0"):
        read_measurements(tmp_path / "m.csv")


def test_poses_in_a_building_see_their_sensor_and_keep_the_beam_from_no_beam_zones():
    site = load_config(DEMO_FILE).site
    for i, (x, y) in enumerate(site.sensors.xy):
        poses = poses_for(site, site.robots[0], i)
        assert poses
        for pose in poses:
            step = Charge(1.0, np.degrees(np.arctan2(y - pose[1], x - pose[0])))
            assert i in delivered_j(site, pose, step)[0] and not touches_no_beam(site, pose, step)
