"""Spellings of one name."""

import re
import unicodedata


def tidied(cell: str) -> str:
    """A name without padding, in one Unicode form."""
    return unicodedata.normalize("NFC", cell.replace("\xa0", " ")).strip()


def folded_name(name: str) -> str:
    """A name without regard to case, spaces, full stops and the letters' width."""
    return re.sub(r"\s|\.(?![0-9])", "", unicodedata.normalize("NFKC", name)).casefold()


