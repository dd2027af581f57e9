"""Feeds every WebSocket. Each update is computed and encoded once, however many browsers are open.

A client holds only the newest update of each kind. One that reads slowly skips updates, and one that never reads
holds up nothing but its own task.
"""

from __future__ import annotations

import asyncio
import itertools
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal, NamedTuple

from pydantic import BaseModel

from gearwatch.monitor.daemon import Daemon
from gearwatch.web.envelopes import live_waveforms
from gearwatch.web.status import Status, status_of

log = logging.getLogger(__name__)

_PERIOD_S = 1 / 16
_TICKS_PER_STATUS = 4


class Statuses(BaseModel):
    type: Literal["status"] = "status"
    rigs: list[Status]


class Window(NamedTuple):
    rig: str
    milliseconds: int


Topic = Window | None  # None is the status of all rigs


class Subscriber:
    def __init__(self, window: Window | None) -> None:
        self.topics: set[Topic] = {None, window}
        self._newest: dict[Topic, str] = {}
        self._seen: dict[Topic, str] = {}
        self._has_news = asyncio.Event()

    def offer(self, topic: Topic, text: str) -> None:
        if topic in self.topics and self._seen.get(topic) != text:
            self._newest[topic] = self._seen[topic] = text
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
        self._ticker: asyncio.Task[None] | None = None
        self._complaint = ""

    @contextmanager
    def subscription(self, window: Window | None) -> Iterator[Subscriber]:
        subscriber = Subscriber(window)
        self.subscribers.add(subscriber)
        if self._ticker is None or self._ticker.done():
            self._ticker = asyncio.create_task(self._tick())
        try:
            yield subscriber
        finally:
            self.subscribers.remove(subscriber)

    async def _tick(self) -> None:
        clock = asyncio.get_running_loop().time
        for tick in itertools.count():
            if not self.subscribers:
                return
            due_s = clock() + _PERIOD_S
            topics = {topic for subscriber in self.subscribers for topic in subscriber.topics}
            if tick % _TICKS_PER_STATUS:
                topics.discard(None)
            for topic, text in await asyncio.to_thread(self._compute, topics):
                for subscriber in self.subscribers:
                    subscriber.offer(topic, text)
            await asyncio.sleep(due_s - clock())

    def _compute(self, topics: set[Topic]) -> list[tuple[Topic, str]]:
        texts = []
        for topic in topics:
            try:
                if (message := self._message(topic)) is not None:
                    texts.append((topic, message.model_dump_json()))
            except Exception as error:  # the other topics go on, and the page shows this one as stale
                if self._complaint != repr(error):
                    log.error("A live update failed: %r", error)
                self._complaint = repr(error)
        return texts

    def _message(self, topic: Topic) -> BaseModel | None:
        if topic is None:
            return Statuses(rigs=[status_of(monitor) for monitor in self._daemon.rigs.values()])
        return live_waveforms(self._daemon.rigs[topic.rig], topic.milliseconds / 1000)
