"""Records in, each network's readings and the named rejections out."""

from collections import Counter
from collections.abc import Iterable, Sequence

from streamgl.errors import InputError
from streamgl_services.formats.wire.context import FormatContext
from streamgl_services.formats.wire.fast_paths import fast_paths
from streamgl_services.formats.wire.hidden_series import from_the_start
from streamgl_services.formats.wire.parsing import Parser
from streamgl_services.formats.wire.placing import Placer
from streamgl_services.formats.wire.records import (
    MAX_FIELDS,
    MAX_READINGS_IN_RECORD,
    SKIPPED,
    Decoded,
    Parts,
    Point,
    Record,
    RecordLike,
    Rejection,
    UnreadableError,
    too_many_fields,
)
from streamgl_services.settings.input import WIRE_FORMATS, InputOptions

MAX_BAD_PARTS = 1000  # after this many, the rest of a record is not worth reading


def detect_format(data: bytes) -> str | None:
    """The wire format of one record, or None if it is in none."""
    try:
        found, parts = Parser(FormatContext(InputOptions())).parse(Record(data, None, 0))
    except UnreadableError:
        return None
    return found if found != "influx" or any(isinstance(part, Point) for part in parts) else None


class RecordDecoder:
    """A record gives the same readings whatever came before it, so that a replay is exact.

    There are three exceptions. Lines of a file that have no time at all are numbered. A name that
    two series turn out to share is refused to one of them. And some readings depend on
    ``memory``, which a checkpoint must hold.
    """

    def __init__(self, options: InputOptions) -> None:
        if options.format not in (None, *WIRE_FORMATS):
            raise InputError(
                f"--format is {options.format!r}; for records it is one of "
                f"{', '.join(WIRE_FORMATS)}."
            )
        self._options, context = options, FormatContext(options)
        self._parser = Parser(context)
        self._placer = Placer(context, self._parser.network)
        self._fast_paths = fast_paths(context, self._parser)
        self._last_format = ""
        self._formats: list[str] = []  # of the batch, as counting each by itself is slow
        self.memory, self.set_aside = context.memory, self._placer.set_aside
        self.formats: Counter[str] = Counter()

    def rewound(self) -> "RecordDecoder":
        """A decoder for the same records, which knows from the start what tells series apart."""
        decoder = RecordDecoder(self._options)
        decoder.memory.update(from_the_start(self.memory))
        return decoder

    def waiting_for(self, records: Sequence[RecordLike]) -> str | None:
        """In words, what must become available before these records can be decoded."""
        return self._parser.waiting_for(records)

    def decode(self, records: Iterable[RecordLike]) -> Decoded:
        rejections, add = [], self._placer.add
        # All paths agree, so only the fast one of the last record's format is tried.
        fast_path, formats = self._fast_paths.get(self._last_format), self._formats
        for record in records:
            try:
                if fast_path and (plain := fast_path(record)):
                    add(*plain)
                    formats.append(self._last_format)
                    continue
                self._last_format, parts = self._parser.parse(record)
                fast_path = self._fast_paths.get(self._last_format)
                self._place(parts, record)
            except UnreadableError as error:
                rejections.append(Rejection(record, error.reason, error.detail))
        self.formats.update(formats)
        formats.clear()
        readings, notes = self._placer.take()
        return Decoded(readings, rejections, notes)

    def _place(self, parts: Parts, record: RecordLike) -> None:
        """Place every good part of a record, and then raise for the first bad one."""
        first: tuple[int, UnreadableError] | None = None
        total = bad = fields = 0
        empty = True
        numbered: dict[str, int] = {}
        for total, part in enumerate(parts, 1):
            try:
                if isinstance(part, UnreadableError):
                    raise part
                empty = empty and not (part.fields or part.bad_flag)
                if len(part.fields) > MAX_FIELDS:
                    raise too_many_fields()
                if (fields := fields + (len(part.fields) or 1)) > MAX_READINGS_IN_RECORD:
                    break
                self._placer.place(part, record, numbered)
            except UnreadableError as error:
                first, bad = first or (total, error), bad + 1
                if bad == MAX_BAD_PARTS:
                    break
        if total > bad and not empty:
            self._formats.append(self._last_format)
        if first is not None:
            number, fault = first
            count = f"{total - bad:,} of {'the first ' * (bad == MAX_BAD_PARTS)}{total:,}"
            detail = f"Part {number}: {fault.detail} {count} parts were read."
            raise fault if total == 1 else UnreadableError(fault.reason, detail)
        if fields > MAX_READINGS_IN_RECORD:
            raise UnreadableError(
                "too_large",
                f"The record has over {MAX_READINGS_IN_RECORD:,} readings. "
                f"Only its first {total - 1:,} parts were read.",
            )
        if empty and parts is not SKIPPED:
            raise UnreadableError("no_readings", "The record holds no field with a reading.")
