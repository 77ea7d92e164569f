import os
import re
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from controller.studies.example import SITE_FILE
from drivers.robot import Capabilities
from firmware_stubs.twin import Twin
from tests.support.processes import wattrover, write_site

EXAMPLES = Path(__file__).parents[4] / "examples"


@pytest.mark.slow
def test_junit_and_html_reports_say_what_failed(tmp_path):
    site = write_site(tmp_path, more="[simulation]\ngain = 0")
    (tmp_path / "sensors.csv").write_text("id,x,y,drain_w\n<b>&,3,1,0.001\nfine,8,5,0\n")
    files = ["--junit", tmp_path / "junit.xml", "--html", tmp_path / "report.html"]
    assert wattrover("simulate", site, "--duration", "1h", "--fail-on-depleted", *files).returncode == 1
    suite = ElementTree.parse(tmp_path / "junit.xml").find("testsuite")
    failed = {case.get("name"): case[0].get("message") for case in suite.iter("testcase") if len(case)}
    assert (suite.get("tests"), suite.get("failures")) == ("3", "1")
    assert failed == {"<b>& stays alive": "It was flat for 43 min."}
    page = (tmp_path / "report.html").read_text()
    assert "Ran flat: sensor &lt;b&gt;&amp;." in page
    assert re.findall(r'(?:src|href)="(.{5})', page) == ["data:", "data:"]


def test_the_fixture_catches_a_robot_that_ignores_a_stop(simulated_site, tmp_path):
    class Stubborn(Twin):
        def receive(self, data, now_s):
            if b"stop" not in data:
                super().receive(data, now_s)

    def violations(kind):
        firmware = {"r1": lambda board, write: kind(board, Capabilities(0.5), write)}
        simulation = simulated_site(write_site(tmp_path), firmware=firmware, manual=True)
        assert simulation.command("transmit r1 on").ok
        simulation.command("estop")
        return simulation.run(10).violations

    assert violations(Twin) == ()
    assert "after an emergency stop" in violations(Stubborn)[0]


@pytest.mark.slow
def test_the_python_example_shows_joint_ahead():
    lines = subprocess.check_output(
        [sys.executable, EXAMPLES / "plan_from_python.py"], text=True
    ).splitlines()
    joules = {line.split()[0]: float(line.split()[1]) for line in lines}
    assert joules["joint"] < joules["gmcu"] < joules["visit"]


@pytest.mark.slow
def test_the_outside_planner_installs_plans_and_passes_its_own_test(tmp_path):
    folder, python = EXAMPLES / "own_planner", [sys.executable, "-m"]
    subprocess.run([*python, "pip", "install", "--quiet", "--target", tmp_path, folder], check=True)
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    planned = wattrover("plan", SITE_FILE, "--planner", "emptiest-first", env=environment)
    assert "emptiest-first fills 24 of 24" in planned.stdout
    subprocess.run([*python, "pytest", "-q", "-p", "no:cacheprovider", folder], check=True, env=environment)
