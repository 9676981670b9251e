"""An HTTP server on loopback that records what is posted to it."""

import json
import ssl
import subprocess
import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from tests.support.broker.cluster import wait_until
from tests.support.needs import need

SECRET = "hunter2token"


class Receiver:
    """``answer`` gives the status for a body. While ``open`` is clear, no request is answered."""

    def __init__(self, answer=lambda body: 200):
        self.answer = answer
        self.attempts, self.bodies, self.headers = [], [], []
        self.retry_after = None
        self.open = threading.Event()
        self.open.set()
        self._server = _Server(("127.0.0.1", 0), _Handler)
        self._server.receiver = self

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.open.set()
        self._server.shutdown()
        self._server.server_close()

    def with_tls(self, folder):
        """Call it before entering. Its certificate is then ``folder / "cert.pem"``."""
        key, certificate = folder / "key.pem", folder / "cert.pem"
        request = "req -x509 -newkey rsa -nodes -subj /CN=a -addext subjectAltName=IP:127.0.0.1"
        command = [need("openssl"), *request.split(), "-keyout", key, "-out", certificate]
        subprocess.run(command, check=True, capture_output=True)
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(certificate, key)
        self._server.socket = context.wrap_socket(self._server.socket, server_side=True)
        return self

    @property
    def base(self):
        return f"http://127.0.0.1:{self._server.server_port}"

    def url(self, scheme="http"):
        return f"{self.base.replace('http', scheme)}/{SECRET}"

    def handle(self, path, headers, body):
        return self.answer(body)

    def wait_for(self, count):
        wait_until(lambda: len(self.bodies) >= count, f"{count} notifications", pause=0.01)
        return self.bodies


class _Server(ThreadingHTTPServer):
    def handle_error(self, request, client_address):
        if not isinstance(sys.exception(), ConnectionError):  # a client may have given up waiting
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        receiver = self.server.receiver
        body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        receiver.attempts.append(body)
        receiver.open.wait()
        status = receiver.handle(self.path, self.headers, body)
        if status < 300:
            receiver.headers.append(self.headers)
            receiver.bodies.append(body)
        self.send_response(status)
        self.send_header("Location", self.path)
        if receiver.retry_after:
            self.send_header("Retry-After", receiver.retry_after)
        self.end_headers()

    def log_message(self, *_):
        pass


def starts_and_ends(events):
    """Those of the events, in their JSON form, that are to be notified, with the escalations."""
    incidents = (event for event in events if event["type"] == "incident")
    return [e for e in incidents if e["status"] != "updated" or e.get("escalated")]
