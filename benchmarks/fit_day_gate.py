"""Fit the day-ahead gate on half of the London homes, and write models/days/gate.json.

Run it after changing an expert or an input of the gate. benchmarks/day_ahead.py scores the other half.
The loss is the mean's squared error, relative to each home's spread, plus the quantiles' pinball loss.
"""

import json
from dataclasses import asdict, replace
from pathlib import Path

import numpy as np
from day_homes import LONDON_WEATHER, LONDON_ZONE, london, weather
from scipy.signal import lfilter

from wattcast.models.clock import HOUR_S
from wattcast.models.days import DayHistory
from wattcast.models.days.calendar import day_start_s
from wattcast.models.days.dtw_markov import DtwMarkov
from wattcast.models.days.experts import EXPERTS, PROFILE, Experts
from wattcast.models.days.gate import Gate
from wattcast.models.days.record import Record, day_to_score
from wattcast.models.days.situation import situation
from wattcast.replay.backtest.day_trial import HourlyHome
from wattcast.replay.prototypes import PrototypeSchedule, fleet_prototypes
from wattcast.stream.weather import WeatherBook

OUT = Path(__file__).resolve().parents[1] / "models" / "days" / "gate.json"
HIDDEN, EPOCHS, BATCH_DAYS = 32, 14, 64
LEARNING_RATE, PINBALL_WEIGHT = 6e-3, 0.3
# The daily inputs could tell the homes apart, so they are held down harder.
WEIGHT_DECAY = {"hourly": 0.1, "daily": 0.5, "output": 0.1}

Examples = dict[str, np.ndarray]


def examples(home: HourlyHome, book: WeatherBook, prototypes_at: PrototypeSchedule) -> Examples:
    """A row for each midnight. Powers are departures from the profile, in units of the hour's spread."""
    history, experts, record = DayHistory(home.timezone), Experts(None, DtwMarkov()), Record()
    days_w, advice, rows = home.days_w(), None, []
    for day, ended_w, actual_w in zip(home.days, days_w, days_w[1:], strict=False):
        history.append(day, ended_w)
        midnight_s = day_start_s(home.timezone, day + 1)
        previous, advice = (
            advice,
            experts.turn_day(history, book.context((), midnight_s, prototypes_at(midnight_s))),
        )
        if advice is None:
            continue
        if previous is not None and (scored_w := day_to_score(advice)) is not None:
            record.score_experts(previous.experts_w, scored_w)
        standing = record.standing()
        now, profile_w = situation(advice, standing), advice.experts_w[PROFILE]
        offsets = ((advice.experts_w - profile_w) / now.spread_w).T
        rows.append(
            (
                now.hourly,
                now.daily,
                record.head_start(standing),
                offsets,
                (actual_w - profile_w) / now.spread_w,
                now.spread_w,
            )
        )
    hourly, daily, head_start, offsets, truth, spread_w = (
        np.array(each, np.float32) for each in zip(*rows, strict=True)
    )
    importance = ~np.isnan(truth) * spread_w / np.sqrt(np.nanmean((truth * spread_w) ** 2))
    return {
        "hourly": hourly,
        "daily": daily,
        "head_start": head_start,
        "offsets": offsets,
        "truth": np.nan_to_num(truth),
        "importance": importance,
    }


def gradients(gate: Gate, batch: Examples) -> Examples:
    verdict = gate.judge(batch["hourly"], batch["daily"], batch["head_start"])
    truth, importance = batch["truth"], batch["importance"]
    mean = (verdict.weights * batch["offsets"]).sum(axis=-1)
    median = mean + verdict.median_shift
    by_mean = 2 * np.clip((mean - truth) * importance, -10, 10) * importance
    low, middle, high = (
        PINBALL_WEIGHT * (importance > 0) * ((truth < quantile) - level)
        for quantile, level in ((median - verdict.below, 0.1), (median, 0.5), (median + verdict.above, 0.9))
    )
    by_scores = by_mean[..., None] * verdict.weights * (batch["offsets"] - mean[..., None])
    by_quantiles = np.stack((low + middle + high, -low * verdict.below, high * verdict.above), axis=-1)
    by_output = np.concatenate((by_scores, by_quantiles), axis=-1, dtype=np.float32)
    by_hidden = by_output @ gate.output.T * (verdict.hidden > 0)
    return {
        "hourly": np.tensordot(batch["hourly"], by_hidden, ((0, 1), (0, 1))),
        "daily": batch["daily"].T @ by_hidden.sum(axis=1),
        "hidden_bias": by_hidden.sum(axis=(0, 1)),
        "output": np.tensordot(verdict.hidden, by_output, ((0, 1), (0, 1))),
        "output_bias": by_output.sum(axis=(0, 1)),
    }


def fit(data: Examples) -> Gate:
    """AdamW, with a rate that rises for 50 steps and then falls to zero."""
    random = np.random.default_rng(0)

    def layer(inputs: int, outputs: int, gain: float) -> np.ndarray:
        return (random.normal(size=(inputs, outputs)) * gain / inputs**0.5).astype(np.float32)

    outputs = len(EXPERTS) + 3
    gate = Gate(
        layer(data["hourly"].shape[-1], HIDDEN, 0.7),
        layer(data["daily"].shape[-1], HIDDEN, 0.35),
        np.zeros(HIDDEN, np.float32),
        layer(HIDDEN, outputs, 0.07),
        np.zeros(outputs, np.float32),
    )
    first, second = ({name: 0 * value for name, value in asdict(gate).items()} for _ in range(2))
    order = np.concatenate([random.permutation(len(data["truth"])) for _ in range(EPOCHS)])
    batches = order[: len(order) // BATCH_DAYS * BATCH_DAYS].reshape(-1, BATCH_DAYS)
    for step, rows in enumerate(batches, 1):
        rate = LEARNING_RATE * min(step / 50, 1) * (1 - step / len(batches))
        for name, gradient in gradients(gate, {key: value[rows] for key, value in data.items()}).items():
            first[name] += 0.1 * (gradient - first[name])
            second[name] += 0.01 * (gradient**2 - second[name])
            value, size = getattr(gate, name), np.sqrt(second[name] / (1 - 0.99**step)) + 1e-6
            value -= rate * (first[name] / size + WEIGHT_DECAY.get(name, 0.0) * value)
    return gate


def with_solar(home: HourlyHome, seed: int) -> HourlyHome:
    """Less the output of simulated panels, as no London home exports. Cloud lasts for hours, and for days."""
    random, hours = np.random.default_rng(seed), len(home.power_w)
    days = (home.start_s / HOUR_S + np.arange(hours) + 0.5) / 24
    latitude, tilt = np.radians(random.uniform(35, 53)), -0.41 * np.cos(2 * np.pi * (days + 10) / 365.25)
    height = np.sin(latitude) * np.sin(tilt) - np.cos(latitude) * np.cos(tilt) * np.cos(2 * np.pi * days)
    clear = sum(
        lfilter([gain], [1, -kept], random.normal(size=hours)) for gain, kept in ((0.35, 0.7), (0.35, 0.96))
    )
    share = 0.1 + 0.9 / (1 + np.exp(-clear - random.uniform(0, 1.5)))
    peak_w = random.uniform(2, 10) * np.nanmean(home.power_w)
    return replace(home, power_w=home.power_w - peak_w * np.maximum(height, 0) ** 1.3 * share)


def training_data() -> Examples:
    """The homes take turns at each kind of weather, and at own and shared prototypes."""
    sources = london(held_out=False)
    observed = weather(LONDON_WEATHER)
    books = (observed, WeatherBook(), observed, weather(LONDON_WEATHER, as_forecast=True))
    schedules = (fleet_prototypes(sources, LONDON_ZONE), PrototypeSchedule())
    read = (HourlyHome.read(source, LONDON_ZONE) for source in sources)
    homes = [home for home in read if home and np.nanmedian(home.power_w) > 0]
    homes += [with_solar(home, seed) for seed, home in enumerate(homes[::5])]
    parts = [examples(home, books[index % 4], schedules[index // 4 % 2]) for index, home in enumerate(homes)]
    return {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}


if __name__ == "__main__":
    fitted = {
        name: value.astype(float).round(4).tolist() for name, value in asdict(fit(training_data())).items()
    }
    OUT.write_text(json.dumps(fitted, separators=(",", ":")) + "\n")
    print(f"wrote {OUT}")
