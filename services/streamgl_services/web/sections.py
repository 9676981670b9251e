"""Titled sections of text and tables, which a command can add to a report."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Link:
    """A cell that leads elsewhere in the report. ``action`` is one of the page's, in app.js.

    If its text is the time of a ``sample``, the page writes that in the reader's zone.
    """

    text: str
    action: Literal["incident", "fault", "select", "network"]
    value: object
    sample: int | None = None


@dataclass(frozen=True)
class ReportTable:
    """Cells are text, already formatted. The report shows every row."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str | Link]]


@dataclass(frozen=True)
class CodeBlock:
    """Text to copy, such as a command or settings."""

    code: str


@dataclass(frozen=True)
class ReportSection:
    """A string among the ``parts`` is a paragraph. Nothing is read as markup."""

    title: str
    parts: Sequence[str | ReportTable | CodeBlock]
