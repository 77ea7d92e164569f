"""Free ports for tests that run in parallel."""

import socket
from collections import deque

from drivers.transports import embedded_broker

_HELD = 32
_claims = deque()


def free_port():
    """A TCP port stays free until its server starts, so a parallel test may be offered the same one.

    Holding the UDP port of that number claims it among this function's callers, and leaves TCP to the server.
    """
    claim = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    while True:
        port = embedded_broker.free_port()
        try:
            claim.bind(("127.0.0.1", port))
        except OSError:
            continue
        _claims.append(claim)
        if len(_claims) > _HELD:
            _claims.popleft().close()
        return port
