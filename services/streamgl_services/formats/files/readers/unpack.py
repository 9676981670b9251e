"""Takes compression and archives off a file, and tells what is inside by its first bytes."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import PurePosixPath
from typing import Any

from streamgl.errors import InputError
from streamgl_services.text.display import shown

# What the standard library raises for a damaged or encrypted file.
DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)

_MAX_WRAPPINGS = 3
_COMPRESSIONS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7z": lzma.open,
}
_KINDS = {b"PAR1": "parquet", b"\xd0\xcf\x11\xe0": "xlsx"}


def unpack(raw: Any, name: str, stack: ExitStack) -> tuple[str, Any]:
    """Return ``text``, ``parquet`` or ``xlsx``, and a stream, which can seek unless it is text."""
    stream, can_seek = raw, raw.seekable()
    for _ in range(_MAX_WRAPPINGS):
        magic = stream.peek(512)
        if decompress := _COMPRESSIONS.get(magic[:3]):
            stream = stack.enter_context(decompress(stream))
            continue
        is_zip, is_tar = magic[:4] == b"PK\x03\x04", magic[257:262] == b"ustar"
        if not (is_zip or is_tar or magic[:4] in _KINDS):
            break
        # Only tar is read from front to back. The others jump about, which is slow if packed.
        if not can_seek or not (is_tar or stream is raw):
            stream, can_seek = io.BytesIO(stream.read()), True
        if is_tar:
            tar = stack.enter_context(tarfile.TarFile(fileobj=stream))
            stream = tar.extractfile(_only([m.name for m in tar if m.isfile()], "tar", name))
        elif is_zip:
            archive = stack.enter_context(zipfile.ZipFile(stream))
            members = [member for member in archive.namelist() if not member.endswith("/")]
            if {"[Content_Types].xml", "mimetype"} & set(members):
                return "xlsx", stream
            stream = stack.enter_context(archive.open(_only(members, "zip", name)))
        else:
            return _KINDS[magic[:4]], stream
    return "text", stream


def _only(members: list[str], kind: str, name: str) -> str:
    # macOS adds a file of attributes, ._NAME, for each of the user's.
    members = [member for member in members if not PurePosixPath(member).name.startswith("._")]
    if len(members) != 1:
        raise InputError(
            f"{name} is a {kind} archive of {len(members)} files "
            f"({', '.join(map(shown, members[:3]))}). Unpack it and name one of them."
        )
    return members[0]
