"""Names of sensors and networks. Two series never share a sensor's name."""

import re
from dataclasses import dataclass
from typing import Any

from streamgl.errors import InputError
from streamgl_services.cells.sensor_names import name_of, tidied
from streamgl_services.formats.wire.cache import BoundedCache
from streamgl_services.formats.wire.documents import parse_documents
from streamgl_services.formats.wire.records import (
    MAX_NAME_LENGTH,
    MAX_NETWORK_NAME_LENGTH,
    Point,
    UnreadableError,
)
from streamgl_services.settings.input import InputOptions
from streamgl_services.text.display import shown

DEFAULT_NETWORK = "default"
TEMPLATE_WORDS = ("field", "sensor", "measurement", "device")  # need no field of their name
MAX_CLAIMS = 200_000  # names watched for collisions at one time

_PLACEHOLDER = re.compile(r"\{([^{}]+)\}")
# Escaping each separator where it could be mistaken makes the default name reversible.
_IN_PREFIX = str.maketrans({"\\": "\\\\", ",": "\\,", ".": "\\."})
_IN_FIELD = str.maketrans({"\\": "\\\\", ",": "\\,"})
_IN_TAG_KEY = str.maketrans({"\\": "\\\\", ",": "\\,", "=": "\\="})


def network_name(value: Any) -> str:
    name = str(value) if type(value) in (str, int, float) else ""
    if not 0 < len(name) <= MAX_NETWORK_NAME_LENGTH:
        raise UnreadableError(
            "bad_network",
            f"The network's name is {shown(value)}; "
            f"it must be text of 1 to {MAX_NETWORK_NAME_LENGTH} characters.",
        )
    return name


def network_of_key(key: bytes) -> str:
    """A key is text, or a JSON string as Kafka Connect writes it, bare or in its envelope."""
    try:
        name: Any = key.decode()
    except UnicodeDecodeError:
        raise UnreadableError(
            "bad_network", "The key is not UTF-8 text. Name the network with --network-field."
        ) from None
    if name.startswith(('"', "{")):
        try:
            [inner] = parse_documents(key)
        except (UnreadableError, ValueError):
            return network_name(name)
        if isinstance(inner, dict) and "payload" in inner:
            inner = inner["payload"]
        if isinstance(inner, dict) and len(inner) == 1:
            [inner] = inner.values()
        name = inner if type(inner) in (str, int) else name
    return network_name(name)


@dataclass(slots=True)
class _Claim:
    series: str
    stamp: int
    former: str | None = None
    contested: bool = False


class Namer:
    def __init__(self, options: InputOptions) -> None:
        self._template = _PLACEHOLDER.split(options.sensor_name) if options.sensor_name else None
        self._by_sensor_field = options.sensor_field is not None
        self._value_field = options.value_field or "value"
        self._claims: dict[tuple[str, str], _Claim] = {}
        self._known: BoundedCache[list[str]] = BoundedCache()
        self.labels = frozenset(self._template[1::2] if self._template else ())
        if self._template and (not self.labels or re.search("[{}]", "".join(self._template))):
            raise InputError(
                f"--sensor-name is {options.sensor_name!r}. "
                "Put the fields and tags to use in braces, as in '{host}.{field}'."
            )

    def names(self, point: Point, fields: list[str], network: str, stamp: int) -> list[str]:
        """Raises if a name belongs to another series at the moment."""
        names = self.spelled(point, fields, network)
        if self._template or point.unit or (self._by_sensor_field and point.measurement):
            unit = f",unit={point.unit}" if point.unit else ""
            for name, series in zip(names, self._series(point, fields, network), strict=True):
                self.claim(network, name, f"{series}{unit}"[: 4 * MAX_NAME_LENGTH], stamp)
        return names

    def spelled(self, point: Point, fields: list[str], network: str) -> list[str]:
        if self._template:
            names = [self._fill(self._template, point, field) for field in fields]
        elif self._by_sensor_field and point.measurement and point.device:
            device, value = point.device, self._value_field
            names = [device if field == value else f"{device}.{field}" for field in fields]
        else:
            names = self._series(point, fields, network)
        for name in names:
            if not name or name.isspace():
                raise UnreadableError("bad_name", "A sensor's name is empty.")
            if len(name) > MAX_NAME_LENGTH:
                detail = f"The name {shown(name)} is longer than {MAX_NAME_LENGTH} characters."
                raise UnreadableError("bad_name", f"{detail} Shorten it with --sensor-name.")
        return names

    def _series(self, point: Point, fields: list[str], network: str) -> list[str]:
        """``measurement.field,tag=value``, or ``device.field``, or the field alone."""
        if not point.measurement and not point.tags:
            if point.device in ("", network):
                return fields
            device = point.device[: MAX_NAME_LENGTH + 1]
            return [f"{device}.{field.lstrip()}" for field in fields]
        key = (point.measurement, point.device, *point.tags.items(), *fields)
        if (names := self._known.get(key)) is None:
            names = _tagged_names(point, fields)
            texts = (point.measurement, point.device, *point.tags, *point.tags.values(), *names)
            self._known.keep(key, names, texts)
        return names

    def _fill(self, template: list[str], point: Point, field: str) -> str:
        parts = list(template)
        for index in range(1, len(parts), 2):
            label = parts[index]
            value = point.labels.get(label)
            if value is None and label in ("field", "sensor"):
                value = field
            elif value is None and label in ("measurement", "name", "device"):
                owners = (point.measurement, point.device)
                value = next(filter(None, owners[:: -1 if label == "device" else 1]), None)
            if value is None or isinstance(value, dict | list):
                raise UnreadableError("bad_name", f"The record has no {label!r} for --sensor-name.")
            parts[index] = name_of(value)[: MAX_NAME_LENGTH + 1]
        return "".join(parts)

    def claim(self, network: str, name: str, series: str, stamp: int) -> None:
        """Refuse two series with one name at the same time. One after the other is allowed."""
        claim = self._claims.get((network, name))
        if claim is None:
            if len(self._claims) >= MAX_CLAIMS:
                self._claims.clear()
            self._claims[network, name] = _Claim(series, stamp)
            return
        if series != claim.series:
            claim.contested |= stamp == claim.stamp or series == claim.former
            # The series that sorts first keeps the name, so a restart makes the same choice.
            if claim.contested and (series > claim.series or stamp == claim.stamp):
                other, claim.series = claim.series, min(series, claim.series)
                raise UnreadableError(
                    "name_collision",
                    f"Both {shown(other)} and {shown(series)} would be named {shown(name)}. "
                    "Add what tells them apart to --sensor-name.",
                )
            claim.former, claim.series = claim.series, series
        claim.stamp = stamp


def _tagged_names(point: Point, fields: list[str]) -> list[str]:
    owners = (point.measurement, point.device)
    prefix = "".join(f"{tidied(owner).translate(_IN_PREFIX)}." for owner in owners if owner)
    suffix = "".join(
        f",{key.translate(_IN_TAG_KEY)}={tidied(value).translate(_IN_FIELD)}"
        for key, value in sorted(point.tags.items())
    )
    prefix, suffix = prefix[: 4 * MAX_NAME_LENGTH], suffix[: 4 * MAX_NAME_LENGTH]
    return [prefix + tidied(field).translate(_IN_FIELD) + suffix for field in fields]
