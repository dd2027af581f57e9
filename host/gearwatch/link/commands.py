"""The host's commands, as the bytes to write. Each is safe to repeat; one with an `id` gets a reply with that id."""

from __future__ import annotations

import json
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

from gearwatch.errors import InputError
from gearwatch.link.predictor import Predictor
from gearwatch_firmware import wire


def _command(name: str, **fields: object) -> bytes:
    payload = json.dumps({"command": name, **fields}, separators=(",", ":"), ensure_ascii=False).encode()
    if len(payload) > wire.MAX_COMMAND_BYTES:
        raise InputError(
            f"The board's settings take {len(payload)} bytes, and it accepts {wire.MAX_COMMAND_BYTES}. "
            "Put fewer channels on this board."
        )
    return wire.framed(wire.COMMAND_FRAME, payload)


def identify(id: int) -> bytes:
    return _command("identify", id=id)


def configure(
    id: int,
    sources: Sequence[Mapping[str, Any]],
    *,
    frame_ms: int = 80,
    alarm_pin: int | None = None,
    alarm_timeout_ms: int = 3000,
) -> bytes:
    """Ends any acquisition, and opens each source with its driver's settings."""
    alarm = {} if alarm_pin is None else {"alarm_pin": alarm_pin, "alarm_timeout_ms": alarm_timeout_ms}
    return _command("configure", id=id, sources=list(sources), frame_ms=frame_ms, **alarm)


def start(id: int, boot: int) -> bytes:
    """`boot` names the acquisition: pick it at random from 1 to 2**32 - 1."""
    return _command("start", id=id, boot=boot)


def stop(id: int) -> bytes:
    return _command("stop", id=id)


def clock(id: int) -> bytes:
    return _command("clock", id=id)


def repl(id: int) -> bytes:
    return _command("repl", id=id)


def set_predictor(id: int, stream: int, predictor: Predictor) -> bytes:
    return _command("predictor", id=id, stream=stream, **vars(predictor))


def limit_frames(id: int, values: int) -> bytes:
    """Shorter frames take more bytes in all, but get through a noisy line."""
    return _command("limit", id=id, values=values)


def resend(sequences: Iterable[int]) -> bytes:
    wanted = islice(sequences, wire.MAX_RESENDS)
    return _command("resend", sequences=[sequence & wire.SEQUENCE_MASK for sequence in wanted])


def keep_alive(alarm: bool) -> bytes:
    return _command("keep_alive", alarm=alarm)
