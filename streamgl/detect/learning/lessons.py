"""What the store's healthy rows teach: the sensors' units, rows for the memory, and peaks."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from streamgl.arrays import Floats, Ints, Mask
from streamgl.detect.learning.baseline import Baseline, Lineup, no_peaks
from streamgl.detect.learning.memory import quantiles
from streamgl.detect.learning.troubles import Troubles
from streamgl.detect.prepare import totals
from streamgl.detect.prepare.features import QUIET, empty_filters, smooth
from streamgl.detect.prepare.store import SensorStore
from streamgl.detect.scoring.limits import Peaks
from streamgl.detect.scoring.score import Running, score

RUN_IN = 128  # So many rows before a stretch bring its features' means up to date.
ANGLE_UNIT = 90.0  # Angles are compared directly, so they share a unit.


@dataclass(frozen=True)
class Lessons:
    store: SensorStore
    troubles: Troubles

    def lineup(
        self, names: tuple[str, ...], columns: Ints, old: Lineup | None, start: int
    ) -> Lineup:
        """``columns`` are the places in ``old``. Those of -1 are measured from row ``start`` on."""
        store = self.store
        values, sensors = store.rows(names, start), [store.sensors[name] for name in names]
        values[self.troubles.mask(names, start, store.end)] = np.nan
        values[np.arange(start, store.end)[:, None] < [own.since for own in sensors]] = np.nan
        centre = np.nan_to_num(quantiles(values, [0.5])[0])
        unit = quantiles(np.where(values == centre, np.nan, np.abs(values - centre)), [0.7])[0]
        is_angle = np.array([own.kind == "angle" for own in sensors], bool)
        unit = np.where(is_angle, ANGLE_UNIT, np.where(unit > 0, unit, 1.0))
        settling, parts = np.zeros(len(names), bool), totals.computed_sensors(values, names)
        if old:
            kept = columns >= 0
            for new, known in ((centre, old.centre), (unit, old.unit), (settling, old.settling)):
                new[kept] = known[columns[kept]]
            same = {name for name, is_kept in zip(names, kept, strict=True) if is_kept}
            parts = {name: own for name, own in parts.items() if not same.issuperset((name, *own))}
            parts |= {name: own for name, own in old.parts.items() if same.issuperset((name, *own))}
        return Lineup(names, centre, unit, 360.0 * is_angle / unit, parts, settling)

    def features(self, lineup: Lineup, start: int, stop: int) -> tuple[Floats, Mask, Floats, Ints]:
        """Those of the rows in which a sensor spoke, as `Memory.offered` takes them."""
        store, names = self.store, lineup.names
        first = max(start - RUN_IN, store.first)
        values, suspect = store.rows(names, first, stop), self.troubles.mask(names, first, stop)
        features = smooth(values, lineup.centre, lineup.unit, ~suspect, empty_filters(len(names)))
        for place, name in enumerate(names):
            features[: max(store.sensors[name].since - first, 0), place] = np.nan
        rows = np.arange(first, stop)
        kept = (rows >= start) & (features[:, :, QUIET] >= 0).any(axis=1)
        return features[kept], suspect[kept], store.hours(first, stop)[kept], rows[kept]

    def peaks(self, baseline: Baseline, sensors: Ints, start: int) -> tuple[Peaks, Running]:
        """Score these sensors from row ``start`` on. Returns their peaks and their charts."""
        store, names = self.store, baseline.names
        running, peaks = Running.empty(len(names)), no_peaks(len(names))
        stretches = (store.end - start) / baseline.stretch
        cuts = np.linspace(start, store.end, max(1, round(stretches)) + 1).astype(int).tolist()
        since = np.array([store.sensors[name].since for name in names])
        for first, stop in pairwise(cuts) if len(sensors) else ():
            suspect = np.asarray(self.troubles.mask(names, first, stop).any(axis=0))
            rows = store.rows(names, first, stop), store.hours(first, stop)
            running = score(baseline, running, *rows, ~suspect, sensors)[1]
            unknown = suspect | (since >= stop)
            peaks = peaks.with_stretch(np.where(unknown[:, None, None], np.nan, running.peaks))
            running.peaks[:] = 0.0
        return Peaks(peaks.top, np.minimum(peaks.stretches, stretches)), running
