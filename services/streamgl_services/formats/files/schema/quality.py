"""Columns that rate readings, as historians and OPC servers export them."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from streamgl.arrays import Mask
from streamgl_services.cells import column_names
from streamgl_services.cells.column_names import name_matches, name_words
from streamgl_services.cells.quality_flags import is_good
from streamgl_services.formats.files.blocks import Header, Texts, distinct
from streamgl_services.formats.files.description import Findings, shown

_RATING = re.compile(
    rf"(?:(?:{column_names.QUALITY_WORD}) (.+)|(.+?) (?:{column_names.QUALITY_WORD}|q|flag))"
)
_TELLS = re.compile(r"good|bad|uncertain|^(?:in)?valid$|^192$", re.IGNORECASE)
_AFFIRMS = re.compile(r"(?:is )?(?:good|valid|validity)")
_YES_OR_NO = {"true", "false", "1", "0"}
_MOST_FLAGS, _MOST = 20, 0.8


def find_quality(
    header: Header, free: Sequence[int], given: int | None, findings: Findings
) -> dict[int | None, int]:
    """Without ``given``, both a column's name and its cells must speak of quality."""
    if given is not None:
        return {None: given}
    names = {re.sub(" value$", "", name_words(header.names[column])): column for column in free}
    has_value = any(name_matches(column_names.VALUE, header.written[column]) for column in free)
    quality: dict[int | None, int] = {}
    for column in free:
        name = header.written[column]
        suffix = _RATING.fullmatch(name_words(header.names[column]))
        rated = names.get(suffix[1] or suffix[2]) if suffix else None
        if rated is None and not name_matches(column_names.QUALITY, name):
            continue
        if not _are_flags(header.sample[column], name, rated is not None or has_value):
            continue
        if rated is None and header.written.count(name) > 1 and column - 1 in free:
            rated = column - 1
        if quality.setdefault(rated, column) == column:
            findings.set_aside(header.names[column], "it rates readings; bad ones count as missing")
        else:
            findings.note(
                f"{shown(name)} is a second rating of the same readings, and is not used."
            )
    return quality


def _are_flags(sample: Sequence[str], name: str, of_one_reading: bool) -> bool:
    """Judged by most cells, since loggers put rows about themselves among the readings."""
    cells = Counter(cell.lower() for cell in sample if cell)
    if sum(count for _, count in cells.most_common(_MOST_FLAGS)) < _MOST * cells.total():
        return False
    words = name_words(name)
    # "Status" is as often a machine's state, and "OK" then says nothing of the readings.
    status = "status" in words and "code" not in words
    if any(map(_TELLS.search, cells)) or (not status and "ok" in cells):
        return True
    if name_matches(_AFFIRMS, name):
        return sum(cells[flag] for flag in _YES_OR_NO) >= _MOST * cells.total()
    good = sum(count for cell, count in cells.items() if is_good(cell, name))
    return of_one_reading and not status and good >= _MOST * cells.total() > 0


def bad_rows(column: Texts, name: str, sample: Sequence[str]) -> Mask:
    """Where 192 is good, as in OPC DA, 0 and 1 are bad; in OPC UA, 0 is good."""
    cells, codes = distinct(column)
    classic = "192" in sample or "192" in cells
    field = "valid" if name_matches(_AFFIRMS, name) else name
    bad = [not is_good(cell, field) or (classic and cell.strip() in ("0", "1")) for cell in cells]
    return np.array(bad)[codes]
