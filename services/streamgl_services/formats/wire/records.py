"""What the decoder takes and gives, why it refuses, and its limits."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol, get_args

from msgspec import Struct

from streamgl.readings import STALE, Readings
from streamgl_services.text.display import shown
from streamgl_services.text.times import LATEST

MAX_RECORD_BYTES = 8 * 2**20  # eight times what a Kafka broker takes by default
MAX_FIELDS = 20_000  # of one object or line
MAX_READINGS_IN_RECORD = 250_000
MAX_NESTING = 16
MAX_NAME_LENGTH = 512
MAX_NETWORK_NAME_LENGTH = 200

Reason = Literal[
    "empty",
    "too_large",
    "too_deep",
    "malformed",
    "unknown_format",
    "bad_time",
    "bad_name",
    "bad_network",
    "name_collision",
    "no_readings",
]
REASONS: tuple[str, ...] = get_args(Reason)


class RecordLike(Protocol):
    @property
    def value(self) -> bytes | None: ...
    @property
    def key(self) -> bytes | None: ...
    @property
    def timestamp(self) -> int | None: ...  # milliseconds


class Record(NamedTuple):
    value: bytes | None
    key: bytes | None = None
    timestamp: int | None = None


@dataclass(frozen=True)
class Rejection:
    record: Any
    reason: str  # one of REASONS
    detail: str


@dataclass(frozen=True)
class Decoded:
    readings: list[tuple[str, Readings]]
    rejections: list[Rejection]
    notes: list[str]


class UnreadableError(Exception):
    stamp: int | None = None  # of the readings, where that is known nonetheless

    def __init__(self, reason: Reason, detail: str) -> None:
        super().__init__(detail)
        self.reason = reason
        self.detail = detail


class Point(Struct, gc=False):
    """Values that share a time and a source, whatever the format. ``fields`` are still raw."""

    fields: dict[str, Any]
    stamp: int | None = None  # None stands for the record's own
    timed: bool = True
    network: Any = None  # the value of --network-field
    measurement: str = ""
    device: str = ""
    tags: dict[str, str] = {}  # those that tell series apart
    labels: dict[str, Any] = {}  # all that --sensor-name can use
    unit: str = ""  # tells series apart, but is not in the default name
    bad_flag: str | None = None  # in words, a quality flag that made values missing
    unused: dict[str, str] = {}  # fields that are not read, and why
    spare: Sequence[str] = ()  # labels without a role, which may yet tell series apart

    def mark_missing(self, field: str, flag: Any, rated: Iterable[str]) -> None:
        self.bad_flag = f"{shown(field)} is {shown(flag)}"
        self.fields.update(dict.fromkeys(rated, STALE))


Parts = Iterable[Point | UnreadableError]  # a bad line or metric does not spoil its neighbours
SKIPPED: Parts = iter(())  # of a record that is in order and is meant to hold no readings


def each_part(read: Callable[[Any], Point], items: Iterable[Any]) -> Parts:
    for item in items:
        try:
            yield read(item)
        except UnreadableError as error:
            yield error


def written_ms(record: RecordLike) -> int | None:
    """The record's own stamp. Kafka gives -1 for a record without one."""
    written = record.timestamp
    return written if written is not None and 0 <= written <= LATEST // 10**6 else None


def too_many_fields() -> UnreadableError:
    return UnreadableError("too_large", f"One object or line has over {MAX_FIELDS:,} fields.")


def too_deep() -> UnreadableError:
    return UnreadableError("too_deep", f"The JSON is nested more than {MAX_NESTING} levels deep.")
