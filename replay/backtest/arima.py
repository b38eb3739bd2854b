"""ARIMA(3, 0, 1) with a constant, refitted weekly on the last four weeks.

With x the power less its mean, x[t] = a1 x[t-1] + a2 x[t-2] + a3 x[t-3] + e[t] + b e[t-1]. statsmodels
estimates a and b (Hannan and Rissanen's method); the forecast runs the recursion on with e = 0. A rival
in Dinesh, Makonin and Bajić, "Residential Power Forecasting Using Load Identification and Graph Spectral
Clustering", which does not give its order.
"""

import warnings

import numpy as np
from scipy.signal import lfilter

from ...models.kernel import Floats
from .extra import require
from .forecasts import refit_due
from .home import Home, fill_gaps

AR_ORDER, MA_ORDER = 3, 1
TRAINING_DAYS = 28
FEWEST_STEPS = 48


class Arima:
    def __init__(self) -> None:
        self._estimate = require("statsmodels.tsa.arima.estimators.hannan_rissanen").hannan_rissanen
        self._fitted_at = 0
        self.mean_w = 0.0
        # Lag polynomials. Until there is something to fit, a random walk.
        self.ar, self.ma = np.array([1.0, -1.0]), np.array([1.0])

    def learn(self, past: Home) -> None:
        if not refit_due(past, self._fitted_at):
            return
        self._fitted_at = len(past)
        power_w = past.power_w[-TRAINING_DAYS * past.steps_per_day :]
        power_w = power_w[~np.isnan(power_w)]
        if len(power_w) < FEWEST_STEPS or np.ptp(power_w) == 0:
            return
        for ma_order in (MA_ORDER, 0):
            with warnings.catch_warnings(action="ignore"):
                fit, _ = self._estimate(power_w, AR_ORDER, ma_order, unbiased=False)
            # This estimator does not enforce either, and without them the recursion would blow up.
            if fit.is_stationary and fit.is_invertible:
                self.mean_w, self.ar, self.ma = power_w.mean(), fit.ar_poly.coef, fit.ma_poly.coef
                return

    def forecast(self, past: Home) -> Floats:
        recent_w = fill_gaps(past.power_w[-past.steps_per_day :], past.steps_per_day)
        shocks = np.append(lfilter(self.ar, self.ma, recent_w - self.mean_w), np.zeros(past.horizon))
        return self.mean_w + np.asarray(lfilter(self.ma, self.ar, shocks))[-past.horizon :]
