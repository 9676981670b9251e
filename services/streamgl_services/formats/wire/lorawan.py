"""The fields of a LoRaWAN uplink that tell of the radio link, and not of the plant."""

import re
from collections.abc import Iterable

_MARK = re.compile(r"(?i)(?:^|\.)(?:dev_?eui|dev_?addr)$")
_DECODED = re.compile(r"(?:^|\.)(?:decoded_payload|normalized_payload|object|decoded)\.")
_LINK = re.compile(
    r"(?i)(?:^|\.)(?:f_?port|port|f_?cnt(?:_?up|_?down)?|adr|dr|dev_?addr|confirmed(?:uplink)?|"
    r"tx_?info|rx_?info|device_?info|end_device_ids|uplink_message|simulated|application_?id|"
    r"region_?config_?id|deduplication_?id|correlation_ids|data$)(?:\.|$)"
)


def link_fields(keys: Iterable[str]) -> list[str]:
    """Empty unless ``keys`` are an uplink's, as The Things Stack and ChirpStack write it."""
    keys = list(keys)
    if not any(map(_MARK.search, keys)):
        return []
    return [key for key in keys if _LINK.search(key) and not _DECODED.search(key)]
