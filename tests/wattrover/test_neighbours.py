"""wattrover beside other people's packages, and on a machine that it may not write to."""

import os
import subprocess
import sys

import pytest

import wattrover
from tests.support.processes import wait_for, write_site


def python(folder, *words, **environment):
    """The folder comes first on the path, as a project's own does."""
    environment = os.environ | {"PYTHONPATH": str(folder)} | environment
    return subprocess.run(
        [sys.executable, *map(str, words)], cwd=folder, env=environment, capture_output=True, text=True
    )


@pytest.fixture(params=["controller/__init__.py", "controller.py"])
def project(request, tmp_path):
    (tmp_path / request.param).parent.mkdir(exist_ok=True)
    (tmp_path / request.param).write_text("class Robot: ...\n")
    return tmp_path


def test_every_public_name_is_there_and_none_is_loaded_until_it_is_used(tmp_path):
    assert [getattr(wattrover, name).__name__ for name in dir(wattrover)] == sorted(wattrover.__all__)
    code = (
        "import sys, wattrover.pytest_plugin; print({'numpy', 'controller', 'planning'} & set(sys.modules))"
    )
    assert python(tmp_path, "-c", code).stdout == "set()\n"


def test_a_project_with_its_own_controller_uses_that_and_our_fixture(project):
    (project / "test_theirs.py").write_text(
        "import controller\n"
        "from wattrover import Simulation, Site\n"
        "def test_both(simulated_site):\n"
        "    simulation = simulated_site(manual=True)\n"
        "    assert isinstance(simulation, Simulation) and isinstance(simulation.config.site, Site)\n"
        "    assert simulation.command('estop').ok and simulation.run(5).violations == ()\n"
        "    from controller import Robot\n"
    )
    done = python(project, "-m", "pytest", "-q", "-p", "no:xdist", "-p", "no:hypothesispytest")
    assert "1 passed" in done.stdout, done.stdout + done.stderr


@pytest.mark.slow
def test_the_daemon_and_its_planning_process_work_with_another_controller_on_the_path(
    project, processes, mosquitto
):
    environment = os.environ | {"PYTHONPATH": str(project), "WATTROVER_BROKER": mosquitto.url}
    words = ("run", write_site(project), "--backend", "sim", "--speed", 100, "--http-port", 0)
    daemon = processes.wattrover(*words, env=environment)
    wait_for(lambda: "sets out" in daemon.output() or daemon.poll() is not None, "a planned round", 120)
    daemon.terminate()
    assert daemon.wait(30) == 0 and "sets out" in daemon.output()


def test_another_package_named_planning_is_named_in_the_error(tmp_path):
    (tmp_path / "planning.py").touch()
    done = python(tmp_path, "-m", "wattrover", "--version")
    assert (
        done.returncode == 1 and "planning.py has that name" in done.stderr and "Traceback" not in done.stderr
    )


def test_code_is_compiled_without_a_cache_where_none_can_be_written(tmp_path):
    """A file in the place of each folder stops root too."""
    for name in ("__pycache__", "home"):
        (tmp_path / name).touch()
    (tmp_path / "loop.py").write_text(
        "from planning.common.compiled import compiled\n@compiled\ndef twice(x):\n    return 2 * x\nprint(twice(4))"
    )
    nowhere = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(tmp_path / "home"))
    done = python(tmp_path, "loop.py", **nowhere)
    assert done.stdout == "8\n" and "Set NUMBA_CACHE_DIR" in done.stderr
