"""A cache for what is derived from shapes and names, which records repeat."""

from collections.abc import Hashable, Iterable
from typing import Generic, TypeVar

MAX_BYTES = 32 << 20  # about 50,000 series, however long or many their names
_ENTRY_BYTES, _TEXT_BYTES = 300, 60

_Value = TypeVar("_Value")


class BoundedCache(dict[Hashable, _Value], Generic[_Value]):
    """Is emptied when full, so that an endless supply of new names takes bounded memory."""

    _bytes = 0

    def keep(self, key: Hashable, value: _Value, texts: Iterable[str]) -> None:
        """Store an entry, whose size is estimated from ``texts``."""
        size = _ENTRY_BYTES + sum(2 * (len(text) + _TEXT_BYTES) for text in texts)
        if size > MAX_BYTES // 8:
            return
        if self._bytes + size > MAX_BYTES:
            self.clear()
            self._bytes = 0
        self._bytes += size
        self[key] = value
