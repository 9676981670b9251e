"""Where a table starts among titles, remarks and units, and which row has its names."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import islice, takewhile

from streamgl.errors import InputError
from streamgl_services.cells.column_names import (
    ROW_LABEL,
    TIME,
    Kind,
    is_comment,
    kind_of,
    name_matches,
)
from streamgl_services.cells.time_counts import may_be_serial_dates
from streamgl_services.formats.files.blocks import Header
from streamgl_services.formats.files.description import Findings
from streamgl_services.formats.files.schema.headings import (
    distinct_names,
    names_are_numbers,
    written_names,
)
from streamgl_services.formats.files.schema.row_kinds import (
    HEAD_CELLS,
    HEAD_ROWS,
    SERIES_ROWS,
    ColumnKinds,
    Row,
    filled,
    holds_data,
    kinds_of,
    names_a_table,
    padded,
    states_figures,
    weight,
)
from streamgl_services.text.display import shown

_TAG = re.compile(r"\S*[A-Z]\S*[0-9]\S*")  # a better name than the description below it
_UNIT = re.compile(
    r"[(\[].*[)\]]|-+|%.{0,3}|°.?|deg\w?|[mkMh]?(?:V|A|W|Wh|Pa|Hz|bar)|[a-zA-Z]{1,3}[23²³]?/\w{1,3}|"
    r"psi|rpm|ppm|[Vv]olts?|Smp|Avg|Tot|Counter|Analog|double|long|string|true|false"
)


@dataclass(frozen=True)
class TableStart:
    """``start`` indexes the first row of data, which has ``width`` cells as a rule."""

    header: Header
    names_row: int | None
    start: int
    width: int


def head_rows(width: int) -> int:
    return min(max(HEAD_CELLS // max(width, 1), HEAD_ROWS[0]), HEAD_ROWS[1])


def find_table(
    rows: Sequence[Row], name: str, findings: Findings, separator: str | None = None
) -> TableStart | None:
    """Find the table in a file's first rows, or None if no row holds a number or a time."""
    kinds = kinds_of(rows)
    run = _main_run(rows, kinds)
    if not run:
        return None
    _refuse_sideways(rows, kinds, name)
    width = Counter(len(rows[k]) for k in run).most_common(1)[0][0]
    shape = ColumnKinds([kinds[k] for k in run if len(rows[k]) == width])
    anchor = next((k for k in run if shape.fits(kinds[k])), run[0])
    above = [k for k in range(anchor) if filled(rows[k]) and not shape.fits(kinds[k])]
    # Figures are names only if nothing else is, and they differ as identifiers do.
    distinct = [k for k in above if len(set(rows[k])) == len(rows[k])]
    above = [k for k in above if not states_figures(rows[k])] or distinct
    names_row = _names_row(rows, kinds, above, shape)
    if names_row is None and names_are_numbers([rows[k] for k in run if k >= anchor]):
        names_row = anchor
        findings.note("The first row is taken as names: its numbers are unlike those below.")
    after = 0 if names_row is None else names_row + 1
    start = next((k for k in range(after, anchor) if shape.opens(rows[k], kinds[k])), anchor)
    start = max(start, after)
    later = takewhile(
        lambda k: k == start or not names_a_table(rows, k) or rows[k] in rows[:start],
        range(start, len(rows)),
    )
    data = (rows[k] for k in later if filled(rows[k]) and not is_comment(rows[k][0]))
    body = list(islice(data, head_rows(width)))
    written = [] if names_row is None else written_names(rows[names_row], body, shape, name)
    size = max(width, len(written))
    nearby = [k for k in range(max(0, after - 3), start) if k != names_row and k in above]
    others = [padded(rows[k], size) for k in nearby if abs(len(rows[k]) - size) <= 1 < len(rows[k])]
    written = padded(written, size)
    sample = tuple(zip(*(padded(row, size) for row in body), strict=True)) or ((),) * size
    for k, name_above in enumerate(written[:-1]):  # a historian writes a tag's name above its times
        beside = shape.usual[k + 1 : k + 2] == [Kind.NUMBER] and not written[k + 1]
        if beside and not name_matches(TIME, name_above) and not any(row[k + 1] for row in others):
            if k in shape.times:
                written[k], written[k + 1] = "", name_above
            elif name_above and may_be_serial_dates(sample[k]):
                written[k], written[k + 1] = "date", name_above
    remarks = tuple(" ".join(row[column] for row in others) for column in range(size))
    _note_skipped_rows(rows, names_row, start, findings)
    if names_row is None and len(rows) < HEAD_ROWS[1] and width > max(2 * len(rows), 20):
        findings.warn(
            f"There are {width:,} columns but few rows. If each row is a sensor, transpose it."
        )
    names = distinct_names(written, others, findings)
    return TableStart(
        Header(names, tuple(written), remarks, sample, separator), names_row, start, width
    )


def _refuse_sideways(rows: Sequence[Row], kinds: Sequence[Sequence[Kind]], name: str) -> None:
    """Times in one row above rows of numbers: each column is a sample, not a sensor."""
    across = [k for k, row in enumerate(kinds) if row.count(Kind.TIME) * 3 >= len(row) * 2 >= 10]
    if len(across) == 1 and across[0] + 1 < len(kinds):
        row, below = across[0], kinds[across[0] + 1]
        times = [
            cell for cell, kind in zip(rows[row], kinds[row], strict=True) if kind is Kind.TIME
        ]
        if len(set(times)) == len(times) and below.count(Kind.NUMBER) * 2 > len(times):
            raise InputError(
                f"{name} has its times across a row, from {shown(times[0])} to "
                f"{shown(times[-1])}. Transpose it, so that each time has a row of its own."
            )


def _main_run(rows: Sequence[Row], kinds: Sequence[Sequence[Kind]]) -> list[int]:
    """Rows of text cut rows with numbers into runs. Take the first plain run, or the largest."""
    runs: list[list[int]] = [[]]
    for k, row in enumerate(kinds):
        if weight(row):
            runs[-1].append(k)
        elif Kind.TEXT in row and runs[-1]:
            runs.append([])
    for run in runs:
        if _is_time_series([rows[k] for k in run], [kinds[k] for k in run]):
            return run
        if len(run) >= 2 and run[0] and kinds[run[0]] == kinds[run[1]]:
            first = kinds[run[0]]
            named = filled(rows[run[0] - 1]) >= filled(rows[run[0]]) > 1
            timed = Kind.TIME in first and Kind.NUMBER in first and len(first) > 3
            if named and (timed or first[0] is Kind.TIME or Kind.TEXT not in first):
                return run
    return max(reversed(runs), key=lambda run: sum(weight(kinds[k]) for k in run))


def _is_time_series(rows: Sequence[Row], kinds: Sequence[Sequence[Kind]]) -> bool:
    """Whether most rows have numbers and a time in one column, as no preamble has."""
    timed = [
        (len(row), own.index(Kind.TIME))
        for row, own in zip(rows, kinds, strict=True)
        if Kind.TIME in own and Kind.NUMBER in own
    ]
    alike = max(Counter(timed).values(), default=0)
    return alike >= SERIES_ROWS and alike * 2 > len(rows)


def _names_row(
    rows: Sequence[Row], kinds: Sequence[Sequence[Kind]], above: Sequence[int], shape: ColumnKinds
) -> int | None:
    width = len(shape.usual)

    def score(k: int) -> float:
        cells = [cell.strip() for cell in rows[k][:width]]
        names = [cell for cell in cells if cell and not _UNIT.fullmatch(cell)]
        points = len(names) + len(set(names)) / 2 + filled(cells) / 2 - weight(kinds[k]) / 2
        points += 2 * any(name_matches(TIME, cell) for cell in cells)
        points += 0.5 * bool(names and all(map(_TAG.fullmatch, names)))
        points -= abs(filled(rows[k]) - shape.filled) / 2
        points -= 0.5 * is_comment(rows[k][0]) + width * name_matches(ROW_LABEL, cells[0])
        # Names stand close to their data: rows of units may come between, but little else.
        between = [j for j in above if j > k]
        return points - sum(0.1 if filled(rows[j]) * 2 > width else 0.4 for j in between[:20])

    tags = sum(shape.usual[k + 1 : k + 2] == [Kind.NUMBER] for k in shape.times)
    least = min(tags if tags > 1 else width, shape.filled / 2)  # tags with a time each need no more
    wide = [k for k in above if filled(rows[k]) >= least and len(rows[k]) >= min(width, 2)]
    return max(wide[-100:], key=score, default=None)


def _note_skipped_rows(
    rows: Sequence[Row], names_row: int | None, start: int, findings: Findings
) -> None:
    if names_row is None:
        findings.note('No row of names was found: columns are named "column 1" and so on.')
    skipped = [row for k, row in enumerate(rows[:start]) if k != names_row and filled(row)]
    shapes = Counter(tuple(map(kind_of, row)) for row in skipped if holds_data(row))
    alike = [count for kinds, count in shapes.items() if weight(kinds) > 1]
    if max(alike, default=0) > 2 * SERIES_ROWS:
        findings.warn(
            f"{max(alike):,} rows of numbers above the table are not read. "
            "If they are readings, save them as a file of their own."
        )
    if skipped:
        first = shown(" ".join(filter(None, skipped[0])))
        count = "1 row" if len(skipped) == 1 else f"{len(skipped)} rows"
        findings.note(f"Skipped {count} of titles, remarks or units above the data, from {first}.")
