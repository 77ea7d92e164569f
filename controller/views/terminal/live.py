"""A live view of a running daemon. Where standard output is no terminal, it prints the status now and then."""

import logging
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from functools import lru_cache

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.panel import Panel
from rich.text import Text

from controller.core.status import Status
from controller.daemon.loop import Daemon
from controller.views.terminal.site_map import LEGEND, SiteMap
from controller.views.terminal.summary import status_lines
from planning.common.values import Floats
from planning.common.wording import duration
from planning.site import Site

PLAIN_EVERY_S = 2.0


@dataclass(frozen=True, eq=False)
class _Frame:
    now_s: float
    status: Status
    energy_j: Floats
    low_j: Floats
    site: Site


class _View:
    """The control loop only leaves a frame here. A slow terminal then delays the drawing, not a heartbeat."""

    def __init__(self, daemon: Daemon, footer: str, console: Console) -> None:
        self._daemon = daemon
        self._footer = footer
        self._console = console
        self._frame: _Frame | None = None
        self._map = lru_cache(1)(SiteMap)

    def watch(self, status: Status) -> None:
        now_s, network = self._daemon.now_s, self._daemon.controller.core.network
        self._frame = _Frame(now_s, status, network.estimator.energy_j(now_s), network.low_j, network.site)

    def lines(self) -> list[str]:
        if (frame := self._frame) is None:
            return []
        document = {"online": True, "backend": self._daemon.backend, **asdict(frame.status)}
        first, *rest = status_lines(self._daemon.config.site.name, document)
        return [f"{first}, after {duration(frame.now_s)}", *rest]

    def picture(self) -> RenderableType:
        if (frame := self._frame) is None:
            return ""
        below = Text("\n".join([*self.lines(), self._footer]))
        width, height = self._console.size
        rows = height - 4 - max(len(below.wrap(self._console, width)), 8)
        capacity_j = frame.site.sensors.capacity_j
        site_map = self._map(frame.site, max(width - 4, 10), max(rows, 5))
        drawn = site_map.draw(
            frame.energy_j / capacity_j,
            frame.low_j / capacity_j,
            frame.status.robots,
            frame.status.obstacles,
        )
        return Group(Panel(drawn, expand=False), Text(LEGEND, style="dim"), below)


@contextmanager
def live_view(daemon: Daemon, footer: str) -> Iterator[Callable[[Status], None]]:
    console = Console()
    view = _View(daemon, footer, console)
    with _redrawing(view, console) if console.is_terminal else _printing(view, footer):
        yield view.watch


@contextmanager
def _redrawing(view: _View, console: Console) -> Iterator[None]:
    handlers = [handler for handler in logging.root.handlers if isinstance(handler, logging.StreamHandler)]
    try:
        with Live(console=console, get_renderable=view.picture, refresh_per_second=5):
            # Live has replaced standard error with a stream that prints above the picture.
            for handler in handlers:
                handler.setStream(sys.stderr)
            yield
    finally:
        for handler in handlers:
            handler.setStream(sys.stderr)


@contextmanager
def _printing(view: _View, footer: str) -> Iterator[None]:
    done = threading.Event()

    def keep_printing() -> None:
        print(footer, flush=True)
        while True:
            last = done.wait(PLAIN_EVERY_S)
            print("", *view.lines(), sep="\n", flush=True)
            if last:
                return

    printer = threading.Thread(target=keep_printing, daemon=True)
    printer.start()
    try:
        yield
    finally:
        done.set()
        printer.join(1.0)
