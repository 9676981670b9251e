"""Where a table starts among titles, remarks and units, and what its columns are called."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from streamgl.errors import InputError
from streamgl_services.cells.column_names import (
    COUNTER,
    ROW_LABEL,
    SUMMARY,
    TIME,
    Kind,
    is_comment,
    kind_of,
    name_matches,
)
from streamgl_services.formats.files.blocks import Header
from streamgl_services.formats.files.description import Findings, shown
from streamgl_services.formats.vocabulary import COUNT, NAMES, plain_key

HEAD_CELLS = 20_000  # a column's job is judged on this many cells, however long the file
HEAD_ROWS = (40, 1000)  # but on no fewer and no more rows than these
_SERIES_ROWS = 8

_FIGURES = (SUMMARY, COUNT, re.compile(r"(?:point|tag|channel|sensor) id|serial number"))

Row = Sequence[str]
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
    kinds = _kinds(rows)
    run = _main_run(rows, kinds)
    if not run:
        return None
    _refuse_sideways(rows, kinds, name)
    width = Counter(len(rows[k]) for k in run).most_common(1)[0][0]
    shape = _ColumnKinds([kinds[k] for k in run if len(rows[k]) == width])
    anchor = next((k for k in run if shape.fits(kinds[k])), run[0])
    above = [k for k in range(anchor) if _filled(rows[k]) and not shape.fits(kinds[k])]
    above = [k for k in above if not _states_figures(rows[k])]
    names_row = _names_row(rows, kinds, above, shape)
    if names_row is None and _names_are_numbers([rows[k] for k in run if k >= anchor]):
        names_row = anchor
        findings.note("The first row is taken as names: its numbers are unlike those below.")
    after = 0 if names_row is None else names_row + 1
    start = next((k for k in range(after, anchor) if shape.opens(rows[k], kinds[k])), anchor)
    start = max(start, after)
    end = next(
        (
            k
            for k in range(start + 1, len(rows))
            if rows[k] not in rows[:start] and names_a_table(rows, k)
        ),
        None,
    )
    body = [row for row in rows[start:end] if _filled(row) and not is_comment(row[0])]
    body = body[: head_rows(width)]
    written = [] if names_row is None else _written_names(rows[names_row], body, shape, name)
    size = max(width, len(written))
    nearby = [k for k in range(max(0, after - 3), start) if k != names_row and k in above]
    others = [
        _padded(rows[k], size) for k in nearby if abs(len(rows[k]) - size) <= 1 < len(rows[k])
    ]
    written = _padded(written, size)
    for k in shape.times:  # a historian writes each tag's name above its times
        beside = shape.usual[k + 1 : k + 2] == [Kind.NUMBER] and not written[k + 1]
        if beside and not name_matches(TIME, written[k]) and not any(row[k + 1] for row in others):
            written[k], written[k + 1] = "", written[k]
    remarks = tuple(" ".join(row[column] for row in others) for column in range(size))
    sample = tuple(zip(*(_padded(row, size) for row in body), strict=True)) or ((),) * size
    _note_skipped_rows(rows, names_row, start, findings)
    if names_row is None and len(rows) < HEAD_ROWS[1] and width > max(2 * len(rows), 20):
        findings.warn(
            f"There are {width:,} columns but few rows. If each row is a sensor, transpose it."
        )
    names = _distinct_names(written, others, findings)
    return TableStart(
        Header(names, tuple(written), remarks, sample, separator), names_row, start, width
    )


def holds_data(cells: Row) -> bool:
    return any(kind_of(cell) in (Kind.NUMBER, Kind.TIME) for cell in cells)


def are_names(cells: Row) -> bool:
    """Whether a row has only words, and not the same one twice as a row of failures has."""
    words = [cell.strip() for cell in cells if cell.strip()]
    texts = all(kind_of(word) is Kind.TEXT for word in words)
    return texts and len(set(words)) == len(words) > 1 and not is_comment(words[0])


def names_a_table(rows: Sequence[Row], index: int) -> bool:
    """Whether a row among the data heads another table."""
    row = rows[index]
    if not are_names(row):
        return False
    below = [other for other in rows[index + 1 : index + 5] if holds_data(other)]
    if not below:
        return index == len(rows) - 1 and _names_a_time(row)
    if not _filled(below[-1]) - 1 <= _filled(row) <= len(below[-1]) + 1:
        return False
    if _names_a_time(row):
        return True
    # Without the name of a time, it must stand apart, and be as timed as the table above it.
    above = rows[max(index - 5, 0) : index]
    last = next((other for other in reversed(above) if holds_data(other)), below[-1])
    summary = name_matches(SUMMARY, below[0][0])
    timed = [Kind.TIME in map(kind_of, other) for other in (last, below[-1])]
    return bool(above) and not holds_data(above[-1]) and timed[0] == timed[1] and not summary


def _names_a_time(row: Row) -> bool:
    return any(name_matches(TIME, cell) for cell in row)


def header_of(written: Sequence[str], sample: Sequence[Row], findings: Findings) -> Header:
    """The header of a format that stores its names apart from its rows."""
    names = _distinct_names([" ".join(name.split()) for name in written], [], findings)
    return Header(names, tuple(written), ("",) * len(names), tuple(map(tuple, sample)))


class _ColumnKinds:
    """What each column holds in most rows of data."""

    def __init__(self, kinds: Sequence[Sequence[Kind]]) -> None:
        self.usual, self.times = [], []
        for column, cells in enumerate(zip(*kinds, strict=True)):
            counts = Counter(kind for kind in cells if kind is not Kind.BLANK)
            self.usual.append(counts.most_common(1)[0][0] if counts else Kind.BLANK)
            if counts[Kind.TIME] > len(cells) / 2:
                self.times.append(column)
        self.filled = sum(kind is not Kind.BLANK for kind in self.usual)

    def _under_numbers(self, kinds: Sequence[Kind]) -> list[Kind]:
        pairs = zip(kinds, self.usual, strict=False)
        return [kind for kind, usual in pairs if usual is Kind.NUMBER]

    def fits(self, kinds: Sequence[Kind]) -> bool:
        if self.times:
            return any(kinds[k] is Kind.TIME for k in self.times if k < len(kinds))
        found = self._under_numbers(kinds)
        return Kind.NUMBER in found and Kind.TEXT not in found and Kind.TIME not in found

    def opens(self, row: Row, kinds: Sequence[Kind]) -> bool:
        """Whether a row below the names is data, though perhaps a damaged one."""
        found = self._under_numbers(kinds)
        if self.fits(kinds):
            return len(row) * 2 > len(self.usual)
        numeric = found.count(Kind.NUMBER) * 2 >= max(len(found), 1)
        whole = numeric and len(row) == len(self.usual)
        return whole and not (_states_figures(row) or name_matches(ROW_LABEL, row[0]))


def _states_figures(row: Row) -> bool:
    """Whether a row is a label and figures about the data, such as "Number of values: 40"."""
    label, *figures = [cell.strip() for cell in row if cell.strip()] or [""]
    labelled = label.endswith(":") or any(name_matches(own, label) for own in _FIGURES)
    repeated = label in figures and kind_of(label) is Kind.TEXT and not name_matches(TIME, label)
    return (labelled or repeated) and Kind.NUMBER in map(kind_of, figures[:1])


def _filled(row: Row) -> int:
    return sum(bool(cell.strip()) for cell in row)


def _padded(row: Row, size: int) -> list[str]:
    return [cell.strip() for cell in row[:size]] + [""] * (size - len(row))


def _kinds(rows: Sequence[Row]) -> list[list[Kind]]:
    """Classify rows until enough data has been seen."""
    kinds, cells, data_rows = [], 0, 0
    for row in rows:
        comment = bool(row) and is_comment(row[0])
        kinds.append([Kind.TEXT if comment else kind_of(cell) for cell in row])
        if _weight(kinds[-1]):
            cells, data_rows = cells + len(row), data_rows + 1
        if data_rows >= HEAD_ROWS[1] or (cells > HEAD_CELLS and data_rows > 2 * HEAD_ROWS[0]):
            break
    return kinds


def _weight(kinds: Sequence[Kind]) -> int:
    return kinds.count(Kind.NUMBER) + kinds.count(Kind.TIME)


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
        if _weight(row):
            runs[-1].append(k)
        elif Kind.TEXT in row and runs[-1]:
            runs.append([])
    for run in runs:
        if _is_time_series([rows[k] for k in run], [kinds[k] for k in run]):
            return run
        if len(run) >= 2 and run[0] and kinds[run[0]] == kinds[run[1]]:
            first = kinds[run[0]]
            named = _filled(rows[run[0] - 1]) >= _filled(rows[run[0]]) > 1
            timed = Kind.TIME in first and Kind.NUMBER in first and len(first) > 3
            if named and (timed or first[0] is Kind.TIME or Kind.TEXT not in first):
                return run
    return max(reversed(runs), key=lambda run: sum(_weight(kinds[k]) for k in run))


def _is_time_series(rows: Sequence[Row], kinds: Sequence[Sequence[Kind]]) -> bool:
    """Whether most rows have numbers and a time in one column, as no preamble has."""
    timed = [
        (len(row), own.index(Kind.TIME))
        for row, own in zip(rows, kinds, strict=True)
        if Kind.TIME in own and Kind.NUMBER in own
    ]
    alike = max(Counter(timed).values(), default=0)
    return alike >= _SERIES_ROWS and alike * 2 > len(rows)


def _names_row(
    rows: Sequence[Row], kinds: Sequence[Sequence[Kind]], above: Sequence[int], shape: _ColumnKinds
) -> int | None:
    width = len(shape.usual)

    def score(k: int) -> float:
        cells = [cell.strip() for cell in rows[k][:width]]
        names = [cell for cell in cells if cell and not _UNIT.fullmatch(cell)]
        points = len(names) + len(set(names)) / 2 + _filled(cells) / 2 - _weight(kinds[k]) / 2
        points += 2 * any(name_matches(TIME, cell) for cell in cells)
        points += 0.5 * bool(names and all(map(_TAG.fullmatch, names)))
        points -= abs(_filled(rows[k]) - shape.filled) / 2
        points -= 0.5 * is_comment(rows[k][0]) + width * name_matches(ROW_LABEL, cells[0])
        # Names stand close to their data: rows of units may come between, but little else.
        between = [j for j in above if j > k]
        return points - sum(0.1 if _filled(rows[j]) * 2 > width else 0.4 for j in between[:20])

    least = len(shape.times) if len(shape.times) > 1 else shape.filled / 2  # a tag for each time
    least = min(least, shape.filled / 2)
    wide = [k for k in above if _filled(rows[k]) >= least and len(rows[k]) >= min(width, 2)]
    return max(wide[-100:], key=score, default=None)


def _names_are_numbers(rows: Sequence[Row]) -> bool:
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


def _written_names(row: Row, body: Sequence[Row], shape: _ColumnKinds, name: str) -> list[str]:
    names = [re.sub("^'([^']*)'$", r"\1", " ".join(cell.split())) for cell in row]
    used = max((k + 1 for k, kind in enumerate(shape.usual) if kind is not Kind.BLANK), default=0)
    if names[0] in ("#", "%", "//") and len(names) > len(shape.usual):
        del names[0]
    elif names[0] != "#" and is_comment(names[0]):
        names[0] = names[0].lstrip("#%/ ")
    if len(names) == used - 1 and body:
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
    return whole >= 0.8 * len(cells) and not its_own and (before_time or len(cells) >= _SERIES_ROWS)


def _distinct_names(written: Row, others: Sequence[Row], findings: Findings) -> tuple[str, ...]:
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


def _note_skipped_rows(
    rows: Sequence[Row], names_row: int | None, start: int, findings: Findings
) -> None:
    if names_row is None:
        findings.note('No row of names was found: columns are named "column 1" and so on.')
    skipped = [row for k, row in enumerate(rows[:start]) if k != names_row and _filled(row)]
    shapes = Counter(tuple(map(kind_of, row)) for row in skipped if holds_data(row))
    alike = [count for kinds, count in shapes.items() if _weight(kinds) > 1]
    if max(alike, default=0) > 2 * _SERIES_ROWS:
        findings.warn(
            f"{max(alike):,} rows of numbers above the table are not read. "
            "If they are readings, save them as a file of their own."
        )
    if skipped:
        first = shown(" ".join(filter(None, skipped[0])))
        count = "1 row" if len(skipped) == 1 else f"{len(skipped)} rows"
        findings.note(f"Skipped {count} of titles, remarks or units above the data, from {first}.")
