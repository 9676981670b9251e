"""What the Kafka commands can be told. Imports neither the client nor a numerical library."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

from streamgl.errors import InputError

SCHEME = "kafka://"
DEFAULT_GROUP = "streamgl"
DEFAULT_PORT = 9092
SASL_MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER")
# Secrets have no flag and no settings key, where `ps` or a repository would show them.
SASL_PASSWORD_VARIABLE = "STREAMGL_SASL_PASSWORD"
TLS_KEY_PASSWORD_VARIABLE = "STREAMGL_TLS_KEY_PASSWORD"

_TOPIC = re.compile(r"(?!\.\.?\Z)[A-Za-z0-9._-]{1,249}")
_SERVER = re.compile(r"(?P<host>\[[0-9A-Fa-f:.]+\]|[A-Za-z0-9._-]+)(?::(?P<port>[0-9]{1,5}))?")
_FORM = "Write kafka://HOST:PORT[,HOST:PORT]/TOPIC."


@dataclass(frozen=True)
class KafkaOptions:
    """``start`` is "earliest", "latest" or nanoseconds since the epoch.

    ``client`` holds further kafka-python settings. A text is read as the setting's own type.
    """

    group: str = DEFAULT_GROUP
    start: str | int = "earliest"
    until_end: bool = False
    repartition: bool = False
    create_topics: bool = True
    snapshot_every: timedelta = timedelta(minutes=5)
    forget_after: timedelta | None = timedelta(days=90)
    events_topic: str | None = None
    metrics_topic: str | None = None
    rejected_topic: str | None = None
    state_topic: str | None = None
    control_topic: str | None = None
    tls: bool = False  # implied by any of the files below
    tls_ca: str | None = None
    tls_cert: str | None = None
    tls_key: str | None = None
    tls_key_password_file: str | None = None
    sasl_mechanism: str | None = None
    sasl_username: str | None = None
    sasl_password_file: str | None = None
    sasl_token_file: str | None = None
    sasl_extension: Mapping[str, Any] = field(default_factory=dict)
    client: Mapping[str, Any] = field(default_factory=dict, repr=False)


@dataclass(frozen=True)
class Address:
    """Some brokers of a cluster, as HOST:PORT, and topics. Derived topics follow the first."""

    servers: tuple[str, ...]
    topic: str
    more_topics: tuple[str, ...] = ()

    @property
    def topics(self) -> tuple[str, ...]:
        return (self.topic, *self.more_topics)

    def needs_merge(self, options: KafkaOptions) -> bool:
        return options.repartition or bool(self.more_topics)

    def __str__(self) -> str:
        return f"{SCHEME}{','.join(self.servers)}/{','.join(self.topics)}"


def is_address(source: str) -> bool:
    return source.lower().startswith(SCHEME)


def parse_address(source: str) -> Address:
    if "@" in source:  # not quoted, as it may hold a password
        raise InputError(
            "A Kafka address holds no user or password. "
            f"Pass --sasl-username, and --sasl-password-file or {SASL_PASSWORD_VARIABLE}."
        )
    if not is_address(source):
        raise InputError(f"{source!r} is not a Kafka address. {_FORM}")
    hosts, _, topic = source[len(SCHEME) :].partition("/")
    if not topic:
        raise InputError(f"{source!r} names no topic. {_FORM}")
    servers = []
    for host in hosts.split(","):
        server = _SERVER.fullmatch(host)
        if not server or not 0 < (port := int(server["port"] or DEFAULT_PORT)) < 2**16:
            raise InputError(f"{host!r} in {source!r} is not a host and port. {_FORM}")
        servers.append(f"{server['host']}:{port}")
    first, *more = dict.fromkeys(_checked(name, "The topic") for name in topic.split(","))
    return Address(tuple(servers), first, tuple(more))


@dataclass(frozen=True)
class Topics:
    """An input topic, and the topics of one consumer group that reads it."""

    input: str
    events: str
    metrics: str
    rejected: str
    state: str
    control: str
    repartition: str

    @classmethod
    def of(cls, topic: str, options: KafkaOptions) -> "Topics":
        group = _checked(options.group, "--group")
        stem = topic if group == DEFAULT_GROUP else f"{topic}.{group}"
        names = {"input": topic}
        for role in ("events", "metrics", "rejected", "state", "control"):
            name = getattr(options, f"{role}_topic") or f"{stem}.{role}"
            if other := next((key for key, taken in names.items() if taken == name), None):
                raise InputError(f"--{role}-topic is {name}, the {other} topic. Choose another.")
            names[role] = _checked(name, f"--{role}-topic")
        return cls(**names, repartition=f"{stem}.repartition")


def _checked(name: str, what: str) -> str:
    if not _TOPIC.fullmatch(name):
        raise InputError(
            f"{what} is {name!r}. Kafka allows up to 249 letters, digits, '.', '_' and '-'."
        )
    return name
