"""The usual forecast in one call: the graph, the experts, the blend and the appliances' figures.

`MinuteForecaster` makes the same from the parts, where an option or an added expert comes between them.
"""

from ..appliances.durations import usual_power_w
from ..appliances.outlook import rebuild_graph
from ..appliances.summary import tabulate
from ..core.design import Layout
from ..kernel import Floats, Ints, kernel
from .curves import by_minute
from .experts import CURVE_OF_COLUMN, Bounds, Evidence, expert_table


@kernel
def forecast_at_once(
    habits: tuple, slots: tuple, past: tuple, blend: tuple, day_ahead: tuple[Floats, int], now_s: int
) -> tuple[Floats, Floats, Ints, Floats, Bounds]:
    """What `by_minute` and `tabulate` give, and then the experts' table and its bounds."""
    (ids, own, pairs, linked, clock), (on, level_w, load) = habits, slots
    (rings, day_weights, phase), (recipes, pairs_of_terms, weights, sides) = past, blend
    p_on, on_set, _, _ = rebuild_graph(own, pairs, linked, level_w, load, clock)
    evidence = Evidence(p_on, on_set, on, level_w, usual_power_w(own[0], level_w), *day_ahead)
    table_w, details_w, bounds = expert_table(rings, day_weights, phase, evidence)
    mixing = Layout(recipes, pairs_of_terms), weights, sides
    curves_w = by_minute(mixing, table_w, details_w, CURVE_OF_COLUMN, bounds)
    figures, runs = tabulate(ids, own[1], level_w, p_on, on_set, now_s)
    return curves_w, figures, runs, table_w, bounds
