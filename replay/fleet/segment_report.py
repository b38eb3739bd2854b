"""The page of `wattcast segment --report`."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from ...models.segments.cost import TIERS, together
from ...models.segments.determinants import FOLDS, MIN_HOMES, Determinants
from ...models.segments.distribution import LEVELS
from ..report import COLOURS, Report
from .segments import Explanation, FleetSegments, summary_tables

_TIER_COLOURS = dict(zip(TIERS, (COLOURS[2], COLOURS[0], COLOURS[1]), strict=True))
_DEAREST_HOMES = 20


def segment_report(
    overall: FleetSegments, by_hour: Sequence[FleetSegments], explanation: Explanation | None
) -> Report:
    report = Report("Cost-of-service segments")
    ahead, real_time = overall.prices.per_mwh
    report.text(
        f"{len(overall.meters):,} homes in {len(overall.segmentation.segments)} segments, by the shape of "
        f"their hourly demand distribution. A MWh costs {ahead:g} a day ahead and {real_time:g} in real "
        f"time, so the best purchase covers the load in {overall.prices.purchase_level:.1%} of hours. "
        "Surplus is lost."
    )
    for table in summary_tables(overall, explanation):
        report.heading(table.title)
        report.table(table.columns, table.rows)
        report.text(table.caption)
    _add_segments(report, overall)
    _add_homes(report, overall)
    if by_hour:
        _add_hours(report, by_hour)
    if explanation:
        report.heading("Attributes in detail")
        tier_names = [TIERS[tier] for tier in explanation.tiers.classes] if explanation.tiers else []
        _add_determinants(report, "tier", explanation.tiers, tier_names)
        numbers = [str(label + 1) for label in explanation.segments.classes] if explanation.segments else []
        _add_determinants(report, "segment", explanation.segments, numbers)
    _add_search(report, overall)
    return report


def _add_segments(report: Report, found: FleetSegments) -> None:
    report.heading("Segments")
    report.text(
        "Homes are served one by one, except in the pooled columns, where one purchase covers the segment's "
        "total. The signature's cost is that of the central home's shape at the fleet's median ratio of "
        "standard deviation to mean, so it differs by shape alone."
    )
    columns = ["Segment", "Tier", "Homes", "Centre", "Radius", "Mean (W)", "Purchase (W)", "Cost per MWh"]
    columns += ["Signature's cost", "Pooled purchase (W)", "Pooled cost per MWh"]
    rows, signatures, profiles = [], go.Figure(), go.Figure()
    exceeded = 100 - 100 * (np.arange(LEVELS) + 0.5) / LEVELS
    for number, (segment, pooled) in enumerate(
        zip(found.segmentation.segments, found.pooled, strict=True), 1
    ):
        service = segment.service
        row = [number, segment.tier, len(segment.members), found.meters[segment.centre], segment.radius]
        row += [service.mean_w, service.purchase_w, service.cost_per_mwh, segment.signature_cost_per_mwh]
        rows.append([*row, pooled.purchase_w, pooled.cost_per_mwh])
        style = {
            "name": f"{number} ({segment.tier})",
            "line_color": _TIER_COLOURS[segment.tier],
            "mode": "lines",
        }
        signatures.add_scatter(x=exceeded, y=found.demands[segment.centre].shape, line_width=1.5, **style)
        profiles.add_scatter(y=found.profiles_w[number - 1], line_width=1.5, **style)
    report.table(columns, rows)
    signatures.update_layout(
        title="Signatures, as load duration curves",
        xaxis_title="Share of hours above this load (%)",
        yaxis={"title": "Standard deviations from the mean", "range": [-2.5, 4]},
    )
    report.figure(signatures)
    report.figure(profiles.update_layout(title="The average home's day", xaxis_title="Hour", yaxis_title="W"))


def _add_homes(report: Report, found: FleetSegments) -> None:
    report.heading("Homes")
    figure = go.Figure()
    for number, segment in enumerate(found.segmentation.segments, 1):
        costs = [found.demands[home].service.cost_per_mwh for home in segment.members]
        figure.add_box(y=costs, name=str(number), marker_color=_TIER_COLOURS[segment.tier])
    figure.update_layout(showlegend=False, xaxis={"title": "Segment", "type": "category"})
    report.figure(figure.update_layout(yaxis_title="A home's cost per MWh"))
    ahead = found.prices.per_mwh[0]
    services = [demand.service for demand in found.demands]
    extras = [s.cost_per_year * (1 - ahead / s.cost_per_mwh) if s.cost_per_mwh else 0.0 for s in services]
    report.text("The homes whose swings cost most: the extra is over buying all their energy a day ahead.")
    report.table(
        ["Meter", "Segment", "Mean (W)", "Cost per MWh", "Extra per year"],
        [
            [
                found.meters[i],
                found.segmentation.labels[i] + 1,
                services[i].mean_w,
                services[i].cost_per_mwh,
                extras[i],
            ]
            for i in np.argsort(extras)[::-1][:_DEAREST_HOMES]
        ],
    )


def _add_hours(report: Report, by_hour: Sequence[FleetSegments]) -> None:
    report.heading("By hour of the day")
    report.text("Each hour has its own distributions, segments and purchases.")
    rows = []
    for found in by_hour:
        segments = found.segmentation.segments
        fleet = together(segment.service for segment in segments)
        costs = [service.cost_per_mwh for service in (fleet, segments[0].service, segments[-1].service)]
        rows.append([f"{found.hour:02}:00", len(segments), fleet.mean_w, fleet.purchase_w, *costs])
    columns = ["Hour", "Segments", "Mean (W)", "Purchase (W)", "Cost per MWh", "Cheapest segment", "Dearest"]
    report.table(columns, rows)


def _add_determinants(report: Report, kind: str, found: Determinants | None, classes: list[str]) -> None:
    report.heading(f"A home's {kind}", 3)
    if found is None:
        report.text(f"The logit needs {MIN_HOMES} homes with attributes, in more than one {kind}.")
        return
    report.text(
        f"Multinomial logit on {found.homes:,} homes, with attributes added one at a time while the AIC "
        f"falls from {found.null_aic:,.1f}. McFadden's pseudo-R² is {found.pseudo_r2:.3f}. In {FOLDS}-fold "
        f"cross-validation, selection included, it names the {kind} of {found.accuracy:.1%} of homes; naming "
        f"the commonest gets {found.baseline_accuracy:.1%}."
    )
    if not found.selected:
        report.text("No attribute lowers the AIC, so there are no elasticities.")
        return
    report.table(["Attribute", "AIC with it", "Wald p-value"], found.selected)
    report.text(
        f"Elasticities: the percentage by which each {kind}'s share grows when the input grows by 1%."
    )
    report.table(["Input", *classes], [[name, *values] for name, values in found.elasticities.items()])


def _add_search(report: Report, found: FleetSegments) -> None:
    segmentation, homes = found.segmentation, len(found.meters)
    report.heading("The number of segments")
    report.text(
        "Points are numbered in the order tried; the dotted line is the radius of "
        f"{segmentation.wanted_radius:.3f}. This took {segmentation.evaluations:,} distances, of "
        f"{homes * (homes - 1) // 2:,} pairs. Homes lie {segmentation.distance.mean():.3f} from their centre "
        "on average."
    )
    tried = segmentation.radii_tried
    order = [str(step + 1) for step in range(len(tried))]
    points = go.Scatter(x=list(tried), y=list(tried.values()), text=order, mode="markers+text")
    figure = go.Figure(points.update(textposition="top center"))
    figure.add_hline(segmentation.wanted_radius, line_dash="dot")
    report.figure(figure.update_layout(xaxis_title="Segments", yaxis_title="Median radius"), 340)
