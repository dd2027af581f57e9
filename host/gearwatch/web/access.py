"""Who may talk to the server: the names it answers to, and the token."""

from __future__ import annotations

import hashlib
import hmac
import ipaddress
import os
import socket
import time
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from gearwatch.errors import InputError

TOKEN_VARIABLE = "GEARWATCH_TOKEN"
HOSTS_VARIABLE = "GEARWATCH_HOSTS"
MIN_TOKEN_LENGTH = 16
SIGN_IN_S = 30 * 86_400


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def is_loopback(name: str) -> bool:
    address = _address(name)
    return address.is_loopback if address else name.lower() == "localhost"


@dataclass(frozen=True)
class Access:
    token: str | None = field(default=None, repr=False)
    names: frozenset[str] = frozenset()

    @classmethod
    def for_host(cls, host: str) -> Access:
        """The rules for a server on `host`, from the environment. Refuses an open address without a token."""
        token = os.environ.get(TOKEN_VARIABLE, "").strip() or None
        recipe = 'Make one with: python -c "import secrets; print(secrets.token_urlsafe())"'
        if token is None and not is_loopback(host):
            raise InputError(
                f"Listening on '{host}' would let anybody on the network operate the rig. Leave out --host, "
                f"or put a token in the environment variable {TOKEN_VARIABLE}. {recipe}"
            )
        if token is not None and len(token) < MIN_TOKEN_LENGTH:
            raise InputError(
                f"{TOKEN_VARIABLE} has under {MIN_TOKEN_LENGTH} characters, so it can be guessed. {recipe}"
            )
        names = {name.strip() for name in os.environ.get(HOSTS_VARIABLE, "").split(",")}
        if token is not None:
            machine = socket.gethostname()
            names |= {host, machine, f"{machine}.local"}
        return cls(token, frozenset(name.lower() for name in names if name))

    def knows_host(self, header: str) -> bool:
        """Another site can point a name of its own at this machine (DNS rebinding), so only our names are served."""
        try:
            name = urlsplit(f"//{header}").hostname
        except ValueError:
            return False
        if name is None or "@" in header:
            return False
        return is_loopback(name) or name in self.names or (self.token is not None and _address(name) is not None)

    def is_token(self, offered: str) -> bool:
        return self.token is not None and _same(offered, self.token)

    def new_ticket(self) -> str:
        """What a signed-in browser keeps in place of the token. It outlives a restart, but not a change of token."""
        return self._ticket(int(time.time()) + SIGN_IN_S)

    def is_ticket(self, offered: str) -> bool:
        expiry = offered.partition(".")[0]
        if self.token is None or not (expiry.isascii() and expiry.isdigit() and len(expiry) < 12):
            return False
        return int(expiry) > time.time() and _same(offered, self._ticket(int(expiry)))

    def _ticket(self, expiry_s: int) -> str:
        signature = hmac.new(_bytes(self.token or ""), f"signed in until {expiry_s}".encode(), hashlib.sha256)
        return f"{expiry_s}.{signature.hexdigest()}"


def _bytes(text: str) -> bytes:
    return text.encode(errors="surrogatepass")


def _same(offered: str, expected: str) -> bool:
    return hmac.compare_digest(_bytes(offered), _bytes(expected))
