"""Which experts make up the mean and each quantile, and with what weights before anything is learned.

A forecast is its anchor plus weighted differences between experts, so that the weights on levels add up to
one and a home twice the size, or with another base load, needs the same weights.
"""

from typing import NamedTuple

import numpy as np

from .experts import SPAN_ENDS
from .experts import Expert as E


class Term(NamedTuple):
    """`expert` less `against`. Its first weight goes from `near` to `far`, most of the way in `minutes`."""

    expert: E
    near: float = 0.0
    far: float = 0.0
    minutes: float = 20.0
    against: E | None = None
    """The anchor, if None."""


class Recipe(NamedTuple):
    quantile: float
    """0 for the mean."""
    anchor: E
    prior_samples: float
    half_life_days: float
    terms: tuple[Term, ...]


MEAN = Recipe(
    0.0,
    E.PROFILE,
    200.0,
    60.0,
    (
        Term(E.LAST, 0.45, 0.0, 8),
        Term(E.MEAN_3, 0.15, 0.0, 20),
        Term(E.LOWEST_60, 0.05, 0.05),
        Term(E.FLOOR),
        Term(E.ACTIVITY_LAST, 0.1, 0.05),
        Term(E.ACTIVITY_5, 0.0, 0.05),
        Term(E.BUSIER_20, against=E.ZERO),
        Term(E.BUSIER_360, 0.0, 0.1, against=E.ZERO),
        Term(E.PROFILE_DAY_TYPE, 0.0, 0.15),
        Term(E.PROFILE_WEEKDAY, 0.0, 0.05),
        Term(E.PROFILE_WIDE, 0.0, 0.15),
        Term(E.PROFILE_SHARP),
        Term(E.DAY_AHEAD, 0.0, 0.1),
        Term(E.ANALOG_MEAN, 0.05, 0.15),
        Term(E.ANALOG_P50, 0.0, 0.05),
        Term(E.EXPECTED, 0.25, 0.02, 25),
        Term(E.EXPECTED_OVER_USUAL, against=E.ZERO),
        Term(E.ON_SET, against=E.EXPECTED),
    ),
)

MEDIAN = Recipe(
    0.5,
    E.ANALOG_P50,
    25.0,
    5.0,
    (
        Term(E.LAST, 0.75, 0.0, 6),
        Term(E.LOWEST_15, 0.1, 0.0, 100),
        Term(E.LOWEST_60, 0.0, 0.15, 5),
        Term(E.FLOOR),
        Term(E.ACTIVITY_LAST),
        Term(E.ACTIVITY_5, 0.0, 0.05),
        Term(E.BUSIER_360, against=E.ZERO),
        Term(E.ACTIVITY, 0.0, 0.1),
        Term(E.ACTIVITY_RECENT, 0.0, 0.05, against=E.ACTIVITY),
        Term(E.ACTIVITY_DAY_TYPE, 0.0, 0.05, against=E.ACTIVITY),
        Term(E.ANALOG_P10),
        Term(E.CLOCK_P50, 0.0, 0.2),
        Term(E.CLOCK_P10),
        Term(E.LIKELIEST, 0.2, 0.0, 15),
        Term(E.FLOOR_AND_LIKELIEST),
        Term(E.ON_SET, against=E.LIKELIEST),
    ),
)

LOW = Recipe(
    0.1,
    E.ANALOG_P10,
    30.0,
    14.0,
    (
        Term(E.LAST, 0.3, 0.0, 3),
        Term(E.LOWEST_60, 0.3, 0.1),
        Term(E.FLOOR, 0.0, 0.2),
        Term(E.CLOCK_P10, 0.0, 0.3),
        Term(E.ANALOG_P50),
        Term(E.FLOOR_AND_LIKELIEST),
    ),
)

HIGH = Recipe(
    0.9,
    E.ANALOG_P90,
    30.0,
    14.0,
    (
        Term(E.LAST, 0.7, 0.0, 10),
        Term(E.CLOCK_P90, 0.0, 0.4),
        Term(E.PROFILE_DAY_TYPE),
        Term(E.ANALOG_P50),
        Term(E.ACTIVITY_LAST),
        Term(E.BUSIER_360, against=E.ZERO),
        Term(E.EXPECTED, 0.1, 0.0),
    ),
)

RECIPES = (MEAN, LOW, MEDIAN, HIGH)

# Neighbouring far spans share their weights: twice the samples, in half the memory.
WEIGHT_SET_OF_SPAN = np.array([0, 1, 2, 3, 4, 5, 5, 6, 6, 6, 6], np.int64)
WEIGHT_SETS = int(WEIGHT_SET_OF_SPAN.max()) + 1

# The same recipes as flat arrays, for the kernels.
_TERMS = [(recipe, term) for recipe in RECIPES for term in recipe.terms]
PAIRS = np.array(
    [(term.expert, recipe.anchor if term.against is None else term.against) for recipe, term in _TERMS],
    np.int64,
)
_SIZES = np.array([len(recipe.terms) for recipe in RECIPES])
_MOMENTS = _SIZES * (_SIZES + 3) // 2 + 1
MOMENTS = int(_MOMENTS.sum())
LAYOUT = np.column_stack(
    [[recipe.anchor for recipe in RECIPES], _SIZES.cumsum() - _SIZES, _SIZES, _MOMENTS.cumsum() - _MOMENTS]
).astype(np.int64)
"""For each recipe: its anchor, first term, number of terms and first moment."""
TUNING = np.array([(recipe.quantile, recipe.prior_samples, recipe.half_life_days) for recipe in RECIPES])

_SPAN_MIDDLES = (np.r_[0, SPAN_ENDS[:-1]] + SPAN_ENDS - 1) / 2
_SET_MIDDLES = np.bincount(WEIGHT_SET_OF_SPAN, _SPAN_MIDDLES) / np.bincount(WEIGHT_SET_OF_SPAN)
PRIOR_WEIGHTS = np.column_stack(
    [term.far + (term.near - term.far) * np.exp(-_SET_MIDDLES / term.minutes) for _, term in _TERMS]
)
