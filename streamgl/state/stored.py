"""The base of the records that make up the stored format, and their form as plain trees.

A record knows no working class, so renaming an attribute never changes what is stored. A new
field with a default needs no migration. Any other change to a released record needs one.
"""

from typing import Any, TypeVar

import msgspec
import numpy as np

from streamgl.arrays import Ints, State
from streamgl.state.codec import DamagedStateError


class Stored(msgspec.Struct, forbid_unknown_fields=True):
    """An unknown field is an error, so that a migration cannot drop a value unnoticed."""


class Value(msgspec.Struct, forbid_unknown_fields=True, frozen=True):
    """A record whose fields are never assigned again."""


_Record = TypeVar("_Record", bound=Stored | Value)


def to_tree(record: Stored | Value) -> State:
    tree: State = msgspec.to_builtins(record, enc_hook=_plain, builtin_types=(np.ndarray,))
    return tree


def from_tree(tree: State, kind: type[_Record]) -> _Record:
    try:
        return msgspec.convert(tree, kind)
    except msgspec.ValidationError as error:
        raise DamagedStateError(f"The stored state is damaged: {error}.") from error


def check_indices(indices: Ints, size: int, what: str) -> None:
    """For a record's ``__post_init__``. Compiled loops use stored indices without a check."""
    if indices.size and not 0 <= indices.min() <= indices.max() < size:
        raise ValueError(f"{what} is of a sensor that is not there")


def _plain(number: Any) -> Any:
    return number.item()
