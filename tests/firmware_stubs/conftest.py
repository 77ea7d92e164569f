import re
from contextlib import ExitStack, closing

import pytest

from tests.firmware_stubs.bench import (
    CORE,
    FIRMWARE,
    RIGS,
    SANITIZERS,
    WARNINGS,
    Bench,
    CompiledRig,
    require,
    run,
)

STACK_BYTES = int(re.search(r"STACK := (\d+)", (FIRMWARE / "Makefile").read_text())[1])


@pytest.fixture(scope="session")
def compiled(tmp_path_factory):
    """A folder with the programs `host` and `parse`, built with sanitizers."""
    require("gcc")
    folder = tmp_path_factory.mktemp("host")
    gcc = ["gcc", "-std=c99", "-pedantic", *WARNINGS, *SANITIZERS, "-I", FIRMWARE / "core"]
    run(*gcc, RIGS / "host.c", *CORE, "-lm", "-o", folder / "host")
    run(*gcc, RIGS / "parse.c", FIRMWARE / "core/wr_frame.c", "-o", folder / "parse")
    return folder


@pytest.fixture
def host(compiled):
    """Makes benches for the core on this computer."""

    def make(start_ms=0, servo_deg_per_s=180, transmits_moving=1, left_share=1, battery_j=100):
        rig = CompiledRig(
            compiled / "host", start_ms, servo_deg_per_s, transmits_moving, left_share, battery_j
        )
        return Bench(stack.enter_context(closing(rig)))

    with ExitStack() as stack:
        yield make


@pytest.fixture(scope="session")
def uno_build(tmp_path_factory):
    require("gcc", "avr-g++", "/usr/share/arduino/hardware/arduino/avr", "/usr/include/simavr")
    folder = tmp_path_factory.mktemp("uno")
    run("make", "-C", FIRMWARE.parent, "firmware", f"BUILD={folder}")
    run("gcc", "-O2", RIGS / "uno.c", "-lsimavr", "-lm", "-o", folder / "uno")
    return folder


@pytest.fixture
def uno(uno_build):
    """The Uno binary in simavr. Every test also proves that the stack kept to its allowance."""
    elf = uno_build / "robot-uno.elf"
    data_end = int(re.search(r"(\w{4}) \w _end\n", run("avr-nm", elf))[1], 16)
    with closing(CompiledRig(uno_build / "uno", elf, data_end)) as rig:
        yield rig
        stack_bytes = rig.exchange(b"", 1)[1].stack_bytes
        print(f"stack: {stack_bytes:.0f} bytes")
        assert 0 < stack_bytes <= STACK_BYTES
