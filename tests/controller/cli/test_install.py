import subprocess
import sys
from pathlib import Path

import pytest

from tests.support.processes import wait_for

ROOT = Path(__file__).resolve().parents[3]


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_copy_runs_the_demo_outside_the_checkout(tmp_path, processes, source):
    def run(*command):
        subprocess.run([*map(str, command)], check=True, cwd=tmp_path, capture_output=True)

    run(sys.executable, "-m", "venv", tmp_path / "env")
    pip = tmp_path / "env/bin/pip"
    if source == "wheel":
        run(pip, "wheel", "--no-deps", "-w", tmp_path, ROOT)
    run(
        pip,
        "install",
        "--no-compile",
        next(tmp_path.glob("*.whl")) if source == "wheel" else f"git+{ROOT.as_uri()}",
    )
    demo = processes.start(tmp_path / "env/bin/wattrover", "demo")
    wait_for(lambda: "RF ON" in demo.output() or demo.poll() is not None, "the robot to charge", 240)
    demo.terminate()
    assert demo.wait(20) == 0
