"""The names of a table's columns, from the rows above its data."""

import re
from collections import Counter
from collections.abc import Sequence
from statistics import median

from streamgl.errors import InputError
from streamgl_services.cells.column_names import (
    COUNTER,
    TIME,
    Kind,
    is_comment,
    kind_of,
    name_matches,
)
from streamgl_services.formats.files.blocks import Header
from streamgl_services.formats.files.description import Findings
from streamgl_services.formats.files.schema.row_kinds import (
    SERIES_ROWS,
    ColumnKinds,
    Row,
)
from streamgl_services.formats.vocabulary import NAMES, plain_key
from streamgl_services.text.display import shown


def header_of(written: Sequence[str], sample: Sequence[Row], findings: Findings) -> Header:
    """The header of a format that stores its names apart from its rows."""
    names = distinct_names([" ".join(name.split()) for name in written], [], findings)
    return Header(names, tuple(written), ("",) * len(names), tuple(map(tuple, sample)))


def names_are_numbers(rows: Sequence[Row]) -> bool:
    """Spot a first row of identifiers (773869) or of column numbers (0, 1, 2)."""
    first = {k: cell.strip() for k, cell in enumerate(rows[0]) if cell.strip()}
    if len(rows) < 3 or not all(re.fullmatch("[0-9]{1,18}", cell) for cell in first.values()):
        return False
    names = [int(cell) for cell in first.values()]
    if len(set(names)) < max(len(names), 2):
        return False
    numbered = names[0] <= 1 and names == list(range(names[0], names[0] + len(names)))
    unlike = 0
    for column, name in zip(first, names, strict=True):
        cells = [row[column].strip() for row in rows[1:] if column < len(row)]
        values = [float(c.replace(",", ".")) for c in cells if re.fullmatch(r"-?\d+([.,]\d+)?", c)]
        fractions = sum(not cell.lstrip("-").isdigit() for cell in cells if cell) * 2 > len(cells)
        far = bool(values) and abs(name - median(values)) > 3 * (max(values) - min(values)) + 1
        unlike += far or (numbered and fractions)
    return unlike >= 0.8 * len(names)


def written_names(row: Row, body: Sequence[Row], shape: ColumnKinds, name: str) -> list[str]:
    names = [re.sub("^'([^']*)'$", r"\1", " ".join(cell.split())) for cell in row]
    used = max((k + 1 for k, kind in enumerate(shape.usual) if kind is not Kind.BLANK), default=0)
    if names[0] in ("#", "%", "//") and len(names) > len(shape.usual):
        del names[0]
    elif names[0] != "#" and is_comment(names[0]):
        names[0] = names[0].lstrip("#%/ ")
    # The header is one name short, also if every row ends in a separator.
    if len(names) in (used - 1, len(shape.usual) - 1) and not any(names[used - 1 :]) and body:
        clock = next((k for k in shape.times if k - 1 in shape.times), None)
        timed = name_matches(TIME, names[0]) and 0 in shape.times
        if clock is not None and not name_matches(TIME, "".join(names[clock : clock + 1])):
            names.insert(clock, "")  # one name over a date and a time of day
        elif not timed and _labels_rows([line[0] for line in body], names[0], 1 in shape.times):
            names.insert(0, "")  # R writes no name over its row names
    if len(names) < used:
        raise InputError(
            f"{name} has {len(names)} column names but {used} fields in a row, such as "
            f"{shown(','.join(body[0]) if body else '')}. If the separator also stands in numbers "
            "or names, export with quotes or another separator; else complete the header."
        )
    while len(names) > len(shape.usual) and not names[-1]:
        names.pop()
    return names


def _labels_rows(cells: Sequence[str], first_name: str, before_time: bool) -> bool:
    """R keeps a row's number as its name when rows are left out, sorted or repeated ("12.1")."""
    if len(set(cells)) < len(cells):
        return False
    if kind_of(cells[0]) is not Kind.NUMBER or [c.strip() for c in cells[:2]] in (
        ["1", "2"],
        ["0", "1"],
    ):
        return True
    named = any(name_matches(job, first_name) for job in (TIME, COUNTER))
    its_own = not before_time and (named or plain_key(first_name) in NAMES)
    whole = sum(cell.strip().isdigit() and len(cell) < 9 for cell in cells)
    return whole >= 0.8 * len(cells) and not its_own and (before_time or len(cells) >= SERIES_ROWS)


def distinct_names(written: Row, others: Sequence[Row], findings: Findings) -> tuple[str, ...]:
    """Tell equal names apart by a row of group names, or else by a number."""
    names = list(written)
    for other in others:
        counts, group = Counter(filter(None, names)), ""
        grouped = []
        for name, cell in zip(names, other, strict=True):
            group = cell or group
            grouped.append(f"{group} {name}".strip() if counts[name] > 1 else name)
        if len(set(grouped)) > len(set(names)):
            names = grouped
    for other in others:  # a name over the time column often stands in a row of its own
        names = [name or cell for name, cell in zip(names, other, strict=True)]
    taken, seen = set(names), Counter[str]()
    for column, name in enumerate(names):
        seen[name] += 1
        if name and seen[name] == 1:
            continue
        new = f"{name} ({seen[name]})" if name else f"column {column + 1}"
        while new in taken:
            new += "'"
        taken.add(new)
        names[column] = new
        if name and not name_matches(TIME, name):
            findings.note(f"Several columns are named {shown(name)}: later ones are numbered.")
    return tuple(names)
