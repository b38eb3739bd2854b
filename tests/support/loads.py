"""Simulated loads with known states, and a way to run a disaggregator over them."""

from collections import defaultdict

import numpy as np

from wattcast.models.nilm.disaggregator import Disaggregator

DAY = 1440
FIRST_MINUTE = 20_000 * DAY


def programme(minutes, phases, rest_minutes, seed):
    """Minute means of a load that runs `phases` (watts, minutes), then rests; it switches at any second."""
    random = np.random.default_rng(seed)
    power_w, second = np.zeros(minutes * 60), int(random.uniform(0, rest_minutes) * 60)
    while second < len(power_w):
        for level_w, length in phases:
            end = second + int(length * 60 * random.uniform(0.93, 1.07))
            power_w[second:end], second = level_w, end
        second += int(rest_minutes * 60 * random.uniform(0.7, 1.3))
    return power_w.reshape(minutes, 60).mean(axis=1)


def household(days, *names):
    """The mains, with 80 W always on and some noise, and the named circuits."""
    kinds = {
        "fridge": ([(120, 18)], 35),
        "kettle": ([(2900, 3.5)], 240),
        "dishwasher": ([(70, 12), (2000, 14), (70, 30), (2000, 12)], 700),
        "dryer": ([(4800, 1.6), (250, 1.1)] * 18, 1100),
        "car": ([(7000, 200)], 1300),
    }
    circuits = {name: programme(days * DAY, *kinds[name], seed=len(name) + ord(name[0])) for name in names}
    noise_w = np.random.default_rng(0).normal(0, 2, days * DAY)
    return 80 + noise_w + sum(circuits.values()), circuits


def check_promises(nilm, power_w):
    """What the forecaster relies on after every update."""
    parts_w = sum(nilm.loads_w().values()) + nilm.always_on_w + nilm.other_w
    assert abs(parts_w - power_w) <= 1e-6 * max(1, abs(power_w))
    used = nilm.ids[nilm.ids != 0].tolist()
    assert len(set(used)) == len(used) == len(set(nilm.names) - {""})
    assert (
        len({len(part) for part in (nilm.ids, nilm.names, nilm.on, nilm.level_w, nilm.draw_w, nilm.load)})
        == 1
    )
    running = nilm.load[nilm.on].tolist()
    assert len(set(running)) == len(running) and nilm.ids[nilm.on].all()
    assert np.isfinite(nilm.level_w).all() and nilm.draw_w.min() >= 0 and not nilm.draw_w[~nilm.on].any()
    assert nilm.always_on_w >= 0


def run(mains_w, circuits=None, nilm=None, first=0):
    """Feed the minutes from `first`, with circuits while they last. Returns the model and its columns."""
    nilm, columns = nilm or Disaggregator(), defaultdict(lambda: np.zeros(len(mains_w)))
    gap = False
    for index, power_w in enumerate(mains_w.tolist()[first:], first):
        if np.isnan(power_w):
            gap = True
            continue
        measured = {name: own_w[index] for name, own_w in (circuits or {}).items() if index < len(own_w)}
        nilm.update(FIRST_MINUTE + index, index % DAY, power_w, measured or None, gap)
        gap = False
        if index % 13 == 0:
            check_promises(nilm, power_w)
        for name, load_w in nilm.loads_w().items():
            columns[name][index] = load_w
    return nilm, dict(columns)


def best_match(columns, truth_w, first=0):
    """The F1 and name of the column that is ON most like the true load."""
    truth = truth_w[first:] > 40
    found = {name: power_w[first:] > 0 for name, power_w in columns.items()}
    return max((2 * (on & truth).sum() / (on.sum() + truth.sum()), name) for name, on in found.items())


def energy_accuracy(columns, circuits, first):
    error_w = sum(np.abs(columns[name] - truth_w)[first:].sum() for name, truth_w in circuits.items())
    return 1 - error_w / (2 * sum(np.abs(truth_w[first:]).sum() for truth_w in circuits.values()))
