"""Split a meter's mains into appliances, minute by minute."""

import numpy as np

from ..state import stored
from .mains_only import MainsOnly
from .records import SLOTS


@stored
class Disaggregator:
    """Virtual two-state appliances in slots. The arrays have one length and are valid after `update`."""

    __slots__ = (
        "_issued",
        "_mains",
        "_started",
        "always_on_w",
        "draw_w",
        "ids",
        "level_w",
        "load",
        "names",
        "on",
        "other_w",
        "revision",
        "taught",
    )

    def __init__(self) -> None:
        self.ids = np.zeros(SLOTS, np.int64)
        self.load = np.zeros(SLOTS, np.int64)
        self.names = [""] * SLOTS
        self.on = np.zeros(SLOTS, np.bool_)
        self.level_w = np.zeros(SLOTS)
        self.draw_w = np.zeros(SLOTS)
        self.revision = 0
        self.always_on_w = self.other_w = 0.0
        self.taught = None
        self._mains = MainsOnly()
        self._issued = 0
        self._started = False

    def update(
        self,
        minute: int,
        minute_of_day: int,
        power_w: float,
        circuits: dict[str, float] | None = None,
        after_gap: bool = False,
    ) -> None:
        mains, power_w = self._mains, float(power_w)
        if mains.until_review <= 0:
            for slot in mains.review():
                self._issued += 1
                self.ids[slot] = self.load[slot] = self._issued
                self.names[slot] = f"load-{mains.loads['number'][slot]}"
                self.on[slot] = False
                self.revision += 1
        after_gap, self._started = after_gap or not self._started, True
        drawn_w = mains.update(minute, power_w, after_gap, self.on, self.level_w, self.draw_w)
        self.always_on_w = max(float(mains.signal["floor_w"][0]), 0.0)
        self.other_w = power_w - self.always_on_w - drawn_w

    def loads_w(self) -> dict[str, float]:
        """This minute's power by load; 0 when OFF."""
        return {name: draw_w for name, draw_w in zip(self.names, self.draw_w.tolist(), strict=True) if name}
