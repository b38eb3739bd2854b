"""Fit the confidence of a guess at an appliance's kind, and write models/nilm/kind_confidence.json.

    python benchmarks/kinds/fit_confidence.py        # after fit_network.py; about a minute

Simulated homes that the network has not seen go through the whole split. A guess is right if that kind drew
more than half of the energy that the appliance is given from then on. Real homes are harder, so the odds of
the kinds that REFIT, UK-DALE and IDEAL have sub-meters for are then lowered by one factor, until they fit the
guesses in those homes, each heard by a network that was fitted without it.
"""

import json
import os
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from homes import KIND_OF, Example, simulated_home
from scipy.optimize import brentq
from scipy.special import expit
from sklearn.linear_model import LogisticRegression
from traces import CIRCUITS, DAY, read_home, read_tracebase

from wattcast.models.nilm import kind_network
from wattcast.models.nilm.disaggregator import Disaggregator
from wattcast.models.nilm.guesses import CONFIDENCE_FILE, confidence_terms
from wattcast.models.nilm.kinds import KINDS

DATA = Path(os.environ.get("WATTCAST_DATA", Path(__file__).resolve().parents[3] / "shared" / "data"))
HOMES, REAL_HOMES = 60, ("refit2", "ukdale2", "ideal65", "ideal175")


def guesses(home: Example) -> Iterator[tuple[np.ndarray, bool]]:
    nilm, made, draws_w, loads = Disaggregator(), [], [], []
    for row, (minute, power_w) in enumerate(zip(home.minute.tolist(), home.mains_w.tolist(), strict=True)):
        nilm.update(minute, minute % DAY, power_w)
        draws_w.append(nilm.draw_w.copy())
        loads.append(nilm.load.copy())
        if row % DAY == 600 and row < len(home.minute) - 2 * DAY:
            for slot in np.flatnonzero((nilm.ids == nilm.load) & (nilm.ids > 0)).tolist():
                kind, share, minutes = nilm.naming.share(nilm.load, slot)
                terms = np.r_[confidence_terms(share, minutes), np.arange(len(KINDS)) == kind]
                made += [(row, nilm.ids[slot], kind, terms)] * (minutes >= 2)
    draws, owners = np.array(draws_w), np.array(loads)
    loads_w = {load: (draws * (owners == load)).sum(axis=1) for load in {load for _, load, _, _ in made}}
    for row, load, kind, terms in made:
        if (load_w := loads_w[load][row:]).any() and not np.isnan(home.truth[row, kind]):
            yield terms, np.minimum(load_w, home.truth[row:, kind]).sum() > load_w.sum() / 2


def real_guesses(name: str) -> Iterator[tuple[np.ndarray, bool]]:
    own = Path(__file__).with_name(f"without_{name}.npz")
    kind_network.SHIPPED = own if own.exists() else own.with_name("without_any.npz")
    kind_network.layers.cache_clear()
    table = read_home(DATA / "homes" / f"{name}.csv.gz").iloc[: 40 * DAY]
    truth = table.iloc[:, 1:].T.groupby(lambda circuit: KIND_OF[CIRCUITS[circuit]]).sum().T
    minute = np.maximum.accumulate(table.index.to_numpy())
    return guesses(Example(minute, table.power_w.to_numpy(float), truth.reindex(columns=KINDS).to_numpy()))


def main() -> None:
    random, traces = np.random.default_rng(2), read_tracebase(DATA / "native" / "tracebase_minutes.tar.gz")
    terms, right = zip(
        *(guess for _ in range(HOMES) for guess in guesses(simulated_home(random, traces))), strict=True
    )
    fit = LogisticRegression(C=10, fit_intercept=False, max_iter=1000).fit(terms, right)
    weights = fit.coef_[0]
    real = [(terms @ weights, right) for name in REAL_HOMES for terms, right in real_guesses(name)]
    odds, right = np.array([guess for guess in real if guess[0] > 0]).T
    shift = brentq(lambda shift: expit(odds + shift).mean() - right.mean(), -5, 5)
    weights[-len(KINDS) :] += shift * np.isin(KINDS, [KIND_OF[device] for device in CIRCUITS.values()])
    CONFIDENCE_FILE.write_text(json.dumps({"weights": weights.round(2).tolist()}) + "\n")
    print(
        f"{len(terms)} simulated guesses and {len(right)} real ones, which move the log-odds by {shift:.2f}"
    )


if __name__ == "__main__":
    main()
