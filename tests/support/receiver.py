"""An HTTP server on loopback that records what is posted to it."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.support.broker.cluster import wait_until

SECRET = "hunter2token"


class Receiver:
    """``answer`` gives the status for a body. While ``open`` is clear, no request is answered."""

    def __init__(self, answer=lambda body: 200):
        self.answer = answer
        self.attempts, self.bodies, self.headers = [], [], []
        self.open = threading.Event()
        self.open.set()
        self._server = ThreadingHTTPServer(("127.0.0.1", 0), _Handler)
        self._server.receiver = self

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.open.set()
        self._server.shutdown()
        self._server.server_close()

    def url(self, scheme="http"):
        return f"{scheme}://127.0.0.1:{self._server.server_port}/{SECRET}"

    def wait_for(self, count):
        wait_until(lambda: len(self.bodies) >= count, f"{count} notifications", pause=0.01)
        return self.bodies


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        receiver = self.server.receiver
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        receiver.attempts.append(body)
        receiver.open.wait()
        status = receiver.answer(body)
        if status == 200:
            receiver.headers.append(self.headers)
            receiver.bodies.append(body)
        self.send_response(status)
        self.send_header("Location", self.path)
        self.end_headers()

    def log_message(self, *_):
        pass


def starts_and_ends(events):
    """Those of the events, in their JSON form, that are to be notified."""
    return [e for e in events if e["type"] == "incident" and e["status"] != "updated"]
