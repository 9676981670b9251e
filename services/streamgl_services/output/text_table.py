"""Rows as aligned columns, for the terminal."""

from collections.abc import Mapping, Sequence

from streamgl_services.settings import DEFAULT_NETWORK
from streamgl_services.text.display import plain


def text_table(rows: Sequence[Mapping[str, str]]) -> str:
    """The rows' keys are the titles. The column ``network`` is left out if none has a name."""
    titles = list(rows[0])
    if all(row["network"] == DEFAULT_NETWORK for row in rows):
        titles.remove("network")
    return aligned([titles, *([row[title] for title in titles] for row in rows)])


def aligned(rows: Sequence[Sequence[str]]) -> str:
    cells = [list(map(plain, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in cells)
