"""Planning in a process of its own, so that it can neither delay a stop nor take the daemon down."""

import multiprocessing
import os
import queue
import signal
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess

from controller.core.effects import StartPlanning
from controller.core.events import PlanFinished
from controller.core.planning_job import answer

NICENESS = 10


class PlanningWorker:
    """`deliver` runs on the worker's own thread. A job that a newer one overtakes gets no answer."""

    def __init__(self, deliver: Callable[[PlanFinished], None], timeout_s: float) -> None:
        self._deliver = deliver
        self.timeout_s = timeout_s
        self._jobs: queue.SimpleQueue[StartPlanning | None] = queue.SimpleQueue()
        self._process, self._pipe = _spawn()
        self._thread = threading.Thread(target=self._serve, name="planning", daemon=True)
        self._thread.start()

    def submit(self, job: StartPlanning) -> None:
        self._jobs.put(job)

    def close(self) -> None:
        self._jobs.put(None)
        self._thread.join()

    def _serve(self) -> None:
        while job := self._jobs.get():
            if self._jobs.empty() and (finished := self._attempt(job)):
                self._deliver(finished)
        self._end_process()

    def _attempt(self, job: StartPlanning) -> PlanFinished | None:
        if not self._process.is_alive():
            self._pipe.close()
            self._process, self._pipe = _spawn()
        deadline = time.monotonic() + self.timeout_s
        try:
            self._pipe.send(job)
            while self._jobs.empty() and time.monotonic() < deadline:
                if self._pipe.poll(0.05):
                    finished: PlanFinished = self._pipe.recv()
                    return finished
            error = f"it gave no plan within {self.timeout_s:g} s."
        except (EOFError, OSError):
            error = "its process crashed."
        self._end_process()
        return PlanFinished(job.ticket, None, error) if self._jobs.empty() else None

    def _end_process(self) -> None:
        self._process.kill()
        self._process.join()


def _spawn() -> tuple[BaseProcess, Connection]:
    context = multiprocessing.get_context("spawn")
    near, far = context.Pipe()
    process = context.Process(target=_work, args=(far,), name="wattrover planner", daemon=True)
    process.start()
    far.close()
    if hasattr(os, "setpriority") and process.pid:
        # From here, so that the worker's imports give way to the daemon too.
        with suppress(OSError):
            os.setpriority(os.PRIO_PROCESS, process.pid, os.nice(0) + NICENESS)
    return process, near


def _end_with_the_daemon() -> None:
    """After `kill -9` nobody else would end a planner that hangs."""
    if daemon := multiprocessing.parent_process():
        daemon.join()
        os._exit(1)


def _work(pipe: Connection) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_the_daemon, daemon=True).start()
    try:
        while True:
            pipe.send(answer(pipe.recv()))
    except (EOFError, OSError):
        return
