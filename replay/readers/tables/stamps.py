"""A column of dates or times to numbers, all cells of one shape at once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....models.clock import DAY_S, HOUR_S
from ..source import Floats
from .stamp_forms import LONGEST_STAMP, ZONE_OFFSETS_H, Form, counted_form, written_form

_SPREADSHEET_DAYS_TO_1970 = 25_569


@dataclass
class Stamps:
    """NaN where a cell does not give the field."""

    day: Floats
    """Days since 1970, reading 01/02/2024 with the day first."""
    day_if_month_first: Floats
    day_if_year_first: Floats
    """For 24/01/02."""
    clock_s: Floats
    offset_s: Floats
    end_clock_s: Floats
    is_count: NDArray[np.bool_]


def parse_stamps(cells: Sequence[str] | NDArray[Any]) -> Stamps:
    day, month_first, year_first, clock_s, offset_s, end_s = np.full((6, len(cells)), np.nan)
    stamps = Stamps(day, month_first, year_first, clock_s, offset_s, end_s, np.zeros(len(cells), bool))
    if isinstance(cells, np.ndarray) and cells.dtype.kind in "iuf":
        _read_counts(cells.astype(np.float64), np.arange(len(cells)), stamps)
        return stamps
    for shape, rows, digits in _by_shape(cells):
        written, count = written_form(shape), counted_form(shape)
        if written:
            _read_written(_Fields(written, digits), rows, stamps)
        if count:
            # 2024010100 is a date and an hour, unless others like it make no date.
            dated = ~np.isnan(day[rows] + clock_s[rows]) & (day[rows] > 20 * 365)
            if dated.mean() < 0.9:
                fields = _Fields(count, digits)
                _read_counts(fields["whole"] + fields.fraction(), rows, stamps)
    return stamps


def _by_shape(
    cells: Sequence[str] | NDArray[Any],
) -> Iterator[tuple[str, NDArray[np.intp], NDArray[np.uint8]]]:
    width = min(max(map(len, cells), default=0), LONGEST_STAMP + 1)
    if not width:
        return
    letters = np.asarray(cells, dtype=f"U{width}").view(np.uint32).reshape(-1, width).copy()
    digits = letters - np.uint32(ord("0"))
    digits[digits > 9] = 0
    letters -= digits
    digits = digits.astype(np.uint8)
    if (letters == letters[0]).all():
        groups = [np.arange(len(letters))]
    else:
        import pandas as pd

        codes = pd.factorize(letters.view(f"U{width}").ravel().astype(object))[0]
        order = np.argsort(codes, kind="stable")
        groups = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)
    for rows in groups:
        shape = str(letters[rows[0]].view(f"U{width}")[0])
        yield shape.replace("\u00a0", " ").replace("\u202f", " "), rows, digits[rows]


class _Fields:
    def __init__(self, form: Form, digits: NDArray[np.uint8]) -> None:
        self.form, self._digits = form, digits

    def __contains__(self, name: str) -> bool:
        return name in self.form.places

    def __getitem__(self, name: str) -> Floats:
        value = np.zeros(len(self._digits))
        for place in range(*self.form.places.get(name, (0, 0))):
            value = value * 10 + self._digits[:, place]
        return value

    def fraction(self) -> Floats:
        return self["fraction"] / 10.0 ** len(self.form.words.get("fraction", ""))

    def clock_s(self, prefix: str = "") -> Floats:
        hour, minute, second = self[prefix + "hour"], self[prefix + "minute"], self[prefix + "seconds"]
        if half := self.form.words.get(prefix + "half"):
            hour = np.where(hour > 12, hour, hour % 12 + (12 if half.startswith("p") else 0))
        clock_s = hour * HOUR_S + minute * 60 + second
        # The day of a clock change is written with 25 hours by some.
        return np.where((clock_s <= DAY_S + HOUR_S) & (minute < 60) & (second <= 60), clock_s, np.nan)


def _read_written(fields: _Fields, rows: NDArray[np.intp], stamps: Stamps) -> None:
    words = fields.form.words
    if "first" in fields:
        first, second, year = fields["first"], fields["second"], fields["year"]
        stamps.day[rows] = days_since_1970(year, second, first)
        stamps.day_if_month_first[rows] = days_since_1970(year, first, second)
        if len(words["year"]) == len(words["first"]) == 2:
            stamps.day_if_year_first[rows] = days_since_1970(first, second, year)
    elif "year" in fields:
        day = days_since_1970(fields["year"], fields["month"] + (fields.form.month or 0), fields["day"])
        stamps.day[rows] = stamps.day_if_month_first[rows] = stamps.day_if_year_first[rows] = day
    if "hour" not in fields:
        return
    stamps.clock_s[rows] = clock_s = fields.clock_s() + fields.fraction()
    for days in (stamps.day, stamps.day_if_month_first, stamps.day_if_year_first):
        days[rows[np.isnan(clock_s)]] = np.nan
    if "end_hour" in fields:
        stamps.end_clock_s[rows] = fields.clock_s("end_")
    if "sign" in fields:
        offset_s = fields["offset_hour"] * HOUR_S + fields["offset_minute"] * 60
        if words["sign"] == "-" and "seconds" not in fields and len(np.unique(offset_s)) > 2:
            # In `2024-01-01 00:00-00:15` the tail is no offset: it changes from row to row.
            stamps.end_clock_s[rows] = offset_s
        else:
            stamps.offset_s[rows] = -offset_s if words["sign"] == "-" else offset_s
    elif "zone" in fields:
        stamps.offset_s[rows] = ZONE_OFFSETS_H[words["zone"]] * HOUR_S


def _read_counts(count: Floats, rows: NDArray[np.intp], stamps: Stamps) -> None:
    """The size of a count tells its unit, as only one unit puts it between 1973 and 2100."""
    count = np.where((count >= 1e4) & (count < 1e19), count, np.nan)
    per_second = 1000.0 ** np.searchsorted([1e11, 1e14, 1e17], count)
    is_days = count < 1e5
    seconds = np.where(is_days, np.round((count - _SPREADSHEET_DAYS_TO_1970) * DAY_S), count / per_second)
    seconds[~is_days & (seconds < 1e8)] = np.nan
    offset_s = np.where(is_days, np.nan, 0.0)
    day = np.floor(seconds / DAY_S)
    stamps.day[rows] = stamps.day_if_month_first[rows] = stamps.day_if_year_first[rows] = day
    stamps.clock_s[rows] = seconds - day * DAY_S
    stamps.offset_s[rows] = offset_s
    stamps.is_count[rows] = True


def days_since_1970(year: Floats, month: Floats, day: Floats) -> Floats:
    """NaN for a date that does not exist."""
    year = np.where(year < 100, year + np.where(year < 70, 2000, 1900), year)
    valid = (year >= 1970) & (year < 2100) & (month >= 1) & (month <= 12) & (day >= 1)
    months = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype(np.intp)
    month_starts = np.arange(130 * 12 + 1).astype("M8[M]").astype("M8[D]").astype(np.int64)
    days = month_starts[months] + day - 1
    return np.where(valid & (days < month_starts[months + 1]), days, np.nan)
