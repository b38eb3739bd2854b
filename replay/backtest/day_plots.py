"""The report's plots of the day ahead."""

from collections.abc import Sequence

import numpy as np
import plotly.graph_objects as go

from ...models.clock import HOUR_S, local_s
from ...models.days.search import LayoutScore
from ..report import COLOURS
from .day_trial import DayResult

_EXAMPLES = 3


def day_figures(results: Sequence[DayResult], layouts: Sequence[LayoutScore]) -> list[go.Figure]:
    figures = [_by_model(results), *map(_last_week, results[:_EXAMPLES])]
    return [*figures, _search(layouts)] if layouts else figures


def _by_model(results: Sequence[DayResult]) -> go.Figure:
    ratios = {name: [result.scores[name]["rmse_ratio"] for result in results] for name in results[0].scores}
    boxes = [
        go.Box(y=ratios[name], name=name, marker_color=COLOURS[0], boxpoints=False)
        for name in sorted(ratios, key=lambda name: float(np.median(ratios[name])))
    ]
    return go.Figure(boxes).update_layout(title="Each meter's RMSE over the 7-day mean's", showlegend=False)


def _last_week(result: DayResult) -> go.Figure:
    home, (mean_w, low_w, _, high_w) = result.example, result.example_w
    starts_s = range(home.start_s, home.start_s + len(mean_w) * HOUR_S, HOUR_S)
    times = np.array([local_s(home.timezone, start_s) for start_s in starts_s], "datetime64[s]")
    edge = {"width": 0, "color": COLOURS[0]}
    traces = [
        go.Scatter(x=times, y=low_w, name="p10", mode="lines", line=edge, showlegend=False),
        go.Scatter(x=times, y=high_w, name="p10 to p90", mode="lines", line=edge, fill="tonexty"),
        go.Scatter(x=times, y=mean_w, name="forecast mean", mode="lines", line_color=COLOURS[0]),
        go.Scatter(x=times, y=home.power_w, name="read", mode="lines", line_color=COLOURS[1]),
    ]
    return go.Figure(traces).update_layout(title=f"{result.meter}: the last week", yaxis_title="W")


def _search(layouts: Sequence[LayoutScore]) -> go.Figure:
    figure = go.Figure()
    for periods in sorted({layout.periods for layout in layouts}):
        row = [layout for layout in layouts if layout.periods == periods]
        figure.add_scatter(
            x=[each.clusters for each in row], y=[each.dtwe for each in row], name=f"{periods} a day"
        )
    return figure.update_layout(title="DTWE by prototypes and periods", xaxis_title="prototypes")
