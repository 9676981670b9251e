from concurrent.futures import ThreadPoolExecutor

import numpy as np

from streamgl import parallel
from streamgl.config import MonitorConfig
from streamgl.datasets.synthetic import random_network
from streamgl.frames import readings_of
from streamgl.pipeline import Pipeline


def test_a_monitor_on_threads_gives_the_same_events_and_scores(monkeypatch):
    monkeypatch.setattr(parallel, "MIN_PARALLEL_SENSORS", 2)
    rng = np.random.default_rng(0)
    samples = random_network(70, rng).sample(1024, rng)  # more sensors than one group holds
    samples[900:, 5] += 20 * rng.standard_normal(124)
    shared_work = []

    def run(parallel_map):
        pipeline = Pipeline(
            MonitorConfig(window=128, hop=32, baseline=512), parallel_map=parallel_map
        )
        output = pipeline.update(readings_of(samples, start=0))
        return output.events, [(w.duality_gap, w.sensor_scores.tolist()) for w in output.windows]

    with ThreadPoolExecutor(2) as pool:
        events, windows = run(lambda work, items: shared_work.append(work) or pool.map(work, items))
    assert len(shared_work) > len(windows) > 0
    assert ("sensor.diverged", ("5",)) in [(event.type, event.sensors) for event in events]
    assert (events, windows) == run(map)
