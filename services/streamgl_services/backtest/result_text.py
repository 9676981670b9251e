"""A backtest's result for the terminal. The verdict comes last, where it stays in view."""

import textwrap
from collections.abc import Iterator

from streamgl_services.backtest.result import FileBacktest
from streamgl_services.backtest.result_sections import Part, fleet_parts, network_sections
from streamgl_services.backtest.verdict import total_verdict
from streamgl_services.output.text_table import aligned
from streamgl_services.text.display import plain
from streamgl_services.web.sections import CodeBlock, Link, ReportSection, ReportTable

SHOWN_PAGES = 20
WIDTH = 100


def result_text(result: FileBacktest) -> str:
    blocks = []
    for section in _sections(result):
        title = plain(section.title)
        blocks += [f"{title}\n{'-' * len(title)}", *map(_as_text, section.parts)]
    return "\n\n".join(blocks)


def _sections(result: FileBacktest) -> Iterator[ReportSection]:
    for name, study in result.studies.items():
        where = f" in {name}" * result.is_fleet
        if where and study.notes:
            yield ReportSection(f"Notes{where}", study.notes)
        for section in network_sections(name, result, SHOWN_PAGES):
            yield ReportSection(section.title + where, section.parts)
    if result.is_fleet:
        yield ReportSection("Networks", list(fleet_parts(result)))
    total = total_verdict(result)
    facts = ReportTable((), [(fact.term, fact.value, fact.detail) for fact in total.facts])
    yield ReportSection("Verdict", [f"{total.answer}. {total.headline}", facts, *total.notes])


def _as_text(part: Part) -> str:
    if isinstance(part, str):
        return textwrap.fill(plain(part), WIDTH, break_long_words=False, break_on_hyphens=False)
    if isinstance(part, CodeBlock):
        return "\n".join(map(plain, part.code.split("\n")))
    rows = filter(None, (part.headings, *part.rows))
    return aligned([[own.text if isinstance(own, Link) else own for own in row] for row in rows])
