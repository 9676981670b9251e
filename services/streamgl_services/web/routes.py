"""What each path answers. Only /api/command changes anything, and only with the token."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from aiohttp import web
from prometheus_client import generate_latest

from streamgl.errors import InputError, StreamglError
from streamgl_services.runtime.submission import submit
from streamgl_services.telemetry.metrics import build_registry
from streamgl_services.telemetry.observer import Observer
from streamgl_services.web import views
from streamgl_services.web.command_request import parse_command
from streamgl_services.web.control import Control
from streamgl_services.web.document import live_page

_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_FOR_ALL = ("/metrics", "/healthz", "/readyz")
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",  # the page itself carries the rest
    "Referrer-Policy": "no-referrer",
    "Server": "streamgl",
    "X-Content-Type-Options": "nosniff",
}


class Routes:
    """Scrapes, page views and commands each have a thread; probes wait for none of them."""

    def __init__(self, observer: Observer, control: Control) -> None:
        self._control = control
        self._observer = observer
        self._registry = build_registry(observer)
        self._scrapes = ThreadPoolExecutor(1, "metrics")
        self._views = ThreadPoolExecutor(1, "page")
        self._commands = ThreadPoolExecutor(1, "commands")
        self._scrape: asyncio.Future[bytes] | None = None

    def close(self) -> None:
        for pool in (self._scrapes, self._views, self._commands):
            pool.shutdown(cancel_futures=True)

    async def answer(self, request: web.BaseRequest) -> web.Response:
        if not (request.path in _FOR_ALL or self._control.shows_page_to(request.remote)):
            response = _text(403, "By --no-remote-page, only its own machine sees the page.")
        elif (request.method, request.path) == ("POST", "/api/command"):
            response = await self._command(request)
        elif request.method in ("GET", "HEAD"):
            response = await self._get(request)
        else:
            response = _text(405, "Only GET is allowed here.")
            response.headers["Allow"] = "GET, HEAD"
        response.headers.update(_HEADERS)
        return response

    async def _get(self, request: web.BaseRequest) -> web.Response:
        observer, loop = self._observer, asyncio.get_running_loop()
        name, sensors = request.query.get("network", "default"), request.query.getall("sensor", [])
        match request.path:
            case "/metrics":
                # Requests that overlap share one rendering, so that scrapers cannot build a queue.
                if self._scrape is None or self._scrape.done():
                    self._scrape = loop.run_in_executor(
                        self._scrapes, generate_latest, self._registry
                    )
                body = await asyncio.shield(self._scrape)
                return web.Response(body=body, headers={"Content-Type": _METRICS_TYPE})
            case "/healthz":
                return _probe(observer.health.problems())
            case "/readyz":
                return _probe(observer.health.obstacles() or observer.unwatched())
            case "/":
                page = await loop.run_in_executor(self._views, live_page)
                return web.Response(body=page, content_type="text/html", charset="utf-8")
            case "/api/networks":
                control = {"enabled": self._control.enabled, "target": self._control.target}
                return await self._json(lambda: views.fleet(observer) | {"control": control})
            case "/api/network":
                return await self._json(lambda: views.network(observer, name))
            case "/api/series" if len(sensors) in (1, 2):
                return await self._json(lambda: views.series(observer, name, sensors))
            case "/api/series":
                return _text(400, "Give one sensor=NAME, or two for an edge.")
        return _text(404, "There is no such page.")

    async def _command(self, request: web.BaseRequest) -> web.Response:
        control = self._control
        if not (control.enabled and (channel := control.channel)):
            return _answer(405, "This server is read-only. Start it with --control-token-file.")
        if refusal := control.foreign(request.headers):
            return _answer(403, refusal)
        if not control.admits(request.headers.get("Authorization", "")):
            return _answer(401, "That is not this monitor's control token.")
        try:
            command = parse_command(await request.read())
            loop = asyncio.get_running_loop()
            receipt = await loop.run_in_executor(self._commands, lambda: submit(channel(), command))
        except StreamglError as error:
            return _answer(400 if isinstance(error, InputError) else 503, str(error))
        return _answer(200, receipt.message, waits=receipt.waits)

    async def _json(self, view: Callable[[], views.Json | None]) -> web.Response:
        def render() -> str | None:
            found = view()
            return None if found is None else views.to_json(found)

        text = await asyncio.get_running_loop().run_in_executor(self._views, render)
        if text is None:
            return _text(404, "This process monitors no such network.")
        return web.Response(text=text, content_type="application/json")


def _answer(status: int, message: str, *, waits: bool = False) -> web.Response:
    return web.json_response({"message": message, "waits": waits}, status=status)


def _probe(problems: list[str]) -> web.Response:
    return _text(503, "\n".join(problems)) if problems else _text(200, "ok")


def _text(status: int, text: str) -> web.Response:
    return web.Response(status=status, text=f"{text}\n".encode(errors="replace").decode())
