"""What a report says about its own run, so that the run can be repeated."""

import hashlib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import tomli_w

from streamgl_services.settings import Settings
from streamgl_services.settings.parsers import file_of
from streamgl_services.web.sections import CodeBlock, ReportSection, ReportTable


def provenance(settings: Settings, command: str, *arguments: str) -> ReportSection | None:
    """``arguments`` are the command's own, beside the source and the shared options."""
    if (recipe := settings.recipe) is None:
        return None
    parts: list[str | ReportTable | CodeBlock] = [
        CodeBlock(recipe.command(command, settings.source, *arguments))
    ]
    if recipe.tables:
        parts += [
            f"The settings in {recipe.file} that decide the result:",
            CodeBlock(tomli_w.dumps(recipe.tables).strip()),
        ]
    if settings.state:
        parts.append(f"The result also depends on what {settings.state} held at the start.")
    if files := list(_input_files(settings)):
        parts.append(ReportTable(("Input", "File", "Bytes", "SHA-256"), files))
    return ReportSection("Repeat this run", parts)


def baseline_files(settings: Settings) -> list[Path]:
    paths = (settings.baseline_from, *(rule.baseline_from for rule in settings.rules))
    return [path for path in dict.fromkeys(paths) if path]


def _input_files(settings: Settings) -> Iterator[tuple[str, ...]]:
    inputs = [("Readings", Path(settings.source))]
    inputs += [("Baseline", path) for path in baseline_files(settings)]
    for role, path in inputs:
        with suppress(OSError):
            if (found := file_of(path)).is_file():  # a pipe cannot be read twice
                with found.open("rb") as file:
                    digest = hashlib.file_digest(file, "sha256").hexdigest()
                yield role, str(path), f"{found.stat().st_size:,}", digest
