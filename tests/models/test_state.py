import numpy as np
import pytest

from wattcast.models import state


@state.stored
class Sample:
    __slots__ = ("items", "weights")

    def __init__(self):
        self.items = {"a": [1, 2.5, None, (True, b"x")], 7: float("-inf")}
        self.weights = np.arange(6, dtype=np.float32).reshape(2, 3)


def test_a_round_trip_keeps_values_types_and_bytes():
    loaded = state.load(state.dump(Sample()), Sample)
    assert loaded.items == Sample().items
    assert loaded.weights.dtype == np.float32 and loaded.weights.flags.writeable
    assert state.dump(loaded) == state.dump(Sample())


def test_any_damage_is_a_clear_error_or_harmless():
    data = state.dump(Sample())
    for cut in range(len(data)):
        with pytest.raises(state.StateError):
            state.load(data[:cut], Sample)
    for place in range(3, len(data)):
        try:
            loaded = state.load(data[:place] + bytes([data[place] ^ 0x10]) + data[place + 1 :], Sample)
        except state.StateError:
            continue
        assert state.dump(loaded) == data


def test_a_later_format_asks_for_an_upgrade():
    data = state.dump(Sample())
    with pytest.raises(state.NewerStateError, match="upgrade"):
        state.load(data[:2] + bytes([state.FORMAT_VERSION + 1]) + data[3:], Sample)


def test_only_registered_classes_are_stored_and_only_the_expected_one_is_loaded():
    with pytest.raises(TypeError, match="cannot be stored"):
        state.dump([object()])
    with pytest.raises(state.StateError, match="not a dict"):
        state.load(state.dump(Sample()), dict)
