"""`wattcast backtest`: walk-forward scores on the user's own files."""

import sys
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console
from rich.progress import track

from ..models.errors import WattcastError
from ..models.options import ModelOptions
from ..replay.backtest.minutes import minutes_section
from ..replay.backtest.options import BacktestOptions
from ..replay.backtest.output import as_json, write_report
from ..replay.backtest.registry import choose
from ..replay.backtest.scoring import score_meters
from ..replay.backtest.terminal import print_sections, printable
from ..replay.backtest.trial import Setup
from ..replay.readers import ReadOptions, open_meters
from ..stream.settings import EngineSettings


def command(
    paths: Annotated[list[Path], typer.Argument(help="Meter files or folders, as for `replay`.")],
    # First, so that its --every, with another default, is the one that both groups get.
    options: BacktestOptions,
    engine: EngineSettings,
    model: ModelOptions,
    reading: ReadOptions,
    json: Annotated[bool, "Print every score as JSON instead of tables."] = False,
    report: Annotated[Path | None, "Also write an HTML page with plots, which works offline."] = None,
) -> None:
    """Score forecasts walk-forward on your own data: no model sees anything from after its origin."""
    choose(options.models)
    sources = open_meters(paths, reading)
    setup = Setup(options, engine, model)
    console = Console(stderr=True)
    results = list(
        track(
            score_meters(sources, setup),
            "Backtesting",
            len(sources),
            console=console,
            transient=True,
            disable=not console.is_terminal,
        )
    )
    sections = [minutes_section(results, setup)]
    notes = [f"{result.meter}: {note}" for result in results for note in result.notes]
    for note in notes:
        print(printable(note), file=sys.stderr)
    if not any(section.tables for section in sections):
        raise WattcastError("no meter could be scored")
    if json:
        print(as_json(sections, notes))
    else:
        print_sections(sections)
    if report:
        write_report(sections, notes, report)
