"""Whether a table's numbers have a decimal point or a decimal comma, column by column."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence

from streamgl_services.cells.numbers import NumberReader, decimal_evidence
from streamgl_services.formats.files.blocks import Header
from streamgl_services.formats.files.description import Findings
from streamgl_services.text.display import shown

_Cells = Mapping[int, Sequence[str]]


class DecimalMarks:
    """The mark decides cells such as 1,234. It can change until a cell has ``settled`` it."""

    def __init__(self, header: Header, findings: Findings) -> None:
        self._header, self._findings = header, findings
        self._own: dict[int, str] = {}
        self._doubted: set[int] = set()
        self.common, self.settled = ".", False

    def of(self, column: int) -> str:
        return self._own.get(column, self.common)

    def update(self, cells: _Cells) -> None:
        votes = {column: decimal_evidence(own) for column, own in cells.items()}
        self._own |= {column: mark for column, own in votes.items() if (mark := _proven(own))}
        if proven := _proven(sum(votes.values(), Counter[str]())):
            self.common, self.settled = proven, True
        elif doubtful := [cell for k, own in votes.items() if own["?,"] for cell in cells[k]]:
            # 1,234 is over a thousand if 987 is in its column, or if commas separate the cells.
            hundreds = any(re.fullmatch("-?[0-9]{3}", cell) for cell in doubtful)
            if self._header.separator != "," and not hundreds:
                self.common = ","
        if self.common == ",":
            self._findings.note("Numbers have a decimal comma.")
        thousands = "?," if self.common == "." else "?."
        for column, own in votes.items():
            if column not in self._own and (own[thousands] or (own["?,"] and not self.settled)):
                self._doubt(column, next(c for c in cells[column] if decimal_evidence([c])))

    def _doubt(self, column: int, cell: str) -> None:
        if column not in self._doubted:
            self._doubted.add(column)
            self._findings.tally(
                "separator in doubt",
                f"{shown(cell)} in {shown(self._header.names[column])} could be read two ways, "
                f"and is taken as {NumberReader(self.common).number(cell):g}. If that is wrong, "
                "export with a decimal point and no thousands separator.",
            )


def _proven(votes: Counter[str]) -> str | None:
    return None if votes["."] == votes[","] else max(".,", key=votes.__getitem__)
