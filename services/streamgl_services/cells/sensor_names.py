"""Spellings of one name."""

import re
import unicodedata


def tidied(cell: str) -> str:
    """A name without padding, in one Unicode form."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFC", cell.replace("\xa0", " "))
    # A PLC fills a string of fixed length with NUL.
    return cell.rstrip("\0").strip() or cell.strip()


def folded_name(name: str) -> str:
    """A name without regard to case, spaces, full stops and the letters' width."""
    return re.sub(r"\s|\.(?![0-9])", "", unicodedata.normalize("NFKC", name)).casefold()


def name_of(value: str | float) -> str:
    """A record's field as a name. The number 7.0 is "7", as in a table."""
    return tidied(value) if isinstance(value, str) else str(value).removesuffix(".0")
