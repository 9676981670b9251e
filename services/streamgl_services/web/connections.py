"""Limits on HTTP connections, so that slow or idle clients cannot crowd out a scrape."""

import asyncio
from collections.abc import Callable
from typing import cast

MAX_CONNECTIONS = 128  # far below the usual limit of 1,024 open files, which Kafka shares
MAX_UNSENT_BYTES = 32 << 20  # of answers that their clients are slow to take
LIFETIME_SECONDS = 60.0  # each connection carries one request; no scrape takes longer


class Connections:
    """Makes room for a new client by dropping the oldest, idle ones before busy ones."""

    def __init__(self) -> None:
        self._open: dict[asyncio.Transport, asyncio.TimerHandle] = {}
        self.busy: set[asyncio.Transport | None] = set()

    def track(self, factory: Callable[[], asyncio.Protocol]) -> Callable[[], asyncio.Protocol]:
        return lambda: _TrackedProtocol(self, factory())

    def admit(self, transport: asyncio.Transport) -> None:
        if len(self._open) >= MAX_CONNECTIONS:
            self.drop(min(self._open, key=lambda each: each in self.busy))
        unsent = 0
        for each in reversed(list(self._open)):
            if waiting := each.get_write_buffer_size():
                if unsent > MAX_UNSENT_BYTES:
                    self.drop(each)
                unsent += waiting
        loop = asyncio.get_running_loop()
        self._open[transport] = loop.call_later(LIFETIME_SECONDS, self.drop, transport)

    def drop(self, transport: asyncio.Transport) -> None:
        self.release(transport)
        transport.abort()

    def release(self, transport: asyncio.Transport) -> None:
        if timer := self._open.pop(transport, None):
            timer.cancel()

    def drop_all(self) -> None:
        for transport in list(self._open):
            self.drop(transport)


class _TrackedProtocol(asyncio.Protocol):
    """Wraps the HTTP protocol, and tells `Connections` when a connection opens and closes."""

    def __init__(self, connections: Connections, inner: asyncio.Protocol) -> None:
        self._connections = connections
        self._inner = inner

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._connections.admit(self._transport)
        self._inner.connection_made(transport)

    def connection_lost(self, exc: Exception | None) -> None:
        self._connections.release(self._transport)
        self._inner.connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        self._inner.data_received(data)

    def pause_writing(self) -> None:
        self._inner.pause_writing()

    def resume_writing(self) -> None:
        self._inner.resume_writing()
