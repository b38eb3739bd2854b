"""The mains split by circuit: wattcast beside its peers, on five homes' first 60 days.

Circuits teach for 7 days on REDD and 21 elsewhere. The score is the energy accuracy after that, where
guessing zero gets 0.5. `refit2` and `ukdale2` are heard by a kind network that was fitted without them.
Chronos-2 has no row, as it only continues a series that it is shown.
"""

import time

import numpy as np
from disaggregation import IN_THE_FIT, TEACHING_DAYS, energy_accuracy, estimate
from peer_models.splitting import boosted_trees, factorial_hmm, usual
from submetered import day_of, read_home

from wattcast.replay.backtest.section import Table
from wattcast.replay.backtest.terminal import print_tables

PEERS = {"lightgbm": boosted_trees, "factorial-hmm": factorial_hmm, "median": usual}


def measure(model: str, name: str) -> tuple[float, float]:
    """The accuracy, and the CPU seconds of teaching and splitting."""
    table, days, started_s = read_home(name), TEACHING_DAYS[name], time.process_time()
    later = table[day_of(table) >= days]
    if model == "wattcast":
        found_w = estimate(name, name in IN_THE_FIT, days).loads_w
    else:
        found_w = later.drop(columns="power_w").astype(float)
        found_w[:] = PEERS[model](table[day_of(table) < days].dropna(), later.power_w)
    return energy_accuracy(name, found_w), time.process_time() - started_s


def appliance_table() -> Table:
    rows = []
    for model in ("wattcast", *PEERS):
        accuracy, cpu_s = np.array([measure(model, name) for name in TEACHING_DAYS]).T
        rows.append([model, *accuracy, accuracy.mean(), cpu_s.mean()])
    caption = "Energy accuracy once taught by circuits; higher is better."
    return Table("Appliances", ["model", *TEACHING_DAYS, "mean", "CPU s a home"], rows, caption)


if __name__ == "__main__":
    print_tables([appliance_table()])
