"""From habits to the next 180 minutes of each appliance."""

from typing import NamedTuple

import numpy as np

from ..kernel import Bools, Floats, Ints, kernel
from ..results import HORIZON_MINUTES
from . import durations, graph, links, printed
from .durations import AGE, STATE
from .graph import GRID, NEAREST_HORIZON
from .habits import Habits, own_chances
from .spectral import cluster_graphs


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
    clock = habits.clock(minute_of_day)
    return Outlook(
        *rebuild_graph(habits.own, habits.pairs, (habits.links, habits.shared), level_w, load, clock)
    )


@kernel
def rebuild_graph(
    own: tuple, pairs: tuple, linked: tuple, level_w: Floats, load: Ints, clock: tuple
) -> tuple:
    (tables, _, _), (members, pair_tables, _), (_, minute_of_day, _) = own, pairs, clock
    p_on = own_chances(own, clock, HORIZON_MINUTES)
    links.move_chances(linked, members, p_on, minute_of_day)
    distances = graph.distances(p_on, members, load, durations.correlations(tables, members, pair_tables))
    clusters = cluster_graphs(distances, graph.vertices(p_on, members))
    return p_on, graph.on_sets(p_on, level_w, load, members, clusters), distances, clusters


def as_printed(habits: Habits, p_on: Floats, level_w: Floats | None = None) -> Outlook:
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
    own_w = None if level_w is None else level_w[slots]
    for index, distance in enumerate(distances):
        on_set[slots, index], clusters[index, seats] = printed.on_set(distance[np.ix_(seats, seats)], own_w)
    return Outlook(p_on, np.ascontiguousarray(on_set[:, NEAREST_HORIZON]), distances, clusters)


def _printed_distance(hazard: Floats, spell: Ints) -> Floats:
    stays = durations.survival(hazard[spell[STATE]], spell[AGE], HORIZON_MINUTES)
    return printed.distance(spell[STATE] == 1, stays[GRID - 1])
