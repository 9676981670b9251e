"""The topics and ACLs that a daemon needs."""

from dataclasses import asdict
from typing import Any

from streamgl_services.settings.kafka import Address, KafkaOptions, Topics

OPERATIONS = {
    "input": ("Read",),
    "events": ("Write",),
    "metrics": ("Write",),
    "rejected": ("Write",),
    "state": ("Read", "Write"),
    "control": ("Read",),
    "repartition": ("Read", "Write"),
}


def transactional_prefix(topic: str, group: str) -> str:
    return f"streamgl/{group}/{topic}/"


def requirements(address: Address, options: KafkaOptions) -> dict[str, Any]:
    """The topics by role, and the ACLs as lines for a person."""
    topics = asdict(Topics.of(address.topic, options))
    if not address.needs_merge(options):
        del topics["repartition"]
    acls = [f"topic {name}: Read" for name in address.more_topics]
    for role, name in topics.items():
        create = ("Create",) if options.create_topics and role != "input" else ()
        acls.append(f"topic {name}: {', '.join(OPERATIONS[role] + create)}")
    acls.append(f"group {options.group}: Read")
    prefix = transactional_prefix(address.topic, options.group)
    acls.append(f"transactional id {prefix} (prefixed): Write")
    topics["input"] = ",".join(address.topics)
    return {"topics": topics, "acls": acls}
