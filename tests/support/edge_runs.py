"""Networks with a known graph, and what a `Monitor` says of their edges."""

import numpy as np
import pandas as pd

from streamgl import Monitor
from streamgl.datasets.synthetic import Link, Network
from tests.support.events import check_stream

WINDOW, HOP, BASELINE = 512, 64, 4096
ONSET = BASELINE + WINDOW
NETWORK = Network(
    8,
    {
        (0, 1): Link(0.45, 1),
        (1, 2): Link(-0.45, 0),
        (2, 3): Link(0.45, 2),
        (4, 5): Link(0.45, -1),
        (5, 6): Link(0.45, 0),
    },
)
BROKEN = NETWORK.changed((2, 3), None)
EDGES_ONLY = [{"match": "*", "alerts": ["edges"]}]


class Edges:
    """Sensors are numbered by their column, unless the rows are a data frame."""

    def __init__(self, *stretches, **options):
        self.monitor, self.events = Monitor(**options), []
        self.feed(*stretches)

    def feed(self, *stretches):
        for rows in stretches:
            self.events += self.monitor.update(rows)
            if isinstance(rows, pd.DataFrame):
                self.events += self.monitor.flush()
        check_stream([event.to_dict() for event in self.events])
        return self

    def accept(self, incident=None):
        self.events += self.monitor.accept(incident)
        return self

    def told(self, *statuses):
        return [e for e in self.events if e.type.startswith("edge.") and e.status in statuses]

    @property
    def fired(self):
        return self.told("firing")

    @property
    def ever(self):
        """The last kind of alert of each pair that has had one."""
        return kinds(self.fired)

    @property
    def open(self):
        ended = {event.alert for event in self.told("resolved", "accepted")}
        return kinds(event for event in self.fired if event.alert not in ended)


def kinds(events):
    return {pair_of(event): event.type.removeprefix("edge.") for event in events}


def pair_of(own):
    return tuple(sorted(int(name) if name.isdigit() else name for name in own.sensors))


def graph_of(run):
    return {pair_of(edge) for edge in run.monitor.graph.edges}


def before_and_after(before, after, seed=0, windows=2):
    """A baseline and one more window of one network, and then some of another."""
    rng = np.random.default_rng(seed)
    return np.vstack([before.sample(ONSET, rng), after.sample(windows * WINDOW, rng)])
