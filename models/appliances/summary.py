"""Appliances as users see them."""

import numpy as np

from ..clock import MINUTE_S
from ..kernel import Floats, Ints, kernel
from ..nilm.describe import describe, guess_kind
from ..nilm.disaggregator import Disaggregator
from ..results import ApplianceForecast, ApplianceGraph, ApplianceSummary
from . import durations, graph, spectral
from .durations import AGE, AGE_EDGES, AT_RISK, OLDEST, STATE
from .habits import Habits
from .outlook import GRID, NEAREST_HORIZON, Outlook


@kernel
def _figures(p_on: Floats, level_w: Floats, horizons: Ints) -> tuple[Floats, Floats]:
    """Each slot's chances on the grid, to three places, and its expected energy."""
    on_grid, expected_wh = np.empty((len(p_on), len(horizons))), np.zeros(len(p_on))
    for minute in range(p_on.shape[1]):
        for slot in range(len(p_on)):
            expected_wh[slot] += p_on[slot, minute]
    for slot in range(len(p_on)):
        expected_wh[slot] *= level_w[slot] / 60
        for index in range(len(horizons)):
            on_grid[slot, index] = np.rint(1000 * p_on[slot, horizons[index] - 1]) / 1000
    return on_grid, expected_wh


def forecasts(
    habits: Habits, nilm: Disaggregator, outlook: Outlook, kinds: dict[int, str], now_s: int
) -> list[ApplianceForecast]:
    intervals: list[list[list[int]]] = [[] for _ in nilm.names]
    for slot, first, end in graph.intervals(outlook.on_set).tolist():
        intervals[slot].append([first, end])
    on_grid, expected_wh = _figures(outlook.p_on, nilm.level_w, GRID)
    columns = zip(
        habits.ids.tolist(),
        nilm.names,
        nilm.level_w.tolist(),
        habits.spells.tolist(),
        intervals,
        on_grid.tolist(),
        expected_wh.tolist(),
        strict=True,
    )
    return [
        ApplianceForecast(
            name, level_w, on == 1, now_s - age * MINUTE_S, runs, p_on, wh, kinds.get(appliance)
        )
        for appliance, name, level_w, (on, age, _), runs, p_on, wh in columns
        if appliance
    ]


def guess_kinds(habits: Habits, nilm: Disaggregator) -> dict[int, str]:
    """By appliance id. A taught circuit has its own name, and needs no guess."""
    if nilm.taught is not None:
        return {}
    rows = zip(habits.ids.tolist(), nilm.level_w.tolist(), _usage(habits), strict=True)
    guesses = {appliance: guess_kind(level_w, *usage[:3]) for appliance, level_w, usage in rows if appliance}
    return {appliance: kind for appliance, kind in guesses.items() if kind}


def summaries(
    habits: Habits, nilm: Disaggregator, kinds: dict[int, str], now_s: int
) -> list[ApplianceSummary]:
    hazards = durations.hazards(habits.tables, habits.season)
    result = []
    for slot, (on_minutes, off_minutes, runs_per_day, share_on) in enumerate(_usage(habits)):
        if not habits.ids[slot]:
            continue
        level_w, kind = float(nilm.level_w[slot]), kinds.get(int(habits.ids[slot]))
        kwh_per_day = level_w * share_on * 24 / 1000
        off, on = (
            [1.0, *durations.survival(hazard, 1, OLDEST)[np.array(AGE_EDGES[1:]) - 2].round(4).tolist()]
            for hazard in hazards[slot]
        )
        result.append(
            ApplianceSummary(
                name=nilm.names[slot],
                power_w=level_w,
                on=bool(habits.spells[slot, STATE]),
                since_s=now_s - int(habits.spells[slot, AGE]) * MINUTE_S,
                typical_on_minutes=on_minutes,
                typical_off_minutes=off_minutes,
                runs_per_day=runs_per_day,
                kwh_per_day=kwh_per_day,
                kind_guess=kind,
                description=describe(level_w, on_minutes, runs_per_day, kwh_per_day, kind),
                duration_edges_minutes=list(AGE_EDGES),
                on_survival=on,
                off_survival=off,
            )
        )
    return result


def _usage(habits: Habits) -> list[tuple[float | None, float | None, float, float]]:
    """For each slot: the median ON and OFF spell, runs a day, and the share of time ON."""
    totals = habits.tables[0].sum(axis=3, dtype=np.float64).tolist()
    medians = durations.median_minutes(habits.tables).tolist()
    rows = []
    for (off, on), (off_minutes, on_minutes) in zip(totals, medians, strict=True):
        watched = max(off[AT_RISK] + on[AT_RISK], 1.0)
        runs_per_day = on[durations.ENDED] / watched * 1440
        rows.append((on_minutes or None, off_minutes or None, runs_per_day, on[AT_RISK] / watched))
    return rows


def graph_at(habits: Habits, names: list[str], outlook: Outlook, minutes: int, loops: bool) -> ApplianceGraph:
    """The graph at the grid's nearest horizon."""
    index = NEAREST_HORIZON[minutes - 1]
    minute = GRID[index] - 1
    seats = np.flatnonzero(habits.ids[habits.members])
    slots = habits.members[seats]
    distance = outlook.distances[index][np.ix_(seats, seats)]
    labels = outlook.clusters[index, seats]
    clustered = np.ix_(labels >= 0, labels >= 0)
    affinity = np.zeros_like(distance)
    affinity[clustered] = spectral.affinities(np.ascontiguousarray(distance[clustered]), loops)
    return ApplianceGraph(
        horizon_minutes=int(GRID[index]),
        names=[names[slot] for slot in slots],
        p_on=outlook.p_on[slots, minute],
        distance=distance,
        affinity=affinity,
        # Those too unlikely to be clustered make up one last cluster.
        cluster=np.where(labels >= 0, labels, labels.max(initial=-1) + 1).tolist(),
        in_on_set=outlook.on_set[slots, minute].tolist(),
    )
