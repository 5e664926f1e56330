"""Listens on a port, and serves one desk until it is stopped."""

import ipaddress
import json
import os
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

import uvicorn
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse

from market.errors import InputError
from railmarket.workbench.routes import edit as editing
from railmarket.workbench.routes import files
from railmarket.workbench.routes import game as playing
from railmarket.workbench.routes import run as running
from railmarket.workbench.routes import upload as opening
from railmarket.workbench.routes.dependencies import FormError
from railmarket.workbench.security_middleware import Guard
from railmarket.workbench.session import Desk


class Server:
    def __init__(self, host: str, port: int) -> None:
        try:
            self._socket = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
        except (OSError, TypeError) as error:
            cause = (getattr(error, "strerror", None) or str(error)).partition(" (while")[0]
            raise InputError(f"cannot listen on {host}, port {port}: {cause}. Try another --host or --port.") from None
        bound, port = self._socket.getsockname()[:2]
        address = ipaddress.ip_address(bound)
        shown = "localhost" if address.is_unspecified else f"[{host}]" if ":" in host else host
        self.url, self.is_loopback = f"http://{shown}:{port}/", address.is_loopback
        guarded = Guard(_application(), host, any_address=address.is_unspecified)
        options = uvicorn.Config(
            guarded, log_level="warning", ws="none", proxy_headers=False, timeout_graceful_shutdown=2
        )
        self._uvicorn = uvicorn.Server(options)

    def run(self) -> None:
        # A killed job leaves its locks to a tracker process, which frees them and would warn that it had.
        os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker:UserWarning")
        self._uvicorn.run([self._socket])


class _Answer(JSONResponse):
    def render(self, content: Any) -> bytes:
        """In ASCII, since an answer may repeat half of a character that was typed, which UTF-8 cannot hold."""
        return json.dumps(content, allow_nan=False, separators=(",", ":")).encode()


def _application() -> FastAPI:
    application = FastAPI(openapi_url=None, lifespan=_lifespan, default_response_class=_Answer)
    for routes in (files, opening, editing, running, playing):
        application.include_router(routes.router)
    application.add_exception_handler(InputError, _faults)
    application.add_exception_handler(RequestValidationError, _malformed)
    return application


@asynccontextmanager
async def _lifespan(application: FastAPI) -> AsyncIterator[None]:
    application.state.desk = desk = Desk()
    try:
        yield
    finally:
        desk.close()


def _faults(request: Request, error: Exception) -> JSONResponse:
    """A user's slip is an ordinary answer. Browsers log any 4xx as an error of the page."""
    faults = error.faults if isinstance(error, FormError) else {"": request.app.state.desk.scrub(str(error))}
    return _Answer({"faults": faults})


def _malformed(request: Request, error: Exception) -> JSONResponse:
    return JSONResponse({"faults": {"": "The request is not of the form that this route takes."}}, 422)
