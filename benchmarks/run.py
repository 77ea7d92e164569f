"""Runs the named benchmarks, or all, and prints their tables with the commit and the time taken."""

import argparse
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).parent
# Those that measure time run alone. The others run at once.
TIMED = "joint fleet close_enough tours papers maps speed daemon dashboard"
ALL = f"{TIMED} firmware+wear+claims+closed_loop+worlds+policies"
# In a group, these two follow the wall clock. The rest give way to them.
REAL_TIME = ("firmware", "wear")


def start(name: str, shared: str, gives_way: bool) -> subprocess.Popen:
    command = [*(["nice", "-n", "19"] if gives_way else []), sys.executable, HERE / f"{name}.py", shared]
    return subprocess.Popen(command, stdout=subprocess.PIPE, text=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", help="the folder that holds sites/, data/ and referee.py")
    parser.add_argument("names", nargs="*", default=ALL.split())
    arguments, failed, started = parser.parse_args(), [], time.monotonic()
    commit = subprocess.check_output(["git", "describe", "--always", "--dirty"], cwd=HERE, text=True)
    print(f"# Benchmarks at {commit.strip()}")
    for group in arguments.names:
        names = group.split("+")
        running = {
            name: start(name, arguments.shared, len(names) > 1 and name not in REAL_TIME) for name in names
        }
        for name, process in running.items():
            output = process.communicate()[0]
            print(
                f"\n## {name} (done by minute {(time.monotonic() - started) / 60:.1f})\n{output}",
                end="",
                flush=True,
            )
            failed += [name] * bool(process.returncode)
    print(f"\nIn all: {(time.monotonic() - started) / 60:.0f} min.")
    sys.exit(f"Failed: {', '.join(failed)}." if failed else 0)


if __name__ == "__main__":
    main()
