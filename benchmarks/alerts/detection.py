"""Detection at equal false-alarm rates: ``python -m benchmarks.alerts.detection``."""

import argparse
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator
from threadpoolctl import threadpool_limits

from benchmarks.alerts.rivals import HOP, RIVALS, WINDOW
from benchmarks.alerts.watching import fired, print_row, watch
from streamgl.arrays import Floats
from streamgl.datasets.synthetic import Link, random_network
from tests.support.flaws import field_mix

SENSORS, BASELINE, QUIET, FAULTY = 16, 2048, 16_000, 2 * WINDOW
ONSET = BASELINE + WINDOW
SETTINGS = {"window": WINDOW, "hop": HOP, "baseline": BASELINE, "false_alarm_every": QUIET}
LINK_FAULTS = ("Link lost", "Delay changed", "Unplugged")
FAULTS = (*LINK_FAULTS, "Noise 2σ", "Offset 3σ", "Stuck")


def streams(rng: Generator, *, dirty: bool) -> Iterator[tuple[str | None, Floats]]:
    """A long healthy stream, then one for each fault. All share their first ONSET samples."""
    network = random_network(SENSORS, rng)
    healthy = network.sample(BASELINE + QUIET, rng)
    pair = list(network.links)[rng.integers(len(network.links))]
    link, sensor, dirt = network.links[pair], pair[0], rng.integers(2**32)

    def measured(faulty: Floats) -> Floats:
        # Of one length and one seed, so that every stream gets the same units and dirt.
        samples = np.vstack([healthy[:ONSET], faulty, healthy[ONSET + FAULTY :]])
        return field_mix(samples, np.random.default_rng(dirt)) if dirty else samples

    quiet = measured(healthy[ONSET : ONSET + FAULTY])
    yield None, quiet
    unplugged = healthy[ONSET : ONSET + FAULTY].copy()
    unplugged[:, sensor] = rng.permutation(unplugged[:, sensor])
    endings = (
        network.changed(pair, None).sample(FAULTY, rng),
        network.changed(pair, Link(link.weight, -link.lag or 2)).sample(FAULTY, rng),
        unplugged,
    )
    for fault, ending in zip(LINK_FAULTS, endings, strict=True):
        yield fault, measured(ending)[: ONSET + FAULTY]
    own, spread = quiet[ONSET : ONSET + FAULTY, sensor], np.nanstd(quiet[:, sensor])
    readings = own + rng.normal(0, 2 * spread, FAULTY), own + 3 * spread, own[np.isfinite(own)][0]
    for fault, values in zip(FAULTS[len(LINK_FAULTS) :], readings, strict=True):
        samples = quiet[: ONSET + FAULTY].copy()
        samples[ONSET:, sensor] = values
        yield fault, samples


def threshold_for_one_alarm(scores: Floats) -> float:
    """With hindsight: the highest score outside the two windows around the very highest."""
    peak = int(scores.argmax())
    return float(np.delete(scores, np.s_[max(0, peak - WINDOW) : peak + WINDOW]).max())


def compare(networks: int, rng: Generator, *, dirty: bool) -> None:
    delays: dict[tuple[str, str], list[int]] = defaultdict(list)
    false_incidents = 0
    for _ in range(networks):
        (_, quiet), *faulty = streams(rng, dirty=dirty)
        false_incidents += len(fired(watch(quiet, **SETTINGS), "incident"))
        for fault, samples in faulty:
            found = [
                event.sample - ONSET for event in fired(watch(samples, **SETTINGS), "incident")
            ]
            delays["streamgl", fault] += [delay for delay in found if delay >= 0][:1]
        for name, learn in RIVALS.items():
            score = learn(quiet[:BASELINE])
            limit = threshold_for_one_alarm(score(quiet[BASELINE:]))
            for fault, samples in faulty:
                above = np.flatnonzero(score(samples[BASELINE:])[WINDOW:] > limit)
                delays[name, fault] += above[:1].tolist()

    print_row("Dirty data" if dirty else "Clean data", *FAULTS, header=True)
    for name in ("streamgl", *RIVALS):
        found = (delays[name, fault] for fault in FAULTS)
        print_row(name, *(f"{len(d)} ({np.median(d):.0f})" if d else "0" for d in found))
    print(f"\nFalse incidents: streamgl {false_incidents}, each other method up to {networks}.\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--networks", type=int, default=20)
    parser.add_argument("--seed", type=int, default=100)
    args = parser.parse_args()
    for dirty in (False, True):
        compare(args.networks, np.random.default_rng(args.seed), dirty=dirty)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
