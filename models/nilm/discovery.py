"""Find recurring loads in the mains, online.

A step up that is later undone by a step down of the same size is one run of some load (Hart,
"Nonintrusive appliance load monitoring"). A switch in mid-minute spreads a step over two readings, so two
changes of one sign make one edge. Runs are clustered by level and duration as they end, and each cluster
keeps faded counts of its ON and OFF spells, from which the filter gets its chances of switching:

    hazard(bin) = spells that ended in the bin / minutes that all spells spent in it
"""

import math

import numpy as np

from ..kernel import lean_kernel

# Edges, and how near in size a fall must be to the rise that it undoes.
_EDGE_W = 30.0
_MOVE_W = 8.0
_MOVE_SHARE = 0.0075
_NOISE_RATE = 0.1
_PAIR_W = 12.0
_PAIR_SHARE = 0.12
_PAIR_AGE_COST = 0.1
_ALIVE_SHARE = 0.7
_LONGEST_RUN_MINUTES = 960.0

# Clusters. Distances are squared, in standard deviations of the level.
_SPREAD_W = 5.0
_SPREAD_SHARE = 0.03
_WIDEST_SHARE = 0.07
_CYCLING_SHARE = 0.12
_GATE = 9.0
_TWIN_DISTANCE = 1.5
_LARGE_W = 1000.0
_DURATION_WEIGHT = 0.5
_SMALL_DURATION_WEIGHT = 0.3
_MEMORY_RUNS = 60.0

# Hazards. A load with a habit is pressed to end once it has outlasted nearly all of its runs.
_PRIOR_ON_MINUTES = 5.0
_PRIOR_OFF_MINUTES = 400.0
_HABIT_SPELLS = 6.0
_OVERDUE_SHARE = 0.01
_OVERDUE_HAZARD = 0.25


@lean_kernel
def observe(
    signals: np.ndarray,
    bursts: np.ndarray,
    edges: np.ndarray,
    loads: np.ndarray,
    hazards: np.ndarray,
    minute: int,
    minute_of_day: int,
    power_w: float,
    after_gap: bool,
) -> None:
    """Take one reading: follow the floor and the noise, and learn from a run if one has just ended."""
    signal, burst = signals[0], bursts[0]
    _follow_floor(signal, minute_of_day // 60, power_w)
    if burst.run_minutes:
        mean_w = burst.energy_w_minutes / burst.run_minutes
        _take_run(loads, hazards, burst.peak_w, mean_w, True, minute - burst.run_minutes, minute)
    change_w = power_w - signal.last_w
    if after_gap:
        signal.edge_minutes = 0
        for edge in edges:
            edge.step_w = 0.0
        for load in loads:
            load.last_end = 0
    else:
        signal.noise_w += _NOISE_RATE * (min(abs(change_w), 3 * signal.noise_w + 2) - signal.noise_w)
        if signal.edge_minutes == 1 and change_w * signal.edge_w > 0:
            signal.edge_w += change_w
            signal.edge_minutes = 2
        else:
            if signal.edge_minutes and abs(signal.edge_w) >= _EDGE_W:
                _take_edge(signal, edges, loads, hazards, minute - signal.edge_minutes)
            signal.edge_w = change_w
            signal.edge_minutes = abs(change_w) > _MOVE_W + _MOVE_SHARE * abs(power_w - signal.floor_w)
    signal.last_w = power_w


@lean_kernel
def _follow_floor(signal: np.record, hour: int, power_w: float) -> None:
    """The floor is the lowest reading of the last day, and is always on.

    In a home that exports, that low is the sun's, so the night's low stands in wherever it can.
    """
    lows_w = signal.hour_low_w
    if hour != signal.hour or power_w < lows_w[hour]:
        signal.hour, lows_w[hour] = hour, power_w
        day_w = night_w = np.inf
        for other in range(24):
            day_w = min(day_w, lows_w[other])
            if _is_night(other):
                night_w = min(night_w, lows_w[other])
        usual_w = night_w if day_w < 0 and night_w < np.inf else day_w
        signal.floor_w = usual_w if _is_night(hour) else day_w
        signal.always_on_w = max(usual_w, 0.0)


@lean_kernel
def _is_night(hour: int) -> bool:
    return hour < 4 or hour > 21


@lean_kernel
def _take_edge(
    signal: np.record, edges: np.ndarray, loads: np.ndarray, hazards: np.ndarray, minute: int
) -> None:
    step_w = signal.edge_w
    if step_w > 0:
        oldest = 0
        for index in range(len(edges)):
            if edges[index].step_w == 0:
                oldest = index
                break
            if edges[index].minute < edges[oldest].minute:
                oldest = index
        edges[oldest].minute = minute
        edges[oldest].step_w = step_w
        return
    best, least = -1, np.inf
    for index in range(len(edges)):
        edge = edges[index]
        misfit = abs(edge.step_w + step_w) / (_PAIR_W + _PAIR_SHARE * edge.step_w)
        if edge.step_w > 0 and misfit < 1 and minute - edge.minute < _LONGEST_RUN_MINUTES:
            cost = misfit + _PAIR_AGE_COST * math.log(minute - edge.minute)
            if cost < least:
                best, least = index, cost
    if best >= 0:
        level_w = (edges[best].step_w - step_w) / 2
        _take_run(loads, hazards, level_w, level_w, False, edges[best].minute, minute)
        edges[best].step_w = 0.0
    for edge in edges:
        if signal.last_w - signal.floor_w < _ALIVE_SHARE * edge.step_w:
            edge.step_w = 0.0


@lean_kernel
def _take_run(
    loads: np.ndarray, hazards: np.ndarray, level_w: float, mean_w: float, cycles: bool, start: int, end: int
) -> None:
    if end - start < 2:
        return  # with no whole minute ON, its level is unknown
    log_minutes = math.log(end - start)
    best, least, weakest = -1, np.inf, hazards.shape[0]
    for row in range(len(loads)):
        load = loads[row]
        if row > hazards.shape[0] and _worth(load) < _worth(loads[weakest]):
            weakest = row
        if load.runs > 0 and load.cycles == cycles:
            distance = (level_w - load.level_w) ** 2 / load.level_var
            distance += _duration_cost(load, log_minutes)
            cost = distance + math.log(load.level_var) - 2 * math.log(load.runs)
            if distance < _GATE and cost < least:
                best, least = row, cost
    if best < 0:
        best = weakest
        load = loads[best]
        load.number = load.last_end = 0
        load.runs = load.minutes = load.false_starts = 0.0
        load.cycles = cycles
        load.level_w = level_w
        load.level_var = (_SPREAD_W + 1.5 * _SPREAD_SHARE * level_w) ** 2
        for index in range(hazards.shape[2]):
            load.spells[0, index] = load.spells[1, index] = 0.0
    load = loads[best]
    load.runs += 1
    load.minutes += end - start
    rate = 1 / min(load.runs, _MEMORY_RUNS)
    error_w = level_w - load.level_w
    load.level_w += rate * error_w
    load.mean_w += rate * (mean_w - load.mean_w)
    load.log_minutes += rate * (log_minutes - load.log_minutes)
    variance = load.level_var + (error_w**2 - load.level_var) / min(load.runs + 4, _MEMORY_RUNS)
    narrowest, widest = _SPREAD_W + _SPREAD_SHARE * load.level_w, _SPREAD_W + _WIDEST_SHARE * load.level_w
    load.level_var = min(max(variance, narrowest**2), widest**2)
    if cycles:
        load.level_var = (_CYCLING_SHARE * load.level_w) ** 2
    load.spells[1, _spell_bin(end - start)] += 1
    if load.last_end and start > load.last_end:
        load.spells[0, _spell_bin(start - load.last_end)] += 1
    load.last_end = end
    if best < hazards.shape[0]:
        fit_hazards(loads, hazards, best)


@lean_kernel
def _worth(load: np.record) -> float:
    return load.minutes * load.mean_w


@lean_kernel
def _duration_cost(load: np.record, log_minutes: float) -> float:
    """Duration tells a kettle from a dishwasher; small loads, such as lamps, run for any time."""
    weight = _DURATION_WEIGHT if load.level_w > _LARGE_W else _SMALL_DURATION_WEIGHT
    return weight * (log_minutes - load.log_minutes) ** 2


@lean_kernel
def merge_twins(loads: np.ndarray, slots: int) -> None:
    """Fold each row that has drifted onto a stronger one into it. A slot is never folded into a candidate."""
    for row in range(len(loads)):
        for twin in range(len(loads)):
            load, other = loads[row], loads[twin]
            stronger = row < slots if (row < slots) != (twin < slots) else load.runs > other.runs
            if not stronger or load.runs == 0 or other.runs == 0 or load.cycles != other.cycles:
                continue
            distance = (other.level_w - load.level_w) ** 2 / load.level_var
            if distance + _duration_cost(load, other.log_minutes) < _TWIN_DISTANCE:
                share = other.runs / (load.runs + other.runs)
                load.level_w += share * (other.level_w - load.level_w)
                load.mean_w += share * (other.mean_w - load.mean_w)
                load.runs += other.runs
                load.minutes += other.minutes
                for index in range(len(load.spells[1])):
                    load.spells[1, index] += other.spells[1, index]
                other.runs = other.minutes = 0.0


@lean_kernel
def _spell_bin(minutes: int) -> int:
    return min(int(math.log(minutes) / math.log(1.6) + 1e-9), 15)


@lean_kernel
def fit_hazards(loads: np.ndarray, hazards: np.ndarray, slot: int) -> None:
    """Set the chance a minute that the slot leaves each state, by the bin of its age."""
    for state in range(2):
        spells = loads[slot].spells[state]
        longer = total = 0.0
        for count in spells:
            total += count
        for index in range(len(spells) - 1, -1, -1):
            first = math.ceil(1.6**index)
            width = math.ceil(1.6 ** (index + 1)) - first
            prior_minutes = 2 * first + (_PRIOR_ON_MINUTES if state else _PRIOR_OFF_MINUTES)
            spent = longer * width + spells[index] * (width + 1) / 2
            hazard = (spells[index] + 1) / (spent + prior_minutes)
            hazards[slot, state, index] = min(hazard, 0.7 if state else 0.1)
            longer += spells[index]
            as_long = longer + spells[max(index - 1, 0)]
            if state and total > _HABIT_SPELLS and as_long < max(0.3, _OVERDUE_SHARE * total):
                hazards[slot, state, index] = max(hazard, _OVERDUE_HAZARD)
