"""A serial port that is opened again whenever it fails."""

import threading
from collections.abc import Callable
from contextlib import suppress

import serial

REOPEN_S = 0.5
READ_TIMEOUT_S = 0.1
# A device that does not drain its port must not hold up the controller.
WRITE_TIMEOUT_S = 0.02


class SerialPort:
    """`on_data` and `on_change` run on the port's own thread. `on_change` hears what is wrong, or None."""

    def __init__(
        self,
        device: str,
        baud: int,
        on_data: Callable[[bytes], None],
        on_change: Callable[[str | None], None],
    ) -> None:
        self._device, self._baud = device, baud
        self._on_data = on_data
        self._on_change = on_change
        self._port: serial.Serial | None = None
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._serve, name=f"serial {device}", daemon=True)
        self._thread.start()

    def write(self, data: bytes) -> None:
        """What cannot be written now is dropped. The protocol sends again what still matters."""
        with self._lock, suppress(OSError):
            if self._port:
                self._port.write(data)

    def close(self) -> None:
        self._closing.set()
        self._thread.join()

    def _serve(self) -> None:
        while not self._closing.is_set():
            try:
                self._read_until_closed()
            except Exception as error:  # pyserial also lets termios.error and ValueError through.
                self._on_change(f"The port {self._device} cannot be used: {error}")
                self._closing.wait(REOPEN_S)

    def _read_until_closed(self) -> None:
        with serial.Serial(
            self._device, self._baud, timeout=READ_TIMEOUT_S, write_timeout=WRITE_TIMEOUT_S, exclusive=True
        ) as port:
            self._port = port
            self._on_change(None)
            try:
                while not self._closing.is_set():
                    if data := port.read(port.in_waiting or 1):
                        self._on_data(data)
            finally:
                with self._lock:
                    self._port = None
