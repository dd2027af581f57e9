"""Runs one rig's diagnosis on its own thread, behind a bounded queue, and keeps what it concludes."""

from __future__ import annotations

import logging
import queue
import threading
import time
from collections.abc import Callable

from gearwatch.diagnosis import open_pipeline
from gearwatch.errors import GearwatchError
from gearwatch.monitor.alarm import Condition
from gearwatch.monitor.alarm_board import Span
from gearwatch.monitor.troubles import TroubleKind, trouble
from gearwatch.monitor.turns import Turns
from gearwatch.rig import Rig
from gearwatch.streams import Block
from gearwatch_analysis.health.assessment import Assessment
from gearwatch_analysis.health.baseline import Baseline

log = logging.getLogger(__name__)

_BACKLOG_S = 20.0  # enough to ride out the first compilation of the models
_LOSSLESS_BACKLOG_S = 2.0
_TROUBLE_S = 30.0
_GATHER_S = 0.1  # waking for every block would cost more than most blocks do
_BLOCKS_A_TURN = 300
_TURNS = Turns()  # one for the process, like the lock that it spares
_BEHIND = (
    "The diagnosis cannot keep up and skips signal. All of it is still stored. "
    "Run fewer rigs on this machine, or lower the rates."
)


class Analyst:
    """When the diagnosis falls too far behind it skips signal, and says so. The journal still gets all of it."""

    def __init__(
        self,
        rig: Rig,
        baseline: Baseline | None,
        on_assessment: Callable[[Assessment, Span], None],
        on_baseline: Callable[[Baseline], None],
        *,
        lossless: bool,
    ) -> None:
        self.pipeline = open_pipeline(rig, baseline)
        self._rig = rig
        self._on_assessment = on_assessment
        self._on_baseline = on_baseline
        self._lossless = lossless
        self._baseline = baseline
        self._queue: queue.SimpleQueue[tuple[Block, float, float] | None] = queue.SimpleQueue()
        self._room = threading.Condition()
        self._backlog_s = 0.0
        self._waiting_blocks = 0
        self._pipeline_lock = threading.Lock()
        self._skipping = False
        self._troubles: dict[str, tuple[float, Condition]] = {}  # by kind, with the time it was last seen
        self._newest: Block | None = None
        self._session_start_s = 0.0
        self._thread = threading.Thread(target=self._run, name=f"analyse {rig.name}", daemon=True)

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        """Analyses what is still queued."""
        self._queue.put(None)
        self._thread.join()

    def offer(self, block: Block, session_start_s: float) -> None:
        """The pipeline sees a gap, and a skipped block, from the times of the next block."""
        seconds = max(block.end_s - block.start_s, 1e-3) / len(self._rig.channel)
        with self._room:
            if self._lossless:
                self._room.wait_for(lambda: self._backlog_s < _LOSSLESS_BACKLOG_S)
            else:  # skip one long stretch: a block let in whenever there is room would leave no window whole
                self._skipping = self._waiting_blocks > 0 if self._skipping else self._backlog_s >= _BACKLOG_S
            if self._skipping:
                self._note("analysis_behind", _BEHIND)
                return
            self._backlog_s += seconds
            self._waiting_blocks += 1
        self._queue.put((block, session_start_s, seconds))

    def wait_until_idle(self, timeout_s: float) -> bool:
        with self._room:
            return self._room.wait_for(lambda: self._waiting_blocks == 0, timeout_s)

    @property
    def backlog_s(self) -> float:
        return max(0.0, self._backlog_s)

    def troubles(self) -> list[Condition]:
        return [noted for seen_s, noted in list(self._troubles.values()) if time.monotonic() - seen_s < _TROUBLE_S]

    def learn(self, seconds: float, *, extend: bool) -> None:
        with self._pipeline_lock:
            self.pipeline.start_learning(seconds, extend=extend)

    def cancel_learning(self) -> None:
        with self._pipeline_lock:
            self.pipeline.cancel_learning()

    def _run(self) -> None:
        while True:
            batch = [self._queue.get()]
            if not self._lossless:
                time.sleep(_GATHER_S)
            while len(batch) < _BLOCKS_A_TURN and not self._queue.empty():
                batch.append(self._queue.get())
            with _TURNS.take():
                for item in batch:
                    if item is None:
                        self._end_session()
                        return
                    self._analyse(*item)

    def _analyse(self, block: Block, session_start_s: float, seconds: float) -> None:
        if session_start_s != self._session_start_s:
            self._end_session()
        self._newest, self._session_start_s = block, session_start_s
        self._step(block)
        with self._room:
            self._backlog_s -= seconds
            self._waiting_blocks -= 1
            self._room.notify_all()

    def _end_session(self) -> None:
        if self._newest is not None:
            self._step(None)

    def _step(self, block: Block | None) -> None:
        try:
            with self._pipeline_lock:
                assessments = self.pipeline.finish() if block is None else self.pipeline.feed(block.piece())
            for assessment in assessments:
                self._on_assessment(assessment, self._span(assessment))
            if (baseline := self.pipeline.baseline) is not None and baseline is not self._baseline:
                self._baseline = baseline
                self._on_baseline(baseline)
        except Exception as error:  # recording must go on whatever the diagnosis makes of a signal
            cause = str(error) if isinstance(error, GearwatchError | ValueError) else repr(error)
            self._note("analysis_failed", f"The diagnosis failed, and starts afresh: {cause}")
            log.debug("The diagnosis failed.", exc_info=True)
            if not isinstance(error, GearwatchError):
                with self._pipeline_lock:
                    self.pipeline = open_pipeline(self._rig, self._baseline)

    def _span(self, assessment: Assessment) -> Span:
        assert self._newest is not None
        end_ns = self._newest.end_ns + round((assessment.end_s - self._newest.end_s) * 1e9)
        return Span(end_ns, self._session_start_s + assessment.end_s, assessment.end_s - assessment.start_s)

    def _note(self, kind: TroubleKind, message: str) -> None:
        self._troubles[kind] = time.monotonic(), trouble(kind, "warning", message)
