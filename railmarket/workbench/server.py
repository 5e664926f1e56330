"""The web server. It listens on a port, and serves one session until it is stopped."""

import ipaddress
import json
import os
import signal
import socket
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from pathlib import Path
from typing import Any

import uvicorn
from fastapi import FastAPI, Request
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse

from market.errors import InputError
from railmarket.workbench.forms import FormError
from railmarket.workbench.precompiling import precompiling
from railmarket.workbench.routes import ROUTERS
from railmarket.workbench.security_middleware import SecurityMiddleware
from railmarket.workbench.session import Session


class Server:
    def __init__(self, host: str, port: int, folder: Path) -> None:
        try:
            self._socket = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
        except (OSError, TypeError) as error:
            cause = (getattr(error, "strerror", None) or str(error)).partition(" (while")[0]
            raise InputError(f"cannot listen on {host}, port {port}: {cause}. Try another --host or --port.") from None
        bound, port = self._socket.getsockname()[:2]
        address = ipaddress.ip_address(bound)
        shown = "localhost" if address.is_unspecified else f"[{host}]" if ":" in host else host
        self.url, self.is_loopback = f"http://{shown}:{port}/", address.is_loopback
        self.session = Session(folder)
        secured = SecurityMiddleware(_application(self.session), host, any_address=address.is_unspecified)
        options = uvicorn.Config(
            secured, log_level="warning", ws="none", proxy_headers=False, timeout_graceful_shutdown=2
        )
        self._uvicorn = uvicorn.Server(options)

    def run(self) -> None:
        # loky's resource tracker frees the locks of a cancelled job. That is expected, so silence its warning.
        os.environ.setdefault("PYTHONWARNINGS", "ignore:resource_tracker:UserWarning")
        # uvicorn handles Ctrl-C only once it has started. Until then, an exception would break off its start half-way.
        is_interrupted = False

        def stop(*_: object) -> None:
            nonlocal is_interrupted
            is_interrupted = self._uvicorn.should_exit = True

        earlier = signal.signal(signal.SIGINT, stop)
        try:
            with closing(self.session), precompiling():
                self.session.study.report()
                self._uvicorn.run([self._socket])
        finally:
            signal.signal(signal.SIGINT, earlier)
        if is_interrupted:
            raise KeyboardInterrupt


class _AsciiResponse(JSONResponse):
    def render(self, content: Any) -> bytes:
        """Escape all but ASCII. A response may repeat a lone surrogate from the user, which UTF-8 cannot encode."""
        return json.dumps(content, allow_nan=False, separators=(",", ":")).encode()


def _application(session: Session) -> FastAPI:
    application = FastAPI(openapi_url=None, lifespan=_lifespan, default_response_class=_AsciiResponse)
    application.state.session = session
    for router in ROUTERS:
        application.include_router(router)
    application.add_exception_handler(InputError, _handle_input_error)
    application.add_exception_handler(RequestValidationError, _handle_malformed_request)
    return application


@asynccontextmanager
async def _lifespan(application: FastAPI) -> AsyncIterator[None]:
    with closing(application.state.session):  # on SIGTERM, uvicorn ends the process before `run` returns
        yield


def _handle_input_error(request: Request, error: Exception) -> JSONResponse:
    """Answer bad input with status 200, because browsers log any 4xx status as an error of the page."""
    faults = error.faults if isinstance(error, FormError) else {"": request.app.state.session.hide_paths(str(error))}
    return _AsciiResponse({"faults": faults})


def _handle_malformed_request(request: Request, error: Exception) -> JSONResponse:
    return JSONResponse({"faults": {"": "The request is not of the form that this route takes."}}, 422)
