"""How the walk-forward forecasts of a total did, beside each expert and two naive rivals."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...models.clock import HOUR_S
from ...models.fleet.day_ahead import EXPERTS, TotalDayAhead
from ...models.fleet.hierarchy import percentage_error
from ...models.kernel import Floats
from ..backtest.section import Table

WARM_UP_DAYS = 56

LABELS = {
    "combined": "Combined (published)",
    "bottom_up_kwf": "Bottom-up KWF",
    "direct_kwf": "Direct KWF",
    "summed_homes": "Summed per-home forecasts",
    "steady_filter": "Steady profile filter",
    "quick_filter": "Quick profile filter",
    "week_mean": "Mean of the last 7 days",
    "yesterday": "Yesterday",
}


@dataclass(frozen=True)
class FleetScores:
    warm_up_days: int
    hours: int
    mape: dict[str, float]
    coverage_80: float
    load_w: Floats
    """Hourly, and NaN where an hour is not scored."""
    forecasts_w: dict[str, Floats]

    @property
    def bottom_up_gain(self) -> float | None:
        """The share of direct KWF's error that bottom-up KWF saves."""
        if "bottom_up_kwf" not in self.mape or not self.mape.get("direct_kwf"):
            return None
        return 1 - self.mape["bottom_up_kwf"] / self.mape["direct_kwf"]


def score_fleet(start_s: int, total_w: Floats, forecasts: Sequence[TotalDayAhead]) -> FleetScores | None:
    """After 56 days, or half of a shorter history. All models are scored on the same hours.

    A model that forecast under half of them is left out. None if no hour can be scored.
    """
    series = {name: np.full(len(total_w), np.nan) for name in ("combined", *EXPERTS, "p10", "p90")}
    for forecast in forecasts:
        first = (forecast.start_s - start_s) // HOUR_S
        own = {"combined": forecast.mean_w, "p10": forecast.p10_w, "p90": forecast.p90_w}
        for name, values_w in (own | forecast.experts_w).items():
            room = series[name][first : first + len(values_w)]
            room[:] = values_w[: len(room)]
    before_w = np.array(
        [np.append(np.full(24 * days, np.nan), total_w)[: len(total_w)] for days in range(1, 8)]
    )
    days_known = np.sum(~np.isnan(before_w), axis=0)
    series["week_mean"] = np.nansum(before_w, axis=0) / np.where(days_known, days_known, np.nan)
    series["yesterday"] = before_w[0]
    p10_w, p90_w = series.pop("p10"), series.pop("p90")

    warm_up_days = min(WARM_UP_DAYS, int(np.sum(~np.isnan(total_w))) // 48)
    scored = ~np.isnan(total_w + series["combined"]) & (np.arange(len(total_w)) >= 24 * warm_up_days)
    series = {name: w for name, w in series.items() if 2 * np.sum(~np.isnan(w[scored])) >= scored.sum()}
    scored &= ~np.isnan(np.sum(list(series.values()), axis=0))
    if not total_w[scored].any():
        return None
    load_w = np.where(scored, total_w, np.nan)
    return FleetScores(
        warm_up_days,
        int(scored.sum()),
        {name: percentage_error(forecast_w, load_w) for name, forecast_w in series.items()},
        float(np.mean(((p10_w <= total_w) & (total_w <= p90_w))[scored])),
        load_w,
        series,
    )


def errors_table(scores: FleetScores) -> Table:
    caption = f"The band from p10 to p90 held {scores.coverage_80:.1%} of the hours."
    if (gain := scores.bottom_up_gain) is not None:
        caption += f" Bottom-up KWF errs {abs(gain):.1%} {'less' if gain > 0 else 'more'} than direct KWF."
    return Table(
        f"Errors over {scores.hours:,} hours after the first {scores.warm_up_days} days",
        ["Model", "MAPE (%)"],
        [[LABELS[name], 100 * mape] for name, mape in scores.mape.items()],
        caption,
    )
