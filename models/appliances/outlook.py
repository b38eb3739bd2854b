"""From habits to the next 180 minutes of each appliance."""

from typing import NamedTuple

import numpy as np

from ..kernel import Bools, Floats, Ints
from ..results import HORIZON_GRID, HORIZON_MINUTES
from . import durations, graph, printed
from .durations import AGE, AGE_BIN, STATE
from .habits import Habits
from .renewal import chance_on
from .spectral import cluster_graphs

GRID = np.array(HORIZON_GRID, np.int64)
NEAREST_HORIZON = np.abs(np.arange(1, HORIZON_MINUTES + 1)[:, None] - GRID).argmin(axis=1)
_HOURS = HORIZON_MINUTES // 60 + 1


class Outlook(NamedTuple):
    p_on: Floats
    """[slot, minute]"""
    on_set: Bools
    """[slot, minute]"""
    distances: Floats
    """[horizon, member, member]"""
    clusters: Ints
    """[horizon, member]; -1 for an appliance that was not clustered."""


def look_ahead(habits: Habits, level_w: Floats, load: Ints, minute_of_day: int) -> Outlook:
    """Rebuild the graph for a forecast that starts at `minute_of_day`."""
    members = habits.members
    if habits.by_hour:
        factors = durations.hour_factors(habits.hourly, minute_of_day // 60, _HOURS)
    else:
        factors = np.ones((len(habits.ids), 2, _HOURS))
    hazards = durations.hazards(habits.tables, habits.season)
    p_on = chance_on(hazards, factors, AGE_BIN, habits.spells, minute_of_day % 60, HORIZON_MINUTES)
    correlation, stays_on = durations.pair_habits(
        habits.tables, members, habits.pair_tables, habits.pair_spells, habits.season, GRID
    )
    distances = graph.distances(p_on, members, load, correlation, stays_on, GRID)
    clusters = cluster_graphs(distances, graph.vertices(p_on, members, NEAREST_HORIZON, len(GRID)))
    on_set = graph.on_sets(p_on, level_w, load, members, clusters, NEAREST_HORIZON)
    return Outlook(p_on, on_set, distances, clusters)


def as_printed(habits: Habits, p_on: Floats) -> Outlook:
    """The paper's graph and ON-sets from the same life tables."""
    seats = np.flatnonzero(habits.ids[habits.members])
    slots = habits.members[seats]
    own = durations.hazards(habits.tables, habits.season)
    joint = durations.hazards(habits.pair_tables, habits.season)
    distances = np.ones((len(GRID), len(habits.members), len(habits.members)))
    for i, slot in zip(seats, slots, strict=True):
        distances[:, i, i] = _printed_distance(own[slot], habits.spells[slot])
        for j in seats[seats < i]:
            pair = durations.pair_index(int(i), int(j))
            distances[:, i, j] = distances[:, j, i] = _printed_distance(joint[pair], habits.pair_spells[pair])
    on_set = np.zeros((len(habits.ids), len(GRID)), np.bool_)
    clusters = np.full((len(GRID), len(habits.members)), -1, np.int64)
    for index, distance in enumerate(distances):
        on_set[slots, index], clusters[index, seats] = printed.on_set(distance[np.ix_(seats, seats)])
    return Outlook(p_on, np.ascontiguousarray(on_set[:, NEAREST_HORIZON]), distances, clusters)


def _printed_distance(hazard: Floats, spell: Ints) -> Floats:
    stays = durations.survival(hazard[spell[STATE]], spell[AGE], HORIZON_MINUTES)
    return printed.distance(spell[STATE] == 1, stays[GRID - 1])
