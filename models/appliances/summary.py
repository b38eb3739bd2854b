"""Appliances as users see them."""

import numpy as np

from ..clock import MINUTE_S
from ..nilm.describe import describe, guess_kind
from ..nilm.disaggregator import Disaggregator
from ..results import ApplianceForecast, ApplianceGraph, ApplianceSummary
from . import durations, graph, spectral
from .durations import AGE, AGE_EDGES, AT_RISK, OLDEST, STATE
from .habits import Habits
from .outlook import GRID, NEAREST_HORIZON, Outlook


def forecasts(
    habits: Habits, nilm: Disaggregator, outlook: Outlook, kinds: dict[int, str], start_s: int
) -> list[ApplianceForecast]:
    intervals: list[list[list[int]]] = [[] for _ in nilm.names]
    for slot, first, end in graph.intervals(outlook.on_set).tolist():
        intervals[slot].append([first, end])
    columns = zip(
        habits.ids.tolist(),
        nilm.names,
        nilm.level_w.tolist(),
        habits.spells.tolist(),
        intervals,
        outlook.p_on.take(_GRID_MINUTES, axis=1).round(3).tolist(),
        outlook.p_on.sum(axis=1).tolist(),
        strict=True,
    )
    return [
        ApplianceForecast(
            name,
            level_w,
            spell[STATE] == 1,
            start_s - spell[AGE] * MINUTE_S,
            on_intervals,
            p_on,
            level_w * minutes_on / 60,
            kinds.get(appliance),
        )
        for appliance, name, level_w, spell, on_intervals, p_on, minutes_on in columns
        if appliance
    ]


_GRID_MINUTES = GRID - 1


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
