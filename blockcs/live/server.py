"""Serves the page on loopback. Only ``blockcs live`` imports this."""

import json
import mimetypes
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import uvicorn
from starlette.applications import Starlette
from starlette.middleware.base import BaseHTTPMiddleware, RequestResponseEndpoint
from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles

from blockcs.errors import note
from blockcs.live.board import Board

_ADDRESS = "127.0.0.1"
_USUAL_PORT = 8642
_PACE = 0.05  # seconds for which an answer is held, since a hidden tab's own timers are slowed
_LAST_LOOK = 2.0  # seconds within which an open tab asks again
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


async def _own_page_only(request: Request, answer: RequestResponseEndpoint) -> Response:
    """Refuse another site, which can send requests to loopback, or point its own name at it."""
    # Any port will do, since a tunnel may have its own.
    name, _, port = (host := request.headers.get("host", "")).partition(":")
    is_own = name in (_ADDRESS, "localhost") and (port or "0").isdecimal()
    if not is_own or request.headers.get("origin", f"http://{host}") != f"http://{host}":
        return PlainTextResponse("only this run's own page may ask", 403, _HEADERS)
    response = await answer(request)
    response.headers.update(_HEADERS)
    return response


@contextmanager
def served(
    board: Board, actions: dict[str, Callable[[], str | None]], port: int | None
) -> Iterator[str | None]:
    """Yield the page's address, or None if nothing can listen here. Open tabs get to see the end.

    ``actions`` are what its buttons call, by name. One that fails returns the reason.
    """
    tabs: dict[str, float] = {}  # until when the end waits for each

    def state(request: Request) -> Response:
        query = request.query_params
        time.sleep(_PACE)
        answer = board.state(query.get("seen", ""), "errors" in query)
        tabs[query.get("tab", "")] = 0 if answer.get("is_over") else time.monotonic() + _LAST_LOOK
        return Response(json.dumps(answer), media_type="application/json")

    def act(request: Request) -> Response:
        reason = actions[request.url.path[1:]]()
        return PlainTextResponse(reason, 409) if reason else Response(status_code=204)

    if (listener := _listener(port)) is None:
        yield None
        return
    for suffix, kind in _TYPES.items():  # Windows' registry may say otherwise
        mimetypes.add_type(kind, suffix)
    routes = [
        Route("/state", state),
        *(Route(f"/{name}", act, methods=["POST"]) for name in actions),
        Mount("/", StaticFiles(directory=Path(__file__).with_name("page"), html=True)),
    ]
    app = BaseHTTPMiddleware(Starlette(routes=routes), _own_page_only)
    settings = uvicorn.Config(app, log_config=None, log_level="critical", lifespan="off", ws="none")
    server = uvicorn.Server(settings)
    thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
    thread.start()
    try:
        yield f"http://{_ADDRESS}:{listener.getsockname()[1]}/"
    finally:
        board.facts["is_over"] = True
        while time.monotonic() < max(tabs.copy().values(), default=0):
            time.sleep(_PACE)
        server.should_exit = True
        thread.join(timeout=1)
        listener.close()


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
