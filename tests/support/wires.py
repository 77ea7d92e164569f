"""Wires that a test can cut or spoil: a TCP line to a broker, and a serial cable to a simulated robot."""

import socket
import threading
from contextlib import suppress

from drivers.transports.pty_port import PtyPort
from drivers.transports.serial_port import SerialPort


class Line:
    """Carries connections to a port on loopback. While `up` or `down` is clear, that direction stalls."""

    def __init__(self, port):
        self.up, self.down = threading.Event(), threading.Event()
        self._port, self._ends = port, []
        self.mend()
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def mend(self):
        self._cut = False
        self.up.set()
        self.down.set()

    def cut(self):
        self._cut = True
        while self._ends:
            _hang_up(self._ends.pop())

    def close(self):
        _hang_up(self._listener)
        self.cut()
        self.mend()

    def _accept(self):
        with suppress(OSError):
            while near := self._listener.accept()[0]:
                if self._cut:
                    _hang_up(near)
                    continue
                far = socket.create_connection(("127.0.0.1", self._port))
                self._ends += [near, far]
                for way in ((near, far, self.up), (far, near, self.down)):
                    threading.Thread(target=_carry, args=way, daemon=True).start()


def _carry(source, target, flowing):
    with suppress(OSError):
        while data := source.recv(65536):
            flowing.wait()
            target.sendall(data)
    _hang_up(target)


def _hang_up(end):
    with suppress(OSError):
        end.shutdown(socket.SHUT_RDWR)
    end.close()


class Cable:
    """Joins the robot's pty to another, which the controller finds at `link`.

    `spoil` turns each line that passes into the pieces that arrive, and is told whether it goes "up" or "down".
    """

    def __init__(self, robot_device, link):
        self.spoil = lambda way, line: [line]
        self.plug = None
        self._link, self._lock, self._rest = link, threading.RLock(), {"up": b"", "down": b""}
        self._robot = SerialPort(
            robot_device, 115200, lambda data: self._carry("up", data), lambda problem: None
        )
        self.plug_in()

    def plug_in(self):
        self.plug = PtyPort(lambda data: self._carry("down", data), self._link)

    def unplug(self):
        with self._lock:
            plug, self.plug = self.plug, None
        if plug:
            plug.close()

    def write(self, way, data):
        with self._lock:
            if port := self.plug if way == "up" else self._robot:
                port.write(data)

    def close(self):
        self.unplug()
        self._robot.close()

    def _carry(self, way, data):
        *lines, self._rest[way] = (self._rest[way] + data).split(b"\n")
        for line in lines:
            for piece in self.spoil(way, line + b"\n"):
                self.write(way, piece)
