"""The manual's links lead somewhere, and its commands work."""

import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from controller.cli import app
from tests.support.processes import wait_for

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}
# These change the machine or the checkout. The make targets are checked to exist.
NOT_RUN = (
    "make",
    "sudo",
    ".",
    "avrdude",
    "mosquitto_passwd",
    "useradd",
    "cp",
    "systemctl",
    "pip",
    "mosquitto_sub",
)
# These need a device, or minutes on a robot. They are parsed here, and have tests of their own.
ONLY_PARSED = re.compile(r"gateway|calibrate (?!.*sim).*--drive")


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def commands(page):
    return [re.sub(r"\s+#.*", "", line) for block in blocks(page, "sh") for line in block.splitlines()]


@pytest.mark.parametrize("name", PAGES)
def test_links_paths_and_make_targets_exist(name):
    text = PAGES[name].read_text()
    for target, anchor in re.findall(r'(?:\]\(|src=")(?!http)([^)"#]*)#?([^)"]*)', text):
        path = PAGES[name].parent / target if target else PAGES[name]
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings], (
                anchor
            )
    for path in re.findall(r"`((?:planning|drivers|sim_backend|controller|benchmarks|tests)/[\w/.]*)`", text):
        assert (ROOT / path).exists(), path
    for target in re.findall(r"(?:^|`)make ([a-z-]+)", text, re.M):
        assert f"\n{target}:" in (ROOT / "Makefile").read_text(), target


class Reader:
    """Types a page's commands in a folder with a small site, with a daemon and emulated hardware on hand."""

    def __init__(self, processes, broker):
        self.processes, self.broker, self.daemon, self.url = processes, broker, None, ""
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        self.environment = os.environ | {"PATH": path, "WATTROVER_BROKER": broker.url, "no_proxy": "*"}
        (processes.folder / "examples").symlink_to(ROOT / "examples")
        (processes.folder / "sensors.csv").write_text("id,x,y\n1,2,0\ns1,4,5\ns2,0,4\n")
        rows = "".join(f"{metres},{0.002 / (metres + 0.2) ** 2}\n" for metres in (0.3, 0.5, 1, 1.5, 2, 3))
        (processes.folder / "bench.csv").write_text(f"distance_m,power_w\n{rows}")
        self.shell("wattrover init sensors.csv -o lab.toml")
        self.emulator = None

    def plug_in(self):
        """Only once it is needed, because a page may first write its own site file."""
        if not self.emulator:
            self.emulator = self.processes.wattrover("emulate", "lab.toml", env=self.environment)
            wait_for(lambda: "waits on" in self.emulator.output(), "the emulator")

    def shell(self, line):
        done = subprocess.run(
            line, shell=True, cwd=self.processes.folder, env=self.environment, capture_output=True, text=True
        )
        assert done.returncode == 0, f"{line}\n{done.stdout}{done.stderr}"

    def serve(self, *words):
        self.stop()
        if "sim" not in words:
            self.plug_in()
        self.daemon = self.processes.wattrover(*words, "--http-port", 0, env=self.environment)
        wait_for(
            lambda: "r1 is online" in self.daemon.output() or self.daemon.poll() is not None, "the robot"
        )
        self.url = re.search(r"is at (\S+)", self.daemon.output())[1]

    def stop(self):
        if self.daemon:
            self.daemon.terminate()
            assert self.daemon.wait(30) == 0
            self.daemon = None

    def type(self, line):
        program, verb, *words = [*shlex.split(line), ""]
        if ONLY_PARSED.search(line):
            typer.main.get_command(app).commands[verb].make_context(verb, words[:-1])
        elif verb == "run":
            self.serve(verb, *words[:-1])
        elif program not in NOT_RUN:
            if verb == "init":
                (self.processes.folder / "lab.toml").unlink()
            elif verb == "doctor":
                self.stop()
                self.plug_in()
            elif not self.daemon and (
                program in ("curl", "mosquitto_pub") or verb in ("send", "status", "export", "replay")
            ):
                self.serve("run", "lab.toml", "--manual")
            line = line.replace("mosquitto_pub", f"mosquitto_pub -h 127.0.0.1 -p {self.broker.port}")
            self.shell(line.replace("curl http://127.0.0.1:8080/", f"curl --fail {self.url}"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [name for name, page in PAGES.items() if any(line.split()[0] not in NOT_RUN for line in commands(page))],
)
def test_the_commands_on_a_page_work(name, processes, mosquitto):
    reader = Reader(processes, mosquitto)
    for line in commands(PAGES[name]):
        reader.type(line)


def test_the_python_in_the_manual_works(simulated_site):
    names = {"site": simulated_site(manual=True).config.site}
    for block in (block for page in PAGES.values() for block in blocks(page, "python")):
        exec(block, names)
    names["test_my_robot_obeys_a_stop"](simulated_site)
    assert names["plan"].planner == "gmcu"
