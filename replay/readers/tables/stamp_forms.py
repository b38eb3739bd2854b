"""The spellings of dates and times.

A cell's *shape* is its text with every digit turned to 0. A column has few shapes, so each is matched
against the grammar once, and the match says at which places all cells of that shape keep each field.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from .labels import fold

_MONTH_NAMES = (
    "jan ene gen sty tammi",
    "feb fev lut helmi",
    "mar maa mrt mrz maer maalis",
    "apr avr abr kwi huhti",
    "may mai mei mag maj touko",
    "jun juin giu cze kesa",
    "jul juil lug lip heina",
    "aug aou ago sie elo",
    "sep set wrz syys",
    "oct okt ott out paz loka",
    "nov lis marras",
    "dec dez dic des gru joulu",
)
_MONTHS = {start: month for month, starts in enumerate(_MONTH_NAMES, 1) for start in starts.split()}
# Only abbreviations with one meaning among those who use them in meter exports.
ZONE_OFFSETS_H = {
    **dict.fromkeys(("z", "utc", "gmt", "wet"), 0),
    **dict.fromkeys(("bst", "west", "cet", "mez"), 1),
    **dict.fromkeys(("cest", "mesz", "eet", "sast"), 2),
    **{"eest": 3, "awst": 8, "jst": 9, "kst": 9, "acst": 9.5, "aest": 10, "acdt": 10.5, "aedt": 11},
    **{"nzst": 12, "nzdt": 13, "edt": -4, "est": -5, "cdt": -5, "cst": -6, "mdt": -6, "mst": -7},
    **{"pdt": -7, "pst": -8, "akdt": -8, "akst": -9, "hst": -10},
}

_NAME = r"(?P<name>[^\W\d_]{3,10})\.?"
_YEAR = r"(?P<year>0000|00)"
_DATES = (
    r"(?P<year>0000)(?:[-/._年년] ?| )(?P<month>00?)(?:[-/._月월] ?| )(?P<day>00?)[.日일]?",
    rf"(?P<first>00?)(?:[-/.] ?| )(?P<second>00?)(?:[-/.] ?| ){_YEAR}\.?",
    rf"(?P<day>00?)(?:st|nd|rd|th|er|\.)?[-/ ]?(?:de )?{_NAME},?[-/ ]?(?:de )?{_YEAR}",
    rf"{_NAME}[-/ ](?P<day>00?)(?:st|nd|rd|th)?,?[-/ ]{_YEAR}",
    rf"(?P<year>0000)[-/ ]{_NAME}[-/ ](?P<day>00?)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
)
_HALF = r"[ap]\.? ?m\.?"
_CLOCK = (
    rf"(?P<hour>00?)(?:(?P<mark>[:.h時时-]|(?<=00)(?=00))(?P<minute>00)分?"
    rf"(?:(?::|(?P=mark))(?P<seconds>00)(?:[.,:](?P<fraction>0+))?)?)?"
    rf" *(?P<half>{_HALF})?(?: ?(?:uhr|h|時|时))?"
)
_LONE_CLOCK = rf"(?=00?(?:[:h時时]|\.00\.00| ?{_HALF}| ?uhr)){_CLOCK}"
_ZONE = (
    rf" ?(?P<zone>{'|'.join(ZONE_OFFSETS_H)})?"
    r"(?: ?(?P<sign>[-+])(?P<offset_hour>00?)(?::?(?P<offset_minute>00))?)?"
    r"(?: ?[\[(][^\])]*[\])]| [a-z]{3,4})?"
)
_UNTIL = (
    r"(?: ?(?:[-\u2013~\u301c/]|to|bis|tot|a) ?(?:[-0/.]{8,10}[ t]+)?(?P<end_hour>00?)[:.h](?P<end_minute>00)"
    rf"(?::(?P<end_seconds>00))? ?(?P<end_half>{_HALF})?(?:z|[-+]00:?00| uhr| \([a-z/]+\))?)?"
)
_WEEKDAY = r"(?:[^\W\d_]{2,13}(?:-feira)?\.?,? +)??"
_BETWEEN = r"(?:,? +(?:at |um |à |kl\.? |klo |- )?|[t_:,-]|(?<=[日0]))"
_GRAMMAR = [
    re.compile(pattern)
    for pattern in (
        *(rf"{_WEEKDAY}{date}" for date in _DATES),
        *(rf"{_WEEKDAY}{date}{_BETWEEN}{_CLOCK}{_ZONE}{_UNTIL}" for date in _DATES),
        rf"{_WEEKDAY}{_NAME} +(?P<day>00?) {_CLOCK}{_ZONE} (?P<year>0000)",
        rf"{_LONE_CLOCK}{_UNTIL}{_ZONE}",
        *(rf"{_LONE_CLOCK},? {date}" for date in _DATES[:4]),
    )
]
_COUNT = re.compile(r"\+?(?P<whole>0+)(?:[.,](?P<fraction>0*))?")
_ZEROED = str.maketrans("123456789\u00a0\u202f", "000000000  ")
LONGEST_STAMP = 72


class Form(NamedTuple):
    places: dict[str, tuple[int, int]]
    """Where each field is."""
    words: dict[str, str]
    month: int | None


def shape_of(cell: str) -> str:
    return cell.translate(_ZEROED)


@lru_cache(maxsize=4096)
def written_form(shape: str) -> Form | None:
    """The form of a date, a time of day, or both."""
    for pattern in _GRAMMAR:
        if form := _form(pattern, shape):
            return form
    return None


@lru_cache(maxsize=4096)
def counted_form(shape: str) -> Form | None:
    """The form of a count: Unix time in seconds to nanoseconds, or a spreadsheet's days."""
    form = _form(_COUNT, shape)
    return form if form and len(form.words["whole"]) in (5, 9, 10, 12, 13, 16, 19) else None


def _form(pattern: re.Pattern[str], shape: str) -> Form | None:
    lower = shape.lower()
    inner = lower.strip(" \t'\"=")
    if len(lower) != len(shape) or len(shape) > LONGEST_STAMP or "0" not in inner:
        return None
    start = lower.index(inner)
    match = pattern.fullmatch(lower, start, start + len(inner))
    if not match:
        return None
    words = {name: text for name, text in match.groupdict().items() if text}
    month = None
    if "name" in words:
        name = fold(words["name"])
        month = next((_MONTHS[name[:length]] for length in range(6, 2, -1) if name[:length] in _MONTHS), None)
        if month is None:
            return None
    return Form({name: match.span(name) for name in words}, words, month)
