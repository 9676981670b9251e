"""Real Prometheus and Alertmanager on loopback, running the files in deploy/."""

import json
import subprocess
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path
from urllib.error import HTTPError
from urllib.parse import urlencode
from urllib.request import ProxyHandler, Request, build_opener

import yaml

from tests.support.broker.cluster import HOST, free_ports, wait_until
from tests.support.needs import need

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def load(path):
    return yaml.safe_load((DEPLOY / path).read_text())


def fetch(address, path, body=None):
    data = None if body is None else json.dumps(body).encode()
    request = Request(f"http://{address}{path}", data, {"Content-Type": "application/json"})
    with build_opener(ProxyHandler({})).open(request, timeout=30) as response:
        return response.read()


def query(prometheus, expression):
    try:
        answer = fetch(prometheus, f"/api/v1/query?{urlencode({'query': expression})}")
    except HTTPError as error:
        raise AssertionError(f"{expression}: {error.read().decode()}") from error
    return json.loads(answer)["data"]["result"]


@contextmanager
def server(command, ready_path, log):
    """Run ``command(address)``, and yield the address once it answers."""
    address = f"{HOST}:{free_ports(1)[0]}"
    with log.open("wb") as file:
        process = subprocess.Popen(command(address), stdout=file, stderr=file)

    def answers():
        assert process.poll() is None, log.read_text()
        with suppress(OSError):
            return fetch(address, ready_path)
        return None

    try:
        wait_until(answers, log.stem)
        yield address
    finally:
        process.kill()
        process.wait()


@contextmanager
def webhook():
    """Yield a URL, and the list of the notifications that it receives."""
    received = []

    class Receiver(BaseHTTPRequestHandler):
        def do_POST(self):
            received.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            self.send_response(200)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer((HOST, 0), Receiver) as listener:
        threading.Thread(target=listener.serve_forever, args=(0.05,), daemon=True).start()
        try:
            yield f"http://{HOST}:{listener.server_port}/", received
        finally:
            listener.shutdown()


def alertmanager(folder, webhook_url):
    program = need("prometheus-alertmanager")
    config = load("alertmanager/alertmanager.yml")
    config["route"] |= {"group_wait": "1s", "group_interval": "1s"}
    for receiver in config["receivers"]:
        receiver["webhook_configs"] = [{"url": webhook_url}]
    (folder / "alertmanager.yml").write_text(yaml.safe_dump(config))
    flags = [
        f"--config.file={folder / 'alertmanager.yml'}",
        f"--storage.path={folder / 'silences'}",
        "--cluster.listen-address=",
    ]
    return server(
        lambda address: [program, *flags, f"--web.listen-address={address}"],
        "/-/ready",
        folder / "alertmanager.log",
    )


def prometheus(folder, daemon_address, alertmanager_address):
    program = need("prometheus")
    config = load("prometheus/prometheus.yml")
    config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
    config["rule_files"] = [str(DEPLOY / "prometheus" / name) for name in config["rule_files"]]
    config["scrape_configs"][0]["static_configs"] = [{"targets": [daemon_address]}]
    config["alerting"]["alertmanagers"] = [
        {"static_configs": [{"targets": [alertmanager_address]}]}
    ]
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    flags = [
        f"--config.file={folder / 'prometheus.yml'}",
        f"--storage.tsdb.path={folder / 'series'}",
        "--rules.alert.resend-delay=1s",  # it may fire before it has discovered Alertmanager
    ]
    return server(
        lambda address: [program, *flags, f"--web.listen-address={address}"],
        "/-/ready",
        folder / "prometheus.log",
    )
