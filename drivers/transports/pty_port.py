"""The device's end of a pseudo-terminal, which a controller opens as if it were a serial port."""

import os
import select
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from planning.errors import InputError


class PtyPort:
    """With `link`, the terminal also appears under that name. `on_data` runs on the port's own thread."""

    def __init__(self, on_data: Callable[[bytes], None], link: Path | None = None) -> None:
        import tty  # Only POSIX has it.

        # The far end stays open here too, so that reading never fails while no controller is attached.
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        os.set_blocking(self._near, False)
        self.device = os.ttyname(self._far)
        self._link = link
        if link:
            _point(link, self.device)
        self._on_data = on_data
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, name=f"pty {self.device}", daemon=True)
        self._thread.start()

    def write(self, data: bytes) -> None:
        with suppress(BlockingIOError):
            os.write(self._near, data)

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
        if self._link:
            self._link.unlink(missing_ok=True)
        os.close(self._near)
        os.close(self._far)

    def _serve(self) -> None:
        while not self._closing.is_set():
            if select.select([self._near], [], [], 0.1)[0]:
                with suppress(BlockingIOError):
                    self._on_data(os.read(self._near, 4096))


def _point(link: Path, device: str) -> None:
    remedy = "For emulation, give the robot a link such as serial:///tmp/robot1."
    left_over = link.is_symlink() and str(link.readlink()).startswith(("/dev/pts/", "/dev/ttys"))
    if not left_over and (os.path.lexists(link) or link.is_relative_to("/dev")):
        raise InputError(
            f"{link} is a real file or a device's name, so no emulated port may take it. {remedy}"
        )
    try:
        link.unlink(missing_ok=True)
        link.symlink_to(device)
    except OSError as error:
        raise InputError(f"The emulated port {link} cannot be made: {error.strerror}. {remedy}") from error
