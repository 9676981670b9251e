"""What one sensor tells about a row: its value, its recent past, and how fresh it is."""

import numpy as np

from streamgl.arrays import Floats, Mask, compiled

# The last axis of the features. QUIET is how often the present reading has repeated, or minus the
# number of rows for which the sensor has been silent. PREVIOUS is NaN just after a gap. In a gap
# the other features keep their last values.
VALUE, PREVIOUS, FAST_MEAN, SLOW_MEAN, QUIET, FEATURES = range(6)
# The filters also remember the reading before the previous one, and the length of a gap.
_EARLIER, _GAP, _WIDTH = range(FEATURES, FEATURES + 3)

FAST, SLOW = 4.0, 32.0  # Rows in the two exponential means, which stand for delay and inertia.
LONGEST_HOLD = 8  # For so many rows, a missing sensor's last reading still tells about its peers.
FARTHEST = 1e9  # Larger values are clipped, so that their squares fit single precision.


def empty_filters(size: int) -> Floats:
    """The state of `smooth` for sensors without a past."""
    filters = np.zeros((size, _WIDTH))
    filters[:, _GAP], filters[:, VALUE] = 2 * LONGEST_HOLD, np.nan
    return filters


@compiled
def smooth(values: Floats, centre: Floats, unit: Floats, trusted: Mask, filters: Floats) -> Floats:
    """The features (n, p, FEATURES) of ``(values - centre) / unit``. Updates ``filters``.

    ``trusted`` is (n, p), or (1, p) for all rows. The means of a sensor that is not trusted start
    afresh, so that its fault does not linger in them after it has ended.
    """
    rows, size = values.shape
    features = np.empty((rows, size, FEATURES))
    for t in range(rows):
        for i in range(size):
            value = (values[t, i] - centre[i]) / unit[i]
            last, gap = filters[i, VALUE], filters[i, _GAP]
            if np.isnan(value):
                filters[i, _GAP], filters[i, PREVIOUS] = gap + 1, np.nan
                for k in range(QUIET):
                    features[t, i, k] = filters[i, k]
                features[t, i, QUIET] = -gap - 1
                continue
            value = min(FARTHEST, max(-FARTHEST, value))
            suspect = not trusted[min(t, len(trusted) - 1), i]
            # The step from a stuck reading is only the way back.
            freed = suspect and value != last and filters[i, QUIET] > LONGEST_HOLD
            filters[i, QUIET] = filters[i, QUIET] + 1 if value == last else 0
            filters[i, VALUE], filters[i, PREVIOUS] = value, np.nan if gap or freed else last
            if gap > LONGEST_HOLD or suspect:
                last = filters[i, _EARLIER] = filters[i, FAST_MEAN] = filters[i, SLOW_MEAN] = value
            # The means take the median of three readings, which no single glitch can move.
            earlier = filters[i, _EARLIER]
            median = max(min(value, last), min(max(value, last), earlier))
            filters[i, FAST_MEAN] += (median - filters[i, FAST_MEAN]) / FAST
            filters[i, SLOW_MEAN] += (median - filters[i, SLOW_MEAN]) / SLOW
            filters[i, _EARLIER], filters[i, _GAP] = last, 0
            for k in range(FEATURES):
                features[t, i, k] = filters[i, k]
    return features
