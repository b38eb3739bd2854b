"""A Kalman filter whose observation is a whole day of a fleet's load.

    load = profile + scale * (day off + weekday + weather + spell + carry-over + noise),  for each hour

The 24-hour profile drifts, as a whole and by neighbouring hours, with a damped trend. The effects of a day
off, of each weekday, and of heating and cooling degrees are smooth curves that the filter learns. A spell is
a departure that fades within days. What is unexplained at 23:00 carries over into the night.

A fleet of a few hundred homes is noisy, so what matters is how far to trust each departure from habit, and
the filter's gains weigh that. All but the profile is relative to `scale`, the usual size of the load, which
acts like a logarithm and still allows net export.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ..days.calendar import HOURS
from ..kernel import Floats
from ..state import stored

# Standard deviations are shares of the usual load; those of drifts are for one day.
_LEVEL_DRIFT, _SHAPE_DRIFT, _TREND_DRIFT, _TREND_KEPT = 0.012, 0.012, 0.0007, 0.95
_DAY_OFF, _DAY_OFF_DRIFT = 0.1, 0.002
_WEEKDAY, _WEEKDAY_DRIFT = 0.02, 0.0003
_PER_DEGREE, _PER_DEGREE_DRIFT = 0.01, 0.0004
_SPELL, _SPELL_KEPT = 0.03, 0.6
_HOURLY_NOISE, _SMOOTH_NOISE, _DAYTIME_NOISE = 0.04, 0.03, 0.03
_CARRY_OVER = 0.6 * np.exp(-np.arange(HOURS) / 2.5)

# A holiday says less about other days; an absurd reading must not say much at all.
_HOLIDAY_VARIANCE = 4.0
_MAX_SURPRISE = 1.0

_ENDS = np.cumsum([0, HOURS, 14, 7 * 4, 2 * 3, 6, 1]).tolist()
_PROFILE, _OFF, _WEEKDAYS, _DEGREES, _SPELLS, _TREND = map(slice, _ENDS, _ENDS[1:])
_STATES = _ENDS[-1]


class DayInputs(NamedTuple):
    weekday: int
    is_off: bool
    is_holiday: bool
    degrees: Floats
    """Heating and cooling degrees above their recent means."""
    scale_w: Floats


class _Model(NamedTuple):
    off: Floats
    weekday: Floats
    degree: Floats
    spell: Floats
    prior: Floats
    drift: Floats
    transition: Floats
    noise: Floats


@stored
class ProfileFilter:
    """`noise` scales the variance of single hours: the larger a fleet, the less it has."""

    __slots__ = ("_covariance", "_last_residual", "_profile_w", "_state", "noise")

    def __init__(self, noise: float) -> None:
        self.noise = noise
        self._profile_w = np.full(HOURS, np.nan)
        # The state's first block is the profile's next relative change, and is 0 between calls.
        self._state = np.zeros(_STATES)
        self._covariance = _model().prior.copy()
        self._last_residual = 0.0

    def forecast(self, day: DayInputs) -> Floats:
        """NaN until a day has been learned."""
        relative = _loadings(day) @ self._state + _CARRY_OVER * self._last_residual
        return self._profile_w + day.scale_w * relative

    def learn(self, load_w: Floats, day: DayInputs) -> None:
        """Call for every day in turn, with NaN for hours that are not known."""
        model, known = _model(), ~np.isnan(load_w)
        if np.isnan(self._profile_w[0]):
            if not known.any():
                return
            self._profile_w = np.where(known, load_w, load_w[known].mean())
        surprise = np.clip((load_w - self.forecast(day)) / day.scale_w, -_MAX_SURPRISE, _MAX_SURPRISE)[known]
        loadings = _loadings(day)[known]
        noise = model.noise[np.ix_(known, known)] * self.noise * (_HOLIDAY_VARIANCE if day.is_holiday else 1)
        shared = loadings @ self._covariance
        gain = np.linalg.solve(shared @ loadings.T + noise, shared).T
        change = gain @ surprise
        self._last_residual = float(surprise[-1] - loadings[-1] @ change) if known[-1] else 0.0

        self._state = model.transition @ (self._state + change)
        self._profile_w = self._profile_w + day.scale_w * self._state[_PROFILE]
        self._state[_PROFILE] = 0
        covariance = model.transition @ (self._covariance - gain @ shared) @ model.transition.T
        self._covariance = (covariance + covariance.T) / 2 + model.drift


def _loadings(day: DayInputs) -> Floats:
    model = _model()
    loadings = np.eye(HOURS, _STATES)
    loadings[:, _OFF] = model.off * day.is_off
    if not day.is_holiday:
        first = _WEEKDAYS.start + day.weekday * model.weekday.shape[1]
        loadings[:, first : first + model.weekday.shape[1]] = model.weekday
    loadings[:, _DEGREES] = np.hstack([model.degree * degrees for degrees in day.degrees])
    loadings[:, _SPELLS] = model.spell
    return loadings


@cache
def _model() -> _Model:
    hours = np.arange(HOURS)
    daytime = np.exp(-(((hours - 12) / 4) ** 2) / 2)

    def alike(within_hours: float, size: Floats | float = 1.0) -> Floats:
        return np.exp(-np.abs(hours[:, None] - hours) / within_hours) * np.outer(size, size)

    def curves(covariance: Floats, count: int) -> Floats:
        """The leading principal curves. Their signs are fixed, as stored states depend on them."""
        variances, vectors = np.linalg.eigh(covariance)
        return (vectors * np.sign(vectors[0]) * np.sqrt(variances))[:, -count:]

    def by_block(*values: float) -> Floats:
        return np.diag(np.repeat(values, np.diff(_ENDS)))

    spell_drift = _SPELL * np.sqrt(1 - _SPELL_KEPT**2)
    drift = by_block(0, _DAY_OFF_DRIFT, _WEEKDAY_DRIFT, _PER_DEGREE_DRIFT, spell_drift, _TREND_DRIFT) ** 2
    drift[_PROFILE, _PROFILE] = _LEVEL_DRIFT**2 + alike(4, _SHAPE_DRIFT)
    transition = by_block(1, 1, 1, 1, _SPELL_KEPT, _TREND_KEPT)
    transition[_PROFILE, _TREND] = 1
    return _Model(
        off=curves(alike(3, 0.5 + daytime), 14),
        weekday=curves(alike(5, 0.5 + daytime), 4),
        degree=curves(alike(12), 3),
        spell=curves(alike(6, 0.5 + daytime), 6),
        prior=by_block(1, _DAY_OFF, _WEEKDAY, _PER_DEGREE, _SPELL, 4 * _TREND_DRIFT) ** 2,
        drift=drift,
        transition=transition,
        noise=alike(0.5, _HOURLY_NOISE) + alike(2, _SMOOTH_NOISE) + alike(3, _DAYTIME_NOISE * daytime),
    )
