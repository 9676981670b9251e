"""Finding, creating and checking topics."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from kafka import KafkaAdminClient, errors
from kafka.admin import ConfigResource, ConfigResourceType

from streamgl.errors import InputError
from streamgl_services.kafka.acls import OPERATIONS
from streamgl_services.kafka.clients import BrokerError
from streamgl_services.kafka.serializers import DEFAULT_RECORD_BYTES
from streamgl_services.settings.kafka import Topics

log = logging.getLogger(__name__)

# Kafka never compacts the newest segment, so small ones keep the topic, and a restore, short.
STATE_CONFIGS = {
    "cleanup.policy": "compact",
    "segment.bytes": str(32 << 20),
    "segment.ms": str(3600_000),
    "min.cleanable.dirty.ratio": "0.3",
}
# A cluster may compact by default, which would keep only the last record of each network.
LOG_CONFIGS = {"cleanup.policy": "delete"}
_LEADER_WAIT_MS = 30_000


class MissingInputError(BrokerError):
    """The daemon waits for its input topic, which a producer may be about to create."""


class DeniedError(BrokerError):
    """An ACL is missing."""


@dataclass(frozen=True)
class TopicInfo:
    """``input_id`` tells a topic from an earlier one of the same name.

    ``record_bytes`` has the largest record that each topic written by the daemon takes.
    """

    input_id: str
    input_partitions: int
    state_partitions: int
    record_bytes: dict[str, int]


def describe(admin: KafkaAdminClient, topic: str, *operations: str) -> dict[str, Any] | None:
    """A topic's metadata, or None if it is missing. Raises unless ``operations`` are allowed."""
    found: dict[str, Any] = admin.describe_topics([topic])[0]
    error = errors.for_code(found["error_code"])
    if error is errors.UnknownTopicOrPartitionError:
        return None
    if error not in (errors.NoError, errors.TopicAuthorizationFailedError):
        raise error(topic)
    allowed = found.get("authorized_operations")  # some brokers do not say
    denied = [name for name in operations if allowed and name.upper() not in allowed]
    if denied or error is errors.TopicAuthorizationFailedError:
        raise DeniedError(
            f"Kafka denies {' and '.join(denied or operations or ['Describe'])} on topic {topic}. "
            "Grant that ACL; `streamgl inspect` lists all that are needed."
        )
    return found


def id_of(description: dict[str, Any]) -> str:
    return str(description.get("topic_id") or "")


def ensure(
    admin: KafkaAdminClient,
    topic: str,
    *operations: str,
    create: bool,
    partitions: int = -1,
    configs: dict[str, str] = LOG_CONFIGS,
) -> int:
    """Create a topic if it is missing, and return its number of partitions."""
    if found := describe(admin, topic, *operations):
        return len(found["partitions"])
    policy = configs["cleanup.policy"]
    remedy = f"Create it with {max(partitions, 1)} partition(s) and cleanup.policy={policy}"
    if not create:
        raise BrokerError(f"Topic {topic} does not exist. {remedy}, or drop --no-create-topics.")
    # Managed services refuse most settings, and all but the clean-up policy are only tuning.
    needed = {"cleanup.policy": policy}
    refusal = _create(admin, topic, partitions, configs)
    if refusal and needed != configs:
        untuned, refusal = refusal, _create(admin, topic, partitions, needed)
        if not refusal:
            log.info("Kafka refused the tuning of topic %s (%s), so it has none.", topic, untuned)
    if refusal:
        raise BrokerError(
            f"Topic {topic} does not exist, and Kafka refused to create it ({refusal}). "
            f"{remedy}{', or grant Create on it' if 'Authorization' in refusal else ''}."
        )
    admin.wait_for_topics([topic], timeout_ms=_LEADER_WAIT_MS)
    return ensure(admin, topic, *operations, create=False, partitions=partitions, configs=configs)


def prepare(admin: KafkaAdminClient, topics: Topics, *, create: bool) -> TopicInfo:
    source = describe(admin, topics.input, "Read")
    if source is None:
        raise MissingInputError(
            f"Topic {topics.input} does not exist. Check its name, or start its producer."
        )
    count = len(source["partitions"])

    def provide(role: str, partitions: int, configs: dict[str, str] = LOG_CONFIGS) -> int:
        name, needs = getattr(topics, role), OPERATIONS[role]
        return ensure(admin, name, *needs, create=create, partitions=partitions, configs=configs)

    state_partitions = provide("state", count + 1, STATE_CONFIGS)
    require_policy(admin, topics.state, "compact", "delete baselines as they age")
    for role, partitions in {
        "control": 1,
        "rejected": 1,
        "metrics": count,
        "events": count,
    }.items():
        provide(role, partitions)
    written = (topics.state, topics.events, topics.metrics, topics.rejected)
    _warn_of_few_replicas(admin, source, (*written, topics.control))
    limits = {topic: record_limit(admin, topic) for topic in written}
    return TopicInfo(id_of(source), count, state_partitions, limits)


def record_limit(admin: KafkaAdminClient, topic: str) -> int:
    """Never above Kafka's default, which is also what clients send and fetch by default."""
    found = _config(admin, topic, "max.message.bytes")
    return min(int(found or DEFAULT_RECORD_BYTES), DEFAULT_RECORD_BYTES)


def _create(admin: KafkaAdminClient, topic: str, partitions: int, configs: dict[str, str]) -> str:
    """Returns the broker's reason for refusing, which is empty if the topic now exists."""
    wanted = {topic: {"num_partitions": partitions, "configs": configs}}
    (answer,) = admin.create_topics(wanted, raise_errors=False)["topics"]
    error = errors.for_code(answer["error_code"])
    if error is errors.NoError:
        log.info("Created topic %s.", topic)
    if error in (errors.NoError, errors.TopicAlreadyExistsError):  # another replica may be quicker
        return ""
    words = " ".join((answer.get("error_message") or "").split()).rstrip(".")
    return f"{error.__name__}: {words}" if words else str(error.__name__)


def _warn_of_few_replicas(
    admin: KafkaAdminClient, source: dict[str, Any], own: Iterable[str]
) -> None:
    def replicas(found: dict[str, Any]) -> int:
        return min((len(each["replica_nodes"]) for each in found["partitions"]), default=0)

    described = admin.describe_topics(list(own))
    if weak := sorted(
        found["name"] for found in described if 0 < replicas(found) < replicas(source)
    ):
        log.warning(
            "These topics have fewer replicas than the input's %d, so the loss of a broker that "
            "the input survives can stop the daemon or lose its state: %s. Reassign them.",
            *(replicas(source), ", ".join(weak)),
        )


def _config(admin: KafkaAdminClient, topic: str, key: str) -> str | None:
    """None where Kafka does not say: that needs an ACL which the daemon can do without."""
    resource = ConfigResource(ConfigResourceType.TOPIC, topic, [key])
    try:
        found = admin.describe_configs([resource], config_filter="all")
        value: str | None = found["topic"][topic][key]["value"]
    except (errors.BrokerResponseError, KeyError):
        return None
    return value


def require_policy(admin: KafkaAdminClient, topic: str, wanted: str, harm: str) -> None:
    if (policy := _config(admin, topic, "cleanup.policy")) not in (None, wanted):
        raise InputError(
            f"Topic {topic} has cleanup.policy={policy}, so Kafka would {harm}. "
            f"Set cleanup.policy={wanted} on it."
        )
