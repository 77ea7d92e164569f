"""A serial port, looked at without opening it: opening one reboots an Arduino."""

import os
import stat
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from drivers.robot import Check

BY_ID = Path("/dev/serial/by-id")
_NUMBERED = ("ttyUSB", "ttyACM")


def check_port(device: str, baud: int, by_id: Path = BY_ID) -> Iterator[Check]:
    path = Path(device)
    if os.name != "posix":
        return
    names = sorted(by_id.glob("*"))
    if not os.path.exists(path):  # noqa: PTH110  Path.exists raises in a folder that may not be read.
        present = f" Plugged in now: {', '.join(map(str, names))}." if names else ""
        remedy = f"Plug the robot in with a data cable, or correct its link.{present}"
        yield Check("fail", f"{path} does not exist.", remedy)
    elif not stat.S_ISCHR(path.stat().st_mode):
        yield Check("fail", f"{path} is not a serial device.", f"Name one from {by_id} in its link.")
    elif not os.access(path, os.R_OK | os.W_OK, effective_ids=True):
        remedy = f'Run "sudo usermod -aG {_group(path)} $USER", and log in again.'
        yield Check("fail", f"You may not read and write {path}.", remedy)
    elif holder := _holder(path):
        remedy = "Close it. Serial monitors, ModemManager and another controller are the usual ones."
        yield Check("fail", f"{path} is in use by {holder}.", remedy)
    elif path.name.startswith(_NUMBERED):
        stable = next((name for name in names if name.resolve() == path.resolve()), f"{by_id}/NAME")
        remedy = f'Write link = "serial://{stable}?baud={baud}".'
        yield Check("warn", f"{path} may get another number when it is plugged in again.", remedy)
    else:
        yield Check("ok", f"{path} is there, and free.")


def _group(path: Path) -> str:
    with suppress(KeyError):
        if path.stat().st_gid:
            return path.group()
    return "dialout"


def _holder(path: Path) -> str | None:
    """A process that has the port open, as far as Linux lets us see. Not all of them lock it."""
    device = str(path.resolve())
    for process in Path("/proc").glob("[0-9]*"):
        with suppress(OSError):
            targets = set()
            for descriptor in (process / "fd").iterdir():
                with suppress(OSError):
                    targets.add(str(descriptor.readlink()))
            # Whoever holds a pty's other end is the emulated robot.
            emulates = device.startswith("/dev/pts/") and any(name.endswith("/ptmx") for name in targets)
            if device in targets and not emulates:
                return f"{(process / 'comm').read_text().strip()} (process {process.name})"
    return None
