"""Habits learned from given ON/OFF states, with no disaggregation in between."""

import numpy as np

from wattcast.models.appliances.habits import Habits


def spells(lengths, first=False):
    """Alternating spells of these lengths, as one state a minute."""
    return np.repeat((np.arange(len(lengths)) + first) % 2 == 1, lengths)


def habits_of(*states, context="none", habits=None, gap_minutes=0):
    if habits is None:
        habits = Habits(context)
        habits.follow(np.arange(1, len(states) + 1))
    for minute, on in enumerate(np.column_stack(states)):
        habits.observe(on, minute // 60 % 24, 0 if minute else gap_minutes)
    return habits
