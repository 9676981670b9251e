import pytest

from tests.services.formats.files.tools import EXPORTS
from tests.services.formats.files.tools.export import START, STEP, readings

ROWS = 90  # past midnight


@pytest.mark.parametrize("tool", EXPORTS)
def test_a_tools_layout_gives_the_readings_that_went_into_it(read, small_chunks, tool):
    export = EXPORTS[tool]
    guessed = export.encoding in ("utf-8", "utf-16", "cp1252")
    found = read(export.content(ROWS), encoding=None if guessed else export.encoding)
    times = [int((START + row * STEP).timestamp()) * 10**9 for row in range(ROWS)]
    assert found.stamps == dict.fromkeys(export.names + export.constants, times)
    assert [found.values[name] for name in export.names] == readings(ROWS)
    assert export.foot or not found.warnings
