"""One home's minutes split by appliance, each from the readings up to it alone."""

import csv
import tempfile
from collections.abc import Callable
from typing import TextIO

from ..models.clock import MINUTE_S
from ..models.errors import WattcastError
from ..models.meter import Step
from ..stream.engine import Engine
from ..stream.messages import iso
from ..stream.meter_state import MeterState
from .outputs import spreadsheet_text
from .readers import MeterSource, merge

_FIXED_COLUMNS = ("timestamp", "always_on", "other")


class _Rows:
    """Loads are found as time goes on, so rows wait in a temporary file until all columns are known."""

    def __init__(self, file: TextIO) -> None:
        self._file = file
        self.columns: dict[str, None] = {}
        self.count = 0

    def add(self, state: MeterState, step: Step) -> None:
        if state.forecaster.step_s != MINUTE_S:
            return
        split = state.forecaster.split()
        if not split.loads_w.keys() <= self.columns.keys():
            self.columns |= dict.fromkeys(split.loads_w)
        loads_w = [round(split.loads_w.get(name, 0.0), 1) for name in self.columns]
        cells = "".join(f",{power_w}" if power_w else ",0" for power_w in loads_w)
        always_on_w = round(split.always_on_w, 1)
        for start_s, _, power_w in step.closed:
            # Taken last, so that the row adds up as it is written.
            other_w = round(power_w - always_on_w - sum(loads_w), 6) + 0.0
            self._file.write(f"{iso(start_s)}{cells};{len(loads_w)};,{always_on_w},{other_w}\n")
            self.count += 1

    def write(self, out: TextIO) -> None:
        names = [f"{name} (circuit)" if name in _FIXED_COLUMNS else name for name in self.columns]
        header = [_FIXED_COLUMNS[0], *map(spreadsheet_text, names), *_FIXED_COLUMNS[1:]]
        csv.writer(out, lineterminator="\n").writerow(header)
        self._file.seek(0)
        for line in self._file:
            head, known, tail = line.split(";")
            out.write(head + ",0" * (len(names) - int(known)) + tail)


def disaggregate(
    source: MeterSource,
    engine: Engine,
    out: TextIO | None,
    notify: Callable[[str], None],
    progress: Callable[[float], None] | None = None,
) -> MeterState:
    """Write the CSV, if there is an `out`, and return the meter as it stands at the end."""
    state, count, refusals = None, 0, 0
    with tempfile.TemporaryFile("w+", encoding="ascii") as file:
        rows = _Rows(file)
        for reading in merge([source], circuits=bool(engine.settings.teach_days), progress=progress):
            if reason := engine.refusal(reading):
                refusals += 1
                if refusals == 1:
                    notify(f"the reading at {iso(int(reading.timestamp_s))} is left out: {reason}")
                continue
            count += 1
            meter = state = state or engine.new_meter(reading)
            state.update(reading, None, lambda step, meter=meter: rows.add(meter, step))
        if refusals > 1:
            notify(f"{refusals - 1:,} more readings are left out likewise")
        if state is None or not rows.count:
            raise WattcastError(
                f"{source.meter!r} has no readings a minute apart, and coarser ones do not show appliances"
            )
        if rows.count < count:
            notify(f"{count - rows.count:,} readings are too coarse to show appliances, and have no row")
        if out is not None:
            rows.write(out)
    return state
