"""Which sensors are regressed on which."""

import numpy as np

from streamgl.arrays import Floats, Ints, Mask
from streamgl.detect.sensors.moments import repaired

MOST_MEMBERS = 64  # a sample costs the square of this
ROWS_PER_MEMBER = 8  # fewer, and the regression learns noise
COPY = 1e-7  # steps that are correlated this nearly perfectly come from one instrument
NEIGHBOURS = 4  # by fast changes; one more is taken by slow level


def plan_groups(values: Floats, targets: Mask, usable: Mask) -> list[tuple[Ints, Mask]]:
    """Split the targets into groups, as (members, which of them are its targets).

    Only ``usable`` sensors and targets explain others. A copy, in whatever unit, is scored against
    its original alone, or the two would vouch for each other through any fault.
    """
    candidates = np.flatnonzero(targets | usable).tolist()
    candidates.sort(key=lambda sensor: bool(targets[sensor]))
    if not candidates:
        return []
    clean = repaired(values)[0]
    steps = _unit(np.diff(clean[:, candidates], axis=0))
    alike = (np.abs(steps.T @ steps) > 1 - COPY) | np.eye(len(candidates), dtype=bool)
    originals = [candidates[first] for first in alike.argmax(axis=1)]
    plans = [
        ({original, sensor}, {sensor})
        for sensor, original in zip(candidates, originals, strict=True)
        if original != sensor and targets[sensor]
    ]
    distinct = np.unique(originals)
    wanted = [int(sensor) for sensor in distinct if targets[sensor]]

    most = min(MOST_MEMBERS, max(NEIGHBOURS + 2, len(values) // ROWS_PER_MEMBER))
    if wanted and len(distinct) <= most:
        plans.append((set(distinct.tolist()), set(wanted)))
    elif wanted:
        closest = distinct[_closest(clean[:, distinct])]
        needs = {int(i): {int(i), *row.tolist()} for i, row in zip(distinct, closest, strict=True)}
        plans += _packed({sensor: needs[sensor] for sensor in wanted}, most)
    return [
        (np.array(sorted(members), dtype=np.int64), np.isin(sorted(members), list(scored)))
        for members, scored in plans
    ]


def _closest(values: Floats) -> Ints:
    """Each sensor's likeliest neighbours, by correlation within one sample of lag."""
    levels = _unit(values)
    fast = _unit(levels[1:] - (levels[1:] * levels[:-1]).sum(axis=0) * levels[:-1])
    lagged = (fast[1:].T @ fast[:-1]) ** 2
    affinity = (fast.T @ fast) ** 2 + lagged + lagged.T
    slow = (levels.T @ levels) ** 2
    np.fill_diagonal(affinity, -1)
    np.fill_diagonal(slow, -1)
    nearest = np.argsort(-affinity, axis=1, kind="stable")[:, :NEIGHBOURS]
    return np.column_stack([nearest, slow.argmax(axis=1)])


def _unit(values: Floats) -> Floats:
    centred = values - values.mean(axis=0)
    norms = np.linalg.norm(centred, axis=0)
    return np.asarray(centred / np.where(norms > 0, norms, 1.0))


def _packed(needs: dict[int, set[int]], most: int) -> list[tuple[set[int], set[int]]]:
    """Fill each group with the target that adds the fewest new members."""
    plans = []
    while needs:
        members: set[int] = set()
        scored: set[int] = set()
        while needs:
            near = [sensor for sensor in sorted(members) if sensor in needs] or [next(iter(needs))]
            sensor = min(near, key=lambda candidate: len(needs[candidate] - members))
            if scored and len(members | needs[sensor]) > most:
                break
            members |= needs.pop(sensor)
            scored.add(sensor)
        plans.append((members, scored))
    return plans
