"""What the graph's links take off the Brier score of `p_on`, in %, at each quarter hour from the eighth day.

    python benchmarks/appliance_graph.py [circuits] [levels] [mains]

`circuits` are true states, ON at 50 W above standby. `levels` are true states too, as a meter has them that
is always sent its circuits. `mains` are the loads decoded from the mains alone. "Loops" leaves out all that
one appliance tells of another.
"""

import sys
from collections import defaultdict
from collections.abc import Iterator
from types import SimpleNamespace

import numpy as np
import pandas as pd
from submetered import DAY, is_on, read_home, readings

from wattcast.models.appliances.habits import Habits
from wattcast.models.appliances.outlook import look_ahead
from wattcast.models.nilm.disaggregator import Disaggregator

HOMES, LEADS, FIRST_DAY = ("smart_a", "redd1", "redd3"), (15, 30, 60, 120), 7


def states(name: str, source: str) -> Iterator[tuple[int, int, Disaggregator | SimpleNamespace]]:
    table, nilm = read_home(name), Disaggregator()
    circuits_w = table.drop(columns="power_w")
    on, ids = is_on(circuits_w), np.arange(1, circuits_w.shape[1] + 1)
    true = SimpleNamespace(ids=ids, load=ids, level_w=circuits_w[on].mean().fillna(1).to_numpy(copy=True))
    given = readings(name, table, np.inf if source == "levels" else 0)
    for reading, true.on in zip(given, np.array(on, order="C"), strict=True):
        if source != "circuits":
            nilm.update(*reading)
        yield reading[0], reading[1], true if source == "circuits" else nilm


def measure(name: str, source: str) -> dict[tuple[str, int], float]:
    models = {key: Habits("time-of-day", linked=key != "none") for key in ("none", "loops", "all")}
    due, squares, last = defaultdict(list), defaultdict(float), 0
    for count, (minute, minute_of_day, now) in enumerate(states(name, source)):
        for key, lead, ids, p_on in due.pop(minute, ()):
            if len(ids) == len(now.ids):
                squares[key, lead] += ((p_on - now.on)[ids == now.ids] ** 2).sum()
        for key, habits in models.items():
            habits.follow(now.ids)
            if minute_of_day == 0 or not count:
                habits.begin_day(minute // DAY, now.level_w)
            habits.observe(now.on, minute_of_day // 60, minute - last - 1, minute % 60)
            if key == "loops" and habits.until_turn in (1, 15):
                habits.links["edges"] = habits.links["companions"] = 0
            if minute % 15 == 14 and count > FIRST_DAY * DAY:
                p_on = look_ahead(habits, now.level_w, now.load, (minute_of_day + 1) % DAY).p_on
                for lead in LEADS:
                    due[minute + lead].append((key, lead, now.ids.copy(), p_on[:, lead - 1]))
        last = minute
    return {
        (key, lead): 100 * (1 - squares[key, lead] / squares["none", lead])
        for key in ("all", "loops")
        for lead in LEADS
    }


if __name__ == "__main__":
    for source in sys.argv[1:] or ("circuits", "levels", "mains"):
        rows = pd.DataFrame({name: measure(name, source) for name in HOMES}).T
        rows.loc["mean"] = rows.mean()
        print(source, rows.round(1).to_string(), sep="\n", end="\n\n", flush=True)
