"""The compacted topic, as named pieces of state of any size.

A key is the JSON array ``[topic, group, input partition, network, part, chunk]``. A value is the
format and the number of chunks, then a slice of `codec.encode`'s bytes. Claims go to partition 0,
which every replica follows. The rest of one input partition shares one other partition.

The parts are:

- ``a`` and ``b``: the two latest snapshots. If the newer is torn, the older one is used.
- ``ledger``: the checkpoint, with each snapshot's offset, the open alerts and the commands since.
- ``history``: the network's past and open incidents.
- ``notice:ID``: that event's notification, until every endpoint has it.
- ``claim``: says that this input partition owns the network.
- ``memory``: what the formats have learned of a source, such as Sparkplug's births.
- ``positions``: how far --repartition has merged the input, under partition -1.
- ``mark``: how far the input partition has been handled. It outlasts the group's offsets.
"""

import struct
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import msgspec
from kafka import TopicPartition

from streamgl.state import codec
from streamgl_services.kafka.checkpoint import SLOTS, Claim
from streamgl_services.kafka.clients import Clients
from streamgl_services.kafka.reading import read_to_end
from streamgl_services.kafka.serializers import DEFAULT_RECORD_BYTES, OutputRecord
from streamgl_services.settings.kafka import Topics

CLAIM, CHECKPOINT, MARK = "claim", "ledger", "mark"  # as stored in the keys
HISTORY, NOTICE = "history", "notice:"  # the id of its event follows the colon
MEMORY = "memory"  # of the formats, in partition 0 with the claims
_PREFIX = struct.Struct(">HI")
_KEY = msgspec.json.Decoder(tuple[str, str, int, str, str, int])
_Stored = TypeVar("_Stored", bound=msgspec.Struct)


class Name(NamedTuple):
    """``part`` is a snapshot's slot or one of the names above. The mark has no network."""

    partition: int
    network: str
    part: str


@dataclass
class Piece:
    """``extent`` counts the keys in use, with any that a longer, earlier value left behind."""

    chunks: dict[int, bytes] = field(default_factory=dict)
    extent: int = 0

    def put(self, index: int, chunk: bytes) -> None:
        self.chunks[index], self.extent = chunk, max(self.extent, index + 1)

    def join(self) -> bytes:
        """Empty or short where chunks are missing, which the checksum then shows."""
        first = self.chunks.get(0, b"")
        count = _PREFIX.unpack_from(first)[1] if len(first) >= _PREFIX.size else 0
        parts = (self.chunks.get(index, b"") for index in range(min(count, self.extent)))
        return b"".join(memoryview(part)[_PREFIX.size :] for part in parts)


class StateTopic:
    def __init__(
        self,
        clients: Clients,
        topics: Topics,
        group: str,
        partitions: int,
        record_bytes: int = DEFAULT_RECORD_BYTES,
    ) -> None:
        self.topic = topics.state
        self.claims = TopicPartition(topics.state, 0)
        self._clients = clients
        self._owner = (topics.input, group)
        self._partitions = partitions
        self._chunk_bytes = record_bytes // 2
        self._extents: dict[Name, int] = {}

    def write(self, name: Name, data: bytes) -> list[OutputRecord]:
        """The records that replace a piece. No data deletes it."""
        size = self._chunk_bytes
        starts = range(0, len(data), size)
        prefix = _PREFIX.pack(codec.FORMAT, len(starts))
        values: list[bytes | None] = [prefix + data[at : at + size] for at in starts]
        values += [None] * (self._extents.pop(name, name.part == CLAIM) - len(values))
        if data:
            self._extents[name] = len(starts)
        place = 0 if name.part in (CLAIM, MEMORY) else self._place(name.partition)
        return [
            OutputRecord(
                self.topic, msgspec.json.encode((*self._owner, *name, index)), value, place
            )
            for index, value in enumerate(values)
        ]

    def claim(self, partition: int, network: str) -> list[OutputRecord]:
        return self.write(Name(partition, network, CLAIM), pack(Claim(self._partitions)))

    def read(
        self, partition: int, wanted: Callable[[Name], bool], one_slot: bool = False
    ) -> dict[Name, Piece]:
        """Wait for the transactions now open, and return an input partition's committed pieces.

        ``one_slot`` halves the memory: it keeps only the slot of each network written last.
        """
        pieces: dict[Name, Piece] = {}
        last_slot: dict[str, Piece] = {}
        for name, index, value in self.parse(read_to_end(self._clients, self.source(partition))):
            if name.partition != partition or not wanted(name):
                continue
            piece = pieces.setdefault(name, Piece())
            if value is None:
                piece.chunks.pop(index, None)
                piece.extent = min(piece.extent, index)
                continue
            if one_slot and name.part in SLOTS:
                if (other := last_slot.get(name.network, piece)) is not piece:
                    other.chunks.clear()
                last_slot[name.network] = piece
            piece.put(index, value)
        pieces = {name: piece for name, piece in pieces.items() if piece.extent}
        self._extents.update((name, piece.extent) for name, piece in pieces.items())
        return pieces

    def source(self, partition: int) -> TopicPartition:
        """Where an input partition's pieces are."""
        return TopicPartition(self.topic, self._place(partition))

    def parse(self, records: Iterable[Any]) -> Iterator[tuple[Name, int, bytes | None]]:
        """This group's chunks, each with its index. A newer format is refused.

        Parse the claims before any other piece is read or written: they say where it belongs.
        """
        for record in records:
            try:
                topic, group, partition, network, part, index = _KEY.decode(record.key or b"")
            except (msgspec.DecodeError, UnicodeError):
                continue
            if (topic, group) != self._owner:
                continue
            if record.value and (found := int.from_bytes(record.value[:2])) > codec.FORMAT:
                raise codec.NewerStateError(f"Topic {self.topic}", found)
            if record.value and part == CLAIM:
                with suppress(codec.DamagedStateError):
                    claim = unpack(Piece({0: record.value}, 1), Claim, self.topic)
                    self._partitions = claim.state_partitions
            yield Name(partition, network, part), index, record.value

    def _place(self, partition: int) -> int:
        return 0 if self._partitions == 1 else 1 + partition % (self._partitions - 1)


def pack(stored: msgspec.Struct) -> bytes:
    return codec.encode(msgspec.to_builtins(stored))


def unpack(piece: Piece, kind: type[_Stored], place: str) -> _Stored:
    try:
        return msgspec.convert(codec.decode(piece.join(), place), kind)
    except msgspec.ValidationError as error:
        raise codec.DamagedStateError(f"{place} is damaged: {error}.") from error
