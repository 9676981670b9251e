import json

import numpy as np
import pytest

from streamgl.pipeline import Pipeline
from streamgl_services.kafka.serializers import window_record
from tests.support.fleet import CONFIG, Fleet


@pytest.mark.parametrize("every", [1, 2])
def test_readings_at_the_float32_limit_leave_every_window_metric_a_number(every):
    fleet = Fleet(networks=1, length=1000, faults=False)
    fleet.values["line-0"][700:900:every, 2] = 3.4e38
    windows = Pipeline(CONFIG).update(fleet.readings("line-0")).windows
    records = [json.loads(window_record("metrics", "line-0", w, 10**6).value) for w in windows]
    numbers = [[r["duality_gap"], r["edge_score"], *r["scores"].values()] for r in records]
    assert len(numbers) > 10
    assert np.isfinite(np.array(numbers, float)).all()
