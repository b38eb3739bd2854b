"""Appliances as users see them."""

from itertools import compress

import numpy as np

from ..appliance_table import COLUMNS, EXPECTED_WH, IS_ON, P_ON, POWER_W, SINCE_S, ApplianceTable
from ..clock import MINUTE_S
from ..kernel import Bools, Floats, Ints, kernel
from ..nilm.describe import describe
from ..nilm.disaggregator import Disaggregator
from ..results import ApplianceGraph, ApplianceSummary
from ..superseded import superseded_names
from . import durations, graph, spectral
from .durations import AGE, AGE_EDGES, AT_RISK, OLDEST, STATE
from .graph import GRID, NEAREST_HORIZON
from .habits import Habits
from .outlook import Outlook


@kernel
def tabulate(
    ids: Ints, spells: Ints, level_w: Floats, p_on: Floats, on_set: Bools, now_s: int
) -> tuple[Floats, Ints]:
    """The figures and the intervals of the slots that are in use."""
    figures, runs, row = np.empty((len(ids), COLUMNS)), graph.intervals(on_set), -1
    for slot in range(len(ids)):
        if not ids[slot]:
            continue
        row, chance, first, second, third = row + 1, p_on[slot], 0.0, 0.0, 0.0
        for minute in range(60):  # a sum for each hour, so that none waits for another
            first, second, third = (
                first + chance[minute],
                second + chance[60 + minute],
                third + chance[120 + minute],
            )
        for run in range(len(runs) if row < slot else 0):
            runs[run, 0] = row if runs[run, 0] == slot else runs[run, 0]
        figures[row, IS_ON], figures[row, POWER_W] = spells[slot, STATE] == 1, level_w[slot]
        figures[row, EXPECTED_WH] = (first + second + third) * (level_w[slot] / 60)
        figures[row, SINCE_S] = now_s - spells[slot, AGE] * MINUTE_S
        for index in range(len(GRID)):
            figures[row, P_ON + index] = np.rint(1000 * p_on[slot, GRID[index] - 1]) / 1000
    return figures[: row + 1], runs


def forecasts(
    habits: Habits, nilm: Disaggregator, outlook: Outlook, kinds: dict[int, str], now_s: int
) -> ApplianceTable:
    ids = habits.ids.tolist()
    arrays = tabulate(habits.ids, habits.spells, nilm.level_w, outlook.p_on, outlook.on_set, now_s)
    return ApplianceTable(list(compress(nilm.names, ids)), [kinds.get(at) for at in ids if at], *arrays)


def summaries(
    habits: Habits, nilm: Disaggregator, kinds: dict[int, str], now_s: int
) -> list[ApplianceSummary]:
    hazards = durations.hazards(habits.tables, habits.season)
    result = []
    for slot, (on_minutes, off_minutes, runs_per_day, share_on) in enumerate(_usage(habits)):
        if not habits.ids[slot]:
            continue
        level_w, kind = float(nilm.level_w[slot]), kinds.get(int(habits.ids[slot]))
        confidence = nilm.naming.confidences.get(int(habits.ids[slot])) if kind else None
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
                description=describe(level_w, on_minutes, runs_per_day, kwh_per_day, kind, confidence),
                duration_edges_minutes=list(AGE_EDGES),
                on_survival=on,
                off_survival=off,
                kind_confidence=confidence,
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


__getattr__ = superseded_names(__name__)
