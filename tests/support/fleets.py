"""Small simulated fleets, as arrays, files and stored meters."""

import contextlib

import numpy as np

from wattcast.replay.fleet.spool import hourly_block, spooled
from wattcast.replay.readers import MeterSource
from wattcast.stream.engine import Engine
from wattcast.stream.messages import Reading, iso
from wattcast.stream.store.connection import open_store
from wattcast.stream.store.edits import put_meter
from wattcast.stream.store.settings import RedisSettings

ZONE = "Europe/London"
START_S = 1614556800  # Monday 2021-03-01; the clocks go forward on its 28th day.


def simulated_fleet_w(homes, hours):
    """[home, hour]. Even homes are steady, and odd ones have a night heater and spikes."""
    random, clock = np.random.default_rng(0), np.arange(hours) % 24
    steady_w = random.normal(500, 40, (homes, hours))
    spiky_w = random.lognormal(5, 0.7, (homes, hours)) + 1500 * (clock < 4)
    sizes = random.uniform(0.5, 2, (homes, 1))
    return np.round(sizes * np.where(np.arange(homes)[:, None] % 2, spiky_w, steady_w))


def readings(hourly_w):
    known = np.flatnonzero(~np.isnan(hourly_w))
    return (START_S + 3600 * known).tolist(), hourly_w[known].tolist()


def spool_of(fleet_w):
    sources = [
        MeterSource(
            f"home-{home:02}", lambda hourly_w=hourly_w: iter([hourly_block(*readings(hourly_w))]), ZONE
        )
        for home, hourly_w in enumerate(fleet_w)
    ]
    return spooled(sources, None, print)


def write_fleet(folder, fleet_w):
    folder.mkdir()
    for home, hourly_w in enumerate(fleet_w):
        rows = (f"{iso(start_s)},{power_w}\n" for start_s, power_w in zip(*readings(hourly_w), strict=True))
        (folder / f"home-{home:02}.csv").write_text("timestamp,power_w\n" + "".join(rows))
    return folder


@contextlib.contextmanager
def stored_fleet(folder, fleet_w):
    """An embedded store whose meters have been through the engine."""
    engine = Engine()
    with open_store(RedisSettings(data_dir=folder), create=True) as store:
        for home, hourly_w in enumerate(fleet_w):
            meter = f"home-{home:02}"
            for start_s, power_w in zip(*readings(hourly_w), strict=True):
                engine.process(Reading(meter, start_s, power_w, 3600, ZONE), publish=False)
            put_meter(store, meter, engine.meters[meter])
        yield store
