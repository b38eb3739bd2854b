"""From the experts' advice to the published day: a weighted mean, and quantiles that keep their promise."""

import numpy as np

from ..kernel import Floats, Ints
from ..results import Status
from ..state import stored
from .calendar import HOURS, clock_hours, day_start_s
from .context import DayContext
from .experts import Advice, Experts
from .gate import fitted_gate
from .history import DayHistory
from .past import MIN_KNOWN_HOURS
from .record import Record, day_to_score
from .result import DayAhead
from .situation import situation

WARM_UP_DAYS = 7
# No quantile shows more export than this multiple of the most that has been seen.
EXPORT_ALLOWANCE = 1.25

AWAY = "Yesterday's use was far below the usual, as when nobody is at home."
OUTAGE = "Yesterday read zero throughout, which is taken for an outage unless today does too."

_TAIL = 0.1
_CALIBRATION_RATE = 0.2
_MAX_LOG_WIDTH = 1.5


@stored
class Ensemble:
    __slots__ = ("_log_widths", "_record", "experts")

    def __init__(self, experts: Experts) -> None:
        self.experts = experts
        self._record = Record()
        self._log_widths = [0.0, 0.0]

    def turn_day(
        self,
        history: DayHistory,
        actual_w: Floats,
        previous: DayAhead | None,
        context: DayContext,
        levels_w: Floats | None,
    ) -> DayAhead | None:
        """`actual_w` holds the 23 to 25 hours of the day that `previous` forecast."""
        advice = self.experts.turn_day(history, context)
        if advice is None:
            return None
        timezone, today = history.timezone, history.end_day
        if previous is not None:
            self._calibrate(previous, actual_w)
            self._record.score_mix(previous.mean_w - actual_w)
            scored_w = day_to_score(advice)
            if scored_w is not None:
                self._record.score_experts(previous.all_experts_w, scored_w[clock_hours(timezone, today - 1)])

        curves_w, weights = self._combine(advice, clock_hours(timezone, today))
        status, notices = _health(advice)
        return DayAhead(
            day_start_s(timezone, today),
            status,
            curves_w,
            weights,
            self.experts.dtw.shape,
            self.experts.dtw.version,
            notices,
            levels_w,
        )

    def _combine(self, advice: Advice, hours: Ints) -> tuple[Floats, Floats]:
        standing = self._record.standing()
        now = situation(advice, standing)
        verdict = fitted_gate().judge(now.hourly, now.daily, self._record.head_start(standing))
        low_width, high_width = np.exp(self._log_widths).tolist()
        curves_w = np.empty((4 + len(advice.experts_w), HOURS))
        curves_w[0] = (verdict.weights.T * advice.experts_w).sum(axis=0)
        curves_w[2] = curves_w[0] + verdict.median_shift * now.spread_w
        curves_w[1] = curves_w[2] - low_width * verdict.below * now.spread_w
        curves_w[3] = curves_w[2] + high_width * verdict.above * now.spread_w
        curves_w[4:] = advice.experts_w
        np.maximum(curves_w, EXPORT_ALLOWANCE * advice.past.floor_w, out=curves_w)
        curves_w, weights = curves_w[:, hours], verdict.weights.T[:, hours]
        self._record.note_mix(weights, curves_w[4:] - curves_w[0], now.spread_w[hours])
        return curves_w, weights.sum(axis=1) / len(hours)

    def _calibrate(self, previous: DayAhead, actual_w: Floats) -> None:
        """Widen a tail that was passed in more than a tenth of the hours, and narrow it otherwise."""
        allowed = _TAIL * np.count_nonzero(~np.isnan(actual_w))
        for side, passed in enumerate((actual_w < previous.p10_w, actual_w > previous.p90_w)):
            log_width = (
                self._log_widths[side] + _CALIBRATION_RATE * (np.count_nonzero(passed) - allowed) / HOURS
            )
            self._log_widths[side] = float(min(max(log_width, -_MAX_LOG_WIDTH), _MAX_LOG_WIDTH))


def _health(advice: Advice) -> tuple[Status, list[str]]:
    known_hours = advice.past.known_hours
    notices = []
    if advice.past.outage:
        notices.append(OUTAGE)
    elif known_hours[-1] < MIN_KNOWN_HOURS:
        notices.append(f"Only {known_hours[-1]} of yesterday's hours were read.")
    if advice.past.away[-1] and known_hours[-1]:
        notices.append(AWAY)
    if advice.weather_notice:
        notices.append(advice.weather_notice)
    if known_hours[-1] == 0 and not advice.past.outage:
        return "stale", notices
    return "ok" if np.count_nonzero(known_hours) >= WARM_UP_DAYS else "warming_up", notices
