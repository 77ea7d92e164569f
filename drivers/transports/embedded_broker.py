"""A broker for sites that name none. It is a child process, since rumqttd cannot be stopped."""

import json
import logging
import os
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from drivers.addresses import LOOPBACK, Broker
from drivers.transports.access import login_for
from planning.errors import InputError

log = logging.getLogger(__name__)

START_TIMEOUT_S = 20.0
MOST_PAYLOAD_BYTES = 1 << 20


def is_listening(port: int, host: str = LOOPBACK) -> bool:
    with socket.socket() as probe:
        probe.settimeout(0.5)
        return probe.connect_ex((host, port)) == 0


def free_port() -> int:
    with socket.socket() as probe:
        probe.bind((LOOPBACK, 0))
        return int(probe.getsockname()[1])


@contextmanager
def embedded_broker(broker: Broker) -> Iterator[None]:
    settings = _settings(broker)
    host, port = broker.endpoint()
    if is_listening(port, host):
        log.info("Using the broker that already listens on %s:%d.", host, port)
        yield
        return
    with ExitStack() as stack:
        # rumqttd takes a login only from a file. This folder is private, and is gone once the broker is up.
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "broker.json")
            path.write_text(json.dumps(settings, ensure_ascii=False), encoding="utf-8")
            command = [sys.executable, "-P", "-m", __name__, str(path)]
            # In a session of its own, Ctrl-C does not reach it: it must live until the robots have been stopped.
            child = stack.enter_context(
                subprocess.Popen(command, stdin=subprocess.PIPE, start_new_session=True)
            )
            stack.callback(child.kill)
            _await_start(child, host, port)
        log.info("The embedded broker listens on mqtt://%s:%d.", broker.embedded_listen, port)
        log.info("It speaks MQTT 3.1.1. MQTT 5 clients, such as ChirpStack 4.7, need another under [broker].")
        if broker.embedded_listen != LOOPBACK:
            log.warning("It has no TLS and no access list: whoever learns its login can command the robots.")
        yield


def _settings(broker: Broker) -> dict[str, object]:
    connections: dict[str, object] = {
        "connection_timeout_ms": 60_000,
        "max_payload_size": MOST_PAYLOAD_BYTES,
        "max_inflight_count": 100,
        "dynamic_filters": True,
    }
    login = login_for(broker)
    if login and login.password:
        connections["auth"] = {login.username: login.password}
    elif broker.embedded_listen != LOOPBACK:
        raise InputError(
            f"The embedded broker listens on {broker.embedded_listen} only with a login. Set username and"
            " password_file under [broker], or remove embedded_listen."
        )
    router = {
        "max_connections": 10_010,
        "max_outgoing_packet_count": 200,
        "max_segment_size": 1 << 20,
        "max_segment_count": 10,
    }
    listener = {
        "name": "wattrover",
        "listen": f"{broker.embedded_listen}:{broker.embedded_port}",
        "next_connection_delay_ms": 1,
        "connections": connections,
    }
    return {"id": 0, "router": router, "v4": {"1": listener}}


def _await_start(child: subprocess.Popen[bytes], host: str, port: int) -> None:
    deadline = time.monotonic() + START_TIMEOUT_S
    while not is_listening(port, host):
        if child.poll() is not None or time.monotonic() > deadline:
            raise InputError(
                f"No broker could start on {host}:{port}. Check embedded_port and embedded_listen under [broker]."
            )
        time.sleep(0.02)


def _serve(settings_path: str) -> None:
    import signal

    from iotcore import IotCoreBroker

    # A service manager sends SIGTERM to every process of the unit at once.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    # rumqttd logs every routed packet as an error.
    logging.disable(logging.ERROR)
    try:
        broker = IotCoreBroker(config_path=settings_path)
        broker.check_ports()
    except Exception:  # Its message may quote the settings, and the parent gives the remedy.
        sys.exit(1)
    threading.Thread(target=broker.run_forever, daemon=True).start()
    sys.stdin.buffer.read()
    os._exit(0)


if __name__ == "__main__":
    _serve(sys.argv[1])
