"""A broker on loopback, for sites that name none. It is a child process, since rumqttd cannot be stopped."""

import logging
import os
import socket
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from planning.errors import InputError

log = logging.getLogger(__name__)

LOOPBACK = "127.0.0.1"
START_TIMEOUT_S = 20.0
MOST_PAYLOAD_BYTES = 1 << 20


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        probe.settimeout(0.5)
        return probe.connect_ex((LOOPBACK, port)) == 0


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


@contextmanager
def embedded_broker(port: int) -> Iterator[None]:
    if is_listening(port):
        log.info("Using the broker that already listens on %s:%d.", LOOPBACK, port)
        yield
        return
    # In a session of its own, Ctrl-C does not reach it: it must live until the robots have been stopped.
    command = [sys.executable, "-P", "-m", __name__, str(port)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True) as child:
        try:
            deadline = time.monotonic() + START_TIMEOUT_S
            while not is_listening(port):
                if child.poll() is not None or time.monotonic() > deadline:
                    raise InputError(
                        f"No broker could start on port {port}. Set embedded_port under [broker]."
                    )
                time.sleep(0.02)
            log.info("The embedded broker listens on mqtt://%s:%d.", LOOPBACK, port)
            yield
        finally:
            child.kill()


def _serve(port: int) -> None:
    import signal

    from iotcore import IotCoreBroker

    # A service manager sends SIGTERM to every process of the unit at once.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    # rumqttd logs every routed packet as an error.
    logging.disable(logging.ERROR)
    broker = IotCoreBroker(listen=LOOPBACK, port=port, max_payload_size=MOST_PAYLOAD_BYTES)
    threading.Thread(target=broker.run_forever, daemon=True).start()
    sys.stdin.buffer.read()
    os._exit(0)


if __name__ == "__main__":
    _serve(int(sys.argv[1]))
