"""The bytes of a file or a pipe, in chunks, with a progress bar."""

import io
import select
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from streamgl.errors import InputError
from streamgl_services.formats.files.description import Findings
from streamgl_services.formats.files.readers.unpack import DAMAGE, unpack
from streamgl_services.text.display import plain

CHUNK_BYTES = 1 << 20  # large enough to hide the cost of a call for each column
MAX_CHUNK_BYTES = 8 << 20  # long lines get larger chunks, so that each holds _CHUNK_LINES
_CHUNK_LINES = 1000
LIVE_HEAD_BYTES = 8 << 20  # a piped file up to this size is settled and sorted like one on disk
LIVE_HEAD_SECONDS = 0.5  # how long a live stream's first rows may wait for more


@dataclass
class Opened:
    """One pass over a source. ``stream`` is unpacked, and ``pipe`` is set if it is live."""

    kind: str
    stream: Any
    pipe: Any
    ended: bool = False

    def chunks(self, findings: Findings) -> Iterator[bytes]:
        """Full chunks of a file, and whatever has arrived of a live stream."""
        parts: list[bytes] = []
        size, wanted = 0, LIVE_HEAD_BYTES if self.pipe else CHUNK_BYTES
        deadline = time.monotonic() + LIVE_HEAD_SECONDS
        try:
            while part := self.stream.read1(min(wanted - size, CHUNK_BYTES)):
                parts.append(part)
                size += len(part)
                if size >= wanted or (self.pipe and not _arrives_by(deadline, self.pipe)):
                    yield (chunk := b"".join(parts))
                    line = size // max(chunk.count(b"\n"), 1)
                    wanted = min(max(_CHUNK_LINES * line, CHUNK_BYTES), MAX_CHUNK_BYTES)
                    parts, size = [], 0
        except EOFError:
            findings.warn("The compressed data ends early: the file was cut short.")
        self.ended = True
        yield b"".join(parts)


class Source:
    """A path, or standard input for ``-``. Unless it is ``live`` it can be opened many times."""

    def __init__(self, path: str) -> None:
        self.name = "standard input" if path == "-" else plain(path)
        self._path = None if path == "-" else Path(path)
        if self._path is None:
            self.live = not sys.stdin.buffer.seekable()
            self._start = 0 if self.live else sys.stdin.buffer.tell()
            return
        with self._explained():
            self._size = self._path.stat().st_size
        if self._path.is_dir():
            raise InputError(f"{self.name} is a folder. Name one file in it.")
        self.live = not self._path.is_file()

    @contextmanager
    def open(self, bar: str | None = None) -> Iterator[Opened]:
        """``bar`` labels the progress bar, which only a terminal gets."""
        with ExitStack() as stack:
            with self._explained(ValueError, RuntimeError):
                raw = self._raw(stack, bar)
                kind, stream = unpack(raw, self.name, stack)
            with self._explained():
                yield Opened(kind, stream, raw if self.live else None)

    def _raw(self, stack: ExitStack, bar: str | None) -> Any:
        if self._path is None:
            if not self.live:
                sys.stdin.buffer.seek(self._start)
            if hasattr(sys.stdin.buffer, "peek"):
                return sys.stdin.buffer
            raw = io.BufferedReader(sys.stdin.buffer)  # type: ignore[type-var]
            stack.callback(raw.detach)
            return raw
        file = stack.enter_context(_CountedFile(self._path))
        if bar and not self.live and sys.stderr.isatty():
            from tqdm import tqdm

            meter = tqdm(total=self._size, desc=bar, unit="B", unit_scale=True, leave=False)
            file.count = stack.enter_context(meter).update
        return io.BufferedReader(file)

    @contextmanager
    def _explained(self, *others: type[Exception]) -> Iterator[None]:
        damage: tuple[type[Exception], ...] = (*DAMAGE, *others)
        try:
            yield
        except InputError:
            raise
        except damage as error:
            cause = plain(getattr(error, "strerror", None) or str(error)).lower()
            raise InputError(
                f"{self.name} cannot be read: {cause}. Check the path, or export it again."
            ) from error


class _CountedFile(io.FileIO):
    count: Callable[[int], Any] = int

    def readinto(self, buffer: Any) -> int:
        self.count(size := super().readinto(buffer) or 0)
        return size


def _arrives_by(deadline: float, pipe: Any) -> bool:
    try:
        return bool(select.select([pipe], [], [], max(0.0, deadline - time.monotonic()))[0])
    except (OSError, ValueError):  # Windows cannot wait on a pipe
        return False
