"""Where batch work runs: this machine's cores, or a Dask cluster."""

from __future__ import annotations

import multiprocessing
import os
import signal
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import contextmanager

from gearwatch.errors import GearwatchError, InputError

_CONNECT_TIMEOUT_S = 10


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def open_executor(tasks: int, jobs: int | None = None, dask: str | None = None) -> Iterator[Executor]:
    """An executor for `tasks` pieces of work. A single worker runs in this process, which saves a start-up."""
    if dask is not None:
        with _cluster(dask) as remote:
            yield remote
        return
    workers = min(jobs or _cores(), tasks)
    executor: Executor
    if workers <= 1:
        executor = ThreadPoolExecutor(1)
    else:
        ignore_ctrl_c = (signal.SIGINT, signal.SIG_IGN)  # the parent alone decides when to stop
        executor = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), signal.signal, ignore_ctrl_c)
    try:
        yield executor
    finally:
        executor.shutdown(cancel_futures=True)


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--dask needs Dask. Install gearwatch with its extra: pip install '.[dask]'.") from None
    try:
        client = Client(address, timeout=_CONNECT_TIMEOUT_S)
    except ValueError as error:
        raise InputError(f"--dask {address}: {error}. Give the scheduler's address as tcp://HOST:PORT.") from None
    except OSError:
        raise GearwatchError(f"No Dask scheduler answers at {address}. Start one, or leave out --dask.") from None
    with client:
        yield client.get_executor(pure=False)
