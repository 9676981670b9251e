"""State as bytes: versioned, checksummed, and free of anything that could run.

The layout is ``SGLSTATE``, the format as two bytes, the CRC-32 of the rest as four, then a
Zstandard frame of MessagePack. An array is extension 1: its type and shape, then its bytes.
"""

import struct
import zlib
from typing import Any

import msgspec
import numpy as np
import zstandard

from streamgl.arrays import State
from streamgl.errors import InputError, StreamglError
from streamgl.state import migrations

FORMAT = migrations.FORMAT
_MAGIC = b"SGLSTATE"
_HEADER = struct.Struct(">8sHI")
_ARRAY = 1
_ARRAY_KINDS = "biufc"


class DamagedStateError(StreamglError):
    """The bytes are cut short or altered. An older snapshot may still be whole."""


class NewerStateError(InputError):
    def __init__(self, place: str, found: int) -> None:
        super().__init__(
            f"{place} is in state format {found}, and this release reads up to {FORMAT}. It was "
            "left untouched. Upgrade streamgl, or start afresh with another --state or --group."
        )


def encode(state: State) -> bytes:
    packed = msgspec.msgpack.encode(state, enc_hook=_pack)
    body = zstandard.ZstdCompressor(level=1).compress(packed)
    return _HEADER.pack(_MAGIC, FORMAT, _checksum(body, FORMAT)) + body


def check_format(data: bytes, place: str) -> None:
    """Refuse a newer format. Its first bytes are enough, so a doubtful file is never replaced."""
    if len(data) >= _HEADER.size:
        magic, found, _ = _HEADER.unpack_from(data)
        if magic == _MAGIC and found > FORMAT:
            raise NewerStateError(place, found)


def decode(data: bytes, place: str) -> State:
    """The tree, migrated to the present format. ``place`` says in errors where it came from."""
    found, tree = decode_as_stored(data, place)
    try:
        return migrations.migrate(tree, found)
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise DamagedStateError(
            f"{place} is damaged: it does not hold what format {found} does ({error!r})."
        ) from error


def decode_as_stored(data: bytes, place: str) -> tuple[int, State]:
    """The format that the bytes were written in, and their tree in that format."""
    check_format(data, place)
    body = memoryview(data)[_HEADER.size :]
    magic, found, checksum = _HEADER.unpack_from(data) if body else (b"", 0, 0)
    if magic != _MAGIC or found < 1 or checksum != _checksum(body, found):
        raise DamagedStateError(f"{place} is damaged: its checksum does not match.")
    try:
        packed = zstandard.ZstdDecompressor().decompress(body)
        return found, msgspec.msgpack.decode(packed, type=State, ext_hook=_unpack)
    except (zstandard.ZstdError, msgspec.DecodeError, TypeError, ValueError) as error:
        raise DamagedStateError(f"{place} is damaged: {error}.") from error


def _checksum(body: bytes | memoryview, version: int) -> int:
    """From format 3 on it starts from the format, so that no flipped bit makes one look older."""
    return zlib.crc32(body, version if version > 2 else 0)


def _pack(value: Any) -> Any:
    if isinstance(value, np.ndarray) and value.dtype.kind in _ARRAY_KINDS:
        layout = msgspec.msgpack.encode((value.dtype.str, value.shape))
        return msgspec.msgpack.Ext(_ARRAY, bytes([len(layout)]) + layout + value.tobytes())
    if isinstance(value, np.bool_ | np.integer | np.floating | np.str_):
        return value.item()
    raise TypeError(f"State cannot hold {type(value).__name__}.")


def _unpack(code: int, data: memoryview) -> Any:
    if code != _ARRAY or not data:
        raise ValueError(f"unknown extension {code}")
    start = 1 + data[0]
    name, shape = msgspec.msgpack.decode(data[1:start], type=tuple[str, tuple[int, ...]])
    dtype = np.dtype(name)
    if dtype.kind not in _ARRAY_KINDS:
        raise ValueError(f"an array of {name!r}")
    return np.frombuffer(data[start:], dtype).reshape(shape).astype(dtype.newbyteorder("="))
