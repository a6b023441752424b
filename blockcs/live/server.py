"""Serves the page on loopback. Only ``blockcs live`` imports this."""

import json
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.datastructures import Headers, MutableHeaders
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from blockcs.errors import note
from blockcs.live.board import Board

_ADDRESS = "127.0.0.1"
_OWN_NAMES = (_ADDRESS, "localhost")
_USUAL_PORT = 8642
_LAST_LOOK = 1.0  # seconds, within which an open page asks again
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


class _OwnPageOnly:
    """Another site can send requests to loopback, or point its own name at it."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        headers = Headers(scope=scope)
        # Any port will do, since a tunnel may have its own.
        name, _, port = (host := headers.get("host", "")).partition(":")
        is_own = name in _OWN_NAMES and (port or "0").isdecimal()
        is_own &= headers.get("origin", f"http://{host}") == f"http://{host}"
        app = self.app if is_own else PlainTextResponse("only this run's own page may ask", 403)
        await app(scope, receive, send_with_headers)


class Page:
    """``actions`` are what its buttons call, by name."""

    def __init__(self, board: Board, actions: dict[str, Callable[[], None]]) -> None:
        self._board, self._actions, self._last_asked = board, actions, -_LAST_LOOK
        self._has_seen_the_end = threading.Event()
        routes = [
            Route("/state", self._state),
            *(Route(f"/{name}", self._act, methods=["POST"]) for name in actions),
            Mount("/", StaticFiles(directory=Path(__file__).with_name("page"), html=True)),
        ]
        self._app = _OwnPageOnly(Starlette(routes=routes))

    @contextmanager
    def served(self, port: int | None) -> Iterator[str | None]:
        """Its address, or None if nothing can listen here."""
        if (listener := _listener(port)) is None:
            yield None
            return
        settings = uvicorn.Config(
            self._app, log_config=None, log_level="critical", lifespan="off", ws="none"
        )
        server = uvicorn.Server(settings)
        thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
        thread.start()
        try:
            yield f"http://{_ADDRESS}:{listener.getsockname()[1]}/"
        finally:
            self._board.update(is_over=True)
            if time.monotonic() - self._last_asked < 2 * _LAST_LOOK:
                self._has_seen_the_end.wait(_LAST_LOOK)
            server.should_exit = True
            thread.join(_LAST_LOOK)
            listener.close()

    def _state(self, request: Request) -> Response:
        seen, self._last_asked = request.query_params.get("seen", ""), time.monotonic()
        number = int(seen) if seen.isdecimal() and len(seen) < 18 else -1
        state = self._board.state(number, "errors" in request.query_params)
        if state.get("is_over"):  # the page must do without us from now on
            state = self._board.state(-1, True)
            self._has_seen_the_end.set()
        return Response(json.dumps(state), media_type="application/json")

    def _act(self, request: Request) -> Response:
        self._actions[request.url.path[1:]]()
        return Response(status_code=204)


def _listener(port: int | None) -> socket.socket | None:
    reason = None
    for number in (_USUAL_PORT if port is None else port, 0):
        try:
            listener = socket.create_server((_ADDRESS, number))
        except OSError as error:
            reason = error.strerror or error
            continue
        if reason and port is not None:
            note(f"port {port} is taken or forbidden, so the page has another")
        return listener
    note(f"the page cannot be served ({reason}), so the run goes on without it")
    return None
