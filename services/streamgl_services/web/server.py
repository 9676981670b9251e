"""The HTTP server, on a thread of its own."""

import asyncio
import logging
import os
import socket
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import closing, contextmanager

from aiohttp.http import HttpProcessingError

from streamgl.errors import InputError
from streamgl_services.telemetry.observer import Observer
from streamgl_services.web.connections import BoundedServer
from streamgl_services.web.control import Control
from streamgl_services.web.routes import Routes

_log = logging.getLogger(__name__)


def _is_server_error(record: logging.LogRecord) -> bool:
    """A client that speaks no HTTP, or hangs up, gets no traceback in the log."""
    error = record.exc_info[1] if record.exc_info else None
    return not isinstance(error, HttpProcessingError | ConnectionError)


_log.addFilter(_is_server_error)


@contextmanager
def serve(
    observer: Observer, host: str = "127.0.0.1", port: int = 0, control: Control | None = None
) -> Iterator[str]:
    """Serve until the block ends, and yield the base URL. Port 0 takes a free one."""
    with _listen(host, port) as listener, closing(Routes(observer, control or Control())) as routes:
        stopped: Future[None] = Future()
        serving = _serve_until(stopped, routes, listener)
        thread = threading.Thread(target=asyncio.run, args=(serving,), name="http", daemon=True)
        thread.start()
        try:
            yield _url(listener)
        finally:
            stopped.set_result(None)
            thread.join()


async def _serve_until(stopped: Future[None], routes: Routes, listener: socket.socket) -> None:
    server = BoundedServer(routes.answer, access_log=None, logger=_log, handler_cancellation=True)
    with closing(await asyncio.get_running_loop().create_server(server, sock=listener)):
        await asyncio.wrap_future(stopped)
    server.drop_all()
    await server.shutdown(1.0)


def _listen(host: str, port: int) -> socket.socket:
    host = host.strip("[]")
    both = host == "::" and socket.has_dualstack_ipv6()
    if host == "::" and not both:  # every address, on a machine without IPv6
        host = "0.0.0.0"
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, dualstack_ipv6=both)
    except (OSError, OverflowError) as error:
        number = getattr(error, "errno", None)
        cause = os.strerror(number) if number and number > 0 else "no such address"
        raise InputError(
            f"Cannot listen on {host}:{port}: {cause}. Pass another address with --listen."
        ) from error


def _url(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
