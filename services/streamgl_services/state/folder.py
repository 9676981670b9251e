"""`--state DIR`: two snapshots of each network, and the commands that wait for it."""

import fcntl
import hashlib
import logging
import re
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, Self

import msgspec

from streamgl.arrays import State
from streamgl.errors import InputError, StreamglError
from streamgl.events import alert_event_from
from streamgl.state import codec
from streamgl_services.runtime.operator_commands import Command
from streamgl_services.runtime.overview import Overview
from streamgl_services.state.atomic_writes import explained, publish, write_draft
from streamgl_services.state.incident_history import IncidentHistory

if TYPE_CHECKING:
    from streamgl.pipeline import Pipeline

log = logging.getLogger(__name__)

COMMAND_SUFFIX = ".command"
_LATEST, _PREVIOUS = ".state", ".previous"
_LOCK_WAIT = 1.0  # seconds; an operator's command holds the lock for a moment


class StateFolder:
    """A context manager that admits one writer, and refuses a newer format before any work."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.histories: defaultdict[str, IncidentHistory] = defaultdict(IncidentHistory)
        self._damaged: set[Path] = set()
        self._taken: dict[str, str | None] = {}  # a command's file name, and its network

    def __enter__(self) -> Self:
        with explained(self.path):
            self.path.mkdir(parents=True, exist_ok=True)
            for file in self._snapshot_files():
                with file.open("rb") as opened:
                    codec.check_format(opened.read(64), str(file))
            lock = _lock(self.path, _LOCK_WAIT)
        if lock is None:
            raise InputError(
                f"Another streamgl is using {self.path}. Stop it, or choose another --state."
            )
        self._lock = lock
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.close()

    def in_use(self) -> bool:
        """Whether a run has the folder."""
        with explained(self.path):
            if lock := _lock(self.path, 0):
                lock.close()
        return lock is None

    def snapshots(self) -> Iterator[State]:
        """Each network's newest whole snapshot. This changes nothing, and so needs no lock."""
        return filter(None, map(self._newest, self._stems()))

    def saved(self) -> Iterator[tuple[str, State, State]]:
        """Each network's name, pipeline and read position, from its newest whole snapshot."""
        for stem in self._stems():
            if snapshot := self._newest(stem):
                self.histories[snapshot["network"]] = history_in(snapshot)
                for name in snapshot["commands"]:  # applied, but the run ended before removing it
                    (self.path / name).unlink(missing_ok=True)
                yield snapshot["network"], snapshot["pipeline"], snapshot["position"]
            else:
                log.error("No whole snapshot %s is left. That network learns anew.", stem)

    def commands(self) -> list[Command]:
        """Those not yet returned, oldest first. Each is kept until its network is saved."""
        commands = []
        for file in sorted(self.path.glob(f"*{COMMAND_SUFFIX}")):
            if file.name not in self._taken:
                self._taken[file.name] = None
                try:
                    commands.append(Command.decode(file.read_bytes()))
                    self._taken[file.name] = commands[-1].network
                except (InputError, OSError) as error:
                    log.error("%s is ignored. %s", file, error)
        return commands

    def save(self, network: str, pipeline: "Pipeline", position: State, overview: Overview) -> None:
        applied = [name for name, target in self._taken.items() if target == network]
        snapshot = {
            "network": network,
            "overview": msgspec.to_builtins(overview),
            "commands": applied,
            "position": position,
            "history": self.histories[network].encode(),
            "pipeline": pipeline.to_state(),
        }
        latest = self.path / f"{_stem(network)}{_LATEST}"
        with explained(self.path, StreamglError):
            draft = write_draft(latest, codec.encode(snapshot))
            if latest.exists() and latest not in self._damaged:
                latest.replace(latest.with_suffix(_PREVIOUS))
            publish(draft, latest)
            self._damaged.discard(latest)
            for name in applied:
                (self.path / name).unlink(missing_ok=True)
                del self._taken[name]

    def _stems(self) -> list[str]:
        return sorted({file.stem for file in self._snapshot_files()})

    def _snapshot_files(self) -> list[Path]:
        return [file for file in self.path.iterdir() if file.suffix in (_LATEST, _PREVIOUS)]

    def _newest(self, stem: str) -> State | None:
        for file in (self.path / f"{stem}{_LATEST}", self.path / f"{stem}{_PREVIOUS}"):
            try:
                with explained(self.path), suppress(FileNotFoundError):
                    return codec.decode(file.read_bytes(), str(file))
            except codec.DamagedStateError as error:
                self._damaged.add(file)
                log.warning("%s Trying the snapshot before it.", error)
        return None


def history_in(snapshot: State) -> IncidentHistory:
    alerts = snapshot["pipeline"]["alerts"]
    events = (record["event"] for record in (*alerts["open"], *alerts["incidents"]))
    history = IncidentHistory(snapshot.get("history", b""))
    history.include([alert_event_from(event) for event in events if event])
    return history


def _stem(network: str) -> str:
    """Readable, safe on any file system, and distinct for names that differ only in case."""
    digest = hashlib.sha256(network.encode(errors="replace")).hexdigest()[:16]
    return f"{re.sub(r'[^A-Za-z0-9_-]', '_', network)[:40]}-{digest}"


def _lock(path: Path, seconds: float) -> BinaryIO | None:
    file = (path / "lock").open("ab")
    deadline = time.monotonic() + seconds
    while True:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return file
        except BlockingIOError:
            if time.monotonic() >= deadline:
                file.close()
                return None
            time.sleep(0.05)
