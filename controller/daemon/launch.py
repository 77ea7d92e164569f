"""Put a daemon together with its broker and its backend."""

import gc
import logging
import sys
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from pathlib import Path

from controller.daemon.loop import Daemon
from controller.daemon.peers import Peers
from controller.daemon.reloader import Reloader
from controller.daemon.state.folder import Folder
from controller.files.config import Config
from drivers.transports.embedded_broker import embedded_broker
from sim_backend.emulator import Emulator

log = logging.getLogger(__name__)


@contextmanager
def daemon_for(
    config: Config,
    *,
    backend: str,
    pace: float,
    manual: bool = False,
    seed: int = 0,
    state_dir: Path | None = None,
    home_assistant: bool = False,
    reloader: Reloader | None = None,
    hurry: bool = False,
) -> Iterator[Daemon]:
    with ExitStack() as stack:
        folder = Folder.of(config.site.name, backend, state_dir)
        stack.enter_context(folder.locked())
        if config.broker.url is None:
            stack.enter_context(embedded_broker(config.broker))
        peers = stack.enter_context(closing(Peers(config)))
        peers.claim()
        _prepare_for_stops()
        emulator = None
        if backend == "sim":
            emulator = Emulator(
                config.site,
                config.truth,
                config.broker,
                config.links,
                pace=pace,
                seed=seed,
                rules=config.rules(pace),
            )
            config = replace(config, links=stack.enter_context(emulator).links)
        elif pace != 1:
            log.warning("--speed %g is right only for emulated devices that run at the same speed.", pace)
        if (
            backend != "sim"
            and len(config.site.robots) > 1
            and not (config.control.separation_m or config.site.area.body_m)
        ):
            log.warning(
                "Nothing keeps the robots apart. Give them a radius_m, or set separation_m under [control]."
            )
        kind = f"simulated devices at {pace:g}× speed" if backend == "sim" else "hardware"
        log.info('Serving "%s" on %s. Ctrl-C stops the robots and exits.', config.site.name, kind)
        yield Daemon(
            config,
            backend=backend,
            pace=pace,
            manual=manual,
            seed=seed,
            folder=folder,
            peers=peers,
            home_assistant=home_assistant,
            reloader=reloader,
            emulator=emulator,
            hurry=hurry,
        )


def _prepare_for_stops() -> None:
    """Get out of the way whatever would later hold up the loop, and so a stop."""
    # A thread that decodes a flood of reports gives way to the loop only this often.
    sys.setswitchinterval(0.001)
    # A full collection would walk through all that has been imported.
    gc.freeze()
