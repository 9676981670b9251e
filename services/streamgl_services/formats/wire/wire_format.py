"""What the decoder asks of a format. ``parsing.FORMATS`` lists those that it tries."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, ClassVar

from streamgl_services.formats.wire.naming import Namer
from streamgl_services.formats.wire.records import Point, RecordLike, UnreadableError
from streamgl_services.formats.wire.values import ValueReader
from streamgl_services.settings.input import InputOptions

Parts = Iterable[Point | UnreadableError]  # a bad line or metric does not spoil its neighbours
# A network, a stamp, whether that is a time, and sensors with their values.
Plain = tuple[str, int, bool, list[str], Iterable[float | None]]
FastPath = Callable[[RecordLike], Plain | None]
SKIPPED: Parts = iter(())  # of a record that is in order and is meant to hold no readings


class FormatContext:
    """What the formats of one decoder share.

    ``labels`` are the fields that ``--sensor-name`` uses. ``memory`` holds, by network, the plain
    data that a format must carry from one record to the next, and across a restart. A list
    in it is replaced, never altered.
    """

    def __init__(self, options: InputOptions) -> None:
        self.options, self.values, self.namer = options, ValueReader(options), Namer(options)
        self.labels = self.namer.labels
        self.memory: dict[str, dict[str, Any]] = {}


class WireFormat(ABC):
    names: ClassVar[tuple[str, ...]]  # the values of --format that select it

    def __init__(self, context: FormatContext) -> None:
        self._context = context

    @property
    def applies(self) -> bool:
        """False where the options rule this format out, so that it costs no time."""
        return True

    @abstractmethod
    def recognises(self, data: bytes) -> bool:
        """A quick look at a record's value, which is never empty."""

    @abstractmethod
    def read(self, data: bytes, record: RecordLike, record_ms: int | None) -> tuple[str, Parts]:
        """The format's name and the record's points. ``record_ms`` is its stamp, if usable."""

    @property
    def fast_paths(self) -> Iterable[tuple[str, FastPath]]:
        """By format name. Each gives what the general path would, or None to leave it to that."""
        return ()

    def waiting_for(self, records: Sequence[RecordLike]) -> str | None:
        """In words, what must become available before these records can be read."""
        return None


def each_part(
    read: Callable[[Any], Point], items: Iterable[Any]
) -> Iterator[Point | UnreadableError]:
    for item in items:
        try:
            yield read(item)
        except UnreadableError as error:
            yield error
