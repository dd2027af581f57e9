"""The checks that every request and every WebSocket passes before it reaches a route."""

from __future__ import annotations

from starlette.datastructures import MutableHeaders
from starlette.exceptions import HTTPException
from starlette.requests import HTTPConnection
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gearwatch.web import limits
from gearwatch.web.access import HOSTS_VARIABLE, TOKEN_VARIABLE, Access

_POLICY_VIOLATION = 1008
_SAFETY_HEADERS = {
    # plotly.js styles its elements inline, and draws a heat map as a data: image.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
        "connect-src 'self'; base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Cache-Control": "no-cache",
}


def ticket_cookie(connection: HTTPConnection) -> str:
    """Browsers share cookies between the ports of a host, so each daemon's cookie is named after its port."""
    _, port = connection.scope.get("server") or ("", 0)
    return f"gearwatch_{port}"


def is_signed_in(connection: HTTPConnection, access: Access) -> bool:
    scheme, _, offered = connection.headers.get("authorization", "").partition(" ")
    return (
        access.token is None
        or (scheme.lower() == "bearer" and access.is_token(offered.strip()))
        or access.is_ticket(connection.cookies.get(ticket_cookie(connection), ""))
    )


class Guard:
    """ASGI middleware that checks Host, Origin, the token and the size, and adds the safety headers."""

    def __init__(self, app: ASGIApp, access: Access) -> None:
        self._app = app
        self._access = access

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan":
            return await self._app(scope, receive, send)
        refusal = self._refusal(HTTPConnection(scope))
        if scope["type"] == "websocket":
            if refusal is not None:
                return await send({"type": "websocket.close", "code": _POLICY_VIOLATION})
            return await self._app(scope, receive, send)
        if refusal is not None:
            response = JSONResponse({"detail": refusal.detail}, refusal.status_code, refusal.headers)
            return await response(scope, receive, _with_safety_headers(send))
        return await self._app(scope, _counting(receive, _body_limit(scope)), _with_safety_headers(send))

    def _refusal(self, connection: HTTPConnection) -> HTTPException | None:
        scope, headers = connection.scope, connection.headers
        if not self._access.knows_host(headers.get("host", "")):
            return HTTPException(
                403, f"gearwatch does not answer to this host name. Use its address, or list it in {HOSTS_VARIABLE}."
            )
        if _is_from_another_site(connection):
            return HTTPException(403, "Another web page may not use gearwatch. Open the dashboard itself.")
        if len(scope["path"]) + len(scope["query_string"]) > limits.URL_BYTES:
            return HTTPException(414, f"The URL is over the limit of {limits.URL_BYTES} bytes. Shorten it.")
        if _needs_token(scope["path"]) and not is_signed_in(connection, self._access):
            advice = f"Sign in, or send the daemon's {TOKEN_VARIABLE} as 'Authorization: Bearer TOKEN'."
            return HTTPException(401, advice, {"WWW-Authenticate": "Bearer"})
        length = headers.get("content-length", "")
        if length.isdecimal() and int(length) > _body_limit(scope):
            return _too_large(_body_limit(scope))
        return None


def _needs_token(path: str) -> bool:
    """The page's own files hold no data, and must load before anybody can sign in."""
    return not (path in ("/", "/healthz", "/api/session") or path.startswith("/static/"))


def _is_from_another_site(connection: HTTPConnection) -> bool:
    headers = connection.headers
    if (origin := headers.get("origin")) is not None:
        host = headers["host"].lower()
        return origin.lower() not in (f"http://{host}", f"https://{host}")
    # An image or a script tag sends no Origin. A link to the page itself, as in an alarm's mail, is welcome.
    return headers.get("sec-fetch-site") in ("cross-site", "same-site") and connection.scope["path"] != "/"


def _body_limit(scope: Scope) -> int:
    return limits.PHOTO_BYTES if scope["path"].endswith("/photos") else limits.BODY_BYTES


def _too_large(limit: int) -> HTTPException:
    size = f"{limit >> 20} MB" if limit >> 20 else f"{limit >> 10} kB"
    return HTTPException(413, f"The request is over the limit of {size}. Send less.")


def _counting(receive: Receive, limit: int) -> Receive:
    """A chunked body declares no length, so it is counted as it comes."""
    received = 0

    async def counted() -> Message:
        nonlocal received
        message = await receive()
        received += len(message.get("body", b""))
        if received > limit:
            raise _too_large(limit)
        return message

    return counted


def _with_safety_headers(send: Send) -> Send:
    async def safer(message: Message) -> None:
        if message["type"] == "http.response.start":
            headers = MutableHeaders(scope=message)
            for name, value in _SAFETY_HEADERS.items():
                headers.setdefault(name, value)
        await send(message)

    return safer
