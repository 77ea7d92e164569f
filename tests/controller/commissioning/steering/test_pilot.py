import math
from dataclasses import replace

import pytest

from controller.commissioning.calibration.survey import Survey
from controller.commissioning.steering.connections import live_connection, virtual_connection
from controller.commissioning.steering.pilot import Pilot
from controller.files.site_file import load_config
from drivers.addresses import Broker
from planning.errors import JobError
from tests.support.processes import wait_for, write_site

CONTROL = '[control]\nplanner = "visit"\n[simulation]\nreport_s = 1e6'


def test_an_interrupted_drive_stops_where_it_is(tmp_path):
    """Switching RF off alone would leave the robot driving."""
    config = load_config(write_site(tmp_path, more=CONTROL))
    with virtual_connection(config, "r1") as harness:
        pilot = Pilot(harness, config.site, config.site.robots[0], lambda: harness.robot().x > 2)
        with pytest.raises(JobError, match="Interrupted"), pilot.in_charge():
            pilot.drive_to((9, 0))
        for _ in range(30):
            harness.pause()
        assert harness.robot().x < 3


@pytest.fixture
def live(tmp_path, processes, mosquitto, watch):
    """A daemon whose simulated sensors say nothing after the start, with its config and a watcher."""
    site, seen = write_site(tmp_path, more=CONTROL), watch(mosquitto.url)
    processes.wattrover("run", site, "--backend", "sim", "--manual", "--speed", 20, "--broker", mosquitto.url)
    wait_for(lambda: seen.robot().get("online") and seen.last("status"), "the robot")
    return replace(load_config(site), broker=Broker(mosquitto.url)), seen


def test_releasing_an_emergency_stop_does_not_let_it_go_on(live):
    """Nothing moves after a reset until the operator says so."""
    config, seen = live
    with live_connection(config, "r1", 20) as harness:
        pilot = Pilot(harness, config.site, config.site.robots[0], lambda: False)
        with pytest.raises(JobError, match="emergency stop"), pilot.in_charge():
            seen.command("estop")
            seen.command("reset")
            pilot.wait(lambda: False, 200)
    assert not any(b"goto" in command for command in seen.all("command"))


@pytest.mark.slow
def test_a_sensor_that_reports_only_received_power_is_measured_by_it(live):
    """Like the evaluation kit's, it speaks only while RF reaches it."""
    config, seen = live

    def speak():
        if (state := seen.robot())["transmitting"]:
            distance_m = math.dist((state["x"], state["y"]), (3, 1))
            seen.publish("sensor/s1/report", f'{{"rx_dbm": {-20 * math.log10(distance_m)}}}')
        return False

    with live_connection(config, "r1", 20) as harness:
        survey = Survey(config, Pilot(harness, config.site, config.site.robots[0], speak), 40)
        survey.run([0])
    measured = survey.measured
    assert len(measured.sensors) == 6
    assert measured.rx_dbm == pytest.approx([-20 * math.log10(d) for d in measured.distance_m], abs=0.05)
