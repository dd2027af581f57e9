"""The rig file's limits, alarm settings and notification targets."""

from __future__ import annotations

from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from gearwatch.rig.section import Name, NonNegative, Positive, Section, require_unique


def _plain_url(url: str) -> str:
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        raise ValueError("expected an address that begins with http:// or https://.")
    if "@" in parts.netloc or parts.query:
        raise ValueError(
            "an address with a password or a query may hold a secret, and the rig file is stored. "
            "Put it in an environment variable, and name that with url_env."
        )
    return url


def _variable(name: str) -> str:
    if not (name.isidentifier() and name.isascii()):
        raise ValueError("expected the name of an environment variable, such as GEARWATCH_WEBHOOK, not its value.")
    return name


PlainUrl = Annotated[str, AfterValidator(_plain_url)]
Variable = Annotated[str, AfterValidator(_variable)]


class LimitSection(Section):
    """A fixed limit, in the unit of its channel. With no channel named, it covers every accelerometer."""

    indicator: Literal["rms", "peak", "mean", "crest_factor", "kurtosis", "speed_hz"]
    channel: Name | None = None
    shaft: Name | None = None
    above: float | None = None
    below: float | None = None
    severity: Literal["warning", "alarm"] = "alarm"
    from_speed_hz: Positive | None = None  # slower than this, the limit is suppressed

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.above is None and self.below is None:
            raise ValueError("a limit needs above, below or both.")
        if self.above is not None and self.below is not None and self.below >= self.above:
            raise ValueError("below must be less than above, or every value would be an alarm.")
        if self.indicator == "speed_hz" and self.channel is not None:
            raise ValueError("a limit on speed_hz takes a shaft, not a channel.")
        if self.indicator != "speed_hz" and self.shaft is not None:
            raise ValueError(f"a limit on {self.indicator} takes a channel, not a shaft.")
        return self


class AlarmsSection(Section):
    on_delay_s: NonNegative = 2.0
    off_delay_s: NonNegative = 5.0
    deadband_percent: Annotated[float, Field(ge=0, le=50)] = 5.0
    pin_before_s: Annotated[float, Field(ge=0, le=3600)] = 30.0
    pin_after_s: Annotated[float, Field(ge=0, le=3600)] = 30.0
    silent_board_s: Positive = 5.0
    influx_outage_s: Positive = 30.0
    dashboard_url: PlainUrl | None = None  # the link that notifications carry


class NotifySection(Section):
    kind: Literal["webhook", "alertmanager", "apprise"]
    name: Name | None = None
    url: PlainUrl | None = None
    url_env: Variable | None = None
    token_env: Variable | None = None
    min_severity: Literal["warning", "alarm"] = "warning"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.kind == "apprise" and (self.url_env is None or self.token_env is not None):
            raise ValueError("an apprise address holds its own password. Give url_env alone.")
        if (self.url is None) == (self.url_env is None):
            raise ValueError("give url, or url_env for an address that holds a secret; one of them, not both.")
        return self

    @property
    def label(self) -> str:
        return self.name or self.kind


class MonitoringSections(Section):
    limit: list[LimitSection] = []
    alarms: AlarmsSection = AlarmsSection()
    notify: Annotated[list[NotifySection], Field(max_length=16)] = []

    @model_validator(mode="after")
    def _check_targets(self) -> Self:
        require_unique("notify", (target.label for target in self.notify))
        return self
