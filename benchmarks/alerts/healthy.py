"""The kinds of dirty but healthy data on which false incidents are counted."""

from collections.abc import Callable
from functools import partial

from numpy.random import Generator

from streamgl.arrays import Floats
from tests.support import flaws

Flaw = Callable[[Floats, Generator], Floats]


def in_turn(*steps: Flaw) -> Flaw:
    def apply(values: Floats, rng: Generator) -> Floats:
        for step in steps:
            values = step(values, rng)
        return values

    return apply


slow = partial(flaws.slow, lags=1)

KINDS: dict[str, Flaw] = {
    "Clean": in_turn(),
    "Slow, daily cycle, glitches, gaps, mixed units": flaws.field_mix,
    "Heavy tails (Student's t, 3 degrees of freedom)": in_turn(
        partial(flaws.shocks, freedom=3), slow
    ),
    "Heavy shocks to all sensors at once": in_turn(
        partial(flaws.shocks, freedom=4, shared=True), slow
    ),
    "Calm nights, busy days": in_turn(flaws.calm_nights, slow),
    "Rounded to a few levels": partial(flaws.rounded, steps=(0.8, 3.3)),
    "Values held for 2 to 30 samples": in_turn(
        flaws.field_mix, partial(flaws.held, holds=(2, 3, 5, 5, 10, 30))
    ),
    "On/off signals": in_turn(flaws.on_off, flaws.limit_switches),
    "Dropouts, single and of 20 samples": in_turn(slow, flaws.gaps),
    "Levels that wander without bound": flaws.wandering,
}
