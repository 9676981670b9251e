import numpy as np
import pytest

import streamgl
from streamgl.config import MonitorConfig
from streamgl.datasets.plant import Plant
from streamgl.datasets.synthetic import alike_sensors, random_network
from streamgl.detect.models.edges import window as edge_window
from streamgl.frames import readings_of
from streamgl.pipeline import Pipeline
from streamgl.solver import limits, solve

SIZES = {"window": 256, "hop": 32, "baseline": 1024}
ALIKE = alike_sensors(24, 1024 + 20 * 32, np.random.default_rng(0))


def windows(samples, **settings):
    pipeline = Pipeline(MonitorConfig(**SIZES | settings))
    return pipeline.update(readings_of(samples, start=0)).windows


@pytest.mark.parametrize(
    ("size", "solver", "expected"),
    [
        (14, "auto", "admm"),
        (14, "proximal", "proximal"),
        (64, "auto", "proximal"),
        (64, "admm", "admm"),
    ],
)
def test_every_hop_says_which_solver_ran(size, solver, expected):
    rng = np.random.default_rng(0)
    found = windows(random_network(size, rng).sample(1300, rng), solver=solver)
    assert {(window.solver, window.converged) for window in found} == {(expected, True)}
    assert expected != "admm" or min(window.iterations for window in found) >= 1


def test_the_warm_start_saves_half_of_the_iterations(monkeypatch):
    warm = [window.iterations for window in windows(ALIKE)]
    monkeypatch.setattr(edge_window, "solve", lambda problem, _, **rest: solve(problem, **rest))
    cold = [window.iterations for window in windows(ALIKE)]
    assert sum(warm) < 0.5 * sum(cold)


@pytest.mark.parametrize("work", [limits.WORK_PER_SAMPLE, 0])
def test_a_restore_keeps_the_warm_start_also_of_an_unfinished_solve(work, monkeypatch):
    monkeypatch.setattr(limits, "WORK_PER_SAMPLE", work)
    config, restored = MonitorConfig(**SIZES), []
    pipeline = Pipeline(config)
    for start in range(0, len(ALIKE), 160):
        restored += pipeline.update(readings_of(ALIKE[start : start + 160], start=start)).windows
        pipeline = Pipeline.from_state(pipeline.to_state(), config)[0]
    restored += pipeline.flush().windows
    whole = windows(ALIKE)
    assert [(w.iterations, w.duality_gap) for w in restored[: len(whole)]] == [
        (w.iterations, w.duality_gap) for w in whole
    ]
    assert all(window.converged for window in whole) == bool(work)
    assert work or {window.iterations for window in whole} == {2}


def test_the_solvers_give_the_same_incidents_on_the_demo_plant():
    samples = Plant(first_fault=4400).read(7200)

    def incidents(solver):
        events = streamgl.Monitor(solver=solver).update(samples)
        return [(e.sample, e.status, e.sensors) for e in events if e.type == "incident"]

    assert len(incidents("admm")) >= 4
    assert incidents("admm") == incidents("proximal")


def test_an_unknown_solver_is_refused_with_the_choices():
    with pytest.raises(streamgl.InputError, match=r"'newton'.*admm"):
        streamgl.Monitor(solver="newton")
