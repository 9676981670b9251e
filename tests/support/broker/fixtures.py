"""One broker for each worker of a test run, and topic names that keep its users apart."""

import uuid

import pytest

from tests.support.broker import jars
from tests.support.broker.cluster import Cluster
from tests.support.needs import need


@pytest.fixture(scope="session")
def kafka_jars():
    for program in jars.missing_programs():
        need(program)
    return jars.fetch()


@pytest.fixture(scope="session")
def broker(kafka_jars, tmp_path_factory):
    """Shared: a test that kills a broker starts a ``Cluster`` of its own."""
    with Cluster(tmp_path_factory.mktemp("kafka")) as cluster:
        yield cluster


@pytest.fixture
def topic():
    return f"plant-{uuid.uuid4().hex[:8]}"
