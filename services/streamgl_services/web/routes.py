"""What each path answers. Only /api/command changes anything, and only with the token."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Self

from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import generate_latest

from streamgl.errors import InputError, StreamglError
from streamgl_services.runtime.submission import submit
from streamgl_services.telemetry.metrics import build_registry
from streamgl_services.telemetry.observer import Observer
from streamgl_services.web import views
from streamgl_services.web.connections import Connections
from streamgl_services.web.control import Control, parse_command
from streamgl_services.web.document import live_page

_METRICS_TYPE = "text/plain; version=0.0.4; charset=utf-8"
_FOR_ALL = ("/metrics", "/healthz", "/readyz")
_LOCAL = "By --no-remote-page, the page is shown only on its own machine. Forward the port.\n"
_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",  # the page itself carries the rest
    "Referrer-Policy": "no-referrer",
    "Server": "streamgl",
    "X-Content-Type-Options": "nosniff",
}


class Routes:
    """Scrapes, page views and commands each have a thread; probes wait for none of them."""

    def __init__(self, observer: Observer, connections: Connections, control: Control) -> None:
        self._control = control
        self._observer = observer
        self._connections = connections
        self._registry = build_registry(observer)
        self._scrapes = ThreadPoolExecutor(1, "metrics")
        self._views = ThreadPoolExecutor(1, "page")
        self._commands = ThreadPoolExecutor(1, "commands")
        self._scrape: asyncio.Future[bytes] | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._scrapes.shutdown(cancel_futures=True)
        self._views.shutdown(cancel_futures=True)
        self._commands.shutdown(cancel_futures=True)

    def application(self) -> web.Application:
        @web.middleware
        async def one_request(request: web.Request, handler: Handler) -> web.StreamResponse:
            transport = request.transport
            self._connections.busy.add(transport)
            try:
                is_open = request.path in _FOR_ALL or self._control.shows_page_to(request.remote)
                response = (
                    await handler(request) if is_open else web.Response(status=403, text=_LOCAL)
                )
            finally:
                self._connections.busy.discard(transport)
            response.headers.update(_HEADERS)
            response.force_close()
            return response

        application = web.Application(middlewares=[one_request])
        for path, handler in {
            "/": self._page,
            "/metrics": self._metrics,
            "/healthz": self._healthz,
            "/readyz": self._readyz,
            "/api/networks": self._networks,
            "/api/network": self._network,
            "/api/series": self._series,
        }.items():
            application.router.add_get(path, handler)
        application.router.add_post("/api/command", self._command)
        return application

    async def _metrics(self, _: web.Request) -> web.Response:
        # Requests that overlap share one rendering, so that many scrapers cannot build a queue.
        if self._scrape is None or self._scrape.done():
            loop = asyncio.get_running_loop()
            self._scrape = loop.run_in_executor(self._scrapes, generate_latest, self._registry)
        body = await asyncio.shield(self._scrape)
        return web.Response(body=body, headers={"Content-Type": _METRICS_TYPE})

    async def _healthz(self, _: web.Request) -> web.Response:
        return _probe_response(self._observer.health.problems())

    async def _readyz(self, _: web.Request) -> web.Response:
        return _probe_response(self._observer.health.obstacles() or self._observer.unwatched())

    async def _page(self, _: web.Request) -> web.Response:
        page = await asyncio.get_running_loop().run_in_executor(self._views, live_page)
        return web.Response(body=page, content_type="text/html", charset="utf-8")

    async def _networks(self, _: web.Request) -> web.Response:
        control = {"enabled": self._control.enabled, "target": self._control.target}
        return await self._json(lambda: views.fleet(self._observer) | {"control": control})

    async def _network(self, request: web.Request) -> web.Response:
        name = request.query.get("network", "default")
        return await self._json(lambda: views.network(self._observer, name))

    async def _series(self, request: web.Request) -> web.Response:
        name, sensors = request.query.get("network", "default"), request.query.getall("sensor", [])
        if len(sensors) not in (1, 2):
            return web.Response(status=400, text="Give one sensor=NAME, or two for an edge.\n")
        return await self._json(lambda: views.series(self._observer, name, sensors))

    async def _command(self, request: web.Request) -> web.Response:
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
            return web.Response(status=404, text="This process monitors no such network.\n")
        return web.Response(text=text, content_type="application/json")


def _answer(status: int, message: str, *, waits: bool = False) -> web.Response:
    return web.json_response({"message": message, "waits": waits}, status=status)


def _probe_response(problems: list[str]) -> web.Response:
    text = "".join(f"{line}\n" for line in problems or ["ok"])
    return web.Response(
        status=503 if problems else 200,
        body=text.encode(errors="replace"),
        content_type="text/plain",
        charset="utf-8",
    )
