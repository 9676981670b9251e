"""What was understood of a file, and what was left out of it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Description:
    """``notes`` are decisions taken on good evidence; ``warnings`` tell of data left out or doubted.

    Both are sentences, safe to print. ``set_aside`` maps a column's name to the reason.
    """

    format: str
    rows: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    set_aside: dict[str, str]
