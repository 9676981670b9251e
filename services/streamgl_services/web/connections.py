"""Limits on HTTP connections, so that slow or idle clients cannot crowd out a scrape."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any

from aiohttp import web

MAX_CONNECTIONS = 128  # far below the usual limit of 1,024 open files, which Kafka shares
MAX_UNSENT_BYTES = 32 << 20  # of answers that their clients are slow to take
LIFETIME_SECONDS = 60.0  # each connection carries one request; no scrape takes longer


class BoundedServer(web.Server):
    """Makes room for a new client by dropping the oldest, idle ones before busy ones."""

    def __init__(
        self, answer: Callable[[web.BaseRequest], Awaitable[web.Response]], **options: Any
    ) -> None:
        super().__init__(self._one_request, **options)
        self._answer = answer
        self._open: dict[object, tuple[asyncio.Transport, asyncio.TimerHandle]] = {}  # by handler
        self._busy: set[object] = set()

    def connection_made(self, handler: web.RequestHandler, transport: asyncio.Transport) -> None:
        if len(self._open) >= MAX_CONNECTIONS:
            self._drop(min(self._open, key=lambda each: each in self._busy))
        unsent = 0
        for each, (other, _) in reversed(list(self._open.items())):
            if waiting := other.get_write_buffer_size():
                if unsent > MAX_UNSENT_BYTES:
                    self._drop(each)
                unsent += waiting
        timer = asyncio.get_running_loop().call_later(LIFETIME_SECONDS, self._drop, handler)
        self._open[handler] = transport, timer
        super().connection_made(handler, transport)

    def connection_lost(
        self, handler: web.RequestHandler, exc: BaseException | None = None
    ) -> None:
        self._drop(handler)
        super().connection_lost(handler, exc)

    def drop_all(self) -> None:
        for handler in list(self._open):
            self._drop(handler)

    def _drop(self, handler: object) -> None:
        if handler in self._open:
            transport, timer = self._open.pop(handler)
            timer.cancel()
            transport.abort()

    async def _one_request(self, request: web.BaseRequest) -> web.Response:
        self._busy.add(request.protocol)
        try:
            response = await self._answer(request)
        finally:
            self._busy.discard(request.protocol)
        response.force_close()
        return response
