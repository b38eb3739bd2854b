"""The split of the mains against real sub-meters, over each home's first 60 days.

    python benchmarks/disaggregation.py [kinds] [mains] [taught] [confidence] [corrections]

The first three are the default. A home that was in the kind network's fit is also scored with the network
that was fitted without it, under "left out"; where that is not kept, with the one fitted without any real
home. The other homes were in no fit.
"""

import sys
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
from submetered import DAY, day_of, is_on, read_home, readings

from wattcast.models.nilm import kind_network
from wattcast.models.nilm.disaggregator import Disaggregator
from wattcast.models.nilm.kinds import KINDS, OTHER

SHIPPED, FITS = kind_network.SHIPPED, Path(__file__).parent / "kinds"
IN_THE_FIT = ("refit2", "ukdale2", "ideal65", "ideal175")
KIND_HOMES = (*IN_THE_FIT, "smart_a", "redd1", "redd3")
TEACHING_DAYS = {"redd1": 7, "redd3": 7, "smart_a": 21, "refit2": 21, "ukdale2": 21}
WARM_UP_DAYS, CORRECTION_DAY = 5, 10
_PATTERNS = ("fridge|freezer", "kettle", "microwave", "shower", "dishwasher|washing_machine", "dryer|oven")
CIRCUITS = dict(zip(KINDS, (*_PATTERNS, "heat_pump|air_condition", "^ev$"), strict=True))


@dataclass
class Estimate:
    kinds_w: pd.DataFrame
    loads_w: pd.DataFrame
    guesses: list[tuple[int, str, str, float]]
    """At the end of each day: the row, a load, its kind and the confidence."""


@cache
def estimate(name: str, left_out: bool, teach_days: int = 0, corrections: tuple = ()) -> Estimate:
    without = own if (own := FITS / f"without_{name}.npz").exists() else FITS / "without_any.npz"
    kind_network.SHIPPED = without if left_out else SHIPPED
    kind_network.layers.cache_clear()
    table, nilm, kinds_w, guesses = read_home(name), Disaggregator(), [], []
    loads_w = defaultdict(lambda: np.zeros(len(table)))
    for row, reading in enumerate(readings(name, table, teach_days)):
        nilm.update(*reading)
        kinds_w.append(list(nilm.naming.kinds_w().values()))
        for load, power_w in nilm.loads_w().items():
            loads_w[load][row] = power_w
        for load, kind in corrections if row == CORRECTION_DAY * DAY else ():
            nilm.correct(load, kind)
        if row % DAY == DAY - 1:
            names, sure = dict(zip(nilm.ids.tolist(), nilm.names, strict=True)), nilm.naming.confidences
            guesses += [(row, names[at], kind, sure[at]) for at, kind in nilm.naming.guesses.items()]
    kinds = pd.DataFrame(kinds_w, table.index, [*KINDS, "always_on"])
    return Estimate(kinds, pd.DataFrame(loads_w, table.index), guesses)


def true_kinds_w(name: str, first_day: float) -> pd.DataFrame:
    """Above standby, for the kinds that drew at least 1 kWh."""
    table = read_home(name)[day_of(read_home(name)) >= first_day]
    circuits = {kind: table.filter(regex=pattern).dropna() for kind, pattern in CIRCUITS.items()}
    kinds_w = pd.DataFrame(
        {kind: (w - w.quantile(0.1)).clip(lower=0).sum(axis=1) for kind, w in circuits.items()}
    )
    return kinds_w.loc[:, kinds_w[kinds_w > 50].sum() >= 60_000]


def energy_f1(name: str, ours_w: pd.DataFrame, first_day: float = WARM_UP_DAYS) -> pd.Series:
    truth_w = true_kinds_w(name, first_day)
    ours_w = ours_w.reindex_like(truth_w).where(truth_w.notna())
    return 2 * ours_w.clip(upper=truth_w).sum() / (ours_w.sum() + truth_w.sum())


def weighted_f1(found: np.ndarray, truth_w: pd.DataFrame) -> float:
    """Each circuit's best F1 against a column of `found`, weighted by the circuit's energy."""
    on = is_on(truth_w)
    on = on.loc[:, on.sum() >= 60].astype(float)
    f1 = 2 * (found.T @ on.to_numpy()) / np.add.outer(found.sum(axis=0), on.to_numpy().sum(axis=0))
    return float(np.average(f1.max(axis=0), weights=truth_w[on.columns].sum()))


def both_ways(name: str) -> dict[str, bool]:
    return {"shipped": False, "left out": name in IN_THE_FIT}


def kinds() -> pd.DataFrame:
    """Energy F1 by kind; `all` is the mean of the pairs of home and kind"""
    parts = {}
    for way in ("shipped", "left out"):
        rows = pd.DataFrame(
            {name: energy_f1(name, estimate(name, both_ways(name)[way]).kinds_w) for name in KIND_HOMES}
        )
        rows.loc["all"], rows["mean"] = rows.mean(), [*rows.mean(axis=1), np.nanmean(rows)]
        parts[way] = rows
    name = "ampds_four_loads"
    return pd.concat(parts).join(
        pd.concat({"left out": energy_f1(name, estimate(name, False).kinds_w).rename(name)}), how="outer"
    )


def mains() -> pd.DataFrame:
    """From the mains alone: each circuit's best F1 against an appliance, weighted by energy"""
    rows = defaultdict(dict)
    for name in TEACHING_DAYS:
        truth_w = read_home(name).drop(columns="power_w").dropna()
        for way, left_out in both_ways(name).items():
            found = estimate(name, left_out).loads_w.reindex(truth_w.index).round(1) > 0
            rows[name][way] = weighted_f1(found.to_numpy(float), truth_w)
        rows[name]["always ON"] = weighted_f1(np.ones((len(truth_w), 1)), truth_w)
    return pd.DataFrame(rows).assign(mean=lambda table: table.mean(axis=1))


def energy_accuracy(name: str, found_w: pd.DataFrame) -> float:
    truth_w = read_home(name)[day_of(read_home(name)) >= TEACHING_DAYS[name]].drop(columns="power_w").dropna()
    error_w = found_w.reindex_like(truth_w).fillna(0) - truth_w
    return 1 - np.abs(error_w).to_numpy().sum() / (2 * truth_w.to_numpy().sum())


def taught() -> pd.DataFrame:
    """Taught by circuits: energy accuracy after the teaching days, where guessing zero scores 0.5"""
    rows = defaultdict(dict)
    for name, days in TEACHING_DAYS.items():
        for way, left_out in both_ways(name).items():
            rows[name][way] = energy_accuracy(name, estimate(name, left_out, days).loads_w)
    return pd.DataFrame(rows).assign(mean=lambda table: table.mean(axis=1))


def true_shares(name: str, load_w: pd.Series) -> pd.Series:
    """The share of a load's energy that each sub-metered kind drew."""
    truth_w = true_kinds_w(name, 0).reindex(load_w.index).fillna(0)
    return truth_w.clip(upper=load_w, axis=0).sum() / (load_w.sum() + 1)


def confidence() -> pd.DataFrame:
    """Daily guesses of sub-metered kinds, left out. One is right if that kind drew most of the energy"""
    rows = []
    for name in KIND_HOMES:
        found = estimate(name, name in IN_THE_FIT)
        shares = {load: true_shares(name, load_w) for load, load_w in found.loads_w.items()}
        rows += [
            (sure, shares[load][kind] > 0.5)
            for _, load, kind, sure in found.guesses
            if kind in shares.get(load, ())
        ]
    table = pd.DataFrame(rows, columns=["confidence", "right"])
    groups = table.groupby(pd.cut(table.confidence, [0, 0.75, 0.9, 1]))
    return groups.mean().assign(guesses=groups.size())


def corrections() -> pd.DataFrame:
    """Mean energy F1 after day 10, left out, if the plainly misnamed loads are corrected on that day"""
    rows = {}
    for name in KIND_HOMES:
        found, row = estimate(name, name in IN_THE_FIT), CORRECTION_DAY * DAY
        guessed = {load: kind for at, load, kind, _ in found.guesses if at == row - 1}
        told = []
        for load, load_w in found.loads_w.iloc[row - 3 * DAY : row].items():
            shares, still_there = true_shares(name, load_w), found.loads_w[load].iloc[row:].any()
            if still_there and shares.max() > 0.7 and guessed.get(load) != shares.idxmax():
                told.append((load, shares.idxmax()))
            elif still_there and load_w.any() and shares.get(guessed.get(load), 1) < 0.2:
                told.append((load, OTHER))
        after = estimate(name, name in IN_THE_FIT, 0, tuple(told))
        first_day = day_of(read_home(name))[row]
        scores = (energy_f1(name, each.kinds_w, first_day).mean() for each in (found, after))
        rows[name] = dict(zip(("corrections", "without", "with"), (len(told), *scores), strict=True))
    return pd.DataFrame(rows).assign(mean=lambda table: table.mean(axis=1))


if __name__ == "__main__":
    studies = {study.__name__: study for study in (kinds, mains, taught, confidence, corrections)}
    for word in sys.argv[1:] or ("kinds", "mains", "taught"):
        print(studies[word].__doc__, studies[word]().round(3).to_string(na_rep=""), "", sep="\n", flush=True)
