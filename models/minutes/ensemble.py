"""The published forecast: experts blended with weights that each meter learns for itself.

Every half hour of event time the ensemble notes what its experts say, and learns from the notes whose
horizon has just passed. So asking for a forecast never changes what is learned.
"""

import msgspec
import numpy as np

from ..clock import MINUTE_S
from ..core.band import DOWN, UP, Calibrator
from ..core.blend import Blend
from ..core.expert import Series
from ..core.panel import Panel
from ..kernel import Floats, Ints
from ..results import HORIZON_MINUTES
from ..state import Fields, stored, upgrade
from .curves import by_minute, by_span
from .design import fitted_design
from .experts import CURVE_OF_COLUMN, Bounds, Column, Evidence, expert_table
from .history import SLOT_MINUTES, History
from .notes import WIDEST, Notes, learn_due
from .profiles import day_weights
from .spans import SETS, SPAN_ENDS, SPAN_STARTS, TURN_MINUTES


@stored
class MinuteEnsemble:
    __slots__ = ("blend", "calibrator", "country", "history", "notes", "panel")

    def __init__(self, country: str | None = None, extra_experts: str | None = None) -> None:
        self.country = country
        self.history = History()
        self.panel = Panel(extra_experts, "minutes") or None
        self.blend = Blend(fitted_design())
        self.calibrator = Calibrator(len(SPAN_ENDS), WIDEST)
        self.notes = Notes()
        self.restored()

    def restored(self) -> None:
        design = fitted_design().joined(self.panel.names if self.panel else ())
        self.blend.follow(design)
        if not self.notes.suit(design.experts):
            self.notes = Notes(design.experts)
        if len(self.calibrator.sides) != len(SPAN_ENDS):
            raise ValueError("the band has another number of spans")

    def forecast(self, local_minute: int, evidence: Evidence, timezone: str = "UTC") -> Floats:
        """Rows of mean, p10, p50 and p90, from the minute after the history's last."""
        return by_minute(self._mixing, *self.consult(local_minute, evidence, timezone))

    def learn(self, local_minute: int, evidence: Evidence, timezone: str = "UTC") -> None:
        """Call every `TURN_MINUTES` of the history."""
        self.take_lesson()
        if self.panel:
            self.panel.update(self._series(local_minute, timezone))
        table_w, _, _, bounds = self.consult(local_minute, evidence, timezone)
        self.note(table_w, bounds)

    def take_lesson(self) -> None:
        history, notes = self.history, self.notes
        learned, noted = (
            (self.blend.moments, self.blend.design.priors),
            (notes.codes, notes.scales_w, notes.turns),
        )
        learn_due(self._mixing, learned, noted, history.recent_w, history.next_minute)

    def note(self, table_w: Floats, bounds: Bounds) -> None:
        turn = self.history.next_minute // TURN_MINUTES
        self.notes.write(turn, table_w, by_span(self._mixing, table_w, bounds), bounds[0])

    def past(self, local_minute: int) -> tuple:
        """What `expert_table` takes before the evidence."""
        history = self.history
        return (
            (history.codes, history.levels_w, history.slot, history.recent_w, history.next_minute),
            day_weights((local_minute + HORIZON_MINUTES // 2) // 1440, self.country),
            local_minute % SLOT_MINUTES,
        )

    def consult(
        self, local_minute: int, evidence: Evidence, timezone: str
    ) -> tuple[Floats, Floats, Ints, Bounds]:
        """What the experts say, as `by_minute` takes it."""
        rings, weights, phase = self.past(local_minute)
        table_w, details_w, bounds = expert_table(rings, weights, phase, evidence)
        if self.panel is None:
            return table_w, details_w, CURVE_OF_COLUMN, bounds
        lengths = SPAN_ENDS - SPAN_STARTS
        added_w = self.panel.forecast(self._series(local_minute, timezone))
        added_w = np.where(
            np.isnan(added_w), table_w[:, Column.PROFILE].repeat(lengths), added_w.clip(*bounds[2:])
        )
        return (
            np.ascontiguousarray(
                np.hstack([table_w, (np.add.reduceat(added_w, SPAN_STARTS, axis=1) / lengths).T])
            ),
            np.vstack([details_w, added_w]),
            np.append(CURVE_OF_COLUMN, len(details_w) + np.arange(len(added_w))),
            bounds,
        )

    @property
    def _mixing(self) -> tuple:
        return self.blend.design.layout, self.blend.weights, self.calibrator.sides

    def _series(self, local_minute: int, timezone: str) -> Series:
        power_w = self.history.minutes_w(local_minute)
        return Series(timezone, (self.history.next_minute - len(power_w)) * MINUTE_S, MINUTE_S, power_w)


# Format 1 kept its weights by position: each output's quantile, anchor and terms, as in design.py.
_FORMAT_1 = (
    (0.0, "profile", "last mean_3 lowest_60 floor activity_last activity_5 busier_20-zero busier_360-zero "
     "profile_day_type profile_weekday profile_wide profile_sharp day_ahead analog_mean analog_p50 expected "
     "expected_over_usual-zero on_set-expected"),
    (0.1, "analog_p10", "last lowest_60 floor clock_p10 analog_p50 floor_and_likeliest"),
    (0.5, "analog_p50", "last lowest_15 lowest_60 floor activity_last activity_5 busier_360-zero activity "
     "activity_recent-activity activity_day_type-activity analog_p10 clock_p50 clock_p10 likeliest "
     "floor_and_likeliest on_set-likeliest"),
    (0.9, "analog_p90", "last clock_p90 profile_day_type analog_p50 activity_last busier_360-zero expected"),
)  # fmt: skip


@upgrade("Blend", 1)
def _name_the_weights(fields: Fields) -> MinuteEnsemble:
    """The moments are kept, and within three hours every weight has been solved from them again."""
    named = [
        (q, anchor, [f"{t}-{anchor}".split("-")[:2] for t in terms.split()]) for q, anchor, terms in _FORMAT_1
    ]
    counts = np.cumsum([len(terms) * (len(terms) + 3) // 2 + 1 for *_, terms in named]) - 1
    # Its seven sets counted lessons by the quarter hour, and added up those of the spans that shared a set.
    moments = fields["moments"] / np.array([1, 1, 1, 1, 1, 2, 4])[:, None]
    moments[:, counts] = fields["moments"][:, counts]
    moments = (moments[[0, 1, 3, 5, 6]] + moments[[0, 2, 4, 5, 6]]) / 2 / 96
    ensemble = MinuteEnsemble()
    blend = ensemble.blend
    blend.terms, blend.moments, blend.weights = (
        msgspec.json.encode(named).decode(),
        moments,
        fields["weights"][:SETS],
    )
    ensemble.restored()
    ensemble.history, blend.weights = fields["history"], blend.design.priors.copy()
    ensemble.calibrator.sides[:, [DOWN, UP]] = fields["stretch"]
    return ensemble
