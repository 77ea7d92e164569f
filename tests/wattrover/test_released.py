"""What was made with the first release, 4d2a0fb, still works. Never make the files in released/ again."""

import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import pytest

from controller.daemon.state.codec import decode
from tests.support.processes import wait_for, wattrover

RELEASED = Path(__file__).with_name("released")
SITE = RELEASED / "site.toml"


@pytest.fixture
def state(tmp_path):
    """Its daemon had charged three sensors, and ended under an emergency stop."""
    shutil.copy(RELEASED / "hardware.db", tmp_path)
    return tmp_path


def test_a_program_for_it_prints_what_it_printed_then(state):
    done = subprocess.run([sys.executable, RELEASED / "program.py", state], capture_output=True, text=True)
    assert done.stdout == (RELEASED / "output.txt").read_text(), done.stderr


@pytest.mark.slow
def test_the_daemon_carries_on_from_its_state_file_and_keeps_all_of_it(state, processes, mosquitto):
    where = ("--state-dir", state)
    daemon = processes.wattrover("run", SITE, *where, "--broker", mosquitto.url, "--no-http")
    status = wait_for(lambda: wattrover("status", SITE, "--broker", mosquitto.url).stdout, "its status")
    assert "emergency stop" in status.lower()
    daemon.terminate()
    assert daemon.wait(30) == 0 and "Traceback" not in daemon.output()
    assert wattrover("export", SITE, "reports", *where).stdout == (RELEASED / "reports.csv").read_text()
    assert "charge s1" in wattrover("export", SITE, "commands", *where).stdout
    assert "Traceback" not in wattrover("replay", SITE, *where).stderr


def test_every_event_in_its_state_file_can_be_read(state):
    with closing(sqlite3.connect(state / "hardware.db")) as database:
        texts = [text for (text,) in database.execute("SELECT event FROM events WHERE event IS NOT NULL")]
    assert {"Reports", "Request", "Telemetry"} <= {type(decode(text)).__name__ for text in texts}


def test_the_command_still_runs_as_a_module_of_its_old_name():
    done = subprocess.run([sys.executable, "-m", "controller", "--version"], capture_output=True, text=True)
    assert done.stdout.startswith("wattrover ")
