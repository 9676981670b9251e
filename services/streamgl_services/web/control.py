"""Who may see the live page, and who may give commands from it."""

import ipaddress
import secrets
import socket
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Self
from urllib.parse import urlsplit

from streamgl.errors import InputError
from streamgl_services.runtime.submission import Channel
from streamgl_services.settings import Settings, options
from streamgl_services.settings.kafka import KafkaOptions, is_address
from streamgl_services.settings.secrets import CONTROL_TOKEN_VARIABLE, Secret, read_secret


@dataclass(frozen=True)
class Control:
    """``channel`` makes a way to the monitor for one command. Without a token none is taken.

    ``target`` is how a command in a terminal names this monitor; it is empty if none can.
    """

    channel: Callable[[], Channel] | None = None
    token: Secret | None = None
    target: tuple[str, ...] = ()
    hosts: tuple[str, ...] = ()  # the names under which people reach the page
    page_url: str | None = None
    remote_page: bool = True

    @classmethod
    def of(cls, settings: Settings, channel: Callable[[], Channel] | None) -> Self:
        if not settings.listen:
            return cls()
        own = socket.gethostname(), settings.listen[0], urlsplit(settings.page_url or "").hostname
        hosts = ("localhost", *(name.lower() for name in own if name))
        token, target = _read_token(settings), _target(settings)
        return cls(channel, token, target, hosts, settings.page_url, settings.remote_page)

    @property
    def enabled(self) -> bool:
        return bool(self.channel and self.token)

    def shows_page_to(self, client: str | None) -> bool:
        """Not to all of 127.0.0.0/8, since Istio hands on other pods' requests from 127.0.0.6."""
        return self.remote_page or client in ("127.0.0.1", "::1", "::ffff:127.0.0.1")

    def foreign(self, headers: Mapping[str, str]) -> str | None:
        """Why a request is taken for another site's, or None if it is the page's own.

        Another site can point its own name at this server, which the Host header then shows.
        """
        host = headers.get("Host", "").lower()
        if not self._is_own(host):
            return "Commands are not taken under this host name. Give it as --page-url."
        public = urlsplit((self.page_url or "").lower())
        origins = {f"http://{host}", f"https://{host}", f"{public.scheme}://{public.netloc}"}
        origin = headers.get("Origin", f"http://{host}").lower()
        if origin not in origins or headers.get("Sec-Fetch-Site", "same-origin") != "same-origin":
            return "Commands are not taken from another site. Behind a proxy, give --page-url."
        return None

    def admits(self, authorization: str) -> bool:
        given = authorization.encode(errors="replace")
        return self.enabled and secrets.compare_digest(given, f"Bearer {self.token}".encode())

    def _is_own(self, host: str) -> bool:
        """No other site can have an IP address as its name."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name in self.hosts or bool(ipaddress.ip_address(name))
        except ValueError:
            return False


def _read_token(settings: Settings) -> Secret | None:
    stored = read_secret(settings.control_token_file, CONTROL_TOKEN_VARIABLE, "The control token")
    if stored is None:
        return None
    token = stored.strip()
    if not (token and token.isascii() and token.isprintable()):  # it travels in an HTTP header
        raise InputError(
            "The control token must be one line of ASCII, and not empty. "
            "Make one with: openssl rand -hex 32"
        )
    return Secret(token)


def _target(settings: Settings) -> tuple[str, ...]:
    if not is_address(settings.source):
        return (str(settings.state.absolute()),) if settings.state else ()
    words, defaults = [settings.source], KafkaOptions()
    for option in (options.ALL[name] for name in ("group", "state-topic", "control-topic")):
        if (value := getattr(settings.kafka, option.field)) != getattr(defaults, option.field):
            words += [option.flag, value]
    return tuple(words)
