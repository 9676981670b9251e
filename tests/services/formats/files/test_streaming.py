"""Live input, memory and progress."""

import gzip
import io
import os
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyarrow as pa
import pytest

from streamgl.errors import InputError, LimitError
from streamgl_services.formats.files import Recording
from tests.services.formats.files.reading import collect

START = 1710496800
PATIENCE = 60  # seconds; reached only if the reader waits for input that never comes


@pytest.fixture
def pipe(monkeypatch):
    """The writing end of standard input."""
    monkeypatch.setattr("streamgl_services.formats.files.readers.source.LIVE_HEAD_SECONDS", 0.01)
    reading, writing = os.pipe()
    with open(reading) as stdin, open(writing, "wb", buffering=0) as sink:  # noqa: PTH123
        monkeypatch.setattr(sys, "stdin", stdin)
        yield sink


@pytest.fixture
def feed(pipe):
    """Write to a pipe that stays open, and return the next values that are read from it."""
    batches = iter(Recording("-"))

    def exchange(*pieces):
        coming = pool.submit(next, batches)
        for piece in pieces:
            pipe.write(piece.encode())
        readings = coming.result(PATIENCE)[1]
        return readings.values[~np.isnan(readings.values)].tolist()

    with ThreadPoolExecutor(1) as pool:
        yield exchange
        pipe.close()


@pytest.mark.parametrize(
    ("head", "row"),
    [
        ("time,a,b\n", "{t},{v},7.5\n"),
        ("Logger 7\na;b\n", "{v};7,5\r\n"),
        ("", '{{"time": {t}, "values": {{"a": {v}, "b": 7.5}}}}\n'),
        ("", "pump a={v},b=7.5 {t}000000000\n"),
    ],
)
def test_each_live_row_is_handed_on_before_the_next_is_written(feed, head, row):
    rows = [row.format(t=START + k, v=k + 0.5) for k in range(5)]
    assert feed(head + rows[0] + rows[1]) == [0.5, 7.5, 1.5, 7.5]
    for k in (2, 3, 4):
        assert feed(rows[k][:3], rows[k][3:]) == [k + 0.5, 7.5]


def test_a_live_long_table_takes_series_that_it_has_not_seen(pipe):
    pipe.write(f"time,tag,value\n{START},a,1.5\n{START + 1},a,2.5\n".encode())
    batches = iter(Recording("-"))
    assert next(batches)[1].sensors == ("a",)
    pipe.write(f"{START + 1},b,3.5\n".encode())
    assert next(batches)[1].sensors == ("b",)


def test_a_live_stream_cannot_wait_for_rows_that_settle_its_dates(feed):
    with pytest.raises(InputError, match="--date-order"):
        feed("time,a\n03/04/2026 10:00,1.5\n03/04/2026 10:01,2.5\n")


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_short_file_through_a_pipe_is_sorted_like_one_on_disk(pipe, pack):
    pipe.write(pack(f"time,a\n{START + 1},2.5\n{START + 2},3.5\n{START},1.5\n".encode()))
    pipe.close()
    assert collect(Recording("-")).values == {"a": [1.5, 2.5, 3.5]}


def write_wide(path, rows):
    cells = ",1.25,-7.5" * 10
    names = ",".join(f"s{k}" for k in range(20))
    path.write_text(f"time,{names}\n" + "".join(f"{START + k}{cells}\n" for k in range(rows)))
    return path


def peak_memory(path):
    tracemalloc.start()
    try:
        arrow = max(pa.total_allocated_bytes() for _ in Recording(path))
        return tracemalloc.get_traced_memory()[1] + arrow
    finally:
        tracemalloc.stop()


def test_memory_does_not_grow_with_a_wide_file_in_time_order(tmp_path):
    collect(Recording(write_wide(tmp_path / "a.csv", 50)))  # imports would count as the peak
    short, long = (peak_memory(write_wide(tmp_path / "a.csv", rows)) for rows in (25_000, 100_000))
    assert long < 1.3 * short


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("stderr", [Terminal, io.StringIO])
def test_only_a_terminal_gets_a_progress_bar(tmp_path, monkeypatch, stderr):
    monkeypatch.setattr(sys, "stderr", written := stderr())
    collect(Recording(write_wide(tmp_path / "a.csv", 50), progress=True))
    assert ("reading:" in written.getvalue()) == (stderr is Terminal)


def test_an_endless_line_is_refused(read, small_chunks, monkeypatch):
    monkeypatch.setattr("streamgl_services.formats.files.readers.text.MAX_LINE_CHARACTERS", 4096)
    with pytest.raises(LimitError, match="line longer"):
        read("1.5," * 2000)
