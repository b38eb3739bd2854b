"""Hourly series cut into local days of 24 wall-clock hours."""

import numpy as np

from ..clock import HOUR_S
from ..days.calendar import HOURS, clock_hours, day_start_s
from ..kernel import Floats


def clock_days(hourly_w: Floats, start_s: int, timezone: str, days: range) -> Floats:
    """[..., hour since `start_s`] as [..., day, wall-clock hour], NaN outside the series.

    A repeated hour is averaged. A skipped one takes the mean of its neighbours, so that its day stays whole.
    """
    picks = np.empty((2, len(days), HOURS), np.int64)
    for row, day in enumerate(days):
        hours = clock_hours(timezone, day)
        if len(hours):
            ordered = np.maximum.accumulate(hours)
            both = np.searchsorted(ordered, range(HOURS)), np.searchsorted(ordered, range(HOURS), "right") - 1
            picks[:, row] = (
                np.clip(both, 0, len(hours) - 1) + (day_start_s(timezone, day) - start_s) // HOUR_S
            )
        else:
            picks[:, row] = -1
    padded = np.concatenate([hourly_w, np.full((*hourly_w.shape[:-1], 1), np.nan)], axis=-1)
    picks[(picks < 0) | (picks >= hourly_w.shape[-1])] = -1
    return (padded[..., picks[0]] + padded[..., picks[1]]) / 2


def hours_between(timezone: str, first_day: int, day: int) -> int:
    return (day_start_s(timezone, day) - day_start_s(timezone, first_day)) // HOUR_S
