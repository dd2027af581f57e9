"""Running the points of a sweep, here or on an executor."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, as_completed
from typing import TypeVar

Progress = Callable[[float, float], None]  # called with how many are done, and of how many

_Task = TypeVar("_Task")
_Result = TypeVar("_Result")


def run_batch(
    work: Callable[[_Task], _Result], tasks: Sequence[_Task], executor: Executor | None, progress: Progress | None
) -> list[_Result]:
    """The results in the order of `tasks`. For other processes, `work` and the tasks must pickle."""
    report = progress or (lambda done, total: None)
    report(0, len(tasks))
    if executor is None:
        results = []
        for task in tasks:
            results.append(work(task))
            report(len(results), len(tasks))
        return results
    futures = [executor.submit(work, task) for task in tasks]
    try:
        for done, future in enumerate(as_completed(futures), 1):
            future.result()  # the first failure ends the sweep
            report(done, len(tasks))
    except BaseException:
        for future in futures:
            future.cancel()
        raise
    return [future.result() for future in futures]
