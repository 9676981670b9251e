"""Every sensor's regression on its peers, and how it goes on learning."""

from dataclasses import fields

import numpy as np

from streamgl.arrays import Floats, Ints, Mask
from streamgl.detect.sensors.peers import angles, peer_fit
from streamgl.detect.sensors.peers.features import SLOW_MEAN, VALUE, Reals
from streamgl.detect.sensors.peers.peer_fit import NO_PEER, PeerFit

CANDIDATES = 10  # the graph's neighbours, and then the sensors whose levels are most alike
SWINGS = 0.2  # the least correlation of their swings, for a candidate that is no neighbour
RELATED = 0.35  # of its variance; if the candidates' levels explain less, none is worth trying


def lone_fits(size: int) -> PeerFit:
    lone = peer_fit.lone_fit(np.zeros(0))
    return PeerFit(*(np.repeat(array[None], size, axis=0) for array in vars(lone).values()))


def chosen_fits(
    features: Reals, sensors: Mask, circular: Mask, neighbours: Ints
) -> dict[int, PeerFit]:
    """Choose the peers of these sensors afresh, and fit them."""
    levels, known = _centred(features[:, :, VALUE])
    fits, alike = {}, _correlations(levels, known, sensors)
    # Two sensors that share only a trend or a season say nothing about each other.
    swings = _centred(features[:, :, VALUE] - features[:, :, SLOW_MEAN])
    alike[(_correlations(*swings, sensors) < SWINGS) | circular] = 0.0
    for sensor, own in zip(np.flatnonzero(sensors).tolist(), alike, strict=True):
        fit, own[sensor] = None, -1.0
        if circular[sensor]:
            others = np.flatnonzero(circular)
            fit = angles.fit_angle(features, sensor, others[others != sensor])
        else:
            linked = [k for k in neighbours[sensor].tolist() if k >= 0 and not circular[k]]
            ranked = dict.fromkeys(linked + np.argsort(-own, kind="stable")[:CANDIDATES].tolist())
            candidates = np.array(
                [k for k in ranked if own[k] > 0 or k in linked][:CANDIDATES], np.int64
            )
            if _share_explained(levels[:, sensor], levels[:, candidates]) > RELATED:
                peers, vouched = peer_fit.choose_peers(features, sensor, candidates)
                fit = peer_fit.fit_peers(features, sensor, peers, vouched) if len(peers) else None
        fits[sensor] = fit or peer_fit.lone_fit(features[:, sensor, VALUE])
    return fits


def refreshed_fits(features: Reals, sensors: Mask, fit: PeerFit) -> dict[int, PeerFit]:
    """Fit these sensors again to the peers that they have."""
    fits = {}
    for sensor in np.flatnonzero(sensors).tolist():
        if not len(peers := fit.peers[sensor][fit.peers[sensor] != NO_PEER]):
            fits[sensor] = peer_fit.lone_fit(features[:, sensor, VALUE])
        elif own := peer_fit.fit_peers(features, sensor, peers, fit.vouches[sensor, -1]):
            fits[sensor] = own
    return fits


def with_fits(fit: PeerFit, changed: dict[int, PeerFit]) -> PeerFit:
    result = PeerFit(*(array.copy() for array in vars(fit).values()))
    for sensor, own in changed.items():
        for field in fields(PeerFit):
            getattr(result, field.name)[sensor] = getattr(own, field.name)
    return result


def scaled_errors(features: Reals, fits: dict[int, PeerFit], circular: Mask) -> Floats:
    """The held-out errors (len(fits), n) over their scales; zero for a sensor with no peer."""
    errors = np.zeros((len(fits), len(features)))
    for own, (sensor, fit) in zip(errors, fits.items(), strict=True):
        if fit.vouches[-1]:
            find = angles.angle_errors if circular[sensor] else peer_fit.held_out_errors
            own[:] = find(features, sensor, fit)
    return errors


def _share_explained(target: Reals, others: Reals) -> float:
    gram, moment = (others.T @ others).astype(float), (target @ others).astype(float)
    slopes = np.linalg.solve(gram + np.diag(1e-4 * gram.diagonal() + 1e-12), moment)
    return float(moment @ slopes / max(target @ target, 1e-12))


def _centred(values: Reals) -> tuple[Floats, Mask]:
    """Without glitches, and zero where a value is not known."""
    known = ~np.isnan(values)
    counts = np.maximum(known.sum(axis=0), 1)
    ordered, columns = np.sort(values, axis=0), np.arange(values.shape[1])
    low, high = ordered[counts // 100, columns], ordered[counts - 1 - counts // 100, columns]
    clipped = np.where(known, np.clip(values, low, high), 0)
    return (clipped - clipped.sum(axis=0) / counts.astype(values.dtype)) * known, known


def _correlations(centred: Reals, known: Mask, sensors: Mask) -> Floats:
    """The size of these sensors' correlation with each sensor, on the rows that have both."""
    squares, present = centred**2, known.astype(centred.dtype)
    norms = (squares[:, sensors].T @ present) * (present[:, sensors].T @ squares)
    return np.asarray(np.abs(centred[:, sensors].T @ centred) / np.sqrt(np.maximum(norms, 1e-20)))
