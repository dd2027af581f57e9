"""From the board's clock to Unix time, in two steps and without I/O.

`ClockFit` relates the board's clock to the host's monotonic one, from timed round trips. `Timeline` follows that fit
and the calendar by changing its pace, never by jumping. So a step of the host's clock cannot reorder samples, or give
two of them one time.
"""

from __future__ import annotations

from collections import deque
from typing import NamedTuple

import numpy as np

_MEMORY_S = 120.0  # a crystal's rate wanders with temperature over minutes
_BEST_ERROR_S = 2e-4  # of even the quickest round trip
_USUAL_RATE_ERROR = 1e-4  # what is believed of a crystal before it has been measured
_IMPOSSIBLE_S = 0.05
_IMPOSSIBLE_IN_A_ROW = 3

_SETTLING_S = 10.0
_MAX_SLEW = 0.05  # makes up an hour in 20 hours


class RoundTrip(NamedTuple):
    """The board read `board_s` at some moment between `sent_s` and `received_s` of the host's monotonic clock."""

    sent_s: float
    board_s: float
    received_s: float


class ClockFit:
    """A line through the round trips, by regression with weights that fall with age and with lateness."""

    def __init__(self, first: RoundTrip) -> None:
        self._trips = deque([first], maxlen=int(4 * _MEMORY_S))
        self._impossible = 0
        self._refit()

    def host_s(self, board_s: float) -> float:
        return board_s + self._offset_s + self.rate_error * (board_s - self._trips[-1].board_s)

    def board_s(self, host_s: float) -> float:
        latest_s = self._trips[-1].board_s
        return latest_s + (host_s - self.host_s(latest_s)) / (1 + self.rate_error)

    def add(self, trip: RoundTrip) -> None:
        possible = trip.sent_s - _IMPOSSIBLE_S <= self.host_s(trip.board_s) <= trip.received_s + _IMPOSSIBLE_S
        if possible or len(self._trips) < _IMPOSSIBLE_IN_A_ROW:
            self._impossible = 0
        else:
            self._impossible += 1
            if self._impossible < _IMPOSSIBLE_IN_A_ROW:
                return
            self._trips.clear()  # one clock stood still, as the host's does while it is suspended
            self._impossible = 0
        self._trips.append(trip)
        self._refit()

    def _refit(self) -> None:
        sent_s, board_s, received_s = np.array(self._trips).T
        took_s = received_s - sent_s
        # A reply queues behind samples and a question does not, so the time of sending says more than the midpoint.
        offset_s = sent_s + took_s.min() / 2 - board_s
        since_s = board_s - board_s[-1]
        weight = np.exp(-np.abs(since_s) / _MEMORY_S) / (_BEST_ERROR_S + took_s - 0.75 * took_s.min()) ** 2
        mean_since_s, mean_offset_s = np.average(since_s, weights=weight), np.average(offset_s, weights=weight)
        spread_s = since_s - mean_since_s
        covariance = np.sum(weight * spread_s * (offset_s - mean_offset_s))
        self.rate_error = float(covariance / (np.sum(weight * spread_s**2) + _USUAL_RATE_ERROR**-2))
        self._offset_s = float(mean_offset_s - self.rate_error * mean_since_s)


class _Leg(NamedTuple):
    board_s: float
    unix_ns: int
    pace: float


class Timeline:
    """Unix time for the seconds of one session: continuous, rising, and never revised once it has been given out."""

    def __init__(self, start_ns: int) -> None:
        self._legs = deque([_Leg(0.0, start_ns, 1.0)], maxlen=1000)
        self._given_s = 0.0

    def unix_ns(self, board_s: float) -> int:
        self._given_s = max(self._given_s, board_s)
        leg = next((leg for leg in reversed(self._legs) if leg.board_s <= board_s), self._legs[0])
        return leg.unix_ns + round((board_s - leg.board_s) * leg.pace * 1e9)

    def steer(self, board_s: float, true_ns: int, rate_error: float) -> float:
        """Head for a clock on which `board_s` is `true_ns`. Returns how many seconds behind it the timeline is."""
        behind_s = (true_ns - self.unix_ns(board_s)) / 1e9
        slew = min(max(rate_error + behind_s / _SETTLING_S, -_MAX_SLEW), _MAX_SLEW)
        turn_s = self._given_s
        # The slew ends by itself, or it would overshoot when the board cannot be asked for a while.
        while self._legs[-1].board_s > turn_s:
            self._legs.pop()
        turn = _Leg(turn_s, self.unix_ns(turn_s), 1 + slew)
        settled_ns = turn.unix_ns + round(_SETTLING_S * turn.pace * 1e9)
        steady_pace = 1 + min(max(rate_error, -_MAX_SLEW), _MAX_SLEW)
        self._legs += [turn, _Leg(turn_s + _SETTLING_S, settled_ns, steady_pace)]
        return behind_s
