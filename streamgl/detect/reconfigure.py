"""Carrying a detector over to changed settings: what still holds is kept."""

from streamgl.config import Sizes
from streamgl.detect.detector import Detector


def close_baseless_alerts(detector: Detector, *, edges_too: bool) -> None:
    """Accept the alerts on sensors that are no longer selected, or on edges to be relearned."""
    alerts, sample = detector.alerts, detector.sample or 0
    for key in list(alerts.open):
        if (edges_too and len(key) == 2) or not all(map(detector.config.selects, key)):
            alerts.close(key, sample, "operator")
    alerts.update_incidents(sample)


def retune(detector: Detector, sizes: Sizes) -> list[str]:
    """Apply the sizes and the detector's own configuration. Returns what is relearned."""
    baseline, alerts, notes = detector.baseline, detector.alerts, []
    before, baseline.sizes, alerts.window = baseline.sizes, sizes, sizes.window
    unwanted = [name for name in baseline.store.sensors if not detector.config.selects(name)]
    model = baseline.model
    rewindowed = (before.window, before.hop) != (sizes.window, sizes.hop)
    close_baseless_alerts(detector, edges_too=rewindowed)

    if model and rewindowed:
        model.edges, detector.last_window = None, None
        baseline.hop_end = baseline.store.history.end
        notes.append(
            f"The window and hop were {before.window} and {before.hop} samples and are now "
            f"{sizes.window} and {sizes.hop}, so the edges are relearned from {sizes.baseline:,} "
            "samples. The sensor tests keep their baseline and their alerts."
        )
    if unwanted:
        if model:
            baseline.retire(model, [], unwanted, {name for key in alerts.open for name in key})
        else:
            baseline.store.remove(unwanted)
        detector.rebuild_scope()
        detector.announce(detector.sample or 0, "The sensors have changed")
        notes.append(f"No longer selected, and forgotten: {', '.join(unwanted)}.")
    if model and before != sizes:
        model.set_budget(sizes)
    return notes
