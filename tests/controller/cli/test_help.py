import os
import shlex
from importlib.metadata import version

import pytest
import typer

from controller.cli import app
from tests.support.processes import wattrover

COMMANDS = typer.main.get_command(app).commands


@pytest.mark.parametrize("name", COMMANDS)
def test_every_help_has_an_example_that_parses(name):
    example = COMMANDS[name].help.partition("Example")[2].partition("wattrover ")[2].splitlines()[0]
    command, *words = shlex.split(example.partition(">")[0])
    assert command == name
    COMMANDS[name].make_context(name, words)


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("si", ["simulate", "size"]),
        ("plan lab.toml --planner rp", ["rpc", "rpc-exhaustive"]),
        ("run x --policy mm", ["mmccs"]),
    ],
)
def test_the_shell_completes_commands_and_names(typed, offered):
    asking = {
        "_WATTROVER_COMPLETE": "complete_bash",
        "COMP_WORDS": f"wattrover {typed}",
        "COMP_CWORD": str(len(typed.split())),
    }
    assert wattrover(env=os.environ | asking).stdout.split() == offered


def test_the_list_of_commands_has_whole_sentences():
    listed = " ".join(wattrover("--help").stdout.partition("Commands:")[2].split())
    assert "size Find how many robots the site needs" in listed
    assert "..." not in listed


def test_the_version_is_the_installed_one():
    assert wattrover("--version").stdout == f"wattrover {version('wattrover')}\n"
