import pytest

from tests.support.command import SMALL, streamgl
from tests.support.plant_files import plant_lines, write_lines


@pytest.fixture(scope="session")
def lines():
    """A plant whose discharge_pressure is noisy from sample 1400 to 1640."""
    return plant_lines(2200, first_fault=1400)


@pytest.fixture(scope="session")
def plant(lines, tmp_path_factory):
    return write_lines(tmp_path_factory.mktemp("plant") / "plant.csv", lines)


@pytest.fixture(scope="session")
def plant_events(plant):
    return streamgl("run", plant, *SMALL, "--events", "-").events
