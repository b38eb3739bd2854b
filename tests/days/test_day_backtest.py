import json

import numpy as np
import pandas as pd
import pytest

from support.command import wattcast
from support.days import MONDAY, routine_days
from wattcast.models.days.experts import EXPERTS
from wattcast.replay.backtest.day_rivals import RIVALS, walk_rival


def write_home(path, days_w, start="2024-03-01T00:00Z"):
    stamps = pd.date_range(start, periods=days_w.size * 2, freq="30min")
    power_w = pd.Series(np.repeat(days_w.ravel(), 2).round(), stamps, name="power_w").dropna()
    power_w.to_csv(path, index_label="timestamp", date_format="%Y-%m-%dT%H:%M:%SZ")
    return power_w


def backtest(*arguments):
    return json.loads(wattcast("backtest", *arguments, "--no-minutes", "--json", "--jobs", 1).out)[
        "day_ahead"
    ]


@pytest.mark.parametrize("timezone", ["Europe/London", "Asia/Kolkata"])
def test_the_scores_are_those_of_a_replay(tmp_path, timezone):
    days_w, offset = routine_days(40, 0.4), "+00:00" if timezone == "Europe/London" else "+05:30"
    days_w[25, 20:] = days_w[26, :3] = np.nan
    start = pd.Timestamp("2024-03-01T00:00" + offset).tz_convert("UTC")
    truth = write_home(tmp_path / "home.csv", days_w, start).resample("1h", origin="start").mean()
    arguments = (tmp_path / "home.csv", "--timezone", timezone)
    wattcast("replay", *arguments, "--every", 0, "--day-ahead-out", tmp_path / "days.jsonl")
    messages = map(json.loads, (tmp_path / "days.jsonl").read_text().splitlines())
    ours = pd.concat(
        pd.Series(m["mean_w"], pd.date_range(m["start"], periods=len(m["mean_w"]), freq="h"))
        for m in messages
    )
    week = pd.concat([truth.shift(24 * back) for back in range(1, 8)], axis=1).mean(axis=1)
    errors = pd.DataFrame({"ours": ours, "week": week, "yesterday": truth.shift(24)}).sub(truth, axis=0)
    rmse = (errors.iloc[14 * 24 :].dropna() ** 2).mean() ** 0.5

    median = backtest(*arguments, "--day-warm-up", 14)["median"]
    assert median["wattcast"]["rmse_ratio"] == pytest.approx(rmse.ours / rmse.week, abs=1e-3)
    assert median["yesterday"]["rmse_w"] == pytest.approx(rmse.yesterday)
    assert sum(median[name]["weight"] for name in EXPERTS) == pytest.approx(1)
    assert all(0 < scores["dtwe"] < 1 for scores in median.values())


def test_rivals_search_and_report(tmp_path):
    write_home(tmp_path / "home.csv", routine_days(24))
    write_home(tmp_path / "short.csv", routine_days(1))
    data = backtest(tmp_path, "--day-rivals", "--day-search", "--report", tmp_path / "report.html")
    assert list(data["meters"]) == ["home"] and data["search"]["chosen"] in data["search"]["layouts"]
    assert all(data["median"][name]["nrmse"] < 0.6 for name in RIVALS)
    page = (tmp_path / "report.html").read_text()
    assert "DTWE by prototypes" in page and "short: no day-ahead scores" in page


@pytest.mark.parametrize("name", RIVALS)
def test_no_rival_sees_the_day_that_it_forecasts(name):
    days_w, celsius = routine_days(30), np.random.default_rng(0).uniform(0, 20, (30, 24))
    days_w[5, :7] = np.nan
    weekdays = (np.arange(30) + MONDAY + 3) % 7
    before_w = walk_rival(RIVALS[name], days_w, celsius, weekdays, 20)
    days_w[25:] *= 5
    celsius[26:] += 30
    np.testing.assert_allclose(
        walk_rival(RIVALS[name], days_w, celsius, weekdays, 20)[20:26], before_w[20:26]
    )
    assert np.isfinite(before_w[20:]).all()


def test_real_homes_that_the_gate_was_not_fitted_on(data):
    homes = sorted((data / "london").glob("*.csv.gz"))[1:10:2]
    median = backtest(*homes, "--timezone", "Europe/London", "--weather", data / "london_weather.csv")[
        "median"
    ]
    published = median.pop("wattcast")
    assert published["rmse_ratio"] < min(scores["rmse_ratio"] for scores in median.values())
    assert 0.76 < published["coverage_80"] < 0.84


def test_a_warm_up_of_no_days_is_refused(tmp_path):
    write_home(tmp_path / "home.csv", routine_days(2))
    result = wattcast("backtest", tmp_path / "home.csv", "--day-warm-up", 0, expect=None)
    assert result.code and "--day-warm-up is 0" in result.err
