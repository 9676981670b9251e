"""Array types, and the compiler for the few loops that numpy cannot express."""

import hashlib
from collections.abc import Callable, Iterable, Iterator
from functools import cache
from importlib.resources import files
from importlib.resources.abc import Traversable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Spectra = NDArray[np.complexfloating[Any, Any]]

# A tree of str-keyed dicts, lists, None, bool, int, float, str and arrays. Tuples return as lists.
State = dict[str, Any]

# The built-in ``map``, or a thread pool's: how a caller gives the library more cores.
ParallelMap = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile on first use, without the GIL, and keep the result on disk where that is allowed."""
    import numba

    # numba checks only the loop's own file, though subroutines and constants from other files are
    # compiled into it. It names the cached files after the function, so the name carries the key.
    function.__qualname__ += f"_{_package_digest()}"
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # no writable cache folder, as in a read-only container
        return cast(_Function, numba.njit(nogil=True, error_model="numpy")(function))


def subroutine(function: _Function) -> _Function:
    """Let compiled loops call this. Without an entry from Python, it compiles a third sooner."""
    from numba.extending import register_jitable

    return cast(_Function, register_jitable(error_model="numpy", no_cfunc_wrapper=True)(function))


@cache
def _package_digest() -> str:
    return hashlib.sha256(b"\0".join(_sources(files("streamgl")))).hexdigest()[:16]


def _sources(folder: Traversable) -> Iterator[bytes]:
    for entry in sorted(folder.iterdir(), key=lambda entry: entry.name):
        if entry.name.endswith(".py") and entry.is_file():
            yield entry.read_bytes()
        elif entry.name != "__pycache__" and entry.is_dir():
            yield from _sources(entry)
