import pickle
import struct
import zlib

import msgspec
import numpy as np
import pytest
import zstandard
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from streamgl.state import codec

DTYPES = st.sampled_from(["?", "i1", "i8", "u2", "f4", "f8", "c8", "c16"])
LEAVES = st.one_of(
    st.none(),
    st.booleans(),
    st.integers(-(2**63), 2**63 - 1),
    st.floats(),
    st.text(),
    arrays.arrays(DTYPES, arrays.array_shapes(min_dims=0, min_side=0, max_side=3)),
)
TREES = st.recursive(
    LEAVES, lambda inner: st.lists(inner) | st.dictionaries(st.text(), inner), max_leaves=8
)
SAVED = codec.encode({"rho": 1.5, "X": np.arange(24.0).reshape(2, 3, 4)})


def exactly(value):
    if isinstance(value, np.ndarray):
        return value.dtype, value.shape, value.tobytes()
    if isinstance(value, dict):
        return [(key, exactly(item)) for key, item in value.items()]
    return [exactly(item) for item in value] if isinstance(value, list) else repr(value)


def by_hand(tree, version=3):
    """The layout as the manual gives it."""
    body = zstandard.compress(msgspec.msgpack.encode(tree))
    return (
        b"SGLSTATE" + struct.pack(">HI", version, zlib.crc32(body, version * (version > 2))) + body
    )


def array_by_hand(dtype, shape, data):
    layout = msgspec.msgpack.encode([dtype, shape])
    return msgspec.msgpack.Ext(1, bytes([len(layout)]) + layout + data)


@given(TREES)
def test_any_tree_comes_back_bit_for_bit(tree):
    assert exactly(codec.decode(codec.encode({"tree": tree}), "it")["tree"]) == exactly(tree)


def test_a_transposed_array_comes_back_equal_and_writable():
    matrix = np.arange(6.0).reshape(2, 3).T
    restored = codec.decode(codec.encode({"m": matrix}), "it")["m"]
    restored += 1
    np.testing.assert_array_equal(restored, matrix + 1)


def test_an_array_from_a_big_endian_machine_is_read():
    data = by_hand({"m": array_by_hand(">f8", [2], struct.pack(">2d", 1.5, -2))})
    restored = codec.decode(data, "it")["m"]
    assert restored.tolist() == [1.5, -2]
    assert restored.dtype.isnative


def test_every_cut_and_every_flipped_byte_is_noticed():
    cuts = [SAVED[:length] for length in range(len(SAVED))]
    flips = [SAVED[:at] + bytes([SAVED[at] ^ 1]) + SAVED[at + 1 :] for at in range(len(SAVED))]
    for damaged in cuts + flips:
        with pytest.raises((codec.DamagedStateError, codec.NewerStateError), match="the file"):
            codec.decode(damaged, "the file")


def test_a_newer_format_is_refused_with_the_remedy():
    with pytest.raises(codec.NewerStateError, match=r"format 4.*up to 3.*Upgrade"):
        codec.decode(by_hand({}, version=4), "it")


@pytest.mark.parametrize("version", [0, 1, 2])
def test_a_tree_that_is_not_of_the_format_it_claims_is_damaged(version):
    with pytest.raises(codec.DamagedStateError, match="the file"):
        codec.decode(by_hand({"grid": None}, version), "the file")


def test_objects_are_neither_written_nor_read():
    with pytest.raises(TypeError):
        codec.encode({"m": np.array([print], dtype=object)})
    for data in (pickle.dumps({}), by_hand({"m": array_by_hand("O", [1], bytes(8))})):
        with pytest.raises(codec.DamagedStateError):
            codec.decode(data, "it")
