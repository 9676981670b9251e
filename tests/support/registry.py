"""Stands in for a schema registry: its documented routes for reading, on loopback."""

import base64
import io
import json
import re
import threading
import uuid
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote

import fastavro

from tests.support.broker.cluster import HOST


class Registry(ThreadingHTTPServer):
    """``down`` is a status to answer with. ``login`` is the user and password that it wants."""

    def __init__(self, login=None):
        super().__init__((HOST, 0), _Handler)
        self.down, self.login, self.requests = None, login, 0
        self.contexts, self.subjects = {"": {}}, {}
        # The path keeps this registry apart from an earlier one that had the same port.
        self.url = f"http://{HOST}:{self.server_port}/{uuid.uuid4().hex}"

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def register(self, schema, kind=None, subject=None, references=()):
        """Returns the header of the records in that schema."""
        answer = {"schema": json.dumps(schema)} | ({"schemaType": kind} if kind else {})
        if references:
            answer["references"] = [{"name": s, "subject": s, "version": 1} for s in references]
        context = re.match(r"(:\.\w+:)?", subject or "")[0]
        schemas = self.contexts.setdefault(context, {})
        schemas[len(schemas) + 1] = self.subjects[subject] = answer | {"subject": subject}
        return b"\0" + len(schemas).to_bytes(4)


def avro_encoder(schema):
    parsed = fastavro.parse_schema(schema)

    def encode(datum):
        fastavro.schemaless_writer(stream := io.BytesIO(), parsed, datum)
        return stream.getvalue()

    return encode


class _Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.requests += 1
        status, answer = self._answer(self.server)
        body = json.dumps(answer).encode()
        self.send_response(status)
        self.send_header("Content-Type", "application/vnd.schemaregistry.v1+json")
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def _answer(self, registry):
        if registry.down:
            return registry.down, {"error_code": registry.down, "message": "Not now"}
        if registry.login:
            wanted = "Basic " + base64.b64encode(":".join(registry.login).encode()).decode()
            if self.headers["Authorization"] != wanted:
                return 401, {"error_code": 401, "message": "Unauthorized"}
        if found := re.fullmatch(r"/\w+/schemas/ids/(\d+)(?:\?subject=(.*))?", self.path):
            schema_id, subject = int(found[1]), unquote(found[2] or "")
            answers = (
                schemas[schema_id]
                for context, schemas in registry.contexts.items()
                if schema_id in schemas
                and (schemas[schema_id]["subject"] == context + subject if subject else not context)
            )
            answer, code = next(answers, None), 40403 if schema_id < 2**31 else 404
        elif found := re.fullmatch(r"/\w+/subjects/([^/]+)/versions/1(\?.*)?", self.path):
            answer, code = registry.subjects.get(unquote(found[1])), 40401
        else:
            answer, code = None, 404
        return (200, answer) if answer else (404, {"error_code": code, "message": "Not found"})

    def log_message(self, *_):
        pass
