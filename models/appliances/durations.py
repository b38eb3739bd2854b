"""How long each appliance, and each pair, stays ON and OFF.

A life table for each state counts, by the spell's age, the minutes at risk and the spells that ended. The
hazard is their ratio, h(a), and P(T >= t) = (1 - h(1)) ... (1 - h(t - 1)). Without gaps that is equations 1
and 2 of Dinesh, Makonin and Bajić, "Residential Power Forecasting Using Load Identification and Graph
Spectral Clustering". A spell that a gap cuts adds minutes at risk but no ending: it is censored.

A pair is ON while both its appliances are. Tables are indexed [context, who, state, ENDED or AT_RISK, age
bin]; context 0 is the whole year and 1 to 4, if kept, are the seasons.
"""

import numpy as np

from ..kernel import Bools, Floats, Ints, kernel, lean_kernel

# Fine where a fridge's cycle lies, coarse beyond.
AGE_EDGES = (
    *(1, 2, 3, 4, 5, 6, 8, 10, 12, 14, 17, 20, 24, 28, 33),
    *(39, 46, 54, 64, 76, 90, 110, 135, 170, 220, 300, 420, 600, 900, 1440),
)
OLDEST = AGE_EDGES[-1]
AGE_BINS = len(AGE_EDGES)
AGE_BIN = (np.searchsorted(AGE_EDGES, np.arange(OLDEST + 1), side="right") - 1).clip(0).astype(np.uint8)
# The graph asks only how often a pair is ON, not for how long.
PAIR_BINS = 1
_JOINED = np.outer(np.arange(AGE_BINS + 1), np.arange(AGE_BINS)) // AGE_BINS
"""[bins, age bin]: the bin that it falls into, in a table with that many."""

OFF, ON = 0, 1
ENDED, AT_RISK = 0, 1
# The columns of a table of present spells. AGE is 0 before the first minute.
STATE, AGE, START_SEEN = 0, 1, 2
_WHO, _MINUTES = 0, 1

# Across a gap this short, an unchanged state is taken to be the same spell.
BRIDGED_MINUTES = 3
# With no evidence, the longer a spell has lasted the longer it will: OFF for hours, ON for minutes.
_PRIOR_MINUTES = np.array([AGE_EDGES, AGE_EDGES], np.float64) + np.array([[120.0], [8.0]])
_PRIOR_ENDINGS = 0.3
_CARRIED = 0.75
_SEASON_PRIOR_ENDINGS = 3.0
_HOUR_PRIOR_ENDINGS = 2.0


def new_tables(contexts: int, count: int, bins: int) -> Floats:
    return np.zeros((contexts, count, 2, 2, bins), np.float32)


@lean_kernel
def pair_index(first: int, second: int) -> int:
    """Where the pair is kept, for `first` > `second`."""
    return first * (first - 1) // 2 + second


@lean_kernel
def _hazard(tables: Floats, season: int, who: int, state: int, age_bin: int, younger: float) -> float:
    """`younger` is the hazard of the bin before, or 0. It carries on to ages that no spell has reached."""
    prior_minutes = _PRIOR_MINUTES[
        state, age_bin if tables.shape[4] == AGE_BINS else age_bin * AGE_BINS // tables.shape[4]
    ]
    if younger * prior_minutes > 1.0:
        prior_minutes = 1.0 / younger
    hazard = (tables[0, who, state, ENDED, age_bin] + _PRIOR_ENDINGS) / (
        tables[0, who, state, AT_RISK, age_bin] + _PRIOR_ENDINGS * prior_minutes
    )
    if season:
        hazard = (tables[season, who, state, ENDED, age_bin] + _SEASON_PRIOR_ENDINGS) / (
            tables[season, who, state, AT_RISK, age_bin] + _SEASON_PRIOR_ENDINGS / hazard
        )
    return hazard


@lean_kernel
def _advance(tables: Floats, spells: Ints, who: int, state: int, age_bin: int, season: int, gap: int) -> None:
    before = spells[who, STATE]
    age = spells[who, AGE]
    if age and not gap and spells[who, START_SEEN]:
        ended = 1.0 if state != before else 0.0
        tables[0, who, before, AT_RISK, age_bin] += 1.0
        tables[0, who, before, ENDED, age_bin] += ended
        if season:
            tables[season, who, before, AT_RISK, age_bin] += 1.0
            tables[season, who, before, ENDED, age_bin] += ended
    if age and state == before and gap <= BRIDGED_MINUTES:
        spells[who, AGE] = age + gap + 1
        # In the last bin the exact age no longer matters.
        if age + gap + 1 >= OLDEST:
            spells[who, START_SEEN] = 1
    else:
        spells[who, STATE] = state
        spells[who, AGE] = 1
        spells[who, START_SEEN] = 1 if age and gap <= BRIDGED_MINUTES else 0


@lean_kernel
def observe(
    on: Bools, ids: Ints, own: tuple, pairs: tuple, switches: Ints, clock: tuple[int, int, int]
) -> int:
    """Count one minute, `gap` unread minutes after the last.

    Returns how many appliances switched; `switches` gets each one's slot and the length of the spell that
    ended, or 0 if that is unknown. `hourly` [who, ENDED or AT_RISK, hour] counts the starts in each
    hour of the day, beside those that age alone would have explained.
    """
    (tables, spells, hourly), (members, pair_tables, pair_spells), (season, hour, gap) = own, pairs, clock
    switched = 0
    for who in range(len(on)):
        if not ids[who]:
            continue
        state, before, age = int(on[who]), spells[who, STATE], spells[who, AGE]
        age_bin = int(AGE_BIN[min(age, OLDEST)])
        whole = age > 0 and gap == 0 and spells[who, START_SEEN] == 1
        if whole and not before:
            hourly[who, AT_RISK, hour] += _hazard(tables, season, who, before, age_bin, 0.0)
            hourly[who, ENDED, hour] += state
        if state != before:
            switches[switched, _WHO], switches[switched, _MINUTES] = who, age if whole else 0
            switched += 1
        _advance(tables, spells, who, state, age_bin, season, gap)
    used = running = 0
    for seat, member in enumerate(members):
        used, running = used | int(ids[member] != 0) << seat, running | int(on[member]) << seat
    is_usual, joined = pair_tables.shape[4] == 1 and not (gap or season), _JOINED[pair_tables.shape[4]]
    for first in range(len(members)):
        for second in range(first if used >> first & 1 else 0):
            pair, state = np.uint64(pair_index(first, second)), running >> first & running >> second & 1
            if not used >> second & 1:
                continue
            if is_usual and pair_spells[pair, START_SEEN] and pair_spells[pair, STATE] == state:
                pair_tables[0, pair, np.uint64(state), AT_RISK, 0] += np.float32(1.0)
                pair_spells[pair, AGE] += 1
            else:
                age_bin = int(joined[AGE_BIN[min(pair_spells[pair, AGE], OLDEST)]])
                _advance(pair_tables, pair_spells, pair_index(first, second), state, age_bin, season, gap)
    return switched


@kernel
def hazards(tables: Floats, season: int) -> Floats:
    """[who, state, age bin]: the chance that a spell of that age ends within the minute."""
    result = np.empty((tables.shape[1], 2, tables.shape[4]))
    # Bin by bin, since each waits for the one before it, and the appliances need not wait for one another.
    for age_bin in range(tables.shape[4]):
        for who in range(tables.shape[1]):
            for state in range(2):
                younger = _CARRIED * result[who, state, age_bin - 1] if age_bin else 0.0
                result[who, state, age_bin] = _hazard(tables, season, who, state, age_bin, younger)
    return result


@kernel
def hour_factors(hourly: Floats, first_hour: int, hours: int) -> Floats:
    """[who, state, hours from now]: by how much that hour multiplies the hazard, which it does when OFF."""
    result = np.ones((len(hourly), 2, hours))
    for who in range(len(hourly)):
        for ahead in range(hours):
            started = expected = _HOUR_PRIOR_ENDINGS
            for offset in range(-1, 2):
                hour = np.uint32(first_hour + ahead + offset + 24) % np.uint32(24)
                weight = 0.3 if offset else 1.0
                started += weight * hourly[who, ENDED, hour]
                expected += weight * hourly[who, AT_RISK, hour]
            result[who, OFF, ahead] = started / expected
    return result


@lean_kernel
def _share_on(tables: Floats, who: int) -> float:
    """The share of time spent ON: the mean ON spell over the mean cycle."""
    off = on = 0.0
    for age_bin in range(tables.shape[4]):
        off += tables[0, who, OFF, AT_RISK, age_bin]
        on += tables[0, who, ON, AT_RISK, age_bin]
    return on / (on + off + 1.0)


@lean_kernel
def usual_power_w(tables: Floats, level_w: Floats) -> float:
    """The appliances' long-run mean power, all together."""
    total_w = 0.0
    for who in range(len(level_w)):
        total_w += level_w[who] * _share_on(tables, who)
    return total_w


@kernel
def correlations(tables: Floats, members: Ints, pair_tables: Floats) -> Floats:
    """[i, j]: of the members' states, with zeros on the diagonal."""
    result, share = np.zeros((len(members), len(members))), np.empty(len(members))
    for first in range(len(members)):
        share[first] = _share_on(tables, members[first])
        for second in range(first):
            a, b, both = share[first], share[second], _share_on(pair_tables, pair_index(first, second))
            spread = np.sqrt(a * (1.0 - a) * b * (1.0 - b)) + 1e-6
            result[first, second] = result[second, first] = min(max((both - a * b) / spread, -1.0), 1.0)
    return result


def survival(hazard: Floats, age: int, minutes: int) -> Floats:
    """P(T >= age + m | T >= age) for m = 1 to `minutes`, from one row of `hazards`."""
    age_bin = _JOINED[len(hazard)][AGE_BIN]
    return np.cumprod(1.0 - hazard[age_bin[np.minimum(age + np.arange(minutes), OLDEST)]])


@kernel
def median_minutes(tables: Floats) -> Floats:
    """[who, state]: the median spell by the counts alone, with no prior; 0 until half have ended."""
    result = np.zeros((tables.shape[1], 2))
    for who in range(tables.shape[1]):
        for state in range(2):
            alive = 1.0
            for age in range(1, 7 * OLDEST):
                age_bin = AGE_BIN[min(age, OLDEST)]
                at_risk = tables[0, who, state, AT_RISK, age_bin]
                if not at_risk:
                    break
                alive *= 1.0 - tables[0, who, state, ENDED, age_bin] / at_risk
                if alive <= 0.5:
                    result[who, state] = age
                    break
    return result
