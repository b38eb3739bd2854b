import pytest

from support.servers import kafka, wait_until
from support.site import HOME, HOSTILE, NOW_S, Site, api
from wattcast.replay.simulator import SimulatedHome, merged_readings
from wattcast.stream.messages import Reading
from wattcast.stream.store.edits import change_meter
from wattcast.web.demo.local import find_segments

__all__ = ["kafka"]


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    """Two simulated homes, a half-hourly meter, and twenty new ones. Tests leave it as it is."""
    homes = [HOME, SimulatedHome(HOSTILE, seed=2, timezone="Asia/Kolkata", group=HOSTILE)]
    half_hours_s = range(NOW_S - 9 * 86400, NOW_S, 1800)
    coarse = [Reading("coarse", s, 200.0 + s % 86400 // 600, 1800, "Asia/Kolkata") for s in half_hours_s]
    with Site(tmp_path_factory.mktemp("store")) as site:
        site.send(coarse[:-96], publish=False)
        for hours_ago in range(48, 0, -6):
            start_s = NOW_S - hours_ago * 3600
            readings = [each for each in coarse if 0 <= each.timestamp_s - start_s < 6 * 3600]
            readings += merged_readings(homes, start_s, 6 * 60 - (hours_ago == 6))
            site.send(readings, publish=hours_ago == 6)
        new = [Reading(f"New-{number:02}", NOW_S - 60, 100.0 + number) for number in range(20)]
        site.send([*merged_readings(homes, NOW_S - 60, 1), *new])
        find_segments(site.store)

        def name_appliances(state):
            for appliance in state.forecaster.appliances():
                state.rename(appliance.name, HOSTILE)

        change_meter(site.store, HOSTILE, name_appliances)

        def has_the_last_total():
            site.run(site.pipeline.publish_totals())
            return (api(site.url, "fleet")["minutes"] or {}).get("start") == "2024-01-11T18:00:00Z"

        wait_until(has_the_last_total, "the fleet's total", limit_s=60)
        yield site


@pytest.fixture
def empty_site(tmp_path):
    with Site(tmp_path) as site:
        yield site
