"""Networks that would be better watched as one: they share sensors, or they page together."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy.stats import poisson

from streamgl.backtesting.study import Study

SKETCH = 16  # readings that stand for a sensor; two that share half of them are one instrument
TOGETHER = 8  # samples between the onsets of incidents that have one cause
LEAST_TOGETHER = 0.25  # of the quieter network's incidents
BY_CHANCE = 0.05  # that a network is linked to any other by coincidence

Link = tuple[str, str]


@dataclass(frozen=True)
class NetworkGroup:
    """On so many ``occasions``, several of them opened ``incidents`` together."""

    networks: tuple[str, ...]
    shared_sensors: tuple[str, ...]
    occasions: int
    incidents: int


def network_groups(studies: Mapping[str, Study]) -> list[NetworkGroup]:
    if len(studies) < 2:
        return []
    import networkx

    shared, bursts = _shared_sensors(studies), list(_bursts(studies))
    graph = networkx.empty_graph(studies)
    graph.add_edges_from([*shared, *_paging_together(studies, bursts)])
    groups = []
    for part in (part for part in networkx.connected_components(graph) if len(part) > 1):
        members = tuple(name for name in studies if name in part)
        sensors = {name for link, own in shared.items() if link[0] in members for name in own}
        sizes = [size for burst in bursts if (size := len(burst.intersection(members))) > 1]
        groups.append(NetworkGroup(members, tuple(sorted(sensors)), len(sizes), sum(sizes)))
    return groups


def _stamps(study: Study, samples: np.ndarray) -> np.ndarray:
    return np.asarray(study.extent.origin + samples * study.extent.step)


def _shared_sensors(studies: Mapping[str, Study]) -> dict[Link, set[str]]:
    """Compares sketches (MinHash), since a large fleet has too many pairs to compare in full."""
    first_seen: dict[int, tuple[str, str]] = {}
    shared: defaultdict[Link, set[str]] = defaultdict(set)
    for network, study in studies.items():
        stamps = _stamps(study, study.series.samples)
        for sensor in study.series.sensors:
            values = study.series.readings(sensor)
            # Unrelated sensors also agree while they rest, so only changes count.
            moved = np.flatnonzero(np.abs(np.diff(values)) > 0) + 1
            readings = zip(stamps[moved].tolist(), values[moved].astype("f4").tolist(), strict=True)
            sketch = sorted(map(hash, readings))[:SKETCH]
            owners = Counter(first_seen.setdefault(key, (network, sensor)) for key in sketch)
            for (other, twin), count in owners.items():
                if other != network and 2 * count >= SKETCH:
                    shared[other, network] |= {sensor, twin}
    return shared


def _bursts(studies: Mapping[str, Study]) -> Iterator[set[str]]:
    """The networks of each set of incidents that began together."""
    onsets = sorted(
        (int(stamp), study.extent.step, network)
        for network, study in studies.items()
        for stamp in _stamps(study, np.array([i.first.onset for i in study.outcome.incidents], int))
    )
    burst, until = set[str](), None
    for stamp, step, network in onsets:
        if until is None or stamp > until:
            yield burst
            burst, until = set(), stamp + TOGETHER * step
        burst.add(network)
    yield burst


def _paging_together(studies: Mapping[str, Study], bursts: list[set[str]]) -> Iterator[Link]:
    together = Counter(pair for burst in bursts for pair in combinations(sorted(burst), 2))
    for pair, count in together.items():
        fewer, more = sorted(len(studies[name].outcome.incidents) for name in pair)
        expected = fewer * more * 2 * TOGETHER / max(len(studies[name].tested) for name in pair)
        is_rare = poisson.sf(count - 1, expected) < BY_CHANCE / (len(studies) - 1)
        if is_rare and count >= LEAST_TOGETHER * fewer:
            yield pair
