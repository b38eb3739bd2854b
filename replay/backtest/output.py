"""A backtest's sections as JSON and as a report."""

from collections.abc import Sequence

import msgspec

from ..report import Report
from .section import Section

VERSION = 1


def as_json(sections: Sequence[Section], notes: Sequence[str]) -> str:
    """NaN and infinity, which JSON lacks, become null."""
    content = {
        "version": VERSION,
        "notes": [*notes, *(note for section in sections for note in section.notes)],
    }
    for section in sections:
        content |= section.data
    encoded = msgspec.json.encode(content, enc_hook=lambda value: value.tolist())
    return msgspec.json.format(encoded, indent=1).decode()


def as_html(sections: Sequence[Section], notes: Sequence[str]) -> str:
    report = Report("wattcast backtest")
    for section in sections:
        report.heading(section.title)
        for note in section.notes:
            report.text(note)
        # The headline first, then the plots, then the rest.
        for index, table in enumerate(section.tables):
            report.heading(table.title, 3)
            report.table(table.columns, table.rows)
            if table.caption:
                report.text(table.caption)
            if index == 0:
                for figure in section.figures():
                    report.figure(figure)
    if notes:
        report.heading("Notes on the meters")
        report.table(["note"], [[note] for note in notes])
    return report.html()
