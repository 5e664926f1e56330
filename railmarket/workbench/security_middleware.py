"""Checks the host, origin and size of every request, and adds security headers to every response."""

import ipaddress
import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import PlainTextResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

MB = 2**20
MAX_UPLOAD_BYTES = {"scenario": 50 * MB, "bids": 50 * MB, "gtfs": 500 * MB}
MAX_REQUEST_BYTES = 2 * MB

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; frame-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+))(?::\d+)?")


class SecurityMiddleware:
    """The check of `Host` prevents DNS rebinding, and the check of `Origin` prevents cross-site request forgery.

    With `any_address`, for a server that listens on all interfaces, every IP address is accepted as a host.
    """

    def __init__(self, application: ASGIApp, host: str, any_address: bool) -> None:
        self._application, self._any_address = application, any_address
        self._names = {"localhost", "127.0.0.1", "::1", host.lower()}

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._application(scope, receive, send)
            return

        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                for name, value in _HEADERS.items():
                    headers.setdefault(name, value)
            await send(message)

        limit = MAX_UPLOAD_BYTES.get(scope["path"].removeprefix("/api/upload/"), MAX_REQUEST_BYTES)
        answer = self._refusal(Headers(scope=scope), limit) or self._application
        await answer(scope, _limit_size(receive, limit), send_with_headers)

    def _refusal(self, headers: Headers, limit: int) -> ASGIApp | None:
        host, length = headers.get("host", "").lower(), headers.get("content-length", "")
        if not self._is_allowed_host(host):
            return PlainTextResponse("Open the workbench at the address that railmarket serve printed.", 403)
        if headers.get("origin", f"http://{host}") != f"http://{host}":
            return PlainTextResponse("Only the workbench's own page may use it.", 403)
        if length.isdecimal() and int(length) > limit:
            return PlainTextResponse(_too_large(limit), 413)
        return None

    def _is_allowed_host(self, host: str) -> bool:
        if not (found := _HOST.fullmatch(host)):
            return False
        name = found[1] or found[2]
        try:
            ipaddress.ip_address(name)
        except ValueError:
            return name in self._names
        return self._any_address or name in self._names


def _limit_size(receive: Receive, limit: int) -> Receive:
    """A body sent in chunks declares no length, so it is counted as it comes."""
    received = 0

    async def counting() -> Message:
        nonlocal received
        message = await receive()
        received += len(message.get("body", b""))
        if received > limit:
            raise HTTPException(413, _too_large(limit))
        return message

    return counting


def _too_large(limit: int) -> str:
    return f"The request is larger than the limit of {limit // MB} MB."
