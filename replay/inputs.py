"""Weather from a file, as the engine takes it."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from ..models.errors import WattcastError
from ..stream.weather import WeatherBook
from .readers import ReadOptions, read_weather

Temperature = tuple[str | None, float, float, float | None]
"""Region, stamp, degrees Celsius, and the issue time of a forecast."""


@dataclass(frozen=True)
class WeatherOptions:
    TITLE = "Weather"

    weather: Annotated[Path | None, "Outdoor temperatures, observed or with their issue times."] = None
    weather_as_forecast: Annotated[bool, "Treat them as known beforehand. This flatters the models."] = False

    def __post_init__(self) -> None:
        if self.weather_as_forecast and self.weather is None:
            raise WattcastError("--weather-as-forecast needs --weather")


def temperatures(
    options: WeatherOptions, reading: ReadOptions, notify: Callable[[str], None] | None = None
) -> Iterator[Temperature]:
    """A file with a single region serves every meter."""
    if options.weather is None:
        return
    regions = read_weather(options.weather, reading)
    for note in dict.fromkeys(note for region in regions for note in region.notes):
        if notify:
            notify(f"{options.weather.name}: {note}")
    for region in regions:
        name = region.region if len(regions) > 1 else None
        stamps_s = region.timestamp_s.tolist()
        issues_s = [0 if options.weather_as_forecast else None] * len(stamps_s)
        if region.issued_s is not None:
            issues_s = region.issued_s.tolist()
        for row in zip(stamps_s, region.temperature_c.tolist(), issues_s, strict=True):
            yield name, *row


def weather_book(
    options: WeatherOptions, reading: ReadOptions, notify: Callable[[str], None] | None = None
) -> WeatherBook:
    book = WeatherBook(capacity=None)
    for temperature in temperatures(options, reading, notify):
        book.put(*temperature)
    return book
