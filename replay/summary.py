"""What a replay tells the person who ran it."""

import contextlib
import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

from ..models.results import ApplianceSummary
from ..models.text import printable
from ..stream.messages import iso
from .pool import cores
from .readers import MeterSource, ReadOptions, open_meters
from .shard import MeterSummary

_METERS_SHOWN = 12
_METERS_WITH_APPLIANCES = 5
_NOTES_SHOWN = 20


def notify(note: str) -> None:
    print(printable(note), file=sys.stderr)


def notify_by_meter(notes: Iterable[tuple[str, Sequence[str]]]) -> None:
    """A note that many meters share is shown once."""
    meters_of: dict[str, list[str]] = {}
    for meter, own in notes:
        for note in own:
            meters_of.setdefault(note, []).append(meter)
    for note, meters in list(meters_of.items())[:_NOTES_SHOWN]:
        notify(f"{meters[0]}{f' and {len(meters) - 1} more' if meters[1:] else ''}: {note}")
    if len(meters_of) > _NOTES_SHOWN:
        notify(f"and {len(meters_of) - _NOTES_SHOWN} more notes: `wattcast inspect` shows them")


@contextlib.contextmanager
def progress_bar(description: str) -> Iterator[Callable[[float], None]]:
    """Takes the fraction done. It shows only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda fraction: None
        return
    from rich.console import Console
    from rich.progress import Progress

    # Without its own thread, which would keep a replay from forking.
    with Progress(console=Console(stderr=True), transient=True, auto_refresh=False) as progress:
        task, shown_s = progress.add_task(description, total=1.0), 0.0

        def show(fraction: float) -> None:
            nonlocal shown_s
            if time.monotonic() - shown_s > 0.25:
                shown_s = time.monotonic()
                progress.update(task, completed=fraction, refresh=True)

        yield show


def opened(paths: Sequence[Path], reading: ReadOptions, jobs: int | None = None) -> list[MeterSource]:
    with progress_bar("Reading") as progress:
        return open_meters(paths, reading, progress, jobs or cores())


def summary_lines(summaries: Sequence[MeterSummary]) -> Iterator[str]:
    for summary in summaries[:_METERS_SHOWN]:
        line = f"{printable(summary.meter)}: {_readings(summary.outcomes)}"
        if summary.first_s is None:
            yield line
            continue
        span = f"{_minute(summary.first_s)} to {_minute(summary.end_s)} UTC"
        yield f"{line}, {span}, {summary.energy_kwh:,.1f} kWh"
        yield f"  forecast for the next three hours: {summary.next_kwh:.2f} kWh ({summary.status})"
        if len(summaries) <= _METERS_WITH_APPLIANCES:
            yield from appliance_lines(summary.appliances)
    if len(summaries) > _METERS_SHOWN:
        yield f"and {len(summaries) - _METERS_SHOWN:,} more"
    if len(summaries) > 1:
        outcomes = sum((summary.outcomes for summary in summaries), Counter())
        energy_kwh = sum(summary.energy_kwh for summary in summaries)
        yield f"{len(summaries):,} meters: {_readings(outcomes)}, {energy_kwh:,.1f} kWh"


def appliance_lines(appliances: Sequence[ApplianceSummary]) -> Iterator[str]:
    """The largest user of energy first."""
    width = max((len(appliance.name) for appliance in appliances), default=0)
    for appliance in sorted(appliances, key=lambda appliance: -appliance.kwh_per_day):
        yield f"  {printable(appliance.name):{width}}  {appliance.description}"


def _readings(outcomes: Counter[str]) -> str:
    others = [
        f"{outcomes[kind]:,} {kind}" for kind in ("repeated", "late", "rejected", "held") if outcomes[kind]
    ]
    count = outcomes.total()
    return f"{count:,} reading{'' if count == 1 else 's'}" + (f" ({', '.join(others)})" if others else "")


def _minute(timestamp_s: int) -> str:
    return iso(timestamp_s)[:16].replace("T", " ")
