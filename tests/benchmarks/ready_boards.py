"""Boards that play ready-made frames over ptys in real time, at almost no cost, so that only the daemon is measured.

Like a Pico, such a board never waits: frames that the host has not taken within `HELD_S` are gone.
"""

import json
import struct
import time
from collections import deque

import numpy as np

from gearwatch.link.encoding import edge_frame, reply_frame, sample_frame, status_frame
from gearwatch.link.predictor import fit_predictor
from gearwatch.streams import SampleStream
from gearwatch_firmware import wire
from gearwatch_hil.board.terminals import PtyTerminal

TICK_HZ = 10_000_000
FRAME_S = 0.08
HELD_S = 0.64
STATUS_S = 0.25
HEADER_BYTES, CRC_BYTES = 6, 4
IDLE, RUNNING, STOPPED, ENDED = 0, 1, 3, 4


def make_frames(feed, seconds):
    """For each `FRAME_S` of the feed: its frames, and how many values each stream has produced by its end."""
    produced = dict.fromkeys((stream.id for stream in feed.streams), 0)
    predictors, batches = {}, []
    for number in range(round(seconds / FRAME_S)):
        chunk, frames = feed.advance(FRAME_S), []
        start_tick, end_tick = (round(n * FRAME_S * TICK_HZ) for n in (number, number + 1))
        for stream in feed.streams:
            place = {
                "sequence": number * len(feed.streams) + stream.id,
                "stream": stream.id,
                "first_index": produced[stream.id],
            }
            if isinstance(stream, SampleStream):
                values = chunk.counts[stream.sensor.name]
                if stream.id not in predictors:
                    predictors[stream.id] = fit_predictor(values)
                due_tick = round((produced[stream.id] + len(values)) / stream.rate_hz * TICK_HZ)
                frame = sample_frame(
                    values, bits=stream.scale.bits, end_tick=due_tick, predictor=predictors[stream.id], **place
                )
            else:
                edges = chunk.edges[stream.sensor.name]
                values = np.concatenate([edges.times_s, edges.index_s])
                steps = np.concatenate([edges.steps, np.zeros(len(edges.index_s), np.int8)])
                order = np.argsort(values, kind="stable")
                ticks = np.clip(np.rint(values[order] * TICK_HZ), start_tick, end_tick)
                frame = edge_frame(ticks, steps[order], start_tick=start_tick, end_tick=end_tick, **place)
            produced[stream.id] += len(values)
            frames.append(frame)
        batches.append((frames, dict(produced)))
    return batches


class ReadyBoard:
    def __init__(self, path, streams, batches):
        self.terminal = PtyTerminal(path)
        self._streams, self._batches = streams, batches
        self._incoming, self._outgoing, self._held = bytearray(), bytearray(), deque()
        self._boot, self._state, self._made = 0, IDLE, 0
        self._started_s = self._status_s = time.monotonic()

    @property
    def signal_s(self):
        return self._made * FRAME_S

    def turn(self):
        self._incoming += self.terminal.exchange(self._outgoing, 0)
        while len(self._incoming) >= HEADER_BYTES:
            end = HEADER_BYTES + struct.unpack_from("<H", self._incoming, 3)[0]
            if len(self._incoming) < end + CRC_BYTES:
                break
            self._obey(json.loads(self._incoming[HEADER_BYTES:end]))
            del self._incoming[: end + CRC_BYTES]
        while self._state == RUNNING and time.monotonic() - self._started_s >= self.signal_s + FRAME_S:
            self._held += self._batches[self._made][0]
            self._made += 1
            self._state = RUNNING if self._made < len(self._batches) else ENDED
        while len(self._held) > len(self._streams) * HELD_S / FRAME_S:
            self._held.popleft()
        while self._held and len(self._outgoing) < 4096:
            frame = self._held.popleft()
            payload = struct.pack("<I", self._boot) + frame[HEADER_BYTES + 4 : -CRC_BYTES]
            self._outgoing += wire.framed(frame[2] & 15, payload)
        if time.monotonic() - self._status_s >= STATUS_S:
            self._send_status()

    def _tick(self):
        return round((time.monotonic() - self._started_s) * TICK_HZ)

    def _send_status(self):
        self._status_s = time.monotonic()
        made = self._made * len(self._streams)
        sent = made - len(self._held)
        produced = self._batches[self._made - 1][1] if self._made else {}
        streams = {stream.id: (produced.get(stream.id, 0), 0) for stream in self._streams}
        self._outgoing += status_frame(
            boot=self._boot, state=self._state, tick=self._tick(), oldest=sent, sent=sent, next=made, streams=streams
        )

    def _obey(self, command):
        fields = {}
        match command["command"]:
            case "identify":
                fields = {"board": "ready-made", "firmware": "none", "runtime": "none", "virtual": True}
            case "configure":
                fields = {"tick_hz": TICK_HZ, "streams": [_offer(stream) for stream in self._streams]}
            case "start" if command["boot"] != self._boot:
                self._boot, self._state, self._started_s = command["boot"], RUNNING, time.monotonic()
            case "stop":
                self._state = STOPPED
            case "clock":
                fields = {"tick": self._tick(), "boot": self._boot}
        if "id" in command:
            self._outgoing += reply_frame(command["id"], **fields)


def _offer(stream):
    if not isinstance(stream, SampleStream):
        return {"id": stream.id, "kind": "edges"}
    rate = [round(stream.rate_hz * 1000), 1000]
    return {"id": stream.id, "kind": "samples", "bits": stream.scale.bits, "locked": True, "rate": rate}
