"""One meter's day-ahead forecasts, from the engine and from the rivals, and their scores."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ...models.clock import HOUR_S
from ...models.days import DayAhead, Prototypes
from ...models.days.calendar import HOURS, WORKING, clock_hours, day_kinds, day_of, day_start_s, weekday
from ...models.days.dtw import dtwe
from ...models.days.experts import EXPERTS
from ...models.days.search import HomeDays
from ...models.days.weather import Temperatures
from ...models.fleet.clock_days import clock_days
from ...models.kernel import Bools, Floats
from ...models.options import ModelOptions
from ...stream.engine import Engine
from ...stream.messages import Reading
from ...stream.settings import EngineSettings
from ...stream.weather import WeatherBook
from ..fleet.spool import hourly_means
from ..readers import MeterSource
from .day_rivals import RIVALS, walk_rival
from .home import mean_of_known
from .metrics import Sample, bias, coverage_80, mape, pinball_w, ratio

PUBLISHED = "wattcast"
WARM_UP_DAYS = 56
EXAMPLE_HOURS = 7 * HOURS


@dataclass(frozen=True)
class DaySetup:
    engine: EngineSettings = field(default_factory=EngineSettings)
    model: ModelOptions = field(default_factory=ModelOptions)
    weather: WeatherBook = field(default_factory=WeatherBook)
    prototypes_at: Callable[[int], Prototypes | None] | None = None
    warm_up_days: int | None = None
    rivals: bool = False


@dataclass(frozen=True)
class HourlyHome:
    meter: str
    group: str | None
    timezone: str
    start_s: int
    power_w: Floats

    @classmethod
    def read(cls, source: MeterSource, timezone: str | None) -> "HourlyHome | None":
        timezone = source.timezone or timezone or "UTC"
        hourly = hourly_means(source.blocks(), timezone)
        return None if hourly is None else cls(source.meter, source.group, timezone, *hourly)

    @property
    def days(self) -> range:
        last_s = self.start_s + (len(self.power_w) - 1) * HOUR_S
        return range(day_of(self.timezone, self.start_s), day_of(self.timezone, last_s) + 1)

    def days_w(self) -> Floats:
        return clock_days(self.power_w, self.start_s, self.timezone, self.days)

    def hours_of(self, day: int) -> slice:
        """Cut off at the end of the readings, and at their start."""
        first, end = ((day_start_s(self.timezone, each) - self.start_s) // HOUR_S for each in (day, day + 1))
        return slice(max(first, 0), min(end, len(self.power_w)))


@dataclass(slots=True)
class DayResult:
    meter: str
    hours: int
    scores: dict[str, dict[str, float]]
    """By model and metric."""
    days: HomeDays
    example: HourlyHome
    """The last week."""
    example_w: Floats
    """Its published mean and quantiles."""


def score_days(source: MeterSource, setup: DaySetup) -> DayResult | None:
    """None for a meter that is too short to score, or that reads zero most of the time."""
    home = HourlyHome.read(source, setup.engine.timezone)
    if home is None:
        return None
    truth_w, span_days = home.power_w, len(home.power_w) // HOURS
    warm_up_days = setup.warm_up_days
    if warm_up_days is None:
        warm_up_days = WARM_UP_DAYS if span_days > WARM_UP_DAYS + 7 else max(span_days // 2, 1)
    if warm_up_days >= span_days or (truth_w == 0).sum() >= (np.abs(truth_w) > 0).sum():
        return None

    curves_w, weights = _published(home, setup, warm_up_days)
    earlier_w = np.array(
        [np.pad(truth_w, (HOURS * back, 0), constant_values=np.nan)[: len(truth_w)] for back in range(1, 8)]
    )
    yesterday_w, week_w = earlier_w[0], mean_of_known(earlier_w)
    means_w = {PUBLISHED: curves_w[0], "yesterday": yesterday_w, "last_7_days": week_w}
    means_w |= dict(zip(EXPERTS, curves_w[4:], strict=True))
    if setup.rivals:
        means_w |= _rivals(home, setup, warm_up_days)
    scored = ~np.isnan(truth_w + sum(means_w.values()))
    scored[: warm_up_days * HOURS] = False
    if not scored.any():
        return None

    scores = {}
    whole_days = [hours for hours in map(home.hours_of, home.days) if _is_whole(scored[hours])]
    for name, mean_w in means_w.items():
        low_w, median_w, high_w = curves_w[1:4, scored] if name == PUBLISHED else (None, mean_w[scored], None)
        sample = Sample(
            truth_w[scored], yesterday_w[scored], week_w[scored], mean_w[scored], median_w, low_w, high_w
        )
        errors = np.array([dtwe(mean_w[hours], truth_w[hours]) for hours in whole_days])
        scores[name] = _metrics(sample) | {
            "dtwe": float(mean_of_known(errors)),
            "weight": weights.get(name, np.nan),
        }

    working = day_kinds(home.days.start, len(home.days), setup.model.country) == WORKING
    skipped = max(len(truth_w) - EXAMPLE_HOURS, 0)
    example = HourlyHome(
        home.meter, home.group, home.timezone, home.start_s + skipped * HOUR_S, truth_w[skipped:]
    )
    return DayResult(
        home.meter,
        int(scored.sum()),
        scores,
        HomeDays(home.days_w(), working),
        example,
        curves_w[:4, skipped:],
    )


def _is_whole(scored: Bools) -> bool:
    return len(scored) >= HOURS - 1 and bool(scored.all())


def _metrics(sample: Sample) -> dict[str, float]:
    """Ratios are to the mean of the last seven days."""
    return {
        "rmse_ratio": ratio(sample.rmse_w[0], sample.rmse_w[2]),
        "mae_ratio": ratio(sample.mae_w[0], sample.mae_w[2]),
        "rmse_w": sample.rmse_w[0],
        "mae_w": sample.mae_w[0],
        "nrmse": ratio(sample.rmse_w[0], float(np.abs(sample.truth_w).mean())),
        "mape": mape(sample),
        "bias": bias(sample),
        "pinball_w": pinball_w(sample),
        "coverage_80": coverage_80(sample),
    }


def _published(home: HourlyHome, setup: DaySetup, warm_up_days: int) -> tuple[Floats, dict[str, float]]:
    """The rows of `DayAhead.curves_w` over all the home's hours, and each expert's mean weight."""
    engine = Engine(setup.engine, setup.model, weather=setup.weather, prototypes_at=setup.prototypes_at)
    forecasts: list[DayAhead] = []
    for hour in np.flatnonzero(~np.isnan(home.power_w)).tolist():
        reading = Reading(
            home.meter,
            home.start_s + hour * HOUR_S,
            float(home.power_w[hour]),
            HOUR_S,
            home.timezone,
            home.group,
        )
        forecasts += engine.process(reading, publish=False).day_aheads
    curves_w = np.full((4 + len(EXPERTS), len(home.power_w)), np.nan)
    for forecast in forecasts:
        hours = home.hours_of(day_of(home.timezone, forecast.start_s))
        curves_w[:, hours] = forecast.curves_w[:, : hours.stop - hours.start]
    later = [
        each.weights for each in forecasts if each.start_s >= home.start_s + warm_up_days * HOURS * HOUR_S
    ]
    return curves_w, {name: float(np.mean([each[name] for each in later])) for name in EXPERTS if later}


def _rivals(home: HourlyHome, setup: DaySetup, warm_up_days: int) -> dict[str, Floats]:
    temperatures, expected_c = Temperatures(), np.empty((len(home.days), HOURS))
    for row, day in enumerate(home.days):
        context = setup.weather.context((home.group,), day_start_s(home.timezone, day))
        expected_c[row] = temperatures.turn_day(home.timezone, day, 2, 1, context)[0][-1]
    weekdays = np.array([weekday(day) for day in home.days])
    result = {}
    for name, rival in RIVALS.items():
        days_w = walk_rival(rival, home.days_w(), expected_c, weekdays, warm_up_days)
        result[name] = np.full(len(home.power_w), np.nan)
        for day, day_w in zip(home.days[1:], days_w[1:], strict=True):
            hours = home.hours_of(day)
            result[name][hours] = day_w[clock_hours(home.timezone, day)][: hours.stop - hours.start]
    return result
