"""Units of power and energy."""

from typing import NamedTuple


class Unit(NamedTuple):
    name: str
    scale: float
    """To watts, or to watt-hours."""
    is_energy: bool


WATT = Unit("W", 1.0, False)
KILOWATT = Unit("kW", 1e3, False)
WATT_HOUR = Unit("Wh", 1.0, True)
MILLIWATT = Unit("mW", 1e-3, False)
MILLIWATT_HOUR = Unit("mWh", 1e-3, True)
UNITS = {
    unit.name.lower(): unit
    for unit in (
        WATT,
        KILOWATT,
        Unit("MW", 1e6, False),
        WATT_HOUR,
        Unit("kWh", 1e3, True),
        Unit("MWh", 1e6, True),
    )
}
