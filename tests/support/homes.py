"""Simulated homes as tidy files."""

from support.messages import MONDAY_S
from wattcast.replay.simulator import SimulatedHome
from wattcast.stream.messages import iso


def write_home(path, minutes, seed=1, step_minutes=1, change=None):
    """`change(minute, columns)` may edit a row, or return False to leave it out."""
    home = SimulatedHome(seed=seed).simulate(MONDAY_S, minutes)
    table = {"power_w": home.power_w} | {name: home.circuits[name] for name in ("fridge", "kettle", "oven")}
    lines = [",".join(["timestamp", *table])]
    for minute in range(0, minutes, step_minutes):
        columns = {name: values[minute : minute + step_minutes].mean() for name, values in table.items()}
        if change is None or change(minute, columns) is not False:
            lines.append(",".join([iso(MONDAY_S + 60 * minute), *(f"{w:.1f}" for w in columns.values())]))
    path.parent.mkdir(exist_ok=True)
    path.write_text("\n".join(lines) + "\n")
    return path


def cut_short(path, rows, folder):
    folder.mkdir(exist_ok=True)
    (folder / path.name).write_text("".join(path.read_text().splitlines(keepends=True)[: 1 + rows]))
    return folder / path.name
