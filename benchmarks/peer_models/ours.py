"""wattcast's models alone, without the engine's messages, as the peers are run."""

import math

from wattcast.models import MeterForecaster, state
from wattcast.replay.backtest.home import Home


class Wattcast:
    history_minutes = 0

    def __init__(self) -> None:
        self.meter: MeterForecaster | None = None
        self.seen = 0

    def __getstate__(self) -> tuple[bytes, int]:
        """As a worker stores it. A pickle would copy the designs that all meters share."""
        return state.dump(self.meter), self.seen

    def __setstate__(self, saved: tuple[bytes, int]) -> None:
        self.meter, self.seen = state.load(saved[0], MeterForecaster), saved[1]

    def update(self, past: Home) -> None:
        self.meter = meter = self.meter or MeterForecaster(past.timezone)
        for minute, power_w in enumerate(past.power_w[self.seen :].tolist(), self.seen):
            if not math.isnan(power_w):
                meter.update(past.start_s + minute * past.step_s, power_w)
        self.seen = len(past)

    def forecast(self, past: Home) -> dict:
        assert self.meter is not None
        forecast = self.meter.forecast()
        return {name: getattr(forecast, name) for name in ("mean_w", "p10_w", "p50_w", "p90_w")}
