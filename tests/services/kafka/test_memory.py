"""--max-memory keeps new networks out, and a restart drops none that was monitored."""

import pytest

from streamgl.pipeline import Pipeline
from streamgl_services.runtime import memory
from streamgl_services.runtime.pipelines import PipelinePool, RefusedError
from streamgl_services.settings import Settings
from tests.support.fleet import CONFIG, Fleet, differences
from tests.support.running import events_in, run_to_end, running, wait_for_samples

TINY = {"max_memory": 1000}  # as if the networks had grown past the limit


@pytest.mark.parametrize("crash", [False, True], ids=["from snapshots", "from a replay"])
def test_a_restart_keeps_networks_that_have_outgrown_the_limit(broker, topic, crash):
    fleet = Fleet(networks=2, length=800)
    broker.create_topic(topic)
    broker.send(topic, fleet.records(0, 600))
    with running(broker.url(topic), crash=crash) as observer:
        wait_for_samples(observer, 600, "line-0", "line-1")
    broker.send(topic, fleet.records(600))
    run_to_end(broker.url(topic), settings=TINY)
    assert differences(events_in(broker, topic), fleet.expected()) == []


def test_a_newcomer_is_refused_and_so_is_what_the_machine_cannot_hold(monkeypatch):
    readings = Fleet(networks=1, length=600).readings("line-0")
    saved = Pipeline(CONFIG, "a")
    saved.update(readings)
    pool = PipelinePool(Settings(monitor=CONFIG, **TINY))
    pool.open("a", saved.to_state())
    with pytest.raises(RefusedError, match="Raise --max-memory") as newcomer:
        pool.update("b", readings)
    assert not newcomer.value.established

    monkeypatch.setattr(memory, "machine_memory", lambda: 2000)
    with pytest.raises(RefusedError, match="this machine") as restored:
        PipelinePool(Settings(monitor=CONFIG, **TINY)).open("a", saved.to_state())
    assert restored.value.established
