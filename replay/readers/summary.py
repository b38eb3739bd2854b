"""What `wattcast inspect` says of a meter."""

from collections import Counter
from dataclasses import asdict
from typing import Any

import numpy as np

from ...stream.messages import iso
from .source import MeterSource

_GAPS_LISTED = 5


def summarize(source: MeterSource) -> dict[str, Any]:
    assert source.origin, "only meters that were read from files have a summary"
    steps: Counter[int] = Counter()
    longest: list[tuple[int, int]] = []
    circuits_wh: Counter[str] = Counter()
    gaps = missing_s = energy_ws = 0
    lowest_w, highest_w = np.inf, -np.inf
    first_s = last_s = end_s = None
    for block in source.blocks():
        ends_s = block.timestamp_s + block.interval_s
        from_s = np.r_[block.timestamp_s[0] if end_s is None else end_s, ends_s[:-1]]
        silence_s = block.timestamp_s - from_s
        gaps, missing_s = gaps + int((silence_s > 0).sum()), missing_s + int(silence_s[silence_s > 0].sum())
        own = np.flatnonzero(silence_s > 0)
        own = own[np.argsort(-silence_s[own], kind="stable")[:_GAPS_LISTED]]
        longest += zip(from_s[own].tolist(), block.timestamp_s[own].tolist(), strict=True)
        steps.update(
            dict(zip(*(one.tolist() for one in np.unique(block.interval_s, return_counts=True)), strict=True))
        )
        energy_ws += float(block.power_w @ block.interval_s)
        lowest_w, highest_w = min(lowest_w, block.power_w.min()), max(highest_w, block.power_w.max())
        circuits_wh.update(
            {name: np.nansum(w * block.interval_s) / 3600 for name, w in block.circuits.items()}
        )
        first_s = int(block.timestamp_s[0]) if first_s is None else first_s
        last_s, end_s = int(block.timestamp_s[-1]), int(ends_s[-1])
    assert first_s is not None and last_s is not None and end_s is not None
    longest.sort(key=lambda gap: gap[0] - gap[1])
    findings = source.origin.findings
    return {
        "meter": source.meter,
        "first": iso(first_s),
        "last": iso(last_s),
        "end": iso(end_s),
        "step_s": steps.most_common(1)[0][0],
        "import_kwh": round(source.origin.import_kwh, 6),
        "export_kwh": round(source.origin.export_kwh, 6),
        "readings": steps.total(),
        "readings_by_step_s": dict(sorted(steps.items())),
        "min_w": round(float(lowest_w), 1),
        "mean_w": round(energy_ws / sum(step_s * count for step_s, count in steps.items()), 1),
        "max_w": round(float(highest_w), 1),
        "gaps": gaps,
        "missing_s": missing_s,
        "longest_gaps": [
            {"from": iso(from_s), "to": iso(to_s), "length_s": to_s - from_s}
            for from_s, to_s in longest[:_GAPS_LISTED]
        ],
        "timezone": source.timezone,
        "group": source.group,
        "circuits": list(circuits_wh),
        "circuits_kwh": {name: round(float(energy_wh) / 1000, 3) for name, energy_wh in circuits_wh.items()},
        "files": source.origin.files,
        "understood": dict(sorted(findings.understood.items())),
        "dropped_rows": sum(dropped.count for dropped in findings.dropped.values()),
        "dropped": [{"reason": reason, **asdict(dropped)} for reason, dropped in findings.dropped.items()],
        "notes": source.notes,
    }
