"""Many recordings on an executor, in order, with no bad one costing the others."""

from __future__ import annotations

import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from functools import partial
from typing import TypeVar

from gearwatch.cli.output import progress
from gearwatch.errors import GearwatchError, InputError
from gearwatch.executors import open_executor

_AHEAD = 256  # results that may wait for a slower one before them
_Result = TypeVar("_Result")


def in_order(
    work: Callable[..., _Result], recordings: Sequence[str], jobs: int | None, dask: str | None
) -> Iterator[tuple[str, _Result | GearwatchError]]:
    """Each recording with the result of `work(recording)`, or with the error that it gave. `work` must pickle.

    On a terminal a bar shows the progress through the recordings, or through the only one.
    """
    if len(recordings) == 1 and dask is None:
        with progress(recordings[0]) as report:
            outcome = _outcome(recordings[0], partial(work, recordings[0], progress=report))
        yield outcome
        return
    with open_executor(len(recordings), jobs, dask) as executor:
        pending = deque(executor.submit(work, recording) for recording in recordings[:_AHEAD])
        for done, recording in enumerate(recordings):
            if done + _AHEAD < len(recordings):
                pending.append(executor.submit(work, recordings[done + _AHEAD]))
            with progress(recording) as report:  # gone again before the caller prints
                report(done, len(recordings))
                outcome = _outcome(recording, pending.popleft().result)
            yield outcome


def _outcome(recording: str, result: Callable[[], _Result]) -> tuple[str, _Result | GearwatchError]:
    try:
        return recording, result()
    except GearwatchError as error:
        return recording, error
    except OSError as error:
        return recording, InputError(f"Cannot read {recording}: {error.strerror or error}.")
    except (BrokenExecutor, MemoryError):
        return recording, GearwatchError(f"{recording}: a worker ran out of memory or was stopped. Try --jobs 1.")
    except Exception as error:  # a bug that one recording meets must not cost the others
        if os.environ.get("GEARWATCH_TRACEBACK"):
            raise
        advice = "Set GEARWATCH_TRACEBACK=1 and report what it prints."
        return recording, GearwatchError(f"{recording}: This is a bug: {error!r}. {advice}")


def raise_failures(failures: Sequence[GearwatchError], total: int, consequence: str = "") -> None:
    """One error that names every failure. It is the input's fault only if they all are."""
    if not failures:
        return
    kind = InputError if all(isinstance(failure, InputError) for failure in failures) else GearwatchError
    if total == 1:
        raise kind(str(failures[0]))
    causes = dict.fromkeys(str(failure) for failure in failures)
    raise kind("\n  ".join([f"{len(failures)} of {total} recordings could not be used{consequence}:", *causes]))
