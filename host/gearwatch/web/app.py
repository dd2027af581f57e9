"""The web application: the routes, the page's files, and errors as sentences."""

from __future__ import annotations

import asyncio
import mimetypes
from collections.abc import Callable
from importlib.resources import files
from pathlib import Path

from fastapi import FastAPI, Request, Security
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from fastapi.security import HTTPBearer
from fastapi.staticfiles import StaticFiles
from pydantic import BaseModel, Field

from gearwatch import __version__
from gearwatch.errors import GearwatchError, InputError
from gearwatch.monitor.alarm_board import UnknownAlarmError
from gearwatch.monitor.daemon import Daemon
from gearwatch.store.database import NotFoundError
from gearwatch.web.access import Access
from gearwatch.web.broadcast import Broadcast
from gearwatch.web.guard import Guard
from gearwatch.web.routes import alarms, controls, diagnosis, history, live, models, runs, service
from gearwatch_analysis.errors import AnalysisError

_STATIC = Path(__file__).parent / "static"

_HEAVY_AT_ONCE = 2
_STATUS_OF = {
    NotFoundError: 404,
    UnknownAlarmError: 404,
    InputError: 422,
    AnalysisError: 422,
    GearwatchError: 503,
    OSError: 503,
}


class Refusal(BaseModel):
    detail: str = Field(description="The cause and the remedy, in a sentence or two.")


def build_app(daemon: Daemon, access: Access) -> FastAPI:
    app = FastAPI(
        title="gearwatch",
        version=__version__,
        summary="All that the dashboard shows and does. Times that end in _ns are Unix nanoseconds.",
        openapi_url="/api/openapi.json",
        docs_url=None,  # both of FastAPI's pages load their scripts from the internet
        redoc_url=None,
        responses={"4XX": {"model": Refusal, "description": "Refused"}},
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.daemon = daemon
    app.state.access = access
    app.state.broadcast = Broadcast(daemon)
    app.state.heavy_work = asyncio.Semaphore(_HEAVY_AT_ONCE)
    app.state.backlash_maps = {}
    # The guard checks the token. This only declares it, so that a generated client sends one.
    token = [Security(HTTPBearer(auto_error=False))] if access.token else []
    app.include_router(service.router)
    app.include_router(live.socket_router, prefix="/api")
    for module in (live, diagnosis, alarms, controls, models, history, runs):
        app.include_router(module.router, prefix="/api", dependencies=token)
    _add_page(app)
    for kind, status in _STATUS_OF.items():
        app.add_exception_handler(kind, _refuse_with(status))
    app.add_exception_handler(RequestValidationError, _refuse_invalid)
    app.add_middleware(Guard, access=access)
    return app


def _add_page(app: FastAPI) -> None:
    mimetypes.add_type("text/javascript", ".js")  # the Windows registry may say text/plain, which browsers refuse

    @app.get("/", include_in_schema=False)
    def page() -> FileResponse:
        return FileResponse(_STATIC / "index.html")

    @app.get("/static/plotly.min.js", include_in_schema=False)
    def plotly() -> FileResponse:
        library = files("plotly") / "package_data" / "plotly.min.js"
        return FileResponse(str(library), headers={"Cache-Control": "max-age=3600"})

    app.mount("/static", StaticFiles(directory=_STATIC))


def _refuse_with(status: int) -> Callable[[Request, Exception], JSONResponse]:
    return lambda _, error: _refusal(str(error), status)


def _refuse_invalid(_: Request, error: Exception) -> JSONResponse:
    """FastAPI's own reply would repeat the input, which may be a token."""
    assert isinstance(error, RequestValidationError)
    mistakes = (f"{'.'.join(map(str, one['loc'][1:] or one['loc']))}: {one['msg']}." for one in error.errors()[:5])
    return _refusal(" ".join(mistakes), 422)


def _refusal(detail: str, status: int) -> JSONResponse:
    return JSONResponse({"detail": detail.encode(errors="replace").decode()}, status)
