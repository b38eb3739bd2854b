"""From paths to meters."""

import os
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path, PurePath

from ...models.errors import WattcastError
from ...models.text import printable
from .assembly import assemble
from .candidates import NotElectric
from .findings import counted
from .forked import read_ahead
from .formats.channel_folders import LABELS, read_house
from .formats.detection import read_file
from .formats.research_tables import AMPDS_METER_FILE, AMPDS_QUANTITY_FILE, join_ampds_meters
from .grouping import group
from .options import ReadOptions
from .plans import Plan, plans_of
from .recording import Recording
from .source import MeterSource
from .spool import Spool
from .unpack import File, blaming, files_at

_NOT_DATA = re.compile(
    r"readme.*|licen[cs]e.*|.*_labels\.txt|.*\.(md|pdf|html?|png|jpe?g|py|ya?ml|docx?)", re.IGNORECASE
)
_SKIPS_SHOWN = 10

Job = tuple[PurePath, Callable[[], list[Recording]]]


def open_meters(
    paths: Iterable[Path | str],
    options: ReadOptions | None = None,
    progress: Callable[[float], None] | None = None,
    processes: int = 1,
) -> list[MeterSource]:
    """Every meter in these files, folders and archives, parsed once and parked in a temporary file.

    A file that is named and cannot be read is an error. One in a folder is left out, with a note on the
    first meter, unless nothing else can be read. `progress` is told the fraction of the files that are done.
    """
    options = options or ReadOptions()
    raw, spool = Spool(), Spool()
    plans: list[Plan] = []
    skipped: list[str] = []
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        files: dict[PurePath, File] = {}
        named = set()
        for path in map(Path, paths):
            found = files_at(path, Path(scratch), skipped)
            if not found:
                raise WattcastError(skipped[-1] if skipped else f"{path}: it holds no files")
            files |= {PurePath(os.path.abspath(file.shown)): file for file in found}
            named.add(path)
        jobs = list(_jobs(list(files.values()), named, options, raw, Path(scratch)))
        reads = stack.enter_context(closing(read_ahead([read for _, read in jobs], raw, processes)))
        for done, (read, (shown, _)) in enumerate(zip(reads, jobs, strict=True), 1):
            try:
                with blaming(shown):
                    plans += _plans(read(), options, skipped)
            except WattcastError as error:
                if shown in named:
                    raise
                skipped.append(str(error))
            if progress:
                progress(done / len(jobs))
    sources = []
    meters = group(plans, options) if plans else {}
    assemblies = [partial(assemble, meter, own, options, raw, spool) for meter, own in meters.items()]
    with closing(read_ahead(assemblies, spool, processes)) as ready:
        for assembled, (meter, own) in zip(ready, meters.items(), strict=True):
            shown = own[0].recording.files[0].shown
            try:
                with blaming(shown):
                    sources.append(assembled())
            except WattcastError as error:
                is_one_of_many = own[0].recording.is_named and len(meters) > 1
                if shown in named and not is_one_of_many:
                    raise
                skipped.append(f"{error} (meter {meter!r})" if is_one_of_many else str(error))
    if not sources:
        raise WattcastError(printable("; ".join(skipped[:3])) or "none of the files holds meter data")
    notes = [f"left out {printable(reason)}" for reason in skipped[:_SKIPS_SHOWN]]
    if len(skipped) > _SKIPS_SHOWN:
        notes.append(f"left out {counted(len(skipped) - _SKIPS_SHOWN, 'more file')}")
    sources[0].notes += notes
    return sources


def _plans(recordings: list[Recording], options: ReadOptions, skipped: list[str]) -> list[Plan]:
    """A file's meter that has no electric readings, such as one of gas, does not fail the others."""
    plans, faults = [], {}
    for recording in recordings:
        try:
            plans += plans_of(recording, options)
        except NotElectric as error:
            faults[recording.meter] = error
    if faults and not plans:
        raise next(iter(faults.values()))
    skipped += (f"the meter {meter!r}: {error}" for meter, error in faults.items())
    return plans


def _jobs(
    files: list[File], named: set[Path], options: ReadOptions, spool: Spool, scratch: Path
) -> Iterator[Job]:
    """One job a file, or a folder where a data set spreads one house over it."""
    folders: dict[PurePath, list[File]] = {}
    for file in files:
        folders.setdefault(file.shown.parent, []).append(file)

    def read(file: File) -> list[Recording]:
        beside = folders[file.shown.parent] if len(files) > 1 else []
        return read_file(file, beside, options, spool, scratch)

    def read_folder(labels: File, inside: list[File]) -> list[Recording]:
        return [read_house(labels, inside, options, spool)]

    def read_ampds(codes: dict[str, File]) -> list[Recording]:
        found = {}
        for code, file in codes.items():
            with blaming(file.shown):
                found[code] = read(file)
        if all(own[0].findings.understood.get("format") == "AMPds" for own in found.values()):
            return [join_ampds_meters({code: own[0] for code, own in found.items()})]
        return [recording for own in found.values() for recording in own]

    for folder, inside in folders.items():
        labels = next((file for file in inside if LABELS.fullmatch(file.shown.name)), None)
        if labels:
            yield folder, partial(read_folder, labels, inside)
            continue
        inside = [file for file in inside if file.shown in named or not _NOT_DATA.fullmatch(file.shown.name)]
        codes = {
            match[1].upper(): file for file in inside if (match := AMPDS_METER_FILE.fullmatch(file.stem))
        }
        left = set()
        if any(file.stem.lower() == "electricity_p" for file in inside):
            # The other quantities and the per-meter files repeat the same house.
            left = {*codes.values(), *(file for file in inside if AMPDS_QUANTITY_FILE.fullmatch(file.stem))}
            left = {file for file in left if file.stem.lower() != "electricity_p" and file.shown not in named}
        elif len(codes) > 1:
            left = set(codes.values())
            yield folder, partial(read_ampds, codes)
        yield from ((file.shown, partial(read, file)) for file in inside if file not in left)
