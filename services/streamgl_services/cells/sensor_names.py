"""Spellings of one name."""

import re
import unicodedata


def tidied(cell: str) -> str:
    """A name without padding, in one Unicode form."""
    if cell.isascii():
        return cell.strip()
    return unicodedata.normalize("NFC", cell.replace("\xa0", " ")).strip()


def folded_name(name: str) -> str:
    """A name without regard to case, spaces, full stops and the letters' width."""
    return re.sub(r"\s|\.(?![0-9])", "", unicodedata.normalize("NFKC", name)).casefold()


def name_of(value: str | float) -> str:
    """A record's field as a name. The number 7.0 is "7", as in a table."""
    return tidied(value) if isinstance(value, str) else str(value).removesuffix(".0")
