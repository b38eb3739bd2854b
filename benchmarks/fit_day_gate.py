"""Fit the two gates on open homes, and write models/days/gate_hours.npz and gate_blocks.npz.

fit_day_gate.py [hours] [blocks]

Run it after changing what a gate is told. It needs the `fit` extra, and a few minutes. The loss is the mean's
squared error, relative to each series' own, plus the quantiles' pinball loss.
"""

import sys
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np
import torch
from open_homes import Days, finer_series, hourly_series

from wattcast.models.clock import DAY_S, HOUR_S
from wattcast.models.days import DayAheadForecaster, blocks, situation
from wattcast.models.days.calendar import HOURS, day_kinds
from wattcast.models.days.gate import BOUND, Gate, fitted_gate
from wattcast.models.days.history import HISTORY_DAYS
from wattcast.models.days.past import Past
from wattcast.models.days.pooled import read_routine
from wattcast.models.days.routine import OlderWeeks
from wattcast.models.days.situation import Situation

OUT = Path(__file__).resolve().parents[1] / "models" / "days"
BATCH, LEARNING_RATE, PINBALL_WEIGHT = 128, 6e-3, 0.3
# The daily figures could tell the homes apart, so they are held down harder.
WEIGHT_DECAY = {"hourly": 0.3, "daily": 1.0, "middle": 0.3, "output": 0.3}
# Offers are many, and each is taken in small part.
OFFER_GAIN = 0.1
# In a series' usual errors: beyond this, an error counts in proportion and not by its square.
FREAK = 6.0

Example = tuple[Situation, np.ndarray]


def hour_examples(random: np.random.Generator, series: Days) -> Iterator[Example]:
    """An origin a day, at any hour, with twelve hours of the next week. Some see only a short history."""
    first_day, days_w = series
    hours_w = np.append(days_w, np.full(8 * HOURS, np.nan))
    older = OlderWeeks()
    for day in range(len(days_w) - 1):
        if (oldest := day - HISTORY_DAYS) >= 0 and not np.isnan(days_w[oldest:day]).all():
            older.keep(Past.of(days_w[oldest:day], day_kinds(first_day + oldest, 7)), first_day + oldest)
        hour = 0 if random.random() < 0.15 else random.integers(HOURS)
        held = min(HISTORY_DAYS if random.random() < 0.85 else int(np.exp(random.uniform(-0.3, 3.4))), day)
        leads = [0], random.integers(1, 6, 2), random.integers(3, 48, 8), random.integers(48, 150, 1)
        targets = hour + np.sort(np.concatenate(leads))
        today_w = np.where(np.arange(HOURS) < hour, days_w[day], np.nan)
        raw_w, truth_w = days_w[day - held : day] if held else today_w[None], hours_w[day * HOURS + targets]
        if not (np.isnan(raw_w).all() or np.isnan(truth_w).all()):
            kinds = day_kinds(first_day + day - len(raw_w), len(raw_w) + 10)
            sums = (older if held == HISTORY_DAYS else OlderWeeks()).sums(first_day + day - held)
            yield read_routine(Past.of(raw_w, kinds), raw_w, today_w, sums, targets)[1], truth_w


def block_examples(random: np.random.Generator, series: Days) -> Iterator[Example]:
    """Eight origins a day, each with twelve of the next blocks."""
    step_s, power_w = DAY_S // series.power_w.shape[1], series.power_w.ravel()
    meter, steps = DayAheadForecaster(), 5 * HOUR_S // step_s
    for index in np.flatnonzero(~np.isnan(power_w[: -steps - 1])).tolist():
        meter.add(series.first_day * DAY_S + index * step_s, step_s, power_w[index])
        if random.random() < 8 * step_s / DAY_S:
            now, chosen = (
                meter.block_situation(5 * HOUR_S, step_s),
                (steps * random.random(12) ** 2).astype(int),
            )
            yield (
                Situation(now.hourly[chosen], now.daily, now.spread_w[chosen], now.usual_w[chosen]),
                power_w[index + 1 + chosen],
            )


def tensors(by_series: Iterator[list[Example]]) -> list[torch.Tensor]:
    """The figures, the truth in spreads from the usual, and how much its error counts."""
    parts = []
    for examples in (each for each in by_series if len(each) >= 10):
        rows = ((now.hourly, now.daily, truth_w - now.usual_w, now.spread_w) for now, truth_w in examples)
        hourly, daily, departure_w, spread_w = (
            np.array(each, np.float32) for each in zip(*rows, strict=True)
        )
        importance = ~np.isnan(departure_w) * spread_w / np.sqrt(np.nanmean(departure_w**2))
        parts.append((hourly, daily, np.nan_to_num(departure_w / spread_w), importance))
    return [torch.from_numpy(np.concatenate(each)) for each in zip(*parts, strict=True)]


def untrained(hourly: int, daily: int, hidden: int, offers: int) -> dict[str, torch.Tensor]:
    def layer(inputs: int, outputs: int, gain: float) -> torch.Tensor:
        return gain * torch.randn(inputs, outputs) / (3 * inputs) ** 0.5

    return {
        "hourly": layer(hourly, hidden, 1.0),
        "daily": layer(daily, hidden, 0.5),
        "hidden_bias": torch.zeros(hidden),
        "middle": layer(hidden, hidden, 1.0),
        "middle_bias": torch.zeros(hidden),
        "output": layer(hidden, 2 * offers + 2, 0.05),
        "output_bias": torch.zeros(2 * offers + 2),
    }


def loss(
    gate: Gate, hourly: torch.Tensor, daily: torch.Tensor, truth: torch.Tensor, importance: torch.Tensor
) -> torch.Tensor:
    """`Gate.curves_w`, with gradients."""
    offers = hourly[..., : len(gate.output_bias) // 2 - 1]
    hourly, daily = (figures / (1 + figures.abs() / BOUND) for figures in (hourly, daily))
    hidden = torch.relu(hourly @ gate.hourly + (daily @ gate.daily + gate.hidden_bias)[:, None])
    output = (hidden + torch.relu(hidden @ gate.middle + gate.middle_bias)) @ gate.output + gate.output_bias
    mean, shift = ((weights * offers).sum(-1) for weights in output[..., :-2].chunk(2, -1))
    median, sides = mean.detach() + shift, output[..., -2:].clamp(max=BOUND).exp()
    total = 2 * torch.nn.functional.huber_loss(mean * importance, truth * importance, delta=FREAK)
    for level, quantile in ((0.1, median - sides[..., 0]), (0.5, median), (0.9, median + sides[..., 1])):
        total += (
            PINBALL_WEIGHT
            * ((importance > 0) * (truth - quantile) * (level - 1.0 * (truth < quantile))).mean()
        )
    return total


def fit(data: list[torch.Tensor], hidden: int, offers: int, mean_offers: int, epochs: int) -> Gate:
    """AdamW, with a rate that rises for 100 steps and then falls to zero. The mean takes the first offers."""
    torch.manual_seed(0)
    values = {
        k: v.requires_grad_()
        for k, v in untrained(data[0].shape[-1], data[1].shape[-1], hidden, offers).items()
    }
    gains = torch.tensor([OFFER_GAIN] * (2 * offers) + [1.0, 1.0])
    gains[mean_offers:offers] = 0

    def gate() -> Gate:
        return Gate(**values | {name: gains * values[name] for name in ("output", "output_bias")})

    groups = [
        {"params": [value], "weight_decay": WEIGHT_DECAY.get(name, 0.0)} for name, value in values.items()
    ]
    optimizer = torch.optim.AdamW(groups, LEARNING_RATE, betas=(0.9, 0.99), fused=True)
    order = torch.cat([torch.randperm(len(data[0])) for _ in range(epochs)])
    batches = order[: len(order) // BATCH * BATCH].view(-1, BATCH)
    rates = torch.optim.lr_scheduler.LambdaLR(
        optimizer, lambda step: min((step + 1) / 100, 1) * (1 - step / len(batches))
    )
    for rows in batches:
        optimizer.zero_grad()
        loss(gate(), *(each[rows] for each in data)).backward()
        torch.nn.utils.clip_grad_norm_(values.values(), 1.0)
        optimizer.step()
        rates.step()
    with torch.no_grad():
        values = {name: value.detach() for name, value in values.items()}
        return gate()


def write(steps: str, gate: Gate) -> None:
    np.savez_compressed(
        OUT / f"gate_{steps}.npz",
        **{name: value.half().numpy() for name, value in asdict(gate).items() if name != "_layers"},
    )
    fitted_gate.cache_clear()


def fit_hours() -> None:
    random = np.random.default_rng(0)
    data = tensors(list(hour_examples(random, series)) for series in 2 * hourly_series(random))
    write("hours", fit(data, 64, situation.OFFERS, situation.OFFERS, epochs=3))


def fit_blocks() -> None:
    random = np.random.default_rng(0)
    # The meters that give the examples need some gate to close their days with.
    write("blocks", Gate(**untrained(blocks.FIGURES, 2, 16, blocks.OFFERS)))
    series = (each for step_s in (300, 900, 1800) for each in finer_series(random, step_s))
    data = tensors(list(block_examples(random, each)) for each in series)
    write("blocks", fit(data, 16, blocks.OFFERS, blocks.NEAR_OFFERS, epochs=30))


if __name__ == "__main__":
    torch.set_num_threads(1)
    for part in sys.argv[1:] or ("hours", "blocks"):
        {"hours": fit_hours, "blocks": fit_blocks}.get(part, lambda: sys.exit(__doc__))()
        print(f"wrote {OUT / f'gate_{part}.npz'}")
