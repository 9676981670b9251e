"""Opening and closing kafka-python's clients, and putting their failures into words."""

import logging
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from kafka import KafkaAdminClient, KafkaConsumer, KafkaProducer, errors

from streamgl.errors import InputError, StreamglError
from streamgl_services.kafka import client_internals
from streamgl_services.kafka.client_settings import client_settings
from streamgl_services.settings.kafka import Address, KafkaOptions

log = logging.getLogger(__name__)

_OUR_DEFAULTS = {
    "client_id": "streamgl",
    "bootstrap_timeout_ms": 10_000,
    "metadata_max_age_ms": 30_000,  # how soon a new partition or leader is noticed
    "reconnect_backoff_max_ms": 2000,
    "metrics_enabled": False,
    "allow_auto_create_topics": False,
    "session_timeout_ms": 10_000,  # how long a dead replica's networks go unwatched
    "transaction_timeout_ms": 15_000,  # how long its open transaction holds readers back
    "fetch_max_bytes": 8 << 20,
}
_READING = {
    "isolation_level": "read_committed",
    "enable_auto_commit": False,
    "auto_offset_reset": "none",  # an offset that has aged out must raise, never skip in silence
}
_FENCED = errors.CommitFailedError, errors.InvalidProducerEpochError, errors.ProducerFencedError
_FAILED_CONNECTION = re.compile(
    r"(?:Connection|Bootstrap connection to \S+) failed: (.*?)(?: \(backoff .*\))?", re.DOTALL
)
_REFUSED_LOGIN = re.compile("SaslAuthenticationFailed|SaslMechanism")
_TIMED_OUT = re.compile("Timeout|TimedOut")
_TELLING = re.compile(f"{_REFUSED_LOGIN.pattern}|CERTIFICATE_VERIFY_FAILED|ALERT")


class BrokerError(StreamglError):
    """Kafka cannot be used now. A daemon that has been running tries again."""


class Clients:
    """Clients of one cluster, with the user's settings. Long waits call ``heartbeat``."""

    def __init__(
        self, address: Address, options: KafkaOptions, heartbeat: Callable[[], None] = lambda: None
    ) -> None:
        self.heartbeat = heartbeat
        self.servers = ",".join(address.servers)
        self._chosen = client_settings(options)
        self.settings = {**_OUR_DEFAULTS, **self._chosen}
        self.settings.setdefault("heartbeat_interval_ms", self.settings["session_timeout_ms"] // 10)
        library_log = logging.getLogger("kafka")
        library_log.handlers, library_log.propagate = [_LIBRARY_LOG], False
        library_log.setLevel(logging.WARNING)  # below that it prints settings and records

    @contextmanager
    def admin(self) -> Iterator[KafkaAdminClient]:
        admin = self._open(KafkaAdminClient, {})
        try:
            yield admin
        finally:
            with suppress(Exception):
                admin.close()

    @contextmanager
    def consumer(self, **settings: Any) -> Iterator[KafkaConsumer]:
        consumer = self._open(KafkaConsumer, {**_READING, **settings})
        try:
            yield consumer
        finally:
            client_internals.close_consumer(consumer)

    @contextmanager
    def producer(self, **settings: Any) -> Iterator[KafkaProducer]:
        """What is not flushed by the end is dropped."""
        producer = self._open(KafkaProducer, settings)
        try:
            yield producer
        finally:
            client_internals.abandon_producer(producer)

    @contextmanager
    def explained(self) -> Iterator[None]:
        """Turn the client's errors into one message with the cause and the remedy."""
        try:
            yield
        except errors.KafkaError as error:
            raise BrokerError(self._explain(error)) from error

    def _open(self, kind: Any, settings: dict[str, Any]) -> Any:
        made = []

        def connection(**config: Any) -> Any:
            made.append(kind.DEFAULT_CONFIG["kafka_client"](**config))
            client_internals.forbid_topic_creation(made[0])
            return made[0]

        merged = {**self.settings, **settings, **self._chosen}
        known = {key: value for key, value in merged.items() if key in kind.DEFAULT_CONFIG}
        _LIBRARY_LOG.connection_error = None
        try:
            return kind(bootstrap_servers=self.servers, kafka_client=connection, **known)
        except BaseException as error:
            with suppress(Exception):
                made[0].close()  # a constructor that fails leaves its thread running
            if isinstance(error, errors.KafkaConfigurationError | ValueError):
                raise InputError(f"kafka-python refuses its settings: {error}") from None
            if isinstance(error, errors.KafkaTimeoutError):
                raise BrokerError(self._unreachable()) from None
            raise

    def _explain(self, error: Exception) -> str:
        text = " ".join(str(error).split())
        if _REFUSED_LOGIN.search(text):
            return self._refused_login()
        if "AuthorizationFailed" in text or isinstance(error, errors.AuthorizationError):
            return f"Kafka denied access ({text}). `streamgl inspect` lists the ACLs to grant."
        if isinstance(error, errors.MessageSizeTooLargeError):
            return (
                "Kafka refused a record that is over the topic's max.message.bytes. "
                "Raise that, or send fewer sensors in a record."
            )
        if isinstance(error, _FENCED):
            return (
                f"Kafka refused a commit ({type(error).__name__}), as this replica was held up "
                "or its group has moved on. That work is done again."
            )
        if isinstance(error, errors.KafkaTimeoutError | errors.KafkaConnectionError):
            return f"Kafka at {self.servers} does not answer ({text}). Check the brokers."
        return f"Kafka at {self.servers} reported {text}"

    def _refused_login(self) -> str:
        if "sasl_oauth_token_provider" in self.settings:
            return (
                f"Kafka at {self.servers} refused the login by OAUTHBEARER. Check that the token "
                "in --sasl-token-file has not expired, that this port takes tokens, and whether "
                "the service needs a --sasl-extension."
            )
        return (
            f"Kafka at {self.servers} refused the login of "
            f"{self.settings.get('sasl_plain_username')!r} by "
            f"{self.settings.get('sasl_mechanism')}. "
            "Check --sasl-username, --sasl-mechanism and the password."
        )

    def _unreachable(self) -> str:
        cause = _LIBRARY_LOG.connection_error or "no answer"
        if _REFUSED_LOGIN.search(cause):
            return self._refused_login()
        if "CERTIFICATE_VERIFY_FAILED" in cause:
            remedy = "Pass the broker's authority with --tls-ca, and use a name on its certificate."
        elif "ALERT" in cause:
            remedy = "The broker wants a certificate that it trusts: pass --tls-cert and --tls-key."
        elif "refused" in cause.lower() or "DNS" in cause:
            remedy = "Check the address, and that the broker is running."
        elif user := self.settings.get("sasl_plain_username"):
            # The client drops the broker's refusal if the hang-up arrives together with it.
            remedy = (
                f"It may have refused the login of {user!r}: check the password, --sasl-username "
                "and --sasl-mechanism, and whether that port wants --tls."
            )
        elif "sasl_oauth_token_provider" in self.settings:
            remedy = "It may have refused the token in --sasl-token-file, or that port wants --tls."
        else:
            remedy = "Check the address, and whether that port wants --tls, --tls-cert or SASL."
        return f"Cannot reach Kafka at {self.servers}: {cause}. {remedy}"


class _LibraryLog(logging.Handler):
    """The client logs each retry, and tells the cause of a failed connection nowhere else."""

    connection_error: str | None = None

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if failure := _FAILED_CONNECTION.fullmatch(text):
            cause = failure[1].replace("KafkaConnectionError: ", "").rstrip(".")
            # The last attempt is cut short by the deadline, and the broker may hang up first.
            known = self.connection_error
            if not known or not (_TIMED_OUT.search(cause) or _TELLING.search(known)):
                self.connection_error = cause
        log.debug("kafka-python: %s", text)


_LIBRARY_LOG = _LibraryLog()
