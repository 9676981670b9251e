"""A `--state` folder as an operator's commands see it. A run may be using it meanwhile."""

import os
import time
from collections.abc import Collection
from contextlib import suppress
from functools import cached_property
from pathlib import Path

import msgspec

from streamgl.errors import InputError
from streamgl_services.runtime.operator_commands import Command
from streamgl_services.runtime.overview import Overview
from streamgl_services.runtime.submission import CONFIRM_SECONDS
from streamgl_services.state.atomic_writes import explained, publish, write_draft
from streamgl_services.state.folder import COMMAND_SUFFIX, StateFolder, history_in
from streamgl_services.state.incident_history import IncidentHistory

SAVE_SECONDS = 0.5  # a run prints an event just before it saves the snapshot that knows of it


class FolderChannel:
    """Commands are files that a run removes once a snapshot holds their effect.

    It reads the snapshots once, so make a new one for each command.
    """

    def __init__(self, path: str | Path) -> None:
        if not Path(path, "lock").exists():
            raise InputError(f"{path} is neither a --state folder nor a kafka:// address.")
        self._path = Path(path)
        self._folder = StateFolder(path)

    def networks(self) -> Collection[str]:
        return self._stored.keys()

    def overviews(self, networks: Collection[str]) -> dict[str, Overview]:
        return {name: overview for name in networks if (overview := self._stored[name])}

    def send(self, command: Command) -> str | None:
        with explained(self._path):
            file = self._path / f"{time.time_ns():020d}-{os.getpid()}{COMMAND_SUFFIX}"
            publish(write_draft(file, command.encode()), file)
            deadline = time.monotonic() + CONFIRM_SECONDS
            while file.exists():
                if not self._folder.in_use():
                    return "No monitor is running, so it takes effect when the next run starts."
                if time.monotonic() > deadline:
                    return "The monitor is running, but has not taken it yet."
                time.sleep(0.05)
        return None

    def histories(self) -> dict[str, IncidentHistory]:
        """Each network's, as of its last event."""
        return {snapshot["network"]: history_in(snapshot) for snapshot in self._folder.snapshots()}

    @cached_property
    def _stored(self) -> dict[str, Overview | None]:
        if self._folder.in_use():
            time.sleep(SAVE_SECONDS)
        waiting: dict[str, Command] = {}
        for file in sorted(self._path.glob(f"*{COMMAND_SUFFIX}")):
            with suppress(InputError, FileNotFoundError):
                waiting[file.name] = Command.decode(file.read_bytes())
        stored: dict[str, Overview | None] = {}
        for snapshot in self._folder.snapshots():
            network, applied = snapshot["network"], snapshot["commands"]
            own = [c for name, c in waiting.items() if c.network == network and name not in applied]
            overview = msgspec.convert(snapshot.get("overview"), Overview | None)
            stored[network] = overview and overview.after(own)
        return stored
