"""The total of one group, or of the whole fleet, and its messages."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ...models.clock import HOUR_S, MINUTE_S
from ...models.days import DayContext
from ...models.days.calendar import day_of, day_start_s
from ...models.fleet.day_ahead import TotalForecaster
from ...models.fleet.partition import Partition
from ...models.fleet.purchase import Prices, optimal_purchase_w
from ...models.fleet.totals import Cohorts, Total
from ...models.fleet.totals_intervals import TotalIntervals
from ...models.kernel import Ints
from ...models.results import HORIZON_GRID, Forecast
from ...models.state import stored
from ..messages import Json, curves_message, weights_field, whole_watts
from ..weather import WeatherBook
from .report import NO_CLUSTER, NO_GROUP, QUARTER_S, Arrivals, add_to

FLEET = "fleet"


def total_name(group: str | None) -> str:
    """The Kafka key and the `meter` of a total. No group's can equal the fleet's."""
    return f"{FLEET}/{group}" if group else FLEET


@dataclass
class Surroundings:
    """What totals need to know beside the meters' reports."""

    timezone: str | None = None
    country: str | None = None
    prices: Prices = field(default_factory=Prices)
    weather: WeatherBook = field(default_factory=WeatherBook)
    partition: Partition | None = None


DaysOf = Callable[["GroupTotal", bool], TotalForecaster]
"""Finds a total's day-ahead model, which is large and needed only at midnight; or, if told so, a new one."""


@stored
class GroupTotal:
    __slots__ = ("cohorts", "day", "energy", "forecast_day", "group", "intervals", "timezone")

    def __init__(self, group: str) -> None:
        self.group = group
        self.timezone = ""
        """Empty until one of its meters reports."""
        self.cohorts = Cohorts()
        self.intervals = TotalIntervals()
        self.day: int | None = None
        self.forecast_day = 0
        self.energy: dict[int, Ints] = {}
        """By quarter hour: watt-seconds and seconds read; first of meters in no cluster, then by cluster."""

    def add_energy(self, quarter: int, cluster: int, energy_ws: int, read_s: int) -> None:
        row = cluster - NO_CLUSTER
        sums = self.energy.get(quarter, np.zeros((0, 2), np.int64))
        if row >= len(sums):
            sums = self.energy[quarter] = np.concatenate((sums, np.zeros((row + 1 - len(sums), 2), np.int64)))
        sums[row] += energy_ws, read_s

    def forget_clusters(self) -> None:
        self.energy = {quarter: sums.sum(axis=0, keepdims=True) for quarter, sums in self.energy.items()}

    def fold(self, parts: list[Arrivals]) -> None:
        for part in parts:
            for origin_s, change in part.cohorts.items():
                self.cohorts.change(origin_s, change)

    def close(self, start_s: int, parts: list[Arrivals], around: Surroundings, days_of: DaysOf) -> list[Json]:
        """Take what came at the origin `start_s`, and return the messages that are due."""
        day = day_of(self.timezone, start_s)
        midnight_s = day_start_s(self.timezone, day)
        is_new_day = self.day is not None and day > self.day
        self.day = day
        messages = []
        if is_new_day and midnight_s < start_s:
            messages += self._day_ahead(day, self.cohorts.total(midnight_s), 0, around, days_of)
        self.fold(parts)
        total, reported = self.cohorts.total(start_s), sum(part.reported for part in parts)
        if is_new_day and midnight_s == start_s:
            messages += self._day_ahead(day, total, reported, around, days_of)
        return messages + self._minutes(start_s, total, reported, parts)

    def _minutes(self, start_s: int, total: Total, reported: int, parts: list[Arrivals]) -> list[Json]:
        if total.meters < 1:
            return []
        last_w = total.filled_last_w + sum(part.last_w for part in parts)
        if reported:
            self.intervals.learn(start_s - MINUTE_S, last_w, total.meters, reported)
        status = "stale" if not reported else "ok" if self.intervals.warm else "warming_up"
        p10_w, p50_w, p90_w = self.intervals.issue(start_s, total)
        curves = Forecast(start_s, MINUTE_S, status, total.mean_w.astype(np.float64), p10_w, p50_w, p90_w)
        message = curves_message(total_name(self.group), start_s, MINUTE_S, status, curves)
        message |= self._counts(total, reported)
        return [message | {"last_w": last_w, "p_on_minutes": HORIZON_GRID, "kinds": _kinds(parts)}]

    def _day_ahead(
        self, day: int, total: Total, reported: int, around: Surroundings, days_of: DaysOf
    ) -> list[Json]:
        midnight_s = day_start_s(self.timezone, day)
        partition = None if self.group else around.partition
        sums = self._closed_day(day_start_s(self.timezone, day - 1), midnight_s, len(partition or ()))
        if total.meters < 1:
            return []
        read_s = sums[:, :, 1].sum(axis=0)
        parts_w = sums[:, :, 0] * total.meters / np.where(read_s > 0, read_s, np.nan)
        clusters_w = np.where(sums[0, :, 1] > 0, np.nan, parts_w[1:]) if partition else None
        hours = np.arange(midnight_s, day_start_s(self.timezone, day + 1), HOUR_S) // HOUR_S % 24
        # A model that followed a wrong clock into the future would wait for it.
        days = days_of(self, day < self.forecast_day)
        self.forecast_day = day
        if partition:
            days.use(partition)
        context: DayContext = around.weather.context((self.group,), midnight_s)
        summed_w = total.profile_w[hours].astype(np.float64)
        forecast = days.advance(midnight_s, total.meters, parts_w.sum(axis=0), clusters_w, summed_w, context)
        if forecast is None:
            return []
        message = curves_message(total_name(self.group), midnight_s, HOUR_S, forecast.status, forecast)
        message |= self._counts(total, reported)
        message |= {"weights": weights_field(forecast.weights), "notices": forecast.notices}
        if around.prices.are_set:
            purchase_w = optimal_purchase_w(forecast.p10_w, forecast.p50_w, forecast.p90_w, around.prices)
            message["purchase_w"] = whole_watts(purchase_w)
        return [message]

    def _closed_day(self, start_s: int, end_s: int, clusters: int) -> Ints:
        """[1 + cluster, hour, (watt-seconds, seconds)]. All before `end_s` is then forgotten."""
        sums = np.zeros((1 + clusters, -((start_s - end_s) // HOUR_S), 2), np.int64)
        for quarter in [quarter for quarter in self.energy if quarter * QUARTER_S < end_s]:
            rows = self.energy.pop(quarter)
            if len(rows) > len(sums):
                rows = rows.sum(axis=0, keepdims=True)
            if quarter * QUARTER_S >= start_s:
                sums[: len(rows), (quarter * QUARTER_S - start_s) // HOUR_S] += rows
        return sums

    def _counts(self, total: Total, reported: int) -> Json:
        group = None if self.group == NO_GROUP else self.group
        counts = {"meters": total.meters, "reported": reported}
        return {"appliances": [], "group": group, "timezone": self.timezone, **counts}


def _kinds(parts: list[Arrivals]) -> list[Json]:
    by_kind: dict[str, Ints] = {}
    for part in parts:
        add_to(by_kind, part.kinds)
    rows = {kind: values.tolist() for kind, values in by_kind.items()}
    return [
        {
            "kind_guess": kind,
            "count": count,
            "on": on,
            "on_w": on_w,
            "expected_wh": round(expected_mwh / 1000, 1),
            "expected_w": [round(power_mw / 1000) for power_mw in expected_mw],
        }
        for kind, (count, on, on_w, expected_mwh, *expected_mw) in sorted(rows.items())
    ]
