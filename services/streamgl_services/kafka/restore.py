"""Taking over a partition: where to go on, and from which snapshot each network is replayed."""

import logging
import zlib
from collections.abc import Mapping
from dataclasses import dataclass

from msgspec.structs import replace

from streamgl.state.codec import DamagedStateError
from streamgl_services.kafka.checkpoint import SLOTS, Checkpoint, Manifest, Mark
from streamgl_services.kafka.partition_outbox import stored_notices
from streamgl_services.kafka.state_topic import (
    CHECKPOINT,
    HISTORY,
    MARK,
    Name,
    Piece,
    StateTopic,
    unpack,
)
from streamgl_services.notify.outbox import Notice
from streamgl_services.state.incident_history import IncidentHistory

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Span:
    """An input partition now. ``committed`` is the group's offset, ``fresh`` is --start's."""

    topic: str
    topic_id: str
    partition: int
    begin: int
    end: int
    committed: int | None
    fresh: int

    def __str__(self) -> str:
        return f"partition {self.partition} of {self.topic}"


@dataclass(frozen=True)
class Saved:
    """A stored network. ``checkpoint`` is ``stored``, limited to the replayable input."""

    network: str
    stored: Checkpoint
    checkpoint: Checkpoint
    snapshot: bytes | None
    emit_from: int


@dataclass(frozen=True)
class Restored:
    """``damaged`` names the networks whose checkpoint could not be read."""

    offset: int
    mark: Mark | None
    networks: list[Saved]
    damaged: frozenset[str]
    histories: dict[str, IncidentHistory]
    notices: list[Notice]


def restore(store: StateTopic, span: Span) -> Restored:
    pieces = store.read(span.partition, lambda _: True, one_slot=True)
    mark, checkpoints = _unpack(pieces, store.topic)
    damaged = frozenset(n.network for n in pieces if n.part == CHECKPOINT) - checkpoints.keys()
    if span.committed and not (mark or checkpoints):
        log.error(
            "The group has read %s up to offset %d, but %s holds no state for it. "
            "Its networks learn their baselines anew.",
            *(span, span.committed, store.topic),
        )
    offset, unbroken = _resume_at(span, mark)
    notices = stored_notices(pieces, store.topic)
    histories = _histories(pieces, checkpoints)
    snapshots = {
        name: _newest_snapshot(pieces, span, name, checkpoint)
        for name, checkpoint in checkpoints.items()
    }
    if doubtful := {name for name, snapshot in snapshots.items() if snapshot is None}:
        pieces = store.read(span.partition, lambda name: name.network in doubtful)
    networks = []
    for name, stored in checkpoints.items():
        checkpoint, snapshot = stored, snapshots.pop(name)
        if snapshot is None:
            checkpoint, snapshot = _fall_back(pieces, span, name, stored, offset)
        checkpoint, emit_from = _plan(name, checkpoint, span, offset, unbroken)
        networks.append(Saved(name, stored, checkpoint, snapshot or None, emit_from))
    return Restored(offset, mark, networks, damaged, histories, notices)


def read_histories_of(store: StateTopic, owners: Mapping[str, int]) -> dict[str, IncidentHistory]:
    """For a command. ``owners`` has the input partition of each network that is wanted."""
    histories = {network: IncidentHistory() for network in owners}
    for partition in set(owners.values()):
        pieces = store.read(partition, lambda name: name.part in (HISTORY, CHECKPOINT))
        found = _histories(pieces, _unpack(pieces, store.topic)[1])
        histories |= {name: each for name, each in found.items() if owners.get(name) == partition}
    return histories


def read_checkpoints(store: StateTopic, owners: Mapping[str, int]) -> dict[str, Checkpoint]:
    def wanted(name: Name) -> bool:
        return name.part == CHECKPOINT and owners.get(name.network) == name.partition

    checkpoints: dict[str, Checkpoint] = {}
    for partition in set(owners.values()):
        checkpoints |= _unpack(store.read(partition, wanted), store.topic)[1]
    return checkpoints


def _unpack(pieces: dict[Name, Piece], topic: str) -> tuple[Mark | None, dict[str, Checkpoint]]:
    mark, checkpoints = None, {}
    for name, piece in pieces.items():
        try:
            if name.part == MARK:
                mark = unpack(piece, Mark, f"Partition {name.partition}'s mark in {topic}")
            elif name.part == CHECKPOINT:
                place = f"The checkpoint of network {name.network} in {topic}"
                checkpoints[name.network] = unpack(piece, Checkpoint, place)
        except DamagedStateError as error:
            log.error("%s Going on without it.", error)
    return mark, checkpoints


def _histories(
    pieces: Mapping[Name, Piece], checkpoints: Mapping[str, Checkpoint]
) -> dict[str, IncidentHistory]:
    """One partition's, by network. A history outlives a damaged checkpoint."""
    found = {n.network: IncidentHistory(p.join()) for n, p in pieces.items() if n.part == HISTORY}
    for network, checkpoint in checkpoints.items():
        found.setdefault(network, IncidentHistory()).include(checkpoint.open_alerts())
    return found


def _resume_at(span: Span, mark: Mark | None) -> tuple[int, bool]:
    """The first offset not yet handled, and whether the input before it is what was handled."""
    if mark and mark.topic_id != span.topic_id:
        log.error("Topic %s was made anew. Reading it from its beginning.", span.topic)
        return span.begin, False
    known = [at for at in (mark.offset if mark else None, span.committed) if at is not None]
    offset = max(known, default=span.fresh)
    if offset < span.begin:
        log.error(
            "Offsets %d to %d of %s aged out before they were read, and are lost. Going on from "
            "the oldest record. Raise the topic's retention, or add replicas.",
            *(offset, span.begin - 1, span),
        )
        return span.begin, False
    if offset > span.end:
        log.error("Kafka has lost offsets %d to %d of %s. Going on.", span.end, offset - 1, span)
        return span.end, False
    if mark and span.committed is not None and span.committed < mark.offset:
        log.warning(
            "The group was moved back on %s, whose events are out already. Going on from offset "
            "%d. To read it again, use another --group.",
            *(span, offset),
        )
    if mark and offset > mark.offset:
        log.warning("The group was moved from offset %d to %d of %s.", mark.offset, offset, span)
        return offset, False
    return offset, True


def _newest_snapshot(
    pieces: dict[Name, Piece], span: Span, network: str, checkpoint: Checkpoint
) -> bytes | None:
    """The newest snapshot: empty if there is none yet, None if it is torn."""
    manifest = checkpoint.manifests[-1]
    if manifest.slot not in SLOTS:
        return b""
    piece = pieces.pop(Name(span.partition, network, manifest.slot), None)
    data = piece.join() if piece else b""
    return data if data and zlib.crc32(data) == manifest.checksum else None


def _fall_back(
    pieces: dict[Name, Piece], span: Span, network: str, checkpoint: Checkpoint, offset: int
) -> tuple[Checkpoint, bytes]:
    about = {"network": network}
    while (snapshot := _newest_snapshot(pieces, span, network, checkpoint)) is None:
        if len(checkpoint.manifests) == 1:
            log.error("No whole snapshot is left, so the baseline is learned anew.", extra=about)
            fresh = replace(checkpoint, sealed=False, behind=None, alerts=None, overview=None)
            return replace(fresh, manifests=(Manifest(None, offset),)), b""
        log.warning("The newest snapshot is torn. Replaying from the one before.", extra=about)
        checkpoint = replace(checkpoint, manifests=checkpoint.manifests[:-1], sealed=False)
    return checkpoint, snapshot


def _plan(
    network: str, checkpoint: Checkpoint, span: Span, offset: int, unbroken: bool
) -> tuple[Checkpoint, int]:
    """Keep every offset of a checkpoint within the input that can be replayed."""
    replayable = unbroken and not checkpoint.halted
    low = span.begin if replayable else offset
    if replayable and not checkpoint.sealed and checkpoint.manifests[-1].offset < low:
        log.warning(
            "Readings since the last snapshot have aged out, and count as a gap. "
            "Keep --snapshot-every well under the topic's retention.",
            extra={"network": network},
        )

    def within(at: int) -> int:
        return min(max(at, low), offset)

    fitted = replace(
        checkpoint,
        manifests=tuple(replace(kept, offset=within(kept.offset)) for kept in checkpoint.manifests),
        journal=tuple(replace(entry, offset=within(entry.offset)) for entry in checkpoint.journal),
        halted=False,
    )
    emit_from = offset if checkpoint.behind is None else within(checkpoint.behind)
    return (checkpoint if fitted == checkpoint else fitted), emit_from
