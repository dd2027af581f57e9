"""A measured number that knows what it is, so that a failure can show it beside its limit."""

from __future__ import annotations

from typing import Self


class Measurement(float):
    """A float in every way. `assert measurement < 2` works; the `assert_` methods also put the limit in the report.

    Limits are inclusive, and NaN meets none.
    """

    name: str
    unit: str | None
    limits: list[str]

    def __new__(cls, value: float, name: str = "value", unit: str | None = None) -> Self:
        measurement = super().__new__(cls, value)
        measurement.name, measurement.unit, measurement.limits = name, unit, []
        return measurement

    def __repr__(self) -> str:
        return f"<{self.name} = {self._amount(self)}>"

    def __str__(self) -> str:
        return self._amount(self)

    def assert_below(self, limit: float) -> None:
        __tracebackhide__ = True
        self._check(self <= limit, f"at most {self._amount(limit)}")

    def assert_above(self, limit: float) -> None:
        __tracebackhide__ = True
        self._check(self >= limit, f"at least {self._amount(limit)}")

    def assert_between(self, low: float, high: float) -> None:
        __tracebackhide__ = True
        self._check(low <= self <= high, f"from {low:.6g} to {self._amount(high)}")

    def assert_near(self, expected: float, *, percent: float) -> None:
        __tracebackhide__ = True
        near = abs(self - expected) <= abs(expected) * percent / 100
        self._check(near, f"within {percent:g} % of {self._amount(expected)}")

    def _check(self, holds: bool, limit: str) -> None:
        __tracebackhide__ = True
        self.limits.append(limit)
        if not holds:
            raise AssertionError(f"{self.name} is {self}, and must be {limit}.")

    def _amount(self, value: float) -> str:
        return f"{float(value):.6g}" + (f" {self.unit}" if self.unit else "")
