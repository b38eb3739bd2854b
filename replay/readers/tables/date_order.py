"""Whether 01/02/2024 has the day or the month first, judged on the whole column."""

import numpy as np

from ....models.errors import WattcastError
from ..findings import quoted
from .stamp_forms import shape_of, written_form
from .stamps import parse_stamps
from .table import Table

_FLAGS = "--day-first or --no-day-first"
_WORDING = {"day": "day first", "day_if_month_first": "month first", "day_if_year_first": "year first"}


def find_date_order(table: Table, column: int, day_first: bool | None) -> str:
    """The field of `Stamps` that holds the column's days."""
    forms = map(written_form, set(map(shape_of, table.sample[column])))
    if not any(form and "first" in form.places for form in forms):
        return "day"
    readings = np.empty((0, 3))
    # A flag needs only checking, and a sample does for that.
    whole = (chunk.columns[column] for chunk in table.chunks([column]))
    for cells in whole if day_first is None else [table.sample[column]]:
        stamps = parse_stamps(cells)
        days = np.nan_to_num(np.column_stack([getattr(stamps, order) for order in _WORDING]), nan=-1)
        days = days[np.r_[True, (days[1:] != days[:-1]).any(axis=1)]]
        readings = np.unique(np.vstack([readings, days]), axis=0)
    orders = {order: days[days >= 0] for order, days in zip(_WORDING, readings.T, strict=True)}
    order = _choose(orders, day_first, table, table.sample[column][0])
    table.findings.understood["dates"] = _WORDING[order]
    return order


def _choose(orders: dict[str, np.ndarray], day_first: bool | None, table: Table, example: str) -> str:
    day_only = len(orders["day"]) - len(orders["day_if_month_first"])
    if day_first is not None:
        if (day_only < 0) if day_first else (day_only > 0):
            wrong, right = ("day", "--no-day-first") if day_first else ("month", "--day-first")
            raise WattcastError(
                f"some dates do not exist with the {wrong} first: use {right}, or neither flag"
            )
        return "day" if day_first else "day_if_month_first"
    most = max(map(len, orders.values()))
    valid = {order: days for order, days in orders.items() if len(days) == most}
    spans = {order: np.ptp(days) + 1 if most else 0 for order, days in valid.items()}
    # Two-digit years come first only where nothing else keeps the days together.
    if any(5 * spans.get("day_if_year_first", 0) > spans[order] for order in valid if "year" not in order):
        del valid["day_if_year_first"]
    best, *others = sorted(valid, key=lambda order: spans[order])
    others = [other for other in others if not np.array_equal(valid[other], valid[best])]
    if not others:
        return best
    if spans[best] <= 2 * most and 5 * spans[best] <= spans[others[0]]:
        reason = "the days then follow one another"
    elif "." in example[:3] and "day" in valid:
        best, reason = "day", "they are written with dots"
    else:
        raise WattcastError(
            f"dates such as {quoted(example)} may have the day or the month first: give {_FLAGS}"
        )
    table.findings.note(
        f"dates such as {quoted(example)} were read {_WORDING[best]}, as {reason}; {_FLAGS} settles it"
    )
    return best
