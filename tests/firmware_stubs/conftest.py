from contextlib import ExitStack, closing

import pytest

from tests.firmware_stubs.bench import Bench, require
from tests.firmware_stubs.compiled import (
    CORE,
    FIRMWARE,
    FLAWS,
    HARNESS,
    SANITIZERS,
    STACK_BYTES,
    UNO_TOOLS,
    WARNINGS,
    CompiledHarness,
    build_uno,
    run,
)


@pytest.fixture(scope="session")
def compiled(tmp_path_factory):
    """A folder with the programs `host`, `rover` and `parse`, built with sanitizers."""
    require("gcc", "g++")
    folder = tmp_path_factory.mktemp("host")
    flags = ["-O1", "-pedantic", *WARNINGS, *SANITIZERS, "-I", FIRMWARE / "core"]
    run("gcc", "-std=c99", *flags, "-c", *CORE, cwd=folder)
    core = list(folder.glob("*.o"))
    run("gcc", "-std=c99", *flags, HARNESS / "released/host.c", *core, "-lm", "-o", folder / "host")
    run(
        "g++",
        "-std=c++17",
        *flags,
        "-I",
        HARNESS / "arduino",
        HARNESS / "rover.cpp",
        *core,
        "-o",
        folder / "rover",
    )
    run("gcc", "-std=c99", *flags, HARNESS / "parse.c", folder / "wr_frame.o", "-o", folder / "parse")
    return folder


@pytest.fixture
def host(compiled):
    """Makes benches for the core on this computer, with a board that has only the released hooks."""

    def make(start_ms=0, servo_deg_per_s=180, transmits_moving=1, left_share=1, battery_j=100):
        harness = CompiledHarness(
            compiled / "host", start_ms, servo_deg_per_s, transmits_moving, left_share, battery_j
        )
        return Bench(stack.enter_context(closing(harness)))

    with ExitStack() as stack:
        yield make


@pytest.fixture
def host_rover(compiled):
    """Makes benches for the measuring rover on this computer, on a flawed chassis."""

    def make(servo_deg_per_s=180, servo_limit_deg=180, **chassis):
        harness = CompiledHarness(compiled / "rover", servo_deg_per_s, servo_limit_deg, **FLAWS | chassis)
        return Bench(stack.enter_context(closing(harness)))

    with ExitStack() as stack:
        yield make


@pytest.fixture(scope="session")
def uno_command(tmp_path_factory):
    require(*UNO_TOOLS)
    return build_uno(tmp_path_factory.mktemp("uno"))


@pytest.fixture(scope="session")
def bare_uno_command(tmp_path_factory):
    require(*UNO_TOOLS)
    return build_uno(tmp_path_factory.mktemp("bare"), HARNESS / "released/bare_uno.ino")


def check_stack(harness):
    stack_bytes = harness.exchange(b"", 1)[1].stack_bytes
    print(f"stack: {stack_bytes:.0f} bytes")
    assert 0 < stack_bytes <= STACK_BYTES


@pytest.fixture
def uno(uno_command):
    """Makes benches for the Uno binary in simavr, on a flawed chassis. Each must keep to its stack."""

    def make(**chassis):
        harness = stack.enter_context(closing(CompiledHarness(*uno_command, **FLAWS | chassis)))
        stack.callback(check_stack, harness)
        return Bench(harness)

    with ExitStack() as stack:
        yield make


@pytest.fixture
def bare_uno(bare_uno_command):
    """The released sketch, which measures nothing, on today's core and an ideal chassis."""
    with closing(CompiledHarness(*bare_uno_command)) as harness:
        yield Bench(harness)
        check_stack(harness)
