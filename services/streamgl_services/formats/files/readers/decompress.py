"""The bytes of a file or a pipe, decompressed, with a progress bar."""

import bz2
import gzip
import io
import lzma
import select
import sys
import tarfile
import time
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any

from streamgl.errors import InputError
from streamgl_services.formats.files.description import Findings, shown
from streamgl_services.text.display import plain

CHUNK_BYTES = 1 << 20  # large enough to hide the cost of a call for each column
MAX_CHUNK_BYTES = 8 << 20  # long lines get larger chunks, so that each holds _CHUNK_LINES
_CHUNK_LINES = 1000
LIVE_HEAD_BYTES = 8 << 20  # a piped file up to this size is settled and sorted like one on disk
LIVE_HEAD_SECONDS = 0.5  # how long a live stream's first rows may wait for more
_MAGIC_BYTES = 512
_TAR_MAGIC = slice(257, 262)
_MAX_WRAPPINGS = 3

_Unpack = Callable[[Any], Any]
_COMPRESSIONS: dict[bytes, _Unpack] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ\x00": lzma.open,
}
DAMAGE = (OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)


class Opened:
    """One pass over an input. ``kind`` is ``text``, ``parquet`` or ``workbook``."""

    def __init__(self, name: str, raw: Any, stack: ExitStack, findings: Findings) -> None:
        self.name = name
        self._packed = False
        self.ended = False
        self.advance: Callable[[], None] = lambda: None
        self._raw, self._stream, self._findings = raw, raw, findings
        self.kind = "text"
        for _ in range(_MAX_WRAPPINGS):
            if not self._unwrap(stack):
                break

    def _unwrap(self, stack: ExitStack) -> bool:
        """Take off one compression or archive, or else set the ``kind``."""
        magic = self._peek()
        for start, unpack in _COMPRESSIONS.items():
            if magic.startswith(start):
                self._packed, self._stream = True, stack.enter_context(unpack(self._stream))
                return True
        if magic.startswith(b"PK\x03\x04"):
            return self._enter_zip(stack)
        if magic[_TAR_MAGIC] == b"ustar" and b"\0" in magic[:257]:
            return self._enter_tar(stack)
        if magic.startswith(b"PAR1"):
            self.kind = "parquet"
        elif magic.startswith(b"\xd0\xcf\x11\xe0"):
            self.kind = "workbook"
        return False

    def seekable(self) -> IO[bytes]:
        """The whole content, for formats that keep their index at the end."""
        if self._packed or not self._stream.seekable():
            self._stream, self._packed = io.BytesIO(b"".join(self.chunks())), False
        self._stream.seek(0)
        stream: IO[bytes] = self._stream
        return stream

    def chunks(self) -> Iterator[bytes]:
        """Full chunks of a file, and whatever has arrived of a live stream."""
        live = not self._raw.seekable()
        parts: list[bytes] = []
        size, wanted = 0, LIVE_HEAD_BYTES if live else CHUNK_BYTES
        deadline = time.monotonic() + LIVE_HEAD_SECONDS
        while part := self._read(wanted - size):
            parts.append(part)
            size += len(part)
            if size >= wanted or (live and not self._arrives_by(deadline)):
                self.advance()
                yield (chunk := b"".join(parts))
                line = size // max(chunk.count(b"\n"), 1)
                wanted = min(max(_CHUNK_LINES * line, CHUNK_BYTES), MAX_CHUNK_BYTES)
                parts, size = [], 0
        self.advance()
        self.ended = True
        if parts:
            yield b"".join(parts)

    def _read(self, size: int) -> bytes:
        try:
            return bytes(self._stream.read1(min(size, CHUNK_BYTES)))
        except EOFError:
            self._findings.warn("The compressed data ends early: the file was cut short.")
            return b""
        except DAMAGE as error:
            raise self._damaged(error) from error

    def _arrives_by(self, deadline: float) -> bool:
        try:
            wait = max(0.0, deadline - time.monotonic())
            return bool(select.select([self._raw], [], [], wait)[0])
        except (OSError, ValueError):  # Windows cannot wait on a pipe
            return False

    def _peek(self) -> bytes:
        try:
            return bytes(self._stream.peek(_MAGIC_BYTES)[:_MAGIC_BYTES])
        except (EOFError, *DAMAGE) as error:
            raise self._damaged(error) from error

    def _enter_zip(self, stack: ExitStack) -> bool:
        try:
            archive = stack.enter_context(zipfile.ZipFile(self.seekable()))
            members = [m for m in archive.namelist() if not m.endswith("/") and "__MACOSX" not in m]
            if {"[Content_Types].xml", "mimetype"} & set(members):
                self.kind = "workbook"
                return False
            if len(members) == 1:
                self._packed, self._stream = True, stack.enter_context(archive.open(members[0]))
                return True
        except (RuntimeError, EOFError, ValueError, *DAMAGE) as error:
            raise self._damaged(error) from error
        raise self._not_one_file("zip", members)

    def _enter_tar(self, stack: ExitStack) -> bool:
        try:
            stream = self._stream if self._raw.seekable() else self.seekable()
            archive = stack.enter_context(tarfile.TarFile(fileobj=stream))
            # macOS adds a file of attributes, ._NAME, for each of the user's.
            members = [m for m in archive if m.isfile() and not Path(m.name).name.startswith("._")]
            if len(members) == 1:
                self._packed, self._stream = True, archive.extractfile(members[0])
                return True
        except (EOFError, ValueError, *DAMAGE) as error:
            raise self._damaged(error) from error
        raise self._not_one_file("tar", [member.name for member in members])

    def _not_one_file(self, kind: str, members: list[str]) -> InputError:
        return InputError(
            f"{self.name} is a {kind} archive of {len(members)} files "
            f"({', '.join(map(shown, members[:3]))}). Unpack it and name one of them."
        )

    def _damaged(self, error: Exception) -> InputError:
        return InputError(
            f"{self.name} cannot be read: {plain(str(error))}. Export or copy it again."
        )


class Input:
    """A path, or standard input for ``-``. Unless it is ``live`` it can be opened many times."""

    def __init__(self, path: str) -> None:
        self.name = "standard input" if path == "-" else plain(path)
        self._path = None if path == "-" else Path(path)
        if self._path is None:
            self.live = not sys.stdin.buffer.seekable()
            self._start = 0 if self.live else sys.stdin.buffer.tell()
            return
        try:
            self._path.stat()
        except (OSError, ValueError) as error:
            raise self._unreadable(error) from error
        if self._path.is_dir():
            raise InputError(f"{self.name} is a folder. Name one file in it.")
        self.live = not self._path.is_file()

    @contextmanager
    def open(self, findings: Findings, bar: str | None = None) -> Iterator[Opened]:
        with ExitStack() as stack:
            raw = self._open_raw(stack)
            opened = Opened(self.name, raw, stack, findings)
            if bar and self._path and not self.live and sys.stderr.isatty():
                from tqdm import tqdm

                total = self._path.stat().st_size
                meter = stack.enter_context(
                    tqdm(total=total, desc=bar, unit="B", unit_scale=True, leave=False)
                )
                opened.advance = lambda: meter.update(max(0, raw.tell() - meter.n))
            yield opened

    def _open_raw(self, stack: ExitStack) -> Any:
        if self._path is not None:
            try:
                return stack.enter_context(self._path.open("rb"))
            except OSError as error:
                raise self._unreadable(error) from error
        raw: Any = sys.stdin.buffer
        if not self.live:
            raw.seek(self._start)
        if not hasattr(raw, "peek"):
            raw = io.BufferedReader(raw)
            stack.callback(raw.detach)
        return raw

    def _unreadable(self, error: Exception) -> InputError:
        cause = getattr(error, "strerror", None) or str(error)
        return InputError(f"{self.name} cannot be opened: {cause.lower()}. Check the path.")
