"""The graph's learned links: what runs with what, and what follows what.

Life tables know one appliance each. The links move their chances, 30 and 60 minutes ahead:

    log-odds(i) += sum over members j of  edge[i, j] . (j is ON, j started lately)
                   + loop[i] . (how i and its companions have run lately, and i at that hour)

Each sign is measured from its usual value, so an ordinary moment moves nothing. Companions are a spectral
cluster, found each day, of appliances that run together or have strong edges. Every quarter hour the signs
are noted, and the notes that have come due take a gradient step on the log loss. All weights start at zero.
"""

import math
from typing import Any

import numpy as np

from ..kernel import Bools, Floats, Ints, kernel, lean_kernel
from ..results import HORIZON_MINUTES
from .graph import GRAPH_SIZE
from .spectral import cluster_graphs

TURN_MINUTES = 15
MEMORY_TURNS = 7 * 96

_AHEAD = (30, 60)
LONGEST_LEAD = max(_AHEAD)
_NOTES = LONGEST_LEAD // TURN_MINUTES
# The signs. An edge carries the first two.
_IS_ON, _STARTED, _DUTY, _SURPRISE, _COMPANIONS, _HOUR, _ODDS, _BIAS = range(8)
_SIGNS, _EDGE_SIGNS = 8, 2

_STARTED_MINUTES = 60.0
_DUTY_TURNS, _SURPRISE_TURNS = 12.0, 16.0
_RATE, _SHARED_RATE = 0.17, 0.08
_PRIOR_ERRORS = 6.0
_COMPANION_DISTANCE = 0.7
# Weights and notes are whole numbers of these, to keep a meter small.
_WEIGHT_UNIT, _NOTE_UNIT = 1 / 2048, 1 / 48

LINKS = np.dtype(
    [
        ("started", "f4"),  # 1 at a start, and fading
        ("turns", "f4"),
        ("usual_on", "f4"),
        ("usual_started", "f4"),
        ("duty", "f4"),  # the share of the last hours spent ON
        ("surprise", "f4"),  # how much more that was than was forecast
        ("errors", "f4", (len(_AHEAD),)),  # squared and summed, which slows the learning
        ("by_hour", "i2", (24,)),  # the share of that hour spent ON, less the usual share
        ("loop", "i2", (len(_AHEAD), _SIGNS)),
        ("edges", "i2", (len(_AHEAD), GRAPH_SIZE, _EDGE_SIGNS)),  # from each seat
        ("notes", "i1", (_NOTES, len(_AHEAD), _SIGNS)),  # newest first; all zeros for none
        ("on", "?"),
        ("on_minutes", "u1"),  # in this turn
        ("companions", "i2"),  # a bit for each seat
    ]
)
# A loop that all of a home's appliances share, by their state, so that a rare one learns from the others.
SHARED = np.dtype([("errors", "f4", (len(_AHEAD),)), ("loop", "f4", (len(_AHEAD), 2, _SIGNS))])

# Each minute's share in the two moves, which fade out towards the present and the horizon.
_MINUTES = np.arange(1, HORIZON_MINUTES + 1)
_NEAR, _FAR = (np.interp(_MINUTES, (0, *_AHEAD, HORIZON_MINUTES), at) for at in ((0, 1, 0, 0), (0, 0, 1, 0)))


@lean_kernel
def watch(links: np.ndarray, on: Bools) -> None:
    for who in range(len(links)):
        link = links[who]
        faded = link.started * (1 - 1 / _STARTED_MINUTES) if link.started > 0.01 else 0.0
        link.started = 1.0 if on[who] and not link.on else faded
        link.on, link.on_minutes = on[who], min(link.on_minutes + on[who], TURN_MINUTES)


@lean_kernel
def _odds(chance: float, margin: float) -> float:
    chance = min(max(chance, 0.0), 1.0)
    return (chance + margin) / (1 + margin - chance)


@kernel
def _signs(links: Any, members: Ints, p_on: Floats, minute_of_day: int) -> Floats:
    """[who, lead, sign]"""
    signs = np.zeros((len(links), len(_AHEAD), _SIGNS))
    for who in range(len(links)):
        link = links[who]
        if not link.turns:
            continue
        company, count = 0.0, 0
        for seat in range(len(members) if link.companions else 0):
            if link.companions >> seat & 1:
                company += links[members[seat]].started - links[members[seat]].usual_started
                count += 1
        usual = _odds(link.usual_on, 0.015)
        duty = 0.4 * math.log(_odds(link.duty, 0.015) / usual)
        for lead, minutes in enumerate(_AHEAD):
            sign, hour = signs[who, lead], (minute_of_day + minutes - 1) // 60 % 24
            sign[_IS_ON], sign[_STARTED] = link.on - link.usual_on, link.started - link.usual_started
            sign[_DUTY], sign[_SURPRISE], sign[_COMPANIONS] = duty, 3 * link.surprise, company / max(count, 1)
            sign[_HOUR] = 0.5 * math.log(
                _odds(link.usual_on + link.by_hour[hour] * _WEIGHT_UNIT, 0.015) / usual
            )
            sign[_ODDS], sign[_BIAS] = 0.25 * math.log(_odds(p_on[who, minutes - 1], 1e-3)), 0.5
    return signs


@lean_kernel
def _move(links: np.ndarray, shared: np.record, members: Ints, signs: Floats, who: int, lead: int) -> float:
    """The change in log-odds."""
    link, state = links[who], int(signs[who, lead, _IS_ON] > 0)
    looped = by_state = by_start = 0.0
    for sign in range(_SIGNS):
        looped += (link.loop[lead, sign] * _WEIGHT_UNIT + shared.loop[lead, state, sign]) * signs[
            who, lead, sign
        ]
    for seat in range(len(members)):
        other = np.uint64(members[seat])
        by_state += link.edges[lead, seat, _IS_ON] * signs[other, lead, _IS_ON]
        by_start += link.edges[lead, seat, _STARTED] * signs[other, lead, _STARTED]
    return min(max(looped + (by_state + by_start) * _WEIGHT_UNIT, -8.0), 8.0)


@kernel
def move_chances(linked: tuple, members: Ints, p_on: Floats, minute_of_day: int) -> None:
    """Apply the links to `p_on`, in place. `linked` is a home's `LINKS` and its `SHARED`, if it has one."""
    links, shared = linked
    if not len(shared):
        return
    signs = _signs(links, members, p_on, minute_of_day)
    for who in range(len(links)):
        if links[who].turns:
            near = math.exp(_move(links, shared[0], members, signs, who, 0)) - 1
            far = math.exp(_move(links, shared[0], members, signs, who, 1)) - 1
            chance = p_on[who]
            for minute in range(HORIZON_MINUTES):
                gained = chance[minute] * (_NEAR[minute] * near + _FAR[minute] * far)
                chance[minute] = (chance[minute] + gained) / (1 + gained)


@lean_kernel
def _stepped(weight: int, step: float) -> int:
    return int(min(max(np.rint(weight + step / _WEIGHT_UNIT), -32000), 32000))


@lean_kernel
def _learn(links: np.ndarray, shared: np.record, members: Ints, signs: Floats, who: int, lead: int) -> None:
    link, own_odds = links[who], 4 * signs[who, lead, _ODDS]
    error = link.on - 1 / (1 + math.exp(-own_odds - _move(links, shared, members, signs, who, lead)))
    if lead == 0:
        link.surprise += (link.on - 1 / (1 + math.exp(-own_odds)) - link.surprise) / _SURPRISE_TURNS
    link.errors[lead] = 0.9995 * link.errors[lead] + error * error
    shared.errors[lead] = 0.99995 * shared.errors[lead] + error * error
    step = _RATE * error / math.sqrt(link.errors[lead] + _PRIOR_ERRORS)
    shared_step = _SHARED_RATE * error / math.sqrt(shared.errors[lead] + _PRIOR_ERRORS)
    for sign in range(_SIGNS):
        link.loop[lead, sign] = _stepped(link.loop[lead, sign], step * signs[who, lead, sign])
        shared.loop[lead, int(signs[who, lead, _IS_ON] > 0), sign] += shared_step * signs[who, lead, sign]
    for seat in range(len(members)):
        for sign in range(_EDGE_SIGNS if members[seat] != who else 0):
            edge = link.edges[lead, seat, sign]
            link.edges[lead, seat, sign] = _stepped(edge, step * signs[members[seat], lead, sign])


@kernel
def take_turn(linked: tuple, ids: Ints, members: Ints, p_on: Floats, minute_of_day: int) -> None:
    """Learn from the notes that have come due, and write a new one. `p_on` is the life tables' own."""
    links, shared = linked
    noted = np.empty((len(links), len(_AHEAD), _SIGNS))
    for lead, minutes in enumerate(_AHEAD):
        for who in range(len(links)):
            for sign in range(_SIGNS):
                noted[who, lead, sign] = (
                    links[who].notes[minutes // TURN_MINUTES - 1, lead, sign] * _NOTE_UNIT
                )
        for who in range(len(links)):
            if noted[who, lead, _BIAS]:
                _learn(links, shared[0], members, noted, who, lead)
    for who in range(len(links)):
        if ids[who]:
            _follow_usual(links[who], (minute_of_day - TURN_MINUTES // 2) // 60 % 24)
    signs = _signs(links, members, p_on, minute_of_day)
    for who in range(len(links)):
        notes = links[who].notes
        for lead, minutes in enumerate(_AHEAD):
            for sign in range(_SIGNS):
                for age in range(minutes // TURN_MINUTES - 1, 0, -1):
                    notes[age, lead, sign] = notes[age - 1, lead, sign]
                notes[0, lead, sign] = min(max(np.rint(signs[who, lead, sign] / _NOTE_UNIT), -127), 127)


@lean_kernel
def _follow_usual(link: np.record, hour: int) -> None:
    share, link.on_minutes = link.on_minutes / TURN_MINUTES, 0
    link.turns = min(link.turns + 1, MEMORY_TURNS)
    link.usual_on += (share - link.usual_on) / link.turns
    link.usual_started += (link.started - link.usual_started) / link.turns
    link.duty += (share - link.duty) / min(link.turns, _DUTY_TURNS)
    error = share - link.usual_on - link.by_hour[hour] * _WEIGHT_UNIT
    link.by_hour[hour] = _stepped(link.by_hour[hour], error / (8 + link.turns / 24))


@kernel
def find_companions(links: Any, members: Ints, correlation: Floats) -> None:
    """Cluster the members by how they run together, or how much one makes another likelier."""
    count = len(members)
    distances, known = np.empty((1, count, count)), np.empty((1, count), np.bool_)
    for i in range(count):
        known[0, i], distances[0, i, i] = links[members[i]].turns > 0, _COMPANION_DISTANCE
        for j in range(i):
            to_i, to_j, pull = links[members[i]].edges, links[members[j]].edges, 0
            for lead in range(len(_AHEAD)):
                pull = max(pull, int(to_i[lead, j, _IS_ON]) + int(to_i[lead, j, _STARTED]))
                pull = max(pull, int(to_j[lead, i, _IS_ON]) + int(to_j[lead, i, _STARTED]))
            nearness = max(correlation[i, j], math.tanh(pull * _WEIGHT_UNIT / 2))
            distances[0, i, j] = distances[0, j, i] = 1 - nearness
    labels = cluster_graphs(distances, known)[0]
    for link in links:
        link.companions = 0
    for i in range(count):
        for j in range(count):
            if i != j and labels[i] == labels[j] >= 0:
                links[members[i]].companions |= 1 << j
