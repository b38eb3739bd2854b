"""Green Button XML: the NAESB Energy Services Provider Interface, as an Atom feed of linked entries."""

import io
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import IO, Any, cast
from xml.etree.ElementTree import Element, ParseError

import numpy as np

from ....models.errors import WattcastError
from ..findings import Findings
from ..limits import FIRST_STAMP_S, LAST_STAMP_S
from ..options import ReadOptions
from ..recording import Column, Piece, Recording, Series
from ..spool import Spool
from ..units import WATT, WATT_HOUR
from ..unpack import File

_UNITS = {72: WATT_HOUR, 38: WATT}
_ELECTRICITY = (0, 1, 2)
_REVERSE_FLOW, _NET_FLOW = 19, 4
_REGISTER_BEHAVIOURS = (1, 2, 3, 9)
_NO_RULE = ("", "FFFFFFFF", "00000000")
_ZONES_WITH_SUMMER_TIME = {
    -9: "America/Anchorage",
    -8: "America/Los_Angeles",
    -7: "America/Denver",
    -6: "America/Chicago",
    -5: "America/New_York",
    -4: "America/Halifax",
    -3.5: "America/St_Johns",
}


@dataclass
class _Entry:
    links: dict[str, list[str]] = field(default_factory=dict)
    kind: str = ""
    fields: dict[str, str] = field(default_factory=dict)
    readings: "array[float]" = field(default_factory=lambda: array("d"))
    """Start, duration and value of each."""

    def link(self, relation: str) -> str:
        return self.links.get(relation, [""])[0].rstrip("/")

    def number(self, name: str, default: float = 0) -> float:
        value = _number(self.fields.get(name))
        return default if np.isnan(value) else value


def read_green_button(file: File, encoding: str, options: ReadOptions, spool: Spool) -> list[Recording]:
    entries = list(_entries(file, encoding))
    types = {entry.link("self"): entry for entry in entries if entry.kind == "ReadingType"}
    by_link = {
        link.rstrip("/"): entry
        for entry in entries
        if entry.kind == "MeterReading"
        for link in (entry.link("self"), *entry.links.get("related", []))
    }
    other_services = {
        entry.link("self") for entry in entries if entry.kind == "UsagePoint" and entry.number("kind")
    }
    blocks: dict[tuple[str, int], tuple[_Entry, list[_Entry]]] = {}
    latest_type = next(iter(types.values()), _Entry())
    for entry in entries:
        latest_type = entry if entry.kind == "ReadingType" else latest_type
        if entry.readings:
            path = entry.link("self") or entry.link("up")
            owner = by_link.get(entry.link("up")) or by_link.get(path.split("/IntervalBlock")[0]) or _Entry()
            related = (link.rstrip("/") for link in owner.links.get("related", []))
            kind = next((types[link] for link in related if link in types), latest_type)
            point = (
                (owner.link("self") or path).split("/MeterReading")[0]
                if "/MeterReading" in owner.link("self") + path
                else ""
            )
            blocks.setdefault((point, id(kind)), (kind, []))[1].append(entry)
    if not blocks:
        raise WattcastError("it is XML, but holds no Green Button interval readings")

    timezone = options.timezone or next(
        (_zone(one) for one in entries if one.kind == "LocalTimeParameters"), None
    )
    recordings: dict[str, Recording] = {}
    for (point, _), (kind, own) in blocks.items():
        if (
            point in other_services
            or kind.number("commodity") not in _ELECTRICITY
            or kind.number("uom", 72) not in _UNITS
        ):
            continue
        findings = Findings({"format": "Green Button XML"})
        recording = Recording(file.stem, [file], [], findings, timezone, identity=point or None)
        recording = recordings.setdefault(point, recording)
        recording.series += _series(kind, own, spool, recording.findings)
    recordings = {point: recording for point, recording in recordings.items() if recording.series}
    if not recordings:
        raise WattcastError("its Green Button readings are not of electric energy or power")
    for point, recording in recordings.items():
        recording.series = _without_duplicates(recording.series)
        if len(recordings) > 1:
            recording.meter, recording.is_named = f"{file.stem}-{point.rsplit('/', 1)[-1]}", True
    return list(recordings.values())


def _series(kind: _Entry, blocks: list[_Entry], spool: Spool, findings: Findings) -> Iterator[Series]:
    start_s, length_s, values = (
        np.concatenate([np.array(block.readings) for block in blocks]).reshape(-1, 3).T
    )
    is_dated = (start_s > FIRST_STAMP_S) & (start_s < LAST_STAMP_S)
    findings.drop(
        "with no readable time", (~is_dated).sum(), (f"value {value:g}" for value in values[~is_dated])
    )
    length_s = np.where(length_s > 0, length_s, kind.number("intervalLength", np.nan))
    values = values * 10.0 ** np.clip(kind.number("powerOfTenMultiplier"), -12, 12)
    flow = kind.number("flowDirection")
    name = {_REVERSE_FLOW: "received", _NET_FLOW: "net"}.get(int(flow), "delivered")
    is_register = kind.number("accumulationBehaviour") in _REGISTER_BEHAVIOURS
    unit = _UNITS[int(kind.number("uom", 72))]
    column = Column(
        name, unit, "export" if flow == _REVERSE_FLOW else "import", is_counter=None if is_register else False
    )
    # Some feeds mix a total for the day or the bill in with the intervals.
    for rows in (is_dated & (length_s <= 3600), is_dated & ~(length_s <= 3600)):
        if rows.any():
            spans_s = None if np.isnan(length_s[rows]).any() else spool.park(length_s[rows])
            yield Series([column], [Piece(spool.park(start_s[rows]), spans_s, [spool.park(values[rows])])])


def _without_duplicates(series: list[Series]) -> list[Series]:
    """A feed may give the same use several ways: as net, as demand, by the day."""

    def is_fine(one: Series) -> bool:
        spans_s = one.pieces[0].spans_s
        return (one.usual_gap_s if spans_s is None else spans_s.load()[0]) <= 3600

    series = list(filter(is_fine, series)) or series
    series = [one for one in series if one.columns[0].unit == WATT_HOUR] or series
    names = {one.columns[0].name for one in series}
    if "net" in names:
        return [one for one in series if (one.columns[0].name == "net") == ("delivered" not in names)]
    return series


def _zone(parameters: _Entry) -> str | None:
    hours = parameters.number("tzOffset", np.inf) / 3600
    if parameters.number("dstOffset") and parameters.fields.get("dstStartRule", "").upper() not in _NO_RULE:
        return _ZONES_WITH_SUMMER_TIME.get(hours)
    return f"Etc/GMT{-int(hours):+d}" if hours in range(-12, 15) else None


def _entries(file: File, encoding: str) -> Iterator[_Entry]:
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import iterparse

    entry = _Entry()
    try:
        with file.open() as stream, io.TextIOWrapper(stream, encoding, "replace") as text:
            for _, element in iterparse(cast(IO[str], _Text(text))):
                tag = _tag(element)
                if tag == "IntervalReading":
                    texts = {_tag(child): child.text for child in element.iter()}
                    entry.readings.extend(_number(texts.get(name)) for name in ("start", "duration", "value"))
                    element.clear()
                elif tag in ("ReadingType", "MeterReading", "UsagePoint", "LocalTimeParameters"):
                    entry.kind = tag
                    entry.fields = {_tag(child): (child.text or "").strip() for child in element.iter()}
                elif tag == "entry":
                    for link in (child for child in element if _tag(child) == "link"):
                        entry.links.setdefault(link.get("rel", ""), []).append(link.get("href", ""))
                    yield entry
                    entry = _Entry()
                    element.clear()
    except DefusedXmlException:
        raise WattcastError(
            "its XML declares entities, which Green Button files do not and we do not read"
        ) from None
    except ParseError as error:
        raise WattcastError(f"its XML is damaged or cut short ({error})") from None
    yield entry


class _Text:
    """Decoded here, since a file that was saved again may declare an encoding that it no longer has."""

    def __init__(self, text: IO[str]) -> None:
        self._text, self._has_begun = text, False

    def read(self, size: int) -> str:
        text = self._text.read(size)
        if not self._has_begun:
            text, self._has_begun = text.lstrip("\ufeff \t\n"), True
        return text


def _tag(element: Element) -> str:
    return element.tag.rsplit("}", 1)[-1]


def _number(text: Any) -> float:
    try:
        value = float(text)
    except (TypeError, ValueError):
        return np.nan
    return value if abs(value) < 1e20 else np.nan
