"""Runs the named benchmarks, or all, and prints their tables with the commit and the time that each took."""

import argparse
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).parent
# `wear` mostly waits, and counts bytes. So it runs beside `policies`, which times nothing until its end.
ALL = "joint fleet claims close_enough tours papers maps worlds closed_loop policies+wear daemon dashboard firmware"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", help="the folder that holds sites/, data/ and referee.py")
    parser.add_argument("names", nargs="*", default=ALL.split())
    arguments, failed, started = parser.parse_args(), [], time.monotonic()
    commit = subprocess.check_output(["git", "describe", "--always", "--dirty"], cwd=HERE, text=True)
    print(f"# Benchmarks at {commit.strip()}")
    for group in arguments.names:
        group_started = time.monotonic()
        running = {
            name: subprocess.Popen(
                [sys.executable, HERE / f"{name}.py", arguments.shared], stdout=subprocess.PIPE, text=True
            )
            for name in group.split("+")
        }
        for name, process in running.items():
            output = process.communicate()[0]
            print(
                f"\n## {name} ({(time.monotonic() - group_started) / 60:.1f} min)\n{output}",
                end="",
                flush=True,
            )
            failed += [name] * bool(process.returncode)
    print(f"\nIn all: {(time.monotonic() - started) / 60:.0f} min.")
    sys.exit(f"Failed: {', '.join(failed)}." if failed else 0)


if __name__ == "__main__":
    main()
