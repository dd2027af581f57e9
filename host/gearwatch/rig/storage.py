"""The rig file's [store] and [influx] tables."""

from __future__ import annotations

import re
from typing import Annotated, Literal
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field

from gearwatch.errors import InputError
from gearwatch.rig.section import Name, Section


class StoreSection(Section):
    quota_gb: Annotated[float, Field(ge=0.001, le=1e6)] = 20.0
    reserve_mb: Annotated[float, Field(ge=0, le=1e12)] | None = None  # left free, so that alarms can still be written
    indicator_days: Annotated[float, Field(gt=0, le=36_500)] = 7.0


def _server_url(url: str) -> str:
    """No message here repeats the URL, which might hold a password."""
    if re.search(r"[@?#]", url):
        raise ValueError(
            "the URL may hold no credentials and no query. Put a token in GEARWATCH_INFLUX_TOKEN, "
            "or a login in GEARWATCH_INFLUX_USER and GEARWATCH_INFLUX_PASSWORD."
        )
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable or not re.fullmatch(r"[!-~]+", url):
        raise ValueError("expected the address of the server, such as http://localhost:8086.")
    return url.rstrip("/")


def _database_name(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]{0,59}", name):
        raise ValueError("expected up to 60 letters, digits, '_' and '-', starting with a letter or a digit.")
    return name


class InfluxSection(Section):
    url: Annotated[str, AfterValidator(_server_url)]
    api: Literal["auto", "v1", "v2"] = "auto"
    database: Annotated[str, AfterValidator(_database_name)] = "gearwatch"
    org: Name | None = None
    origin: Name | None = None
    raw: Literal["all", "events", "none"] = "all"
    raw_days: Annotated[float, Field(ge=0.05, le=36_500)] = 7.0  # no InfluxDB keeps data for less than an hour
    ca_file: Annotated[str, Field(min_length=1)] | None = None


def influx_at(url: str, settings: InfluxSection | None = None) -> InfluxSection:
    """`settings`, or the defaults, for the server that the command line names."""
    try:
        url = _server_url(url)
    except ValueError as error:
        raise InputError(f"Cannot use the InfluxDB URL: {error}") from None
    return settings.model_copy(update={"url": url}) if settings else InfluxSection(url=url)


class StorageSections(Section):
    store: StoreSection = StoreSection()
    influx: InfluxSection | None = None

    def influx_settings(self, url: str | None = None) -> InfluxSection | None:
        """The [influx] table, with `url` in place of its own if one is given."""
        return self.influx if url is None else influx_at(url, self.influx)
