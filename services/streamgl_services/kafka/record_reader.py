"""From input records to each network's readings, and what the formats keep across a restart."""

import logging
from collections.abc import Mapping, Sequence
from typing import Any

from msgspec import Struct

from streamgl.state.codec import DamagedStateError
from streamgl_services.formats.wire import Decoded, RecordDecoder
from streamgl_services.formats.wire.key_advice import KeyAdvice
from streamgl_services.kafka.serializers import OutputRecord
from streamgl_services.kafka.state_topic import MEMORY, Name, Piece, StateTopic, pack, unpack
from streamgl_services.runtime.routing import Router
from streamgl_services.settings import Settings

log = logging.getLogger(__name__)

ADVISED_READS = 1000  # keys that have seemed right for so many batches are no longer looked at


class Memory(Struct, frozen=True):
    """What the formats have learned of one source, such as the aliases of a Sparkplug node."""

    learned: dict[str, Any]


class RecordReader:
    """``partitions`` is how many the input has. ``merged`` says that --repartition is on."""

    delay = 0.0  # seconds for which readings may be held before they reach this reader

    def __init__(self, settings: Settings, partitions: int = 1, *, merged: bool = False) -> None:
        self._options = settings.input
        self._decoder = RecordDecoder(settings.input)
        self._router = Router(settings)
        self._advice = KeyAdvice(settings.input, merged=merged, partitions=partitions)
        self._advised_reads = ADVISED_READS
        self._stored: dict[str, Any] = {}

    def waiting_for(self, records: Sequence[Any]) -> str | None:
        """In words, what must become available before these records can be read."""
        return self._decoder.waiting_for(records)

    def read(self, records: Sequence[Any]) -> Decoded:
        decoded = self._decoder.decode(records)
        for note in decoded.notes:
            log.info("%s", note)
        routed = [part for found in decoded.readings for part in self._router.route(*found)]
        if routed and self._advised_reads:
            self._advised_reads -= 1
            self._advice.observe(None, routed)
            if advice := self._advice.about_keys():
                self._advised_reads = 0
                log.error("%s", advice)
        return Decoded(routed, decoded.rejections, [])

    def sender_of(self, record: Any) -> str:
        """For the log. The record is read out of turn, so a copy of the decoder reads it."""
        decoder = RecordDecoder(self._options)
        decoder.memory.update(_copied(self._decoder.memory))
        for network, readings in decoder.decode([record]).readings:
            return f"sensor {readings.sensors[0]!r} of {network!r}"
        return f"the key {record.key!r}"

    def recall(self, pieces: Mapping[str, Piece]) -> None:
        for source, piece in pieces.items():
            try:
                learned = unpack(piece, Memory, f"What is known of {source}'s format").learned
            except DamagedStateError as error:
                log.error("%s Going on without it.", error)
            else:
                self._decoder.memory[source], self._stored[source] = learned, _copied(learned)

    def memory_records(self, store: StateTopic) -> list[OutputRecord]:
        """What has changed, for the transaction that holds the offsets of the records read."""
        records = []
        for source, learned in self._decoder.memory.items():
            if learned != self._stored.get(source):
                self._stored[source] = _copied(learned)
                records += store.write(Name(0, source, MEMORY), pack(Memory(learned)))
        return records


def _copied(value: Any) -> Any:
    """Lists are shared, so that comparing them is quick. Formats replace a list, never alter it."""
    return {key: _copied(item) for key, item in value.items()} if isinstance(value, dict) else value
