"""Every format that has been released must still open. tests/support/stored_fixture.py writes the files."""

import asyncio
import json
from collections import Counter

import pytest

from support import stored_fixture
from support.stored_fixture import END_S, MIDNIGHT_S
from wattcast.stream.store.connection import open_store
from wattcast.stream.store.reader import StoreReader
from wattcast.stream.store.settings import RedisSettings
from wattcast.stream.worker.local import LocalPipeline


def test_the_present_format_has_a_fixture():
    assert stored_fixture.PRESENT.exists(), "run tests/support/stored_fixture.py"


@pytest.mark.parametrize("path", sorted(stored_fixture.FOLDER.glob("*.bin")), ids=lambda path: path.stem)
def test_a_stored_fleet_opens_and_goes_on(path, tmp_path):
    forecasts = []

    async def go_on(store):
        async with LocalPipeline(store, on_message=lambda *message: forecasts.append(message)) as pipeline:
            await pipeline.send(stored_fixture.as_messages(stored_fixture.readings(END_S, END_S + 3600)))
            return pipeline.monitor.registry.get_sample_value(
                "wattcast_faults_total", {"kind": "damaged_meter"}
            )

    with open_store(RedisSettings(data_dir=tmp_path), create=True) as store:
        stored_fixture.load(store.redis, path)
        reader = StoreReader(store)
        for name in ("hourly", "mains", "taught"):
            forecaster = reader.load(name).forecaster
            assert (forecaster.next_start_s, forecaster.days.latest.start_s) == (END_S, MIDNIGHT_S)
            assert len(forecaster.days.history) == 4
            assert reader.recent(name)[-1].start_s == END_S - forecaster.step_s
        assert asyncio.run(go_on(store)) is None

    messages = [json.loads(value) for topic, _, value in forecasts if topic == "forecast.minutes"]
    assert Counter(message["meter"] for message in messages) == {"hourly": 1, "mains": 60, "taught": 60}
    last = {message["meter"]: message for message in messages}
    assert last["mains"]["status"] == "ok" and len(last["mains"]["appliances"]) >= 3
    assert "fridge" in {each["name"].partition(":")[0] for each in last["taught"]["appliances"]}
    assert any(topic == "forecast.fleet" for topic, _, _ in forecasts)
