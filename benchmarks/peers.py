"""wattcast beside what a user would pick instead: a table for the 180 minutes, the bid, solar and appliances.

For the minutes, every model forecasts from every quarter hour of days 15 to 90 of five real homes, having
seen only the mains before it. Chronos-2 is too slow for that, so it has a sample of those origins, as has the
row above it. CPU is that of learning, refits included, per reading, plus that of one forecast. Memory is that
of a restored model, plus 4 bytes for each past reading that it needs.

    make bench      # about half an hour on two cores
    python benchmarks/peers.py --tasks minutes --models wattcast      # the other rows come from .cache/peers
"""

import argparse
import json
import os
import pickle
import subprocess
import sys
import tracemalloc
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")

import numpy as np
from five_homes import EVERY_MINUTES, WARM_UP_DAYS, ZONES, open_home

from wattcast.replay.backtest.forecasts import walk_forward
from wattcast.replay.backtest.home import load_home
from wattcast.replay.backtest.metrics import Yardstick
from wattcast.replay.backtest.section import Table
from wattcast.replay.backtest.terminal import print_tables

CACHE = Path(__file__).resolve().parents[1] / ".cache" / "peers"

# The other tasks have scripts of their own.
SCRIPTS = {"bid": ["peer_bids.py"], "solar": ["peer_bids.py", "solar"], "appliances": ["peer_appliances.py"]}
TASKS = ("minutes", *SCRIPTS)

# The library, and the class whose docstring gives the settings.
MODELS = {
    "wattcast": ("wattcast", "peer_models.ours:Wattcast"),
    "snarimax": ("river", "peer_models.online:Snarimax"),
    "lightgbm": ("lightgbm", "peer_models.boosted_trees:BoostedTrees"),
    "holt-winters": ("river", "peer_models.online:HoltWinters"),
    "arima": ("statsforecast", "peer_models.statistical:Arima"),
    "mstl": ("statsforecast", "peer_models.statistical:Mstl"),
    "last": ("wattcast", "wattcast.models.core.naive:LastReading"),
    "week": ("wattcast", "wattcast.models.core.naive:WeekMean"),
    "wattcast-sample": ("wattcast", "peer_models.ours:Wattcast"),
    "chronos-sample": ("chronos-forecasting", "wattcast.models.rivals.chronos:Chronos"),
}
HISTORY_MINUTES = {"last": 1, "week": 7 * 1440, "chronos-sample": 2048}
SAMPLED_ORIGINS = 100


def measure(name: str, meter: str) -> dict:
    library, path = MODELS[name]
    module, class_name = path.split(":")
    make = getattr(import_module(module), class_name)
    home = load_home(open_home(meter))
    origins = home.origins(WARM_UP_DAYS, EVERY_MINUTES)
    if name.endswith("-sample"):
        origins = np.sort(np.random.default_rng(0).choice(origins, SAMPLED_ORIGINS, replace=False))
    # Loading kernels and libraries, some only after weeks, is not the cost of a reading.
    walk_forward(make(), home, origins[[0, -1]])

    model = make()
    forecasts = walk_forward(model, home, origins)
    yardstick = Yardstick.at(home, origins)
    if not np.isfinite(forecasts.mean_w[yardstick.scored]).all():
        raise RuntimeError(f"{name} left out some of {meter}'s forecasts")
    readings = np.count_nonzero(~np.isnan(home.power_w[: origins[-1]]))
    history_minutes = HISTORY_MINUTES.get(name) or model.history_minutes
    return yardstick.score(forecasts) | {
        "library": f"{library} {version(library)}",
        "reading_us": forecasts.learn_cpu_s / readings * 1e6,
        "forecast_us": forecasts.forecast_cpu_s / len(origins) * 1e6,
        "memory_kb": (restored_bytes(model) + 4 * min(history_minutes, len(home))) / 1000,
    }


def restored_bytes(model: object) -> int:
    """What a copy allocates. Python cannot trace LightGBM's trees, for which their saved size stands."""
    saved = pickle.dumps(model)
    pickle.loads(saved)
    tracemalloc.start()
    copy = pickle.loads(saved)
    traced, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    del copy
    return max(traced, len(saved))


def table(results: dict[str, dict[str, dict]]) -> Table:
    keys = ("rmse_ratio", "mae_ratio", "reading_us", "forecast_us", "memory_kb")
    rows = []
    for name, by_meter in results.items():
        rmse, mae, reading_us, forecast_us, memory_kb = (
            float(np.mean([each[key] for each in by_meter.values()])) for key in keys
        )
        library = next(iter(by_meter.values()))["library"]
        rows.append([name, library, rmse, mae, reading_us, forecast_us, reading_us + forecast_us, memory_kb])
    columns = [
        "model",
        "library",
        "RMSE ratio",
        "MAE ratio",
        "reading us",
        "forecast us",
        "both us",
        "kB a meter",
    ]
    caption = (
        "The mean of the homes, over the better naive rival. Chronos-2's shared weights are not counted."
    )
    return Table("The next 180 minutes", columns, rows, caption)


def minutes(chosen: list[str], jobs: int) -> None:
    CACHE.mkdir(parents=True, exist_ok=True)
    with ProcessPoolExecutor(jobs) as pool:
        # Home by home, so that a machine's drift falls on all models alike.
        pending = {(name, meter): pool.submit(measure, name, meter) for meter in ZONES for name in chosen}
        for name in chosen:
            measured = {meter: pending[name, meter].result() for meter in ZONES}
            (CACHE / f"{name}.json").write_text(json.dumps(measured))
            print(f"measured {name}", flush=True)

    files = {name: CACHE / f"{name}.json" for name in MODELS}
    results = {name: json.loads(file.read_text()) for name, file in files.items() if file.exists()}
    print_tables([table(results)])
    if earlier := [name for name in results if name not in chosen]:
        print(f"From an earlier run, so their CPU is not comparable: {', '.join(earlier)}")


def run_script(words: list[str]) -> str:
    command = [sys.executable, Path(__file__).with_name(words[0]), *words[1:]]
    return subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--tasks", default=",".join(TASKS), help=f"any of {','.join(TASKS)}")
    parser.add_argument(
        "--models", default=",".join(MODELS), help=f"for the minutes, any of {','.join(MODELS)}"
    )
    parser.add_argument("--jobs", type=int, default=2, help="processes")
    arguments = parser.parse_args()
    tasks, chosen = (
        [name for name in each.split(",") if name] for each in (arguments.tasks, arguments.models)
    )
    if unknown := (set(chosen) - set(MODELS)) | (set(tasks) - set(TASKS)):
        parser.error(f"no such model or task: {', '.join(sorted(unknown))}")
    if "minutes" in tasks:
        minutes(chosen, arguments.jobs)
    with ThreadPoolExecutor(arguments.jobs) as pool:
        for printed in pool.map(run_script, [SCRIPTS[task] for task in tasks if task in SCRIPTS]):
            print(printed, end="", flush=True)


if __name__ == "__main__":
    main()
