"""`wattcast backtest`: walk-forward scores on the user's own files."""

from pathlib import Path
from typing import Annotated

import typer

from ..models.days.calendar import check_country
from ..models.errors import WattcastError
from ..models.options import ModelOptions
from ..replay.backtest.day_ahead import DayOptions, backtest_days
from ..replay.backtest.minutes import minutes_section
from ..replay.backtest.options import BacktestOptions
from ..replay.backtest.output import as_html, as_json
from ..replay.backtest.registry import choose
from ..replay.backtest.scoring import MeterResult, score_meters
from ..replay.backtest.terminal import print_sections
from ..replay.backtest.trial import Setup
from ..replay.inputs import WeatherOptions, weather_book
from ..replay.outputs import replacing
from ..replay.prototypes import fleet_prototypes
from ..replay.readers import MeterSource, ReadOptions, open_meters
from ..replay.summary import notify, notify_by_meter, progress_bar
from ..stream.settings import EngineSettings


def command(
    paths: Annotated[list[Path], typer.Argument(help="Meter files or folders, as for `replay`.")],
    # First, so that its --every, with another default, is the one that both groups get.
    options: BacktestOptions,
    day_options: DayOptions,
    engine: EngineSettings,
    model: ModelOptions,
    reading: ReadOptions,
    weather: WeatherOptions,
    minutes: Annotated[bool, "Score the forecasts of the next three hours."] = True,
    day_ahead: Annotated[bool, "Score the day-ahead forecasts."] = True,
    json: Annotated[bool, "Print every score as JSON instead of tables."] = False,
    report: Annotated[Path | None, "Also write an HTML page with plots, which works offline."] = None,
) -> None:
    """Score forecasts walk-forward on your own data: no model sees anything from after its origin."""
    if not (minutes or day_ahead):
        raise WattcastError("--no-minutes and --no-day-ahead leave nothing to do")
    choose(options.models)
    check_country(model.country)
    with replacing(report, [*paths, weather.weather, engine.taught_model]) as page:
        sources = open_meters(paths, reading)
        book = weather_book(weather, reading, notify)
        sections = []
        results = [MeterResult(source.meter, notes=source.notes) for source in sources]
        if minutes:
            setup = Setup(options, engine, model, book, fleet_prototypes(sources, engine.timezone, model))
            results = _score(sources, setup)
            sections.append(minutes_section(results, setup))
        if day_ahead:
            sections.append(backtest_days(sources, day_options, engine, model, book, options.jobs))
        notify_by_meter((result.meter, result.notes) for result in results)
        if not any(section.tables for section in sections):
            for note in (note for section in sections for note in section.notes):
                notify(note)
            raise WattcastError("no meter could be scored")
        notes = [f"{result.meter}: {note}" for result in results for note in result.notes]
        if page:
            page.write(as_html(sections, notes))
    if json:
        print(as_json(sections, notes))
    else:
        print_sections(sections)


def _score(sources: list[MeterSource], setup: Setup) -> list[MeterResult]:
    results = []
    with progress_bar("Backtesting") as progress:
        for result in score_meters(sources, setup):
            results.append(result)
            progress(len(results) / len(sources))
    return results
