"""What a Kafka partition's tally tells the combiner: sums over the readings of one commit."""

import msgspec

NO_GROUP = ""
NO_CLUSTER = -1
QUARTER_S = 900


class Slice(msgspec.Struct, array_like=True):
    """What the meters of one group brought at one origin."""

    group: str
    origin_s: int
    reported: int = 0
    forecasts: int = 0
    """Fewer than `reported` where a meter only closed its day."""
    punctual: int = 0
    """Meters that were expected at just this origin."""
    last_w: int = 0
    cohorts: dict[int, list[int]] = {}
    """By origin: their new shares, and their former ones negated."""
    kinds: dict[str, list[int]] = {}
    """Appliances, those ON, their power, expected mWh, and expected mW at each horizon of the grid."""


class Report(msgspec.Struct, array_like=True):
    clock_s: int | None
    """Where the partition's meters have got to, if any has reported."""
    slices: list[Slice]
    due: dict[int, int]
    """The change in the number of meters whose next forecast is due at each origin."""
    energy: list[tuple[str, int, int, int, int]]
    """Group, quarter hour, cluster, watt-seconds, and seconds read."""
    partition_chosen_s: int | None
    zones: dict[str, str]
    """For each group, the zone of one of its meters."""


encode_report = msgspec.msgpack.Encoder().encode
decode_report = msgspec.msgpack.Decoder(Report).decode
