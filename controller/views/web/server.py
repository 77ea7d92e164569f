"""Serves the dashboard on a thread beside the daemon."""

import errno
import logging
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import uvicorn

from controller.core.status import Status
from controller.daemon.loop import Daemon
from controller.views.web.api import create_app
from controller.views.web.frames import Frames
from controller.views.web.guard import Access, Guard
from planning.errors import InputError

log = logging.getLogger(__name__)

USUAL_PORT = 8080


@dataclass(frozen=True)
class Dashboard:
    """Give `watch` to the daemon's loop."""

    url: str
    watch: Callable[[Status], None]


def _listen(host: str, port: int | None) -> socket.socket:
    """With no port named, the usual one, or any if that is taken."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, USUAL_PORT if port is None else port), family=family)
    except OSError as error:
        if port is None and error.errno == errno.EADDRINUSE:
            return _listen(host, 0)
        cause = (
            "the port is taken"
            if error.errno == errno.EADDRINUSE
            else "the address is not this machine's, or this user may not use the port"
        )
        raise InputError(
            f"The dashboard cannot listen on {host}:{port or USUAL_PORT}: {cause}. Change --http-port or --http-host."
        ) from error


@contextmanager
def dashboard(daemon: Daemon, access: Access, port: int | None) -> Iterator[Dashboard]:
    frames = Frames(daemon)
    app = Guard(create_app(daemon, frames), access)
    settings = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        lifespan="off",
        ws="none",
        proxy_headers=False,
        timeout_graceful_shutdown=1,
    )
    server = uvicorn.Server(settings)
    # Malformed requests are no news, and must not fill the log.
    logging.getLogger("uvicorn.error").setLevel(logging.ERROR)
    with _listen(access.host, port) as listener:
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(access.host, access.host)
        url = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}/"
        thread = threading.Thread(target=server.run, args=([listener],), name="web", daemon=True)
        thread.start()
        log.info("The dashboard is at %s", url)
        try:
            yield Dashboard(url, frames.take)
        finally:
            server.should_exit = True
            thread.join(3)
