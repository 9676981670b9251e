"""`--state DIR`: two snapshots of each network, and the commands that wait for it."""

import fcntl
import hashlib
import logging
import os
import re
import time
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, Self

from streamgl.arrays import State
from streamgl.errors import InputError, StreamglError
from streamgl.events import alert_event_from
from streamgl.state import codec
from streamgl_services.runtime.operator_commands import Command
from streamgl_services.state.atomic_writes import explained, publish, write_draft
from streamgl_services.state.incident_history import IncidentHistory

if TYPE_CHECKING:
    from streamgl.pipeline import Pipeline

log = logging.getLogger(__name__)

_LATEST, _PREVIOUS, _COMMAND = ".state", ".previous", ".command"
_LOCK_WAIT = 1.0  # seconds; `accept` and `mute` hold the lock for a moment


class StateFolder:
    """A context manager that admits one writer, and refuses a newer format before any work."""

    def __init__(self, path: str | Path) -> None:
        self._path = Path(path)
        self.histories: defaultdict[str, IncidentHistory] = defaultdict(IncidentHistory)
        self._damaged: set[Path] = set()
        self._taken: dict[str, str | None] = {}  # a command's file name, and its network

    def __enter__(self) -> Self:
        with explained(self._path):
            self._path.mkdir(parents=True, exist_ok=True)
            for file in self._snapshots():
                with file.open("rb") as opened:
                    codec.check_format(opened.read(64), str(file))
            lock = _lock(self._path, _LOCK_WAIT)
        if lock is None:
            raise InputError(
                f"Another streamgl is using {self._path}. Stop it, or choose another --state."
            )
        self._lock = lock
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.close()

    def saved(self) -> Iterator[tuple[str, State, State]]:
        """Each network's name, pipeline and read position, from its newest whole snapshot."""
        for stem in self._stems():
            if snapshot := self._newest(stem):
                self.histories[snapshot["network"]] = _history_in(snapshot)
                for name in snapshot["commands"]:  # applied, but the run ended before removing it
                    (self._path / name).unlink(missing_ok=True)
                yield snapshot["network"], snapshot["pipeline"], snapshot["position"]
            else:
                log.error("No whole snapshot %s is left. That network learns anew.", stem)

    def commands(self) -> list[Command]:
        """Those not yet returned, oldest first. Each is kept until its network is saved."""
        commands = []
        for file in sorted(self._path.glob(f"*{_COMMAND}")):
            if file.name not in self._taken:
                self._taken[file.name] = None
                try:
                    commands.append(Command.decode(file.read_bytes()))
                    self._taken[file.name] = commands[-1].network
                except (InputError, OSError) as error:
                    log.error("%s is ignored. %s", file, error)
        return commands

    def save(self, network: str, pipeline: "Pipeline", position: State) -> None:
        applied = [name for name, target in self._taken.items() if target == network]
        snapshot = {
            "network": network,
            "incidents": pipeline.acceptable_incidents(),
            "commands": applied,
            "position": position,
            "history": self.histories[network].encode(),
            "pipeline": pipeline.to_state(),
        }
        latest = self._path / f"{_stem(network)}{_LATEST}"
        with explained(self._path, StreamglError):
            draft = write_draft(latest, codec.encode(snapshot))
            if latest.exists() and latest not in self._damaged:
                latest.replace(latest.with_suffix(_PREVIOUS))
            publish(draft, latest)
            self._damaged.discard(latest)
            for name in applied:
                (self._path / name).unlink(missing_ok=True)
                del self._taken[name]

    def _stems(self) -> list[str]:
        return sorted({file.stem for file in self._snapshots()})

    def _snapshots(self) -> list[Path]:
        return [file for file in self._path.iterdir() if file.suffix in (_LATEST, _PREVIOUS)]

    def _newest(self, stem: str) -> State | None:
        for file in (self._path / f"{stem}{_LATEST}", self._path / f"{stem}{_PREVIOUS}"):
            try:
                with explained(self._path):
                    if file.exists():
                        return codec.decode(file.read_bytes(), str(file))
            except codec.DamagedStateError as error:
                self._damaged.add(file)
                log.warning("%s Trying the snapshot before it.", error)
        return None


def send_command(path: str | Path, command: Command) -> str:
    """Leave a command for the run that uses the folder, so that its events reach that run."""
    path = _existing(path)
    with explained(path):
        lock = _lock(path, 0)
        if lock is not None:  # otherwise a run is under way, and knows more than its snapshots
            lock.close()
            _check(path, command)
        file = path / f"{time.time_ns():020d}-{os.getpid()}{_COMMAND}"
        publish(write_draft(file, command.encode()), file)
    when = "in the run under way" if lock is None else "when the next run starts"
    return f"The {command.verb} command for {command.network!r} takes effect {when}."


def read_histories(path: str | Path) -> dict[str, IncidentHistory]:
    """Each network's, as of its last event. A run may be using the folder."""
    folder = StateFolder(_existing(path))
    snapshots = filter(None, map(folder._newest, folder._stems()))
    return {snapshot["network"]: _history_in(snapshot) for snapshot in snapshots}


def _history_in(snapshot: State) -> IncidentHistory:
    alerts = snapshot["pipeline"]["alerts"]
    events = (record["event"] for record in (*alerts["open"], *alerts["incidents"]))
    open_events = map(alert_event_from, filter(None, events))
    return IncidentHistory(snapshot.get("history", b""), open_events)


def _existing(path: str | Path) -> Path:
    if not Path(path, "lock").exists():
        raise InputError(f"{path} is neither a --state folder nor a kafka:// address.")
    return Path(path)


def _check(path: Path, command: Command) -> None:
    folder = StateFolder(path)
    if snapshot := folder._newest(_stem(command.network)):
        command.check(snapshot["incidents"])
        return
    known = ", ".join(repr(network) for network, *_ in folder.saved()) or "none"
    raise InputError(f"{path} holds no network {command.network!r}. It holds: {known}.")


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
