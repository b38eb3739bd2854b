"""Power from a running total of energy, where a reset or a blip must not become a spike."""

from ..models.averaging import COARSE_STEPS_S
from ..models.clock import HOUR_S
from ..models.state import stored
from .fields import MAX_INTERVAL_S

Sample = tuple[float, float]
"""A stamp, and the register in Wh."""

_USUAL_LIMIT_W = 40_000


@stored
class EnergyCounter:
    """A value that falls, or rises far faster than ever, is in doubt until the next one.

    If that fits the value before it, it was a blip. If it fits only the doubted value, the counter was reset.
    """

    __slots__ = ("doubted", "max_power_w", "peak_w", "spacing_s", "trusted")

    def __init__(self, max_power_w: float) -> None:
        self.max_power_w = max_power_w
        self.trusted: Sample | None = None
        self.doubted: Sample | None = None
        self.spacing_s = self.peak_w = 0.0

    def add(
        self, stamp_s: float, total_wh: float, stated_s: float | None
    ) -> tuple[float, float, float] | None:
        """The start, mean power and length of the interval that ends here, where that is known."""
        sample = (float(stamp_s), float(total_wh))
        if self.trusted is None:
            self.trusted = sample
            return None
        usual_limit_w = min(max(_USUAL_LIMIT_W, 3 * self.peak_w), self.max_power_w)
        # A register that stays at its doubted value may be a long blip, so only a rise confirms it.
        for earlier, least_w, limit_w in (
            (self.trusted, 0, usual_limit_w),
            (self.doubted, 1e-9, self.max_power_w),
        ):
            if earlier is None:
                continue
            span_s = stamp_s - earlier[0]
            power_w = (total_wh - earlier[1]) * HOUR_S / span_s
            if least_w <= power_w <= limit_w:
                self.trusted, self.doubted, self.peak_w = sample, None, max(self.peak_w, power_w)
                return self._interval(earlier[0], span_s, power_w, stated_s)
        self.doubted = sample
        return None

    def _interval(
        self, start_s: float, span_s: float, power_w: float, stated_s: float | None
    ) -> tuple[float, float, float] | None:
        usual_s, self.spacing_s = stated_s or self.spacing_s or span_s, span_s
        for step_s in COARSE_STEPS_S:
            if abs(usual_s - step_s) <= 0.05 * step_s:
                if abs(span_s - step_s) <= 0.05 * step_s:
                    return start_s, power_w, step_s
                if stated_s or abs(span_s / step_s - round(span_s / step_s)) <= 0.05 < span_s / step_s:
                    self.spacing_s = span_s if span_s < step_s else float(step_s)
                    return None
        if span_s >= MAX_INTERVAL_S:
            return None
        # A minute meter that misses four readings has not become a five-minute meter.
        return start_s, power_w, span_s + 0.001 if span_s in COARSE_STEPS_S else span_s
