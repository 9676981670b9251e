import pytest

from tests.services.formats.files.reading import read_path


@pytest.fixture
def read(tmp_path):
    def write_and_read(content, **options):
        path = tmp_path / "export.dat"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_path(path, **options)

    return write_and_read


@pytest.fixture
def small_chunks(monkeypatch):
    """Makes a file of a few kilobytes span many blocks."""
    for name in ("CHUNK_BYTES", "MAX_CHUNK_BYTES"):
        monkeypatch.setattr(f"streamgl_services.formats.files.readers.source.{name}", 512)
