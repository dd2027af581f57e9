"""The daemon itself: its health, its metrics, and signing in."""

from __future__ import annotations

from typing import Literal

from fastapi import APIRouter, HTTPException, Request, Response
from prometheus_client import CONTENT_TYPE_LATEST
from pydantic import BaseModel, Field

from gearwatch import __version__
from gearwatch.web.access import SIGN_IN_S
from gearwatch.web.guard import is_signed_in, ticket_cookie
from gearwatch.web.requests import Body, TheDaemon

router = APIRouter(tags=["service"])


class Health(BaseModel):
    status: Literal["ok", "failing"]


class Session(BaseModel):
    token_required: bool
    signed_in: bool
    version: str


class SignIn(Body):
    token: str = Field(max_length=1000)


@router.get("/healthz", responses={503: {"model": Health}})
async def read_health(daemon: TheDaemon, response: Response) -> Health:
    """Whether the daemon itself works. A damaged gear or an absent board is an alarm, and does not count."""
    response.status_code = 200 if daemon.healthy else 503
    return Health(status="ok" if daemon.healthy else "failing")


@router.get("/metrics", response_class=Response, responses={200: {"content": {"text/plain": {}}}})
def read_metrics(daemon: TheDaemon) -> Response:
    """Counters and gauges for Prometheus."""
    return Response(daemon.metrics(), media_type=CONTENT_TYPE_LATEST)


@router.get("/api/session")
async def read_session(request: Request) -> Session:
    """Whether a token is needed, and whether this request has one."""
    access = request.app.state.access
    required = access.token is not None
    return Session(token_required=required, signed_in=is_signed_in(request, access), version=__version__)


@router.post("/api/session", status_code=204)
async def sign_in(body: SignIn, request: Request, response: Response) -> None:
    """Exchange the token for a cookie that scripts in the page cannot read."""
    access = request.app.state.access
    if not access.is_token(body.token.strip()):
        raise HTTPException(401, "That is not the token. Copy it from the daemon's GEARWATCH_TOKEN.")
    is_secure = request.headers.get("origin", "").startswith("https:")
    cookie = ticket_cookie(request)
    response.set_cookie(cookie, access.new_ticket(), SIGN_IN_S, secure=is_secure, httponly=True, samesite="strict")


@router.delete("/api/session", status_code=204)
async def sign_out(request: Request, response: Response) -> None:
    """Drop this browser's cookie."""
    response.delete_cookie(ticket_cookie(request))
