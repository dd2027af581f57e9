"""Feeds every WebSocket. Each update is computed and encoded once, however many browsers are open.

A client holds only the newest update of each kind. One that reads slowly skips updates, and one that never reads
holds up nothing but its own task.
"""

from __future__ import annotations

import asyncio
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal, NamedTuple

from pydantic import BaseModel

from gearwatch.monitor.daemon import Daemon
from gearwatch.web.envelopes import live_end_s, live_waveforms
from gearwatch.web.status import Status, status_of

log = logging.getLogger(__name__)

_TICK_S = 0.02  # how long new signal may wait to be noticed
_WAVEFORM_S = 0.045  # the least time between two updates
_STATUS_S = 0.25


class Statuses(BaseModel):
    type: Literal["status"] = "status"
    started_ns: int  # tells a page that reconnects whether this is still the same daemon
    rigs: list[Status]


class Window(NamedTuple):
    rig: str
    milliseconds: int


Topic = Window | None  # None is the status of all rigs


class _Update(NamedTuple):
    text: str
    made_s: float
    end_s: float | None  # of the signal in it


class Subscriber:
    def __init__(self, window: Window | None) -> None:
        self.topics: set[Topic] = {None, window}
        self._newest: dict[Topic, str] = {}
        self._has_news = asyncio.Event()

    def offer(self, topic: Topic, text: str) -> None:
        if topic in self.topics:
            self._newest[topic] = text
            self._has_news.set()

    async def take(self) -> list[str]:
        await self._has_news.wait()
        self._has_news.clear()
        texts, self._newest = list(self._newest.values()), {}
        return texts


class Broadcast:
    """Works only while somebody listens."""

    def __init__(self, daemon: Daemon) -> None:
        self.subscribers: set[Subscriber] = set()
        self._daemon = daemon
        self._started_ns = time.time_ns()
        self._ticker: asyncio.Task[None] | None = None
        self._sent: dict[Topic, _Update] = {}
        self._complaint = ""

    @contextmanager
    def subscription(self, window: Window | None) -> Iterator[Subscriber]:
        subscriber = Subscriber(window)
        self.subscribers.add(subscriber)
        for topic, update in self._sent.items():
            subscriber.offer(topic, update.text)
        if self._ticker is None or self._ticker.done():
            self._ticker = asyncio.create_task(self._tick())
        try:
            yield subscriber
        finally:
            self.subscribers.remove(subscriber)
            self._sent = {topic: update for topic, update in self._sent.items() if topic in self._topics()}

    def _topics(self) -> set[Topic]:
        return {topic for subscriber in self.subscribers for topic in subscriber.topics}

    async def _tick(self) -> None:
        while self.subscribers:
            if due := [topic for topic in self._topics() if self._is_due(topic)]:
                for topic, update in (await asyncio.to_thread(self._compute, due)).items():
                    for subscriber in self.subscribers:
                        subscriber.offer(topic, update.text)
                    if topic in self._topics():
                        self._sent[topic] = update
            await asyncio.sleep(_TICK_S)

    def _is_due(self, topic: Topic) -> bool:
        last = self._sent.get(topic, _Update("", -_STATUS_S, None))
        waited_s = time.monotonic() - last.made_s
        if topic is None:
            return waited_s >= _STATUS_S
        return waited_s >= _WAVEFORM_S and live_end_s(self._daemon.rigs[topic.rig]) not in (None, last.end_s)

    def _compute(self, topics: list[Topic]) -> dict[Topic, _Update]:
        updates = {}
        for topic in topics:
            try:
                if (update := self._update(topic)) is not None:
                    updates[topic] = update
            except Exception as error:  # the other topics go on, and the page shows this one as stale
                if self._complaint != repr(error):
                    log.error("A live update failed: %r", error)
                self._complaint = repr(error)
        return updates

    def _update(self, topic: Topic) -> _Update | None:
        now_s = time.monotonic()
        if topic is None:
            statuses = [status_of(monitor) for monitor in self._daemon.rigs.values()]
            return _Update(Statuses(started_ns=self._started_ns, rigs=statuses).model_dump_json(), now_s, None)
        monitor = self._daemon.rigs[topic.rig]
        end_s, waveforms = live_end_s(monitor), live_waveforms(monitor, topic.milliseconds / 1000)
        return _Update(waveforms.model_dump_json(), now_s, end_s) if waveforms else None
