"""Phases and tariffs added, export taken off, and the energy of each direction counted."""

import numpy as np

from ...models.clock import HOUR_S
from ...stream.messages import iso
from .findings import Findings
from .intervals import ENOUGH, Intervals, mean_over, overlay
from .recording import Column
from .source import Floats
from .tracks import Track


class Adder:
    def __init__(self, circuits: list[str], sums_circuits: bool, findings: Findings) -> None:
        self._circuits, self._sums_circuits, self._findings = circuits, sums_circuits, findings
        self.columns: list[list[Column]] = []
        """By track."""
        self._unplaced_wh: list[Floats] = []
        self._import_wh = self._export_wh = 0.0

    def take(self, track: Track) -> None:
        self.columns.append([use.column for use in track.uses])
        self._unplaced_wh.append(track.unplaced_wh)

    def add(self, windows: list[Intervals]) -> Intervals:
        """One window of each track to readings: the whole house, then the circuits."""
        layers = []
        for window, columns in zip(windows, self.columns, strict=True):
            mains = [self._sums_circuits or column.role != "circuit" for column in columns]
            is_read = ~np.isnan(window.power_w[mains]).all(axis=0)
            layers.append((window.start_s[is_read], window.length_s[is_read]))
        start_s, length_s = overlay(layers)

        # Several files may give one part: the first that has a value counts.
        parts: dict[tuple[str | None, str, str], Floats] = {}
        phases = set()
        for window, columns in zip(windows, self.columns, strict=True):
            for column, mean_w, known in zip(columns, *mean_over(window, start_s, length_s), strict=True):
                is_idle_when_absent = column.role == "export" or (column.part and not column.is_phase)
                power_w = mean_w * known if is_idle_when_absent else np.where(known >= ENOUGH, mean_w, np.nan)
                key = column.role, column.name if column.role == "circuit" else "", column.part
                parts[key] = np.where(np.isnan(parts[key]), power_w, parts[key]) if key in parts else power_w
                if column.is_phase or column.role == "circuit":
                    phases.add(key)

        by_name: dict[tuple[str | None, str], list[tuple[str | None, str, str]]] = {}
        for key in parts:
            by_name.setdefault(key[:2], []).append(key)

        def total(role: str, name: str = "") -> Floats:
            sum_w, is_read = np.zeros(len(start_s)), np.zeros(len(start_s), bool)
            for key in by_name.get((role, name), []):
                if key[2]:
                    sum_w += parts[key] if key in phases and role != "export" else np.nan_to_num(parts[key])
                    is_read |= ~np.isnan(parts[key])
            sum_w[~is_read] = np.nan
            whole_w = parts.get((role, name, ""), sum_w)
            return np.where(np.isnan(whole_w), sum_w, whole_w)

        circuits_w = [total("circuit", name) for name in self._circuits]
        import_w = np.sum(circuits_w, axis=0) if self._sums_circuits else total("import")
        export_w = np.nan_to_num(total("export"))
        # Some files leave import blank while the home exports.
        is_exporting = (export_w > 0) | (("import", "") not in by_name and not self._sums_circuits)
        import_w = np.where(np.isnan(import_w) & is_exporting, 0, import_w)
        is_read = ~np.isnan(import_w)
        if len(windows) > 1 and (self._sums_circuits or any(key[0] == "import" for key in phases)):
            lost_s = start_s[~is_read]
            self._findings.drop(
                "where a part of the sum is missing", len(lost_s), (iso(int(s)) for s in lost_s)
            )
        hours, import_w, export_w = length_s[is_read] / HOUR_S, import_w[is_read], export_w[is_read]
        self._import_wh += float((np.maximum(import_w, 0) + np.maximum(-export_w, 0)) @ hours)
        self._export_wh += float((np.maximum(export_w, 0) + np.maximum(-import_w, 0)) @ hours)
        power_w = np.array([import_w - export_w, *(circuit_w[is_read] for circuit_w in circuits_w)])
        return Intervals(start_s[is_read], length_s[is_read], power_w)

    def totals_kwh(self) -> tuple[float, float]:
        """Import and export as the file has them, which includes what a counter gained during gaps."""
        unplaced_wh = {"import": 0.0, "export": 0.0, "circuit": 0.0, None: 0.0}
        for columns, energies_wh in zip(self.columns, self._unplaced_wh, strict=True):
            for column, energy_wh in zip(columns, energies_wh.tolist(), strict=True):
                flipped = column.role == "import" and column.sign < 0 and energy_wh < 0
                unplaced_wh["export" if flipped else column.role] += -energy_wh if flipped else energy_wh
        if (in_gaps_wh := unplaced_wh["import"] + unplaced_wh["export"]) > 0.001 * (
            self._import_wh + self._export_wh
        ) + 1:
            self._findings.note(
                f"{in_gaps_wh / 1000:,.2f} kWh was counted during gaps: it is in the totals only"
            )
        return (self._import_wh + unplaced_wh["import"]) / 1000, (
            self._export_wh + unplaced_wh["export"]
        ) / 1000
