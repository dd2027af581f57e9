"""Many recordings on an executor, in order, with no bad one costing the others."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future
from typing import TypeVar

from gearwatch.errors import GearwatchError, InputError

_AHEAD = 256  # results that may wait for a slower one before them
_Result = TypeVar("_Result")


def in_order(
    work: Callable[[str], _Result], recordings: Sequence[str], executor: Executor
) -> Iterator[tuple[str, _Result | GearwatchError]]:
    """Each recording with its result, or with the error that it gave. For other processes, `work` must pickle."""
    pending: deque[tuple[str, Future[_Result]]] = deque()
    for recording in recordings:
        pending.append((recording, executor.submit(work, recording)))
        if len(pending) > _AHEAD:
            yield _outcome(*pending.popleft())
    while pending:
        yield _outcome(*pending.popleft())


def _outcome(recording: str, future: Future[_Result]) -> tuple[str, _Result | GearwatchError]:
    try:
        return recording, future.result()
    except GearwatchError as error:
        return recording, error
    except OSError as error:
        return recording, InputError(f"Cannot read {recording}: {error.strerror or error}.")
    except (BrokenExecutor, MemoryError):
        return recording, GearwatchError(f"{recording}: a worker ran out of memory or was stopped. Try --jobs 1.")


def raise_failures(failures: Sequence[GearwatchError], total: int, consequence: str = "") -> None:
    """One error that names every failure. It is the input's fault only if they all are."""
    if not failures:
        return
    kind = InputError if all(isinstance(failure, InputError) for failure in failures) else GearwatchError
    if total == 1:
        raise kind(str(failures[0]))
    causes = dict.fromkeys(str(failure) for failure in failures)
    raise kind("\n  ".join([f"{len(failures)} of {total} recordings could not be used{consequence}:", *causes]))
