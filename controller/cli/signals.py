"""How a command that keeps going is asked to end."""

import os
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def stop_signals(reload: Callable[[], None] | None = None) -> Iterator[Callable[[], bool]]:
    """Turn Ctrl-C, SIGTERM and a closed terminal into a question that a loop can ask. Other SIGHUPs `reload`."""
    caught: list[int] = []
    terminals = [descriptor for descriptor in range(3) if os.isatty(descriptor)]

    def hear(number: int, frame: object) -> None:
        # Under nohup, a closed terminal is not meant to end the process.
        is_hangup, is_ignored = (
            number not in (signal.SIGINT, signal.SIGTERM),
            before[number] is signal.SIG_IGN,
        )
        if is_hangup and reload and (is_ignored or all(map(os.isatty, terminals))):
            reload()
        elif not (is_hangup and is_ignored):
            caught.append(number)

    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    before = {number: signal.getsignal(number) for number in numbers}
    for number in numbers:
        signal.signal(number, hear)
    try:
        yield lambda: bool(caught)
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
