"""Segments as a table of homes, and as the document that the dashboard shows."""

import csv
from collections.abc import Sequence
from typing import Any, TextIO

import numpy as np

from ...models.segments.cost import Service
from ...stream.messages import encode
from ...stream.store.connection import Store
from ...stream.store.documents import SEGMENTS, Documents
from ..outputs import spreadsheet_text
from .segments import FleetSegments

COLUMNS = (
    *("meter", "hour", "segment", "tier", "distance", "hours_read", "std_w"),
    *("mean_w", "purchase_w", "cost_per_mwh", "cost_per_year"),
)


def write_homes(file: TextIO, views: Sequence[FleetSegments]) -> None:
    """A row for each home and view. A home that was left out has only its name."""
    writer = csv.DictWriter(file, COLUMNS, lineterminator="\n")
    writer.writeheader()
    for found in views:
        hour = "all" if found.hour is None else found.hour
        for meter, home in _homes(found).items():
            writer.writerow({"meter": spreadsheet_text(meter), "hour": hour, **home})
        writer.writerows({"meter": spreadsheet_text(meter), "hour": hour} for meter in found.left_out)


def publish_segments(store: Store, found: FleetSegments) -> int:
    """Returns the document's version."""
    segments = [
        {
            "segment": index + 1,
            "tier": segment.tier,
            "homes": len(segment.members),
            **_figures(found, segment.service),
            "signature_cost_per_mwh": round(segment.signature_cost_per_mwh, 2),
            "pooled": _figures(found, found.pooled[index]),
            "signature": np.quantile(found.demands[segment.centre].shape.astype(float), np.linspace(0, 1, 21))
            .round(3)
            .tolist(),
            "profile_w": [None if np.isnan(w) else round(w) for w in found.profiles_w[index].tolist()],
        }
        for index, segment in enumerate(found.segmentation.segments)
    ]
    prices = dict(zip(("day_ahead_price", "real_time_price"), found.prices.per_mwh, strict=True))
    document = {"version": 1, **prices, "segments": segments, "homes": _homes(found)}
    return Documents(store).put(SEGMENTS, encode(document))


def _homes(found: FleetSegments) -> dict[str, dict[str, Any]]:
    result = found.segmentation
    homes = zip(found.meters, found.demands, result.labels.tolist(), result.distance.tolist(), strict=True)
    return {
        meter: {
            "segment": label + 1,
            "tier": result.segments[label].tier,
            "distance": round(distance, 3),
            "hours_read": demand.samples,
            "std_w": round(demand.deviation_w, 1),
            **_figures(found, demand.service),
        }
        for meter, demand, label, distance in homes
    }


def _figures(found: FleetSegments, service: Service) -> dict[str, float | None]:
    return {
        "mean_w": round(service.mean_w, 1),
        "purchase_w": round(service.purchase_w, 1),
        "cost_per_mwh": service.cost_per_mwh and round(service.cost_per_mwh, 2),
        # One hour of the day comes round a 24th as often.
        "cost_per_year": round(service.cost_per_year / (1 if found.hour is None else 24), 2),
    }
