"""The main loop, and what it does for each of the host's commands."""

import gc
import json
import sys

from gearwatch_firmware import wire
from gearwatch_firmware.acquisition import Acquisition
from gearwatch_firmware.alarm import AlarmPin
from gearwatch_firmware.clock import MILLISECONDS_MASK, elapsed_ms
from gearwatch_firmware.coder import KERNEL, Coder, Predictor
from gearwatch_firmware.platform import Platform
from gearwatch_firmware.receiver import Receiver
from gearwatch_firmware.sender import Sender
from gearwatch_firmware.sources import Source

_HEARTBEAT_MS = 250
_FAREWELL_MS = 200


def _integer(command: dict, key: str, low: int, high: int) -> int:
    value = command[key]
    if not isinstance(value, int) or not low <= value <= high:
        raise ValueError(f"{key} must be a whole number from {low} to {high}.")
    return value


def _explain(error: Exception) -> str:
    if isinstance(error, MemoryError):
        return "The board is out of memory. Use fewer channels or lower rates."
    if isinstance(error, KeyError):
        return f"The setting {error.args[0]} is missing."
    return str(error) or repr(error)


class Board:
    def __init__(self, platform: Platform) -> None:
        self.leaving = False  # the host has asked for the REPL
        self._platform = platform
        self._coder = Coder()
        self._receiver = Receiver(platform.port)
        self._sender = Sender(platform.port, self._status)
        self._acquisition: Acquisition | None = None
        self._alarm: AlarmPin | None = None
        self._now_ms = self._heartbeat_ms = platform.milliseconds() & MILLISECONDS_MASK
        if sys.implementation.name == "micropython":
            gc.threshold(-1)  # type: ignore[attr-defined, unused-ignore]  # set by the package, while it loads

    def run(self) -> None:
        """Serve the host until it asks for the REPL. However this ends, the sources stop and the alarm pin drops."""
        try:
            while not self.leaving:
                if not self.step():
                    self._platform.idle()
            asked_ms = self._now_ms
            while self._sender.has_replies and elapsed_ms(asked_ms, self._platform.milliseconds()) < _FAREWELL_MS:
                self._sender.step()
        finally:
            self._unconfigure()

    def step(self) -> bool:
        """One turn of the loop, which never waits. Returns whether there was anything to do."""
        self._platform.feed_watchdog()
        now_ms = self._now_ms = self._platform.milliseconds() & MILLISECONDS_MASK
        command = self._receiver.poll(now_ms)
        if command is not None:
            self._obey(command)
        busy = command is not None

        acquisition = self._acquisition
        if acquisition is not None:
            state = acquisition.state
            busy |= acquisition.step(now_ms)
            if acquisition.state != state:
                self._sender.status_due = True
        if elapsed_ms(self._heartbeat_ms, now_ms) >= _HEARTBEAT_MS:
            self._heartbeat_ms = now_ms
            self._sender.status_due = True
            self._platform.clock.now()  # sees every wrap of its counter, even while the port is stalled
        if self._alarm is not None:
            self._alarm.check(now_ms)
        return self._sender.step() or busy

    def stop(self) -> None:
        """End the acquisition. Further steps frame and send what the sources still hold."""
        if self._acquisition is not None:
            self._acquisition.stop()
        self._sender.status_due = True

    def _status(self) -> bytes:
        acquisition, tick = self._acquisition, self._platform.clock.now()
        if acquisition is None:
            payload = wire.status_payload(0, wire.IDLE, tick, (0, 0, 0), [])
        else:
            backlog = acquisition.backlog
            sequences = backlog.oldest, backlog.sent, backlog.next
            payload = wire.status_payload(acquisition.boot, acquisition.state, tick, sequences, acquisition.counts())
        return wire.framed(wire.STATUS_FRAME, payload)

    def _obey(self, command: dict) -> None:
        try:
            action = getattr(self, f"_on_{command['command']}", None)
            if action is None:
                raise ValueError(f"Firmware {wire.FIRMWARE_VERSION} has no such command. Run gearwatch flash.")
            reply = action(command) or {}
        except Exception as error:  # whatever a command or a driver does wrong, the loop must go on
            reply = {"error": _explain(error)}
        if isinstance(command.get("id"), int):
            reply["id"] = command["id"]
            self._sender.reply(wire.framed(wire.REPLY_FRAME, json.dumps(reply).encode()))

    def _configured(self) -> Acquisition:
        if self._acquisition is None:
            raise ValueError("The board is not configured.")
        return self._acquisition

    def _unconfigure(self) -> None:
        acquisition, self._acquisition = self._acquisition, None
        self._sender.use(None)
        if self._alarm is not None:
            self._alarm.drop()
            self._alarm = None
        if acquisition is not None:
            acquisition.close()

    def _on_identify(self, command: dict) -> dict:
        acquisition = self._acquisition
        reply = {
            "protocol": wire.PROTOCOL_VERSION,
            "firmware": wire.FIRMWARE_VERSION,
            "runtime": sys.implementation.name,
            "coder": KERNEL,
            "tick_hz": self._platform.clock.tick_hz,
            "boot": acquisition.boot if acquisition else 0,
            "state": acquisition.state if acquisition else wire.IDLE,
            "fault": acquisition.fault if acquisition else None,
            "streams": [stream.spec.describe() for stream in acquisition.streams] if acquisition else [],
        }
        reply.update(self._platform.identity)
        return reply

    def _on_configure(self, command: dict) -> dict:
        frame_ms = _integer(command, "frame_ms", 1, 1000)
        self._unconfigure()
        gc.collect()
        self._sender.status_due = True
        sources: list[Source] = []
        try:
            if command.get("alarm_pin") is not None:
                timeout_ms = _integer(command, "alarm_timeout_ms", 1, 3_600_000)
                self._alarm = AlarmPin(self._platform.output_pin(command["alarm_pin"]), timeout_ms)
            for settings in command["sources"]:
                self._platform.feed_watchdog()
                sources.append(self._platform.open_source(settings))
            acquisition = Acquisition(self._platform, self._coder, sources, frame_ms)
        except Exception:
            self._alarm = None
            for source in sources:
                source.close()
            raise
        self._acquisition = acquisition
        self._sender.use(acquisition.backlog)
        return {
            "tick_hz": self._platform.clock.tick_hz,
            "resend_bytes": acquisition.backlog.capacity_bytes,
            "sources": [source.info for source in sources],
            "streams": [stream.spec.describe() for stream in acquisition.streams],
        }

    def _on_start(self, command: dict) -> None:
        acquisition = self._configured()
        boot = _integer(command, "boot", 1, 0xFFFFFFFF)
        if boot != acquisition.boot:  # otherwise the host missed our reply and is asking again
            self._sender.use(acquisition.backlog)
            self._sender.status_due = True
            acquisition.start(boot)
        elif acquisition.fault:
            raise ValueError(acquisition.fault)

    def _on_stop(self, command: dict) -> None:
        self.stop()

    def _on_clock(self, command: dict) -> dict:
        return {"tick": self._platform.clock.now(), "boot": self._acquisition.boot if self._acquisition else 0}

    def _on_predictor(self, command: dict) -> None:
        stream = self._configured().stream(command["stream"])
        stream.predictor = Predictor(command["coefficients"], command["shift"], command["bias"], command["context"])

    def _on_limit(self, command: dict) -> None:
        values = _integer(command, "values", wire.MIN_FRAME_LIMIT, wire.MAX_FRAME_VALUES)
        for stream in self._configured().streams:
            stream.buffer.limit(values)

    def _on_resend(self, command: dict) -> None:
        self._sender.resend(command["sequences"])

    def _on_keep_alive(self, command: dict) -> None:
        if self._alarm is not None:
            self._alarm.keep_alive(bool(command["alarm"]), self._now_ms)

    def _on_repl(self, command: dict) -> None:
        self._unconfigure()
        self.leaving = True
