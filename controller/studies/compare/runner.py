"""Run trials on this machine's cores, or on a Dask cluster."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, as_completed
from contextlib import contextmanager

from controller.studies.compare.experiment import Trial, run_trial
from planning.errors import InputError, JobError

Figures = dict[str, float]


def local_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def executor_for(scheduler: str | None, jobs: int | None) -> Iterator[Executor | None]:
    """None stands for this process, which is all that one job needs."""
    if scheduler:
        with _dask(scheduler) as executor:
            yield executor
    elif (jobs := jobs or local_cores()) == 1:
        yield None
    else:
        # Ctrl-C ends the workers outright, rather than with a traceback each.
        quiet = (signal.SIGINT, signal.SIG_DFL)
        pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), signal.signal, quiet)
        try:
            yield pool
        finally:
            pool.shutdown(cancel_futures=True)


def run_trials(
    trials: Sequence[Trial], executor: Executor | None, progress: Callable[[int], None] = lambda done: None
) -> list[Figures]:
    """Each trial's figures, in the order of the trials."""
    if executor is None:
        results = []
        for trial in trials:
            results.append(run_trial(trial))
            progress(len(results))
        return results
    futures = [executor.submit(run_trial, trial) for trial in trials]
    try:
        for done, future in enumerate(as_completed(futures), 1):
            future.result()
            progress(done)
    except BrokenExecutor as error:
        raise JobError("A worker process died. If memory ran out, try fewer --jobs.") from error
    finally:
        for future in futures:
            future.cancel()
    return [future.result() for future in futures]


@contextmanager
def _dask(scheduler: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError(
            "--scheduler needs the dask extra. In the checkout: pip install '.[dask]'"
        ) from error
    try:
        client = Client(scheduler, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f'No Dask scheduler answers at "{scheduler}". Write it as tcp://HOST:8786.'
        ) from error
    with client:
        yield client.get_executor(pure=False)
