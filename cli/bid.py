"""`wattcast bid`: what to buy for a delivery day."""

import sys
import time
from collections.abc import Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

from ..models.clock import zone
from ..models.errors import WattcastError
from ..models.fleet.bid import Bid
from ..models.fleet.purchase import Prices
from ..models.options import ModelOptions
from ..models.text import printable
from ..replay.fleet.bids import bids_from_files
from ..replay.inputs import WeatherOptions, weather_book
from ..replay.readers import ReadOptions
from ..replay.readers.findings import counted
from ..replay.shard import Plan
from ..replay.summary import notify, opened, progress_bar
from ..replay.table_files import table_file
from ..stream.fleet.bids import BidOptions, bid_csv, bid_rows
from ..stream.fleet.queries import stored_bid, stored_groups
from ..stream.messages import Json
from ..stream.settings import EngineSettings
from ..stream.store.connection import open_store
from ..stream.store.settings import RedisSettings


def command(
    bid: BidOptions,
    prices: Prices,
    weather: WeatherOptions,
    options: ModelOptions,
    reading: ReadOptions,
    redis: RedisSettings,
    paths: Annotated[
        list[Path] | None,
        typer.Argument(help="Meter files or folders. Default: the totals in a worker's store."),
    ] = None,
    out: Annotated[Path | None, "Write the bid here: .csv, .jsonl or .parquet. Default: print it."] = None,
    max_power_w: Annotated[float, "Reject readings beyond this power."] = EngineSettings.max_power_w,
    location: Annotated[str | None, "LAT,LON of the homes, for solar. Default: the zone's city."] = None,
    per_home: Annotated[bool, "Also run each home's own models, which takes most of the time."] = True,
    jobs: Annotated[int | None, "Processes that share the meters. Default: one a core."] = None,
) -> None:
    """Forecast a delivery day in market blocks, for the fleet and each group, as known at the gate."""
    with table_file(out, [*(paths or ()), weather.weather], "csv") as file:
        if paths:
            settings = EngineSettings(reading.timezone, max_power_w=max_power_w, location=location)
            plan = Plan(settings, options, frozenset(), weather_book(weather, reading, notify))
            sources = opened(paths, reading)
            with progress_bar("Replaying") as progress:
                bids = bids_from_files(sources, plan, bid, time.time(), per_home, jobs, progress)
        elif weather.weather:
            raise WattcastError("--weather needs meter files: a store's totals have the workers' weather")
        else:
            bids = _from_store(redis, bid)
        rows = {group: bid_rows(group, each, prices) for group, each in bids.items()}
        (file or sys.stdout).write(bid_csv(row for own in rows.values() for row in own))
    print(*_summary(bids, rows), sep="\n", file=sys.stderr)


def _from_store(redis: RedisSettings, options: BidOptions) -> dict[str | None, Bid]:
    if redis.redis is None and not redis.data_dir.exists():
        raise WattcastError("give files or folders to read, or a worker's store with --redis or --data-dir")
    bids = {}
    with open_store(redis) as store:
        for group in stored_groups(store):
            try:
                if bid := stored_bid(store, group, options):
                    bids[group] = bid
            except WattcastError as error:
                if group is None:
                    raise
                notify(f"the group {group} is left out: {error}")
    if None not in bids:
        raise WattcastError("the store has no totals yet: workers make them, unless run with --no-totals")
    return bids


def _summary(bids: Mapping[str | None, Bid], rows: Mapping[str | None, list[Json]]) -> Iterator[str]:
    fleet = bids[None]

    def local(time_s: int | None) -> str:
        return (
            "never"
            if time_s is None
            else f"{datetime.fromtimestamp(time_s, zone(fleet.timezone)):%a %Y-%m-%d %H:%M}"
        )

    yield (
        f"Delivery on {local(fleet.forecast.start_s)[:-6]} in {len(rows[None])} blocks; "
        f"gate {local(fleet.gate_s)} ({fleet.timezone})"
    )
    yield f"Last read up to {local(fleet.read_until_s)}; all meters up to {local(fleet.complete_until_s)}"
    for group, own in rows.items():
        mean_kwh, purchase_kwh = (sum(row[name] for row in own) for name in ("mean_kwh", "purchase_kwh"))
        name, meters = printable(own[0]["meter"]), counted(own[0]["meters"], "meter")
        yield f"{name}: {meters}, {mean_kwh:,.1f} kWh expected, {purchase_kwh:,.1f} kWh to buy"
        yield from (f"  {printable(notice)}" for notice in bids[group].notices)
