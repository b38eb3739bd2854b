"""EMD-Markov: a meter's own days, clustered by Earth Mover's Distance, and a chain between the clusters.

On a line the distance has a closed form, sum_t |F(t) - G(t)| over the cumulative shares of the day's energy,
and its unit is hours. CM1 scales the likeliest centroid by a quadratic in temperature, and CM2 by yesterday's
energy. See Barbour and González, "Enhancing household-level load forecasts using daily load profile
clustering".
"""

import numpy as np

from ..kernel import Bools, Floats, Ints, kernel
from ..state import stored
from .chain import code_distribution, likeliest_codes
from .prototypes import UNKNOWN

CUT_HOURS = 2.0

_MIN_DAYS_TO_CLUSTER = 4
_MIN_DAYS_FOR_QUADRATIC = 6
_LEVEL_DECAY = 0.75


@kernel
def shares(days_w: Floats) -> Floats:
    """Each hour's share of its day's energy, which must not be negative. A day without use is flat."""
    result = np.empty(days_w.shape)
    for day in range(len(days_w)):
        total_wh = 0.0
        for power_w in days_w[day]:
            total_wh += power_w
        for hour in range(days_w.shape[1]):
            result[day, hour] = days_w[day, hour] / total_wh if total_wh != 0 else 1 / days_w.shape[1]
    return result


def emd(left: Floats, right: Floats) -> Floats:
    """Between shares, along the last axis."""
    return np.abs(np.cumsum(left - right, axis=-1)).sum(axis=-1)


def cluster(day_shares: Floats) -> Ints:
    """Labels from 0, by complete linkage: no two days of a cluster are more than CUT_HOURS apart."""
    from scipy.cluster.hierarchy import fcluster, linkage

    tree = linkage(np.cumsum(day_shares, axis=1), "complete", "cityblock")
    return fcluster(tree, CUT_HOURS, "distance") - 1


@kernel
def energy_by_temperature(totals_wh: Floats, temperatures_c: Floats, tomorrow_c: float) -> float:
    """CM1's quadratic, held within what has been seen. Without enough temperatures, the mean."""
    mean_wh, coldest_c, warmest_c, least_wh, most_wh = 0.0, np.inf, -np.inf, np.inf, -np.inf
    for day in range(len(totals_wh)):
        mean_wh += totals_wh[day] / len(totals_wh)
        least_wh, most_wh = min(least_wh, totals_wh[day]), max(most_wh, totals_wh[day])
        if not np.isnan(temperatures_c[day]):
            coldest_c, warmest_c = min(coldest_c, temperatures_c[day]), max(warmest_c, temperatures_c[day])
    # Sums of x^k and of y x^k, with x measured from tomorrow, so that the intercept is the forecast.
    x, xy = np.zeros(5), np.zeros(5)
    for day in range(len(totals_wh)):
        if not np.isnan(temperatures_c[day] + tomorrow_c):
            term = 1.0
            for power in range(5):
                x[power] += term
                xy[power] += term * totals_wh[day]
                term *= temperatures_c[day] - min(max(tomorrow_c, coldest_c), warmest_c)
    if x[0] < _MIN_DAYS_FOR_QUADRATIC:
        return mean_wh
    # Cramer's rule. The small ridge keeps the fit defined where the temperature has never changed.
    x2, x4 = x[2] + 1e-3, x[4] + 1e-3
    a, b, c = x2 * x4 - x[3] ** 2, x[2] * x[3] - x[1] * x4, x[1] * x[3] - x[2] * x2
    value_wh = (a * xy[0] + b * xy[1] + c * xy[2]) / (a * x[0] + b * x[1] + c * x[2])
    return min(max(value_wh, least_wh), most_wh)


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

        centroids = _centroids(day_shares, self.labels)
        # Each chain runs from one day of its type to the next, so Monday follows Friday.
        in_chain = np.flatnonzero(alike & complete)
        if not len(in_chain):
            in_chain = np.flatnonzero(complete)
        codes, every = self.labels[in_chain, None], np.ones(len(in_chain), np.bool_)
        likeliest = centroids[likeliest_codes(codes, every, len(centroids))[0]]
        expected = code_distribution(codes, every, len(centroids))[0] @ centroids

        totals_wh = days_w.sum(axis=1)
        by_weather_wh = energy_by_temperature(
            totals_wh[in_chain], temperatures_c[in_chain], temperatures_c[-1]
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
            centroids = _centroids(day_shares, labels)
            labels[day] = np.where(centroids.any(axis=1), emd(centroids, day_shares[day]), np.inf).argmin()
        self.labels = labels


@kernel
def _centroids(day_shares: Floats, labels: Ints) -> Floats:
    """A cluster whose days have all left the history keeps its number, with a centroid of zeros."""
    clusters = 1
    for label in labels:
        clusters = max(clusters, label + 1)
    sizes, centroids = np.zeros(clusters), np.zeros((clusters, day_shares.shape[1]))
    for day in range(len(labels)):
        label = labels[day]
        if label >= 0:
            sizes[label] += 1
            for hour in range(day_shares.shape[1]):
                centroids[label, hour] += (day_shares[day, hour] - centroids[label, hour]) / sizes[label]
    return centroids
