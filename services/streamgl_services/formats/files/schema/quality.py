"""Columns that rate readings, as historians and OPC servers export them."""

import re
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
_YES_OR_NO = {"true", "false", "1", "0", ""}


def find_quality(
    header: Header, free: Sequence[int], given: int | None, findings: Findings
) -> dict[int | None, int]:
    """Without ``given``, both a column's name and its cells must speak of quality."""
    if given is not None:
        return {None: given}
    names = {re.sub(" value$", "", name_words(header.names[column])): column for column in free}
    quality: dict[int | None, int] = {}
    for column in free:
        cells, name = set(header.sample[column]), header.written[column]
        suffix = _RATING.fullmatch(name_words(header.names[column]))
        rated = names.get(suffix[1] or suffix[2]) if suffix else None
        if rated is None and not name_matches(column_names.QUALITY, name):
            continue
        # "Status" is as often a machine's state, and "OK" then says nothing of the readings.
        fine = "status" not in name_words(name) and any(cell.lower() == "ok" for cell in cells)
        fine |= name_matches(_AFFIRMS, name) and {cell.lower() for cell in cells} <= _YES_OR_NO
        if len(cells) > 20 or not (fine or any(map(_TELLS.search, cells))):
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


def bad_rows(column: Texts, name: str, sample: Sequence[str]) -> Mask:
    """Where 192 is good, as in OPC DA, 0 and 1 are bad; in OPC UA, 0 is good."""
    cells, codes = distinct(column)
    classic = "192" in sample or "192" in cells
    field = "valid" if name_matches(_AFFIRMS, name) else name
    bad = [not is_good(cell, field) or (classic and cell.strip() in ("0", "1")) for cell in cells]
    return np.array(bad)[codes]
