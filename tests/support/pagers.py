"""Stand-ins on loopback for paging services. They answer as the services' API references say.

PagerDuty: developer.pagerduty.com/docs/events-api-v2-overview. Opsgenie and Jira Service
Management: docs.opsgenie.com/docs/alert-api. Splunk On-Call: its REST endpoint integration guide.
ilert: api.ilert.com/api-docs, under Events.
"""

import re
from dataclasses import dataclass

from tests.support.broker.cluster import wait_until
from tests.support.receiver import Receiver

KEY = "0123456789abcdef0123456789abcdef"


@dataclass
class Page:
    """``state`` is "triggered", "acknowledged" or "resolved"."""

    key: str
    summary: str
    state: str = "triggered"


class _Pager(Receiver):
    """``pages`` has every page that was opened, and ``rings`` each time that a person was woken."""

    address = ""

    def __init__(self):
        super().__init__()
        self.pages, self.rings = [], []

    def url(self):
        """For --notify. Its ``api`` keeps every request away from the real service."""
        return f"{self.address}?api={self.base}/api"

    def states(self):
        return [(page.key, page.state) for page in self.pages]

    def wait_for_state(self, key, state):
        """Until the latest page with that key is in that state."""
        wait_until(lambda: dict(self.states()).get(key) == state, f"page {key} to be {state}")

    def _trigger(self, key, summary):
        if not self._open(key):  # else it is only added to the open page's log
            self.pages.append(Page(key, summary))
            self.rings.append(key)

    def _set(self, key, state):
        if page := self._open(key):
            page.state = state

    def _open(self, key):
        return next((p for p in self.pages if p.key == key and p.state != "resolved"), None)


class PagerDuty(_Pager):
    address = f"pagerduty://{KEY}@unused"

    def handle(self, path, headers, body):
        action, key, payload = body["event_action"], body.get("dedup_key"), body.get("payload", {})
        if body["routing_key"] != KEY or len(key or "") > 255:
            return 400
        if action == "trigger":
            known = payload.get("severity") in ("critical", "error", "warning", "info")
            if not (known and payload.get("source") and 0 < len(payload["summary"]) <= 1024):
                return 400
            self._trigger(key or f"made up {len(self.pages)}", payload["summary"])
        elif key and action in ("acknowledge", "resolve"):
            self._set(key, f"{action}d")
        else:
            return 400
        return 202


class Opsgenie(_Pager):
    address = f"opsgenie://{KEY}/@ann"

    def handle(self, path, headers, body):
        if headers["Authorization"] != f"GenieKey {KEY}":
            return 401
        if path == "/api":
            if not 0 < len(body["message"]) <= 130 or not re.fullmatch("P[1-5]", body["priority"]):
                return 422
            self._trigger(body.get("alias", f"made up {len(self.pages)}"), body["message"])
            return 202
        found = re.fullmatch(r"/api/(\w+)/(\w+)\?identifierType=alias", path)
        states = {"close": "resolved", "acknowledge": "acknowledged", "unacknowledge": "triggered"}
        if not found or found[2] not in states:
            return 404
        if found[2] == "unacknowledge" and (found[1], "acknowledged") in self.states():
            self.rings.append(found[1])
        self._set(found[1], states[found[2]])
        return 202


class Jira(Opsgenie):
    address = f"jira://{KEY}"


class SplunkOnCall(_Pager):
    address = f"splunk://plant@{KEY}"

    def handle(self, path, headers, body):
        states = {"ACKNOWLEDGEMENT": "acknowledged", "RECOVERY": "resolved"}
        if body["message_type"] in ("CRITICAL", "WARNING"):
            self._trigger(body["entity_id"], body["entity_display_name"])
        elif body["message_type"] in states:
            self._set(body["entity_id"], states[body["message_type"]])
        else:
            return 400
        return 200


class Ilert(_Pager):
    address = f"ilert://il1api{KEY}"

    def handle(self, path, headers, body):
        states = {"ACCEPT": "acknowledged", "RESOLVE": "resolved"}
        if body["integrationKey"] != f"il1api{KEY}" or not body.get("summary"):
            return 400
        if body["eventType"] == "ALERT":
            self._trigger(body["alertKey"], body["summary"])
        else:
            self._set(body["alertKey"], states[body["eventType"]])
        return 202
