"""What was known of the weather at each midnight, for each group of homes and for the fleet."""

from collections import Counter

import numpy as np

from ...models.days import DayContext
from ...models.days.calendar import day_start_s
from ...stream.weather import WeatherBook
from ..prototypes import PrototypeSchedule
from .spool import Spool

Contexts = dict[int, DayContext]
"""By midnight."""


def group_contexts(
    book: WeatherBook, spool: Spool, prototypes_at: PrototypeSchedule
) -> dict[str | None, Contexts]:
    """A group has the weather of the region of its name, or else that which names no region."""
    days = range(spool.days.start, spool.days.stop + 1)
    midnights_s = [day_start_s(spool.timezone, day) for day in days]
    return {
        group: {s: book.context((group,), s, prototypes_at(s)) for s in midnights_s}
        for group in set(spool.groups)
    }


def fleet_contexts(by_group: dict[str | None, Contexts], spool: Spool) -> Contexts:
    """The mean over the homes that have a temperature. Empty if none ever has."""
    homes = Counter(spool.groups)
    contexts, any_known = {}, False
    for midnight_s in by_group[spool.groups[0]]:
        each = [(homes[group], by_group[group][midnight_s]) for group in homes]
        if given := [(count, context) for count, context in each if context.temperature_c is not None]:
            counts = np.array([count for count, _ in given])
            temperatures_c = np.array([context.temperature_c for _, context in given], float)
            known = counts @ ~np.isnan(temperatures_c)
            mean_c = counts @ np.nan_to_num(temperatures_c) / np.where(known, known, np.nan)
            contexts[midnight_s] = DayContext(given[0][1].temperature_start_s, mean_c)
            any_known |= known.any()
    return contexts if any_known else {}
