"""Talks to one InfluxDB of any version. Every failure is a `ServerError` whose text holds no secret."""

from __future__ import annotations

import json
import logging
import os
import re
from base64 import b64encode
from contextlib import suppress
from pathlib import Path
from typing import Any

import urllib3
from urllib3.exceptions import HTTPError, InvalidHeader

from gearwatch.errors import GearwatchError, InputError
from gearwatch.rig.storage import InfluxSection

log = logging.getLogger(__name__)

TOKEN, USER, PASSWORD = "GEARWATCH_INFLUX_TOKEN", "GEARWATCH_INFLUX_USER", "GEARWATCH_INFLUX_PASSWORD"
RAW_POLICY = "raw"

_CONNECT_MS, _ANSWER_MS, _SELECT_MS = 5_000, 20_000, 120_000
_LONGEST_RETRY_AFTER_S = 600
_LOGIN_REMEDY = f"Set {TOKEN}, or {USER} and {PASSWORD}, to an account that may use the database."


class ServerError(GearwatchError):
    def __init__(self, message: str, status: int = 0, retry_after_s: float = 0.0) -> None:
        super().__init__(message)
        self.status = status  # 0 if there was no reply
        self.retry_after_s = retry_after_s

    @property
    def passing(self) -> bool:
        """Whether waiting may be all that it takes."""
        return self.status in (0, 408, 429) or self.status >= 500


def _is_not_a_quoted_reply(record: logging.LogRecord) -> bool:
    """influxdb-client writes error replies to the root logger as they came, and one may repeat the token."""
    return not str(record.msg).startswith("Cannot parse error response")


class Server:
    """For one thread. `raw` chooses the place for the signal, which has its own retention."""

    def __init__(self, settings: InfluxSection) -> None:
        from influxdb_client import InfluxDBClient  # slow to import, and most commands never need it

        logging.getLogger().addFilter(_is_not_a_quoted_reply)
        self.settings = settings
        self._v2: bool | None = None
        token, user, password = (os.environ.get(name, "") for name in (TOKEN, USER, PASSWORD))
        token = token.strip()
        if not re.fullmatch(r"[ -~]*", token):
            raise InputError(f"{TOKEN} holds a character that no token has. Copy the token again.")
        if settings.ca_file and not Path(settings.ca_file).is_file():
            raise InputError(f"influx.ca_file: there is no file {settings.ca_file}. Give its full path.")
        login = f"{user}:{password}" if user and not token else ""
        self._secrets = [secret for secret in (token, b64encode(login.encode()).decode(), password) if secret]
        self._client = InfluxDBClient(
            settings.url, login or token, auth_basic=bool(login), ssl_ca_cert=settings.ca_file
        )

    def close(self) -> None:
        self._client.close()

    @property
    def v2(self) -> bool:
        """Left to choose, only a server that says it is 1.x is given the 1.x endpoint."""
        if self.settings.api != "auto":
            return self.settings.api == "v2"
        if self._v2 is None:
            self._v2 = not re.match(r"v?1\.", self._request("GET", "/ping").headers.get("X-Influxdb-Version", ""))
        return self._v2

    def prepare(self) -> None:
        """Create what is missing. An account that may only write finds out from its writes whether that matters."""
        self._v2 = None  # the server may have been upgraded while it was away
        steps = [self._create_buckets] if self.v2 else [self._create_database, self._create_policy]
        for step in steps:
            try:
                step()
            except ServerError as error:
                if not error.status or error.retry_after_s:
                    raise
                log.debug("%s", error)

    def write(self, lines: bytes, *, raw: bool) -> None:
        if self.v2:
            path, query = "/api/v2/write", {"bucket": self._bucket(raw), "org": self.settings.org, "precision": "ns"}
        else:  # nanoseconds are the default, and the only precision that every version reads alike
            path, query = "/write", {"db": self.settings.database, "rp": RAW_POLICY if raw else None}
        status = self._request("POST", path, query, lines).status
        if status != 204:  # some other web server, or a login page: it stored nothing
            raise self._error(f"answered a write with {status}, not 204. Check that it is InfluxDB.", status)

    def select(self, fields: str, measurement: str, clauses: str, *, raw: bool, **parameters: Any) -> list[Any]:
        """The series that an InfluxQL query gives. Users' text goes in `parameters`, never in the query."""
        source = f'"{RAW_POLICY}"."{measurement}"' if raw and not self.v2 else f'"{measurement}"'
        return self.query(f"SELECT {fields} FROM {source} {clauses}", raw=raw, **parameters)

    def query(self, statement: str, *, raw: bool = False, method: str = "GET", **parameters: Any) -> list[Any]:
        query = {
            "db": self._bucket(raw) if self.v2 else self.settings.database,
            "q": statement,
            "params": json.dumps(parameters) if parameters else None,
            "epoch": "ns",
            "chunked": "true",  # or a server with a row limit would cut the answer short
        }
        chunks = self._request(method, "/query", query).data.splitlines()
        try:
            results = [result for chunk in map(json.loads, chunks) for result in chunk.get("results", [chunk])]
            errors = [str(result["error"]) for result in results if "error" in result]
        except (ValueError, AttributeError, TypeError):
            raise self._error("did not answer a query in JSON. Check that it is InfluxDB.", 200) from None
        if errors:
            raise self._error(f"refused a query: {self._quote(errors[0])}. Check [influx] database.", 200)
        return [series for result in results for series in result.get("series", [])]

    def _bucket(self, raw: bool) -> str:
        return self.settings.database + ("_raw" if raw else "")

    def _create_database(self) -> None:
        self.query(f'CREATE DATABASE "{self.settings.database}"', method="POST")

    def _create_policy(self) -> None:
        # One that exists is left as it is: shortening it would delete other rigs' signal.
        duration = f"{round(self.settings.raw_days * 86_400)}s"
        policy = f'"{RAW_POLICY}" ON "{self.settings.database}" DURATION {duration} REPLICATION 1'
        self.query(f"CREATE RETENTION POLICY {policy}", method="POST")

    def _create_buckets(self) -> None:
        try:
            (organisation,) = json.loads(self._request("GET", "/api/v2/orgs", {"org": self.settings.org}).data)["orgs"]
            owner = organisation["id"]
        except (ValueError, LookupError, TypeError):
            return
        expiry = [{"type": "expire", "everySeconds": round(self.settings.raw_days * 86_400)}]
        for raw in (False, True):
            with suppress(ServerError):  # above all, that it exists
                bucket = {"orgID": owner, "name": self._bucket(raw), "retentionRules": expiry if raw else []}
                self._request("POST", "/api/v2/buckets", body=bucket)

    def _request(self, method: str, path: str, query: dict[str, Any] | None = None, body: Any = None) -> Any:
        from influxdb_client.rest import ApiException

        content_type = "application/json" if isinstance(body, dict) else "text/plain; charset=utf-8"
        try:
            reply = self._client.api_client.call_api(
                path,
                method,
                query_params=[(key, value) for key, value in (query or {}).items() if value is not None],
                header_params={"Content-Type": content_type, "Accept": "application/json"},
                body=b"" if body is None and method == "POST" else body,
                _preload_content=False,
                _request_timeout=(_CONNECT_MS, _SELECT_MS if (method, path) == ("GET", "/query") else _ANSWER_MS),
                _return_http_data_only=True,
            )
            reply.read(cache_content=True)
        except ApiException as error:
            raise self._refusal(error) from None
        except (HTTPError, OSError) as error:
            reason = getattr(error.__cause__, "strerror", None) or self._quote(str(error))
            raise self._error(f"cannot be reached: {reason}. Check that it is running.") from None
        return reply

    def _refusal(self, error: Any) -> ServerError:
        if not error.status:
            return self._error(f"failed TLS: {self._quote(error.reason)}. Check the URL and [influx] ca_file.")
        said = (error.body or b"").decode(errors="replace")
        with suppress(ValueError, AttributeError):
            said = str(json.loads(said).get("error") or json.loads(said).get("message") or said)
        retry_after_s = 0.0
        with suppress(InvalidHeader, ValueError, OverflowError):
            retry_after_s = urllib3.Retry().parse_retry_after(error.headers.get("Retry-After", "0"))
        if error.status in (401, 403):
            remedy = _LOGIN_REMEDY
        elif error.status == 404:
            remedy = "Check [influx] url, api, org and database, or create what is missing."
        else:
            remedy = "Give the address that it redirects to." if error.status < 400 else "See the server's log."
        message = f"answered {error.status} ({self._quote(said or error.reason or '')}). {remedy}"
        return self._error(message, error.status, min(retry_after_s, _LONGEST_RETRY_AFTER_S))

    def _error(self, message: str, status: int = 0, retry_after_s: float = 0.0) -> ServerError:
        return ServerError(f"InfluxDB at {self.settings.url} {message}", status, retry_after_s)

    def _quote(self, text: str) -> str:
        """What a server said, as one short line. A proxy's error page may repeat the request's headers."""
        for secret in self._secrets:
            text = text.replace(secret, "***")
        return re.sub(r"[\s\x00-\x1f]+", " ", text).strip()[:300]
