import os

# Before numpy loads, here and in every process that a test starts.
for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"
# A developer's own settings must not reach the commands under test.
for variable in [name for name in os.environ if name.startswith("STREAMGL_")]:
    del os.environ[variable]

import pytest  # noqa: E402
from hypothesis import settings  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

pytest_plugins = ["tests.support.broker.fixtures"]


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests on Kafka mostly wait, so two workers share them, each with a broker of its own."""
    files = sorted({item.path for item in items if "kafka_jars" in item.fixturenames})

    def group(item):
        if "kafka_jars" in item.fixturenames:
            return f"kafka-{files.index(item.path) % 2}"
        return item.path.parent.name

    items.sort(key=lambda item: not group(item).startswith("kafka-"))  # the longest start first
    for item in items:
        item.add_marker(pytest.mark.xdist_group(group(item)))
