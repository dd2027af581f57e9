"""Sends one message to a webhook, to Alertmanager or through apprise.

An address may hold a secret, so no error and no log line here ever quotes one.
"""

from __future__ import annotations

import json
import logging
import os
from typing import Any
from urllib.parse import unquote

import urllib3

from gearwatch import __version__
from gearwatch.errors import GearwatchError, InputError
from gearwatch.rig.monitoring import NotifySection

_TIMEOUT_S = 10.0
_NEVER_ACCEPTED = (400, 413, 415, 422)


class DeliveryError(GearwatchError):
    def __init__(self, message: str, *, lasting: bool = False) -> None:
        super().__init__(message)
        self.lasting = lasting  # the target objects to the message itself, so sending it again will not help


class Target:
    """Reads its secrets from the environment at once, so that a missing one stops the start and not the alarm."""

    def __init__(self, settings: NotifySection) -> None:
        self.settings = settings
        self._url = settings.url or self._secret(settings.url_env)
        self._headers = {"Content-Type": "application/json", "User-Agent": f"gearwatch/{__version__}"}
        for library in ("apprise", "urllib3"):  # both log addresses
            logging.getLogger(library).propagate = False
        if settings.kind == "apprise":
            self._apprise = self._open_apprise()
            return
        self._check_http()
        if settings.kind == "alertmanager":
            self._url = self._url.rstrip("/").removesuffix("/api/v2/alerts") + "/api/v2/alerts"

    def send(self, message: dict[str, Any]) -> None:
        if self.settings.kind != "apprise":
            self._post(message["alerts"] if self.settings.kind == "alertmanager" else message)
        elif not self._apprise.notify(message["body"], message["title"], message["type"], body_format="text"):
            raise DeliveryError(f"apprise could not deliver. Check the address in {self.settings.url_env}.")

    def _post(self, body: object) -> None:
        try:
            with urllib3.PoolManager(retries=False, timeout=_TIMEOUT_S) as pool:
                reply = pool.request(
                    "POST", self._url, body=json.dumps(body).encode(), headers=self._headers, preload_content=False
                )
                reply.close()
        except (urllib3.exceptions.HTTPError, OSError) as error:
            raise DeliveryError(
                f"it does not answer ({type(error).__name__}). Check its address, and that it is running."
            ) from None
        if not 200 <= reply.status < 300:
            remedy = "Check its token." if reply.status in (401, 403) else "Check its address and its own log."
            raise DeliveryError(f"it answered HTTP {reply.status}. {remedy}", lasting=reply.status in _NEVER_ACCEPTED)

    def _check_http(self) -> None:
        try:
            address = urllib3.util.parse_url(self._url)
        except ValueError:
            address = urllib3.util.Url()
        if address.scheme not in ("http", "https") or not address.host:
            raise self._mistake("its address must begin with http:// or https://, and name a host.")
        if address.auth:
            self._headers["Authorization"] = urllib3.make_headers(basic_auth=unquote(address.auth))["authorization"]
            self._url = address._replace(auth=None).url
        if self.settings.token_env:
            token = self._secret(self.settings.token_env)
            if not (token.isascii() and token.isprintable()):
                raise self._mistake(f"{self.settings.token_env} holds a character that no token has. Set it again.")
            self._headers["Authorization"] = f"Bearer {token}"

    def _open_apprise(self) -> Any:
        import apprise

        services = apprise.Apprise()
        if not services.add(self._url):
            raise self._mistake(
                f"apprise does not know the address in {self.settings.url_env}. See its list of services."
            )
        return services

    def _secret(self, variable: str | None) -> str:
        if not (value := os.environ.get(variable or "", "").strip()):
            raise self._mistake(f"the environment variable {variable} is not set. Set it, or remove this [[notify]].")
        return value

    def _mistake(self, problem: str) -> InputError:
        return InputError(f"Notification target '{self.settings.label}': {problem}")
