"""Unsent notifications in a `--state` folder, one file each."""

import logging
import threading
from pathlib import Path

from streamgl.errors import StreamglError
from streamgl.state.codec import DamagedStateError
from streamgl_services.notify.outbox import Notice, in_order
from streamgl_services.state.atomic_writes import explained, publish, write_draft

log = logging.getLogger(__name__)

_SUFFIX = ".notice"


class FolderOutbox:
    """Use it only while the folder is locked."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = threading.Lock()

    def waiting(self) -> list[Notice]:
        notices = []
        with explained(self._path):
            for file in self._path.glob(f"*{_SUFFIX}"):
                try:
                    notices.append(Notice.decode(file.read_bytes(), str(file)))
                except DamagedStateError as error:
                    log.error("%s It is not sent. Delete the file.", error)
        return in_order(notices)

    def keep(self, notice: Notice) -> None:
        file = self._file(notice)
        with self._lock, explained(self._path, StreamglError):
            publish(write_draft(file, notice.encode()), file)

    def remove(self, notice: Notice) -> None:
        with self._lock, explained(self._path, StreamglError):
            self._file(notice).unlink(missing_ok=True)

    def _file(self, notice: Notice) -> Path:
        return self._path / f"{notice.event.id}{_SUFFIX}"
