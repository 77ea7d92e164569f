"""The daemon takes the Uno binary round 100 m in simavr, with each source of position. 7 minutes a row."""

import argparse
import io
import math
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing, redirect_stdout
from functools import partial
from itertools import accumulate
from pathlib import Path

from measuring import FULL, header, row

from tests.firmware_stubs.compiled import FLAWS, CompiledHarness, build_uno
from tests.firmware_stubs.fixes import Camera
from tests.firmware_stubs.rounds import TICK_S, drive_round
from tests.support.processes import Processes

SENSORS = [(12, 2), (25, 0), (28, 10), (26, 24), (13, 17), (1, 22), (3, 11)]
TARGET_M, IN_RANGE_M = 0.15, 0.6
AT_ONCE = 2
# What differs in the chassis, and the fixes.
SOURCES = {
    "encoders, and a fix each second without heading": ({}, Camera(with_heading=False)),
    "encoders, and a fix each second with heading": ({}, Camera(with_heading=True)),
    "encoders and gyro, and a fix each second without heading": ({"gyro": 1}, Camera(with_heading=False)),
    "encoders and gyro": ({"gyro": 1}, None),
    "encoders": ({}, None),
    "encoders, with the wheels trimmed to 0.1 %": ({"left_size": 0.999}, None),
}


def measure(command, source):
    chassis, camera = SOURCES[source]
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(CompiledHarness(*command, **FLAWS | chassis)) as harness,
    ):
        os.environ["XDG_STATE_HOME"] = folder
        processes = Processes(Path(folder))
        try:
            result = drive_round(processes, harness, SENSORS, camera, most_s=900)
        finally:
            with redirect_stdout(io.StringIO()):
                processes.end()
    off_m, last = result.off_route_m, result.trace[-1]
    driven_m = accumulate(abs(truth.speed_mps) * TICK_S for truth in result.trace)
    strayed = next((f"{m:.1f} m" for m, off in zip(driven_m, off_m, strict=True) if off > TARGET_M), "never")
    served = sum(any(t.rf and math.dist((t.x, t.y), xy) < IN_RANGE_M for t in result.trace) for xy in SENSORS)
    return (
        source,
        f"{result.route.length:.0f} m",
        f"{max(off_m):.2f} m",
        strayed,
        f"{max(result.position_errors_m):.2f} m",
        f"{served} of {len(SENSORS)}",
        "yes" if last.contact else "no",
        ", ".join(sorted(result.faults)) or "none",
        f"{last.stack_bytes:.0f}",
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", nargs="?", help="unused; the other benchmarks need it")
    parser.add_argument(
        "--rows", type=int, nargs="+", choices=range(1, len(SOURCES) + 1), help="1 is the headline"
    )
    rows = parser.parse_args().rows or (None if FULL else (1, 4))
    sources = [source for number, source in enumerate(SOURCES, 1) if not rows or number in rows]
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(AT_ONCE) as pool:
        command = build_uno(Path(folder))
        columns = [
            "worst distance from it",
            "15 cm off after",
            "worst position error",
            "served",
            "docked",
            "faults",
        ]
        header("position from", "route", *columns, "stack, bytes")
        for cells in pool.map(partial(measure, command), sources):
            row(*cells)


if __name__ == "__main__":
    main()
