"""Answers that are kept because records repeat their shapes and names."""

from collections.abc import Hashable, Iterable
from typing import Generic, TypeVar

MAX_BYTES = 32 << 20  # about 50,000 series, however long or many their names
_ENTRY_BYTES, _TEXT_BYTES = 300, 60

_Answer = TypeVar("_Answer")


class Memo(dict[Hashable, _Answer], Generic[_Answer]):
    """Starts afresh when it is full, so that ever new names cost bounded memory."""

    _bytes = 0

    def keep(self, question: Hashable, answer: _Answer, texts: Iterable[str]) -> None:
        """``texts`` stand for the size of the entry."""
        size = _ENTRY_BYTES + sum(2 * (len(text) + _TEXT_BYTES) for text in texts)
        if size > MAX_BYTES // 8:
            return
        if self._bytes + size > MAX_BYTES:
            self.clear()
            self._bytes = 0
        self._bytes += size
        self[question] = answer
