import csv
import json

import numpy as np
import pytest

from support.command import wattcast
from support.fleets import ZONE, simulated_fleet_w, spool_of, stored_fleet, write_fleet
from wattcast.models.fleet.purchase import Prices
from wattcast.models.segments.segmentation import SegmentOptions
from wattcast.replay.fleet.segments import segment_fleet
from wattcast.stream.store.documents import SEGMENTS, Documents

FLEET_W = simulated_fleet_w(24, 20 * 24)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return write_fleet(tmp_path_factory.mktemp("segments") / "homes", FLEET_W)


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def test_spiky_homes_are_the_dear_tier_and_the_attribute_says_why(folder, tmp_path):
    attributes, out, report = tmp_path / "known.csv", tmp_path / "homes.csv", tmp_path / "page.html"
    kinds = ("gas", "<b>night</b>")
    attributes.write_text("meter,heating\n" + "".join(f"home-{h:02},{kinds[h % 2]}\n" for h in range(24)))
    flags = ("--attributes", attributes, "--out", out, "--report", report)
    result = wattcast("segment", folder, "--day-ahead-price", 40, "--real-time-price", 100, *flags)
    homes = rows(out)
    assert [(home["segment"], home["tier"]) for home in homes] == [("1", "low"), ("2", "high")] * 12
    for home, load_w in zip(homes, FLEET_W, strict=True):
        purchase_w = float(home["purchase_w"])
        assert np.mean(load_w < purchase_w) < 0.6 <= np.mean(load_w <= purchase_w)
        cost = np.mean(40 * purchase_w + 100 * np.maximum(load_w - purchase_w, 0))
        assert float(home["cost_per_mwh"]) == pytest.approx(cost / load_w.mean(), abs=0.006)
    assert "heating" in result.out and "100" in result.out
    page = report.read_text()
    assert "heating = &lt;b&gt;night" in page and "<b>night" not in page


def test_each_hour_has_its_own_distribution(folder, tmp_path):
    flags = ("--by-hour", "--timezone", "Europe/Paris", "--report", tmp_path / "page.html")
    wattcast("segment", folder, "--out", tmp_path / "homes.csv", *flags)
    home = {row["hour"]: row for row in rows(tmp_path / "homes.csv") if row["meter"] == "home-01"}
    assert list(home) == ["all", *map(str, range(24))]
    assert float(home["4"]["mean_w"]) == pytest.approx(FLEET_W[1, 3::24].mean(), abs=0.06)
    # A heater that runs every night is dear overall, and cheap once each hour is bought by itself.
    assert sum(float(home[str(hour)]["cost_per_year"]) for hour in range(24)) < 0.9 * float(
        home["all"]["cost_per_year"]
    )
    assert "By hour of the day" in (tmp_path / "page.html").read_text()


def test_a_pooled_purchase_is_that_of_the_segments_total():
    with spool_of(FLEET_W) as spool:
        found = segment_fleet(spool, Prices(52, 70), SegmentOptions(segments=2))
    total_w = FLEET_W[::2].sum(axis=0)
    assert found.pooled[0].purchase_w == pytest.approx(np.sort(total_w)[int(480 * 18 / 70)])
    assert 52 < found.pooled[0].cost_per_mwh < found.segmentation.segments[0].service.cost_per_mwh
    assert found.profiles_w[0] == pytest.approx(total_w.reshape(20, 24).mean(axis=0) / 12)


def test_short_empty_and_exporting_homes_and_names_like_formulas(tmp_path):
    fleet_w = FLEET_W[:5].copy()
    fleet_w[0, 48:], fleet_w[1], fleet_w[2] = np.nan, 0, -fleet_w[2]
    homes = write_fleet(tmp_path / "homes", fleet_w)
    (homes / "home-04.csv").rename(homes / "=1+1.csv")
    result = wattcast("segment", homes, "--out", tmp_path / "out.csv", "--report", tmp_path / "page.html")
    by_meter = {row["meter"]: row for row in rows(tmp_path / "out.csv")}
    assert by_meter["home-00"]["segment"] == "" and "under a week of readings: 1" in result.out
    assert by_meter["home-01"]["cost_per_mwh"] == by_meter["home-02"]["cost_per_mwh"] == ""
    assert float(by_meter["'=1+1"]["cost_per_mwh"]) > 52


def test_from_the_store_and_back_into_it(tmp_path):
    with stored_fleet(tmp_path, FLEET_W[:4, : 8 * 24]) as store:
        wattcast("segment", "--data-dir", tmp_path, "--segments", 2, "--publish")
        document = json.loads(Documents(store).get(SEGMENTS).body)
    assert [home["tier"] for home in document["homes"].values()] == ["low", "high"] * 2
    assert document["segments"][1]["mean_w"] == pytest.approx(FLEET_W[[1, 3], : 8 * 24].mean() * 2, rel=0.001)
    assert len(document["segments"][0]["profile_w"]) == 24


def test_segments_looser_than_asked_for_are_remarked_on(folder):
    assert (
        "more segments to reach 0.010"
        in wattcast("segment", folder, "--radius", 0.01, "--max-segments", 2).out
    )
    assert "more segments" not in wattcast("segment", folder).out


def test_refusals_name_their_cause(folder, tmp_path):
    (tmp_path / "known.csv").write_text("meter,rooms\nanother,3\n")
    assert "names none" in wattcast("segment", folder, "--attributes", tmp_path / "known.csv", expect=2).err
    assert "--radius" in wattcast("segment", folder, "--radius", 0, expect=2).err
    assert "7 days" in wattcast("segment", write_fleet(tmp_path / "short", FLEET_W[:2, :50]), expect=2).err


def test_real_homes_make_three_tiers(data, tmp_path):
    wattcast(
        "segment", *sorted((data / "london").iterdir())[:40], "--timezone", ZONE, "--out", tmp_path / "out"
    )
    homes = rows(tmp_path / "out")
    assert {home["tier"] for home in homes} == {"low", "medium", "high"}
    assert np.mean([float(home["distance"]) for home in homes]) < 0.075
