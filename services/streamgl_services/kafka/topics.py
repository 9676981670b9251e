"""Finding, creating and checking topics."""

import logging
from dataclasses import dataclass
from typing import Any

from kafka import KafkaAdminClient, errors
from kafka.admin import ConfigResource, ConfigResourceType

from streamgl.errors import InputError
from streamgl_services.kafka.acls import OPERATIONS
from streamgl_services.kafka.clients import BrokerError
from streamgl_services.settings.kafka import Topics

log = logging.getLogger(__name__)

# Kafka never compacts the newest segment, so small ones keep the topic, and a restore, short.
STATE_CONFIGS = {
    "cleanup.policy": "compact",
    "segment.bytes": str(32 << 20),
    "segment.ms": str(3600_000),
    "min.cleanable.dirty.ratio": "0.3",
}
_LEADER_WAIT_MS = 30_000


class MissingInputError(BrokerError):
    """The daemon waits for its input topic, which a producer may be about to create."""


class DeniedError(BrokerError):
    """An ACL is missing."""


@dataclass(frozen=True)
class TopicInfo:
    """``input_id`` tells a topic from an earlier one of the same name."""

    input_id: str
    input_partitions: int
    state_partitions: int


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
    configs: dict[str, str] | None = None,
) -> int:
    """Create a topic if it is missing, and return its number of partitions."""
    if found := describe(admin, topic, *operations):
        return len(found["partitions"])
    settings = " and cleanup.policy=compact" if configs else ""
    remedy = f"Create it with {max(partitions, 1)} partition(s){settings}"
    if not create:
        raise BrokerError(f"Topic {topic} does not exist. {remedy}, or drop --no-create-topics.")
    try:
        admin.create_topics({topic: {"num_partitions": partitions, "configs": configs or {}}})
        log.info("Created topic %s.", topic)
    except errors.TopicAlreadyExistsError:
        pass  # another replica was quicker
    except errors.BrokerResponseError as error:
        raise BrokerError(
            f"Topic {topic} does not exist, and Kafka refused to create it "
            f"({type(error).__name__}). {remedy}, or grant Create on it."
        ) from error
    admin.wait_for_topics([topic], timeout_ms=_LEADER_WAIT_MS)
    return ensure(admin, topic, *operations, create=False, partitions=partitions, configs=configs)


def prepare(admin: KafkaAdminClient, topics: Topics, *, create: bool) -> TopicInfo:
    source = describe(admin, topics.input, "Read")
    if source is None:
        raise MissingInputError(
            f"Topic {topics.input} does not exist. Check its name, or start its producer."
        )
    count = len(source["partitions"])

    def provide(role: str, partitions: int, configs: dict[str, str] | None = None) -> int:
        name, needs = getattr(topics, role), OPERATIONS[role]
        return ensure(admin, name, *needs, create=create, partitions=partitions, configs=configs)

    state_partitions = provide("state", count + 1, STATE_CONFIGS)
    _check_compacted(admin, topics.state)
    for role, partitions in (
        ("control", 1),
        ("rejected", 1),
        ("metrics", count),
        ("events", count),
    ):
        provide(role, partitions)
    return TopicInfo(id_of(source), count, state_partitions)


def _check_compacted(admin: KafkaAdminClient, topic: str) -> None:
    resource = ConfigResource(ConfigResourceType.TOPIC, topic, ["cleanup.policy"])
    try:
        found = admin.describe_configs([resource], config_filter="all")
        policy = found["topic"][topic]["cleanup.policy"]["value"]
    except (errors.BrokerResponseError, KeyError):
        return  # looking needs an ACL that the daemon can do without
    if policy != "compact":
        raise InputError(
            f"Topic {topic} has cleanup.policy={policy}, so Kafka would delete baselines as they "
            "age. Set cleanup.policy=compact on it."
        )
