"""Gets lines into the server: in requests that it accepts, and around the lines that it does not."""

from __future__ import annotations

import logging
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from gearwatch.influx.server import Server, ServerError

log = logging.getLogger(__name__)

_REQUEST_BYTES = 1 << 21
_ASIDE_BYTES = 1 << 20
_BAD_LINES, _TOO_LARGE = (400, 422), 413
_SERIES = re.compile(rb"(?:\\.|[^ ])*")


class Delivery:
    def __init__(self, server: Server, aside_path: Path, good_line: Callable[[], bytes]) -> None:
        self.written_lines = 0
        self.refused_lines = 0
        self._server, self._aside_path, self._good_line = server, aside_path, good_line
        self._request_bytes = _REQUEST_BYTES
        self._refusal = ""

    def send(self, lines: bytes, *, raw: bool) -> None:
        """Returns once each line is stored or set aside. Otherwise it raises, and all may be sent again."""
        refused, begin = [], 0
        while begin < len(lines):
            end = lines.rfind(b"\n", begin, begin + self._request_bytes) + 1 or lines.index(b"\n", begin) + 1
            request = lines[begin:end]
            try:
                self._server.write(request, raw=raw)
            except ServerError as error:
                if error.status == _TOO_LARGE and request.count(b"\n") > 1:
                    self._request_bytes = len(request) // 2
                    continue
                if error.status not in (*_BAD_LINES, _TOO_LARGE):
                    raise
                # A wrong organisation or a proxy also answers 400, to everything. Then no line is at fault.
                self._server.write(self._good_line(), raw=False)
                self._refusal = str(error)
                refused += self._find_refused([line + b"\n" for line in request.split(b"\n")[:-1]], raw)
            begin = end
        self.written_lines += lines.count(b"\n") - len(refused)
        if refused:
            self._set_aside(refused)

    def _find_refused(self, lines: list[bytes], raw: bool) -> list[bytes]:
        """Halve a refused request until its bad lines are alone. Servers count them unreliably."""
        if len(lines) == 1 or self._all_alike_and_refused(lines, raw):
            return lines
        halves = lines[: len(lines) // 2], lines[len(lines) // 2 :]
        return [line for half in halves if self._refuses(half, raw) for line in self._find_refused(half, raw)]

    def _all_alike_and_refused(self, lines: list[bytes], raw: bool) -> bool:
        """Expiry and a clash of types refuse a whole stretch of a series, which would take two requests a line."""
        probes = [lines[0], lines[-1], lines[len(lines) // 2]]
        alike = len({_SERIES.findall(line)[0] for line in probes}) == 1
        return len(lines) > 8 and alike and all(self._refuses([line], raw) for line in probes)

    def _refuses(self, lines: list[bytes], raw: bool) -> bool:
        try:
            self._server.write(b"".join(lines), raw=raw)
        except ServerError as error:
            if error.status not in _BAD_LINES:
                raise
            return True
        return False

    def _set_aside(self, lines: list[bytes]) -> None:
        """The file keeps the first megabyte as evidence. The store still has all that the lines were made from."""
        if not self.refused_lines:
            log.warning("%s Refused lines are counted, and the first are kept in %s.", self._refusal, self._aside_path)
        self.refused_lines += len(lines)
        with suppress(OSError), self._aside_path.open("ab") as file:
            text = b"".join([f"# {self._refusal}\n".encode(), *lines])
            file.write(text[: text.rfind(b"\n", 0, max(_ASIDE_BYTES - file.tell(), 0)) + 1])
