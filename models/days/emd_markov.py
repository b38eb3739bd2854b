"""EMD-Markov: a meter's own days, clustered by Earth Mover's Distance, and a chain between the clusters.

On a line the distance has a closed form, sum_t |F(t) - G(t)| over the cumulative shares of the day's energy,
and its unit is hours. CM1 scales the likeliest centroid by a quadratic in temperature, and CM2 by yesterday's
energy. See Barbour and González, "Enhancing household-level load forecasts using daily load profile
clustering".
"""

import numpy as np

from ..kernel import Bools, Floats, Ints
from ..state import stored
from .calendar import HOURS
from .chain import code_distribution, likeliest_codes
from .prototypes import UNKNOWN

CUT_HOURS = 2.0

_MIN_DAYS_TO_CLUSTER = 4
_MIN_DAYS_FOR_QUADRATIC = 6
_LEVEL_DECAY = 0.75


def shares(days_w: Floats) -> Floats:
    """Each hour's share of its day's energy, which must not be negative. A day without use is flat."""
    totals = days_w.sum(axis=-1, keepdims=True)
    return np.divide(days_w, totals, out=np.full(days_w.shape, 1 / HOURS), where=totals != 0)


def emd(left: Floats, right: Floats) -> Floats:
    """Between shares, along the last axis."""
    return np.abs(np.cumsum(left - right, axis=-1)).sum(axis=-1)


def cluster(day_shares: Floats) -> Ints:
    """Labels from 0, by complete linkage: no two days of a cluster are more than CUT_HOURS apart."""
    from scipy.cluster.hierarchy import fcluster, linkage

    tree = linkage(np.cumsum(day_shares, axis=1), "complete", "cityblock")
    return fcluster(tree, CUT_HOURS, "distance") - 1


def energy_by_temperature(totals_wh: Floats, temperatures_c: Floats, tomorrow_c: float) -> float:
    """CM1's quadratic, held within what has been seen. Without enough temperatures, the mean."""
    known = ~np.isnan(temperatures_c)
    if np.isnan(tomorrow_c) or known.sum() < _MIN_DAYS_FOR_QUADRATIC:
        return float(totals_wh.mean())
    seen_c, seen_wh = temperatures_c[known], totals_wh[known]
    powers = np.vander(seen_c - min(max(tomorrow_c, seen_c.min()), seen_c.max()), 3)
    # The small ridge keeps the fit defined where the temperature has never changed.
    value_wh = np.linalg.solve(powers.T @ powers + np.diag((1e-3, 1e-3, 0.0)), powers.T @ seen_wh)[-1]
    return float(min(max(value_wh, seen_wh.min()), seen_wh.max()))


@stored
class EmdMarkov:
    """Keeps each day's label. Centroids and counts follow from the labels, so they change daily."""

    __slots__ = ("labels",)

    def __init__(self) -> None:
        self.labels = np.empty(0, np.int8)

    def turn_day(
        self, days_w: Floats, new_days: int, alike: Bools, temperatures_c: Floats, refit: bool
    ) -> Floats | None:
        """Three forecasts: CM1, CM2, and the chain's whole distribution at the recent level.

        `days_w` is never negative, and `temperatures_c` holds each day's mean and then tomorrow's. The
        rest is as for `DtwMarkov.turn_day`.
        """
        complete = ~np.isnan(days_w[:, 0])
        day_shares = shares(days_w)
        self._label(day_shares, complete, new_days, refit)
        if not complete.any():
            return None

        centroids = _centroids(day_shares, self.labels)[1]
        # Each chain runs from one day of its type to the next, so Monday follows Friday.
        in_chain = alike & complete if (alike & complete).any() else complete
        codes, every = self.labels[in_chain, None], np.ones(in_chain.sum(), np.bool_)
        likeliest = centroids[likeliest_codes(codes, every, len(centroids))[0]]
        expected = code_distribution(codes, every, len(centroids))[0] @ centroids

        totals_wh = days_w.sum(axis=1)
        by_weather_wh = energy_by_temperature(
            totals_wh[in_chain], temperatures_c[:-1][in_chain], temperatures_c[-1]
        )
        latest_wh = totals_wh[complete][::-1]
        recency = _LEVEL_DECAY ** np.arange(len(latest_wh))
        level_wh = recency @ latest_wh / recency.sum()
        return np.array((by_weather_wh * likeliest, latest_wh[0] * likeliest, level_wh * expected))

    def _label(self, day_shares: Floats, complete: Bools, new_days: int, refit: bool) -> None:
        labels = np.concatenate((self.labels, np.full(new_days, UNKNOWN, np.int8)))[-len(complete) :].copy()
        if refit and complete.sum() >= _MIN_DAYS_TO_CLUSTER:
            labels[complete] = cluster(day_shares[complete])
        for day in np.flatnonzero(complete & (labels == UNKNOWN)):
            sizes, centroids = _centroids(day_shares, labels)
            labels[day] = np.where(sizes > 0, emd(centroids, day_shares[day]), np.inf).argmin()
        self.labels = labels


def _centroids(day_shares: Floats, labels: Ints) -> tuple[Ints, Floats]:
    known = labels != UNKNOWN
    members = labels[known] == np.arange(max(int(labels.max()), 0) + 1)[:, None]
    sizes = members.sum(axis=1)
    return sizes, members @ day_shares[known] / np.maximum(sizes, 1)[:, None]
