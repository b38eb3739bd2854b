"""The kind network, the names that come of it, and a user's corrections."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from support.loads import DAY, FIRST_MINUTE, household, programme
from wattcast.models import state
from wattcast.models.errors import WattcastError
from wattcast.models.nilm import kind_network
from wattcast.models.nilm.disaggregator import Disaggregator
from wattcast.models.nilm.edges import Minute
from wattcast.models.nilm.guesses import LEAST_CONFIDENCE
from wattcast.models.nilm.kind_inputs import INPUTS, read_minute
from wattcast.models.nilm.kinds import KINDS, kind_in
from wattcast.models.nilm.records import CELLS, OUTPUTS

FRIDGE, KETTLE, MICROWAVE, SHOWER, WET, DRYER, HEATING, CAR = KINDS


def by_kind(mains_w, nilm=None, first=0):
    nilm, rows = nilm or Disaggregator(), []
    for minute, power_w in enumerate(mains_w.tolist(), first):
        nilm.update(FIRST_MINUTE + minute, minute % DAY, power_w)
        rows.append(nilm.naming.kinds_w())
    return nilm, pd.DataFrame(rows)


def energy_f1(ours_w, truth_w):
    return 2 * np.minimum(ours_w, truth_w).sum() / (ours_w.sum() + truth_w.sum())


def guesses(nilm):
    return {
        name: nilm.naming.guesses.get(at)
        for at, name in zip(nilm.ids.tolist(), nilm.names, strict=True)
        if at
    }


def test_the_kernel_is_a_plain_lstm():
    mains_w, _ = household(1, "fridge", "kettle", "dishwasher")
    layers, heard, (signal, edges, past) = (
        kind_network.layers(),
        kind_network.new_state(),
        kind_network.new_state(),
    )
    with np.load(kind_network.SHIPPED) as file:
        embed, gates, hidden, out = (
            lambda x, w=file[name]: np.r_[x, 1.0] @ w for name in ("embed", "gates", "hidden", "out")
        )
    cells = shown = np.zeros(CELLS)
    for minute, power_w in enumerate(mains_w[:600].tolist()):
        reading, row = (FIRST_MINUTE + minute, minute, power_w, False), np.zeros(INPUTS, np.float32)
        room_w = read_minute(signal[0], edges, past[0], Minute(*reading), row)
        embedded = embed(row).clip(0)
        let_in, kept, news, let_out = np.split(gates(np.r_[embedded, shown]), 4)
        cells = expit(kept) * cells + expit(let_in) * np.tanh(news)
        shown = expit(let_out) * np.tanh(cells)
        expected = expit(out(hidden(np.r_[embedded, shown]).clip(0)))
        kind_network.listen(heard, layers, reading)
        assert heard[2]["chance"][0] == pytest.approx(expected[OUTPUTS:], abs=0.01)
        assert heard[2]["claim_w"][0, 1:] == pytest.approx(room_w * expected[1:OUTPUTS], abs=0.01 * room_w)


@pytest.fixture(scope="module")
def home():
    mains_w, circuits = household(8, "fridge", "kettle", "dishwasher", "dryer", "car")
    return mains_w, circuits, *by_kind(mains_w)


@pytest.mark.parametrize(
    ("circuit", "kind"),
    [("fridge", FRIDGE), ("kettle", KETTLE), ("dishwasher", WET), ("dryer", DRYER), ("car", CAR)],
)
def test_simulated_loads_are_named(home, circuit, kind):
    _, circuits, nilm, kinds_w = home
    assert energy_f1(kinds_w[kind][3 * DAY :], circuits[circuit][3 * DAY :]) > 0.6
    assert kind in guesses(nilm).values()


def test_kinds_never_take_more_than_there_is_and_absent_ones_next_to_nothing(home):
    mains_w, _, nilm, kinds_w = home
    assert (kinds_w >= 0).all(axis=None) and (kinds_w.sum(axis=1) <= mains_w + 0.01).all()
    assert kinds_w[[MICROWAVE, SHOWER, HEATING]].sum().sum() < 0.05 * mains_w.sum()
    assert nilm.naming.confidences.keys() == nilm.naming.guesses.keys()
    assert all(LEAST_CONFIDENCE <= sure < 1 for sure in nilm.naming.confidences.values())


def test_a_load_of_no_kind_gets_no_guess():
    lamp_w = programme(6 * DAY, [(60, 280)], 1100, seed=1)
    nilm, kinds_w = by_kind(80 + household(6, "fridge")[1]["fridge"] + lamp_w)
    assert sorted(guesses(nilm).values(), key=str) == [None, FRIDGE]
    assert kinds_w[list(KINDS[1:])].sum().sum() < 0.1 * lamp_w.sum()


@pytest.fixture(scope="module")
def heater():
    """A bathroom heater that passes for a kettle."""
    heater_w = programme(9 * DAY, [(2800, 3.5)], 200, seed=3)
    nilm, _ = by_kind(80 + heater_w[: 3 * DAY])
    assert guesses(nilm) == {"load-1": KETTLE}
    return state.dump(nilm), heater_w[3 * DAY :]


@pytest.mark.parametrize("kind", [HEATING, "other"])
def test_a_correction_holds_at_once_and_over_a_restart(heater, kind):
    nilm, heater_w = state.load(heater[0], Disaggregator), heater[1][: 2 * DAY]
    nilm.correct("load-1", kind)
    told = {"load-1": kind if kind in KINDS else None}
    assert guesses(nilm) == told
    nilm, kinds_w = by_kind(80 + heater_w, state.load(state.dump(nilm), Disaggregator), 3 * DAY)
    assert guesses(nilm) == told and kinds_w[KETTLE].sum() < 0.05 * heater_w.sum()
    assert (energy_f1(kinds_w[HEATING], heater_w) > 0.85) == (kind == HEATING)
    nilm.correct("load-1", None)
    assert by_kind(80 + heater_w, nilm, 5 * DAY)[1][KETTLE].sum() > 0.7 * heater_w.sum()


def test_a_correction_teaches_the_meter_what_such_a_load_is(heater):
    nilm, heater_w = state.load(heater[0], Disaggregator), heater[1]
    nilm.correct("load-1", "heating")
    by_kind(80 + heater_w[: 4 * DAY], nilm, 3 * DAY)
    # As if the load had been lost and found again: the correction names no appliance that is there.
    nilm.naming.corrections = {"load-99": HEATING}
    nilm.correct("load-1", None)
    _, kinds_w = by_kind(80 + heater_w[4 * DAY :], nilm, 7 * DAY)
    assert kinds_w[HEATING].sum() > 0.5 * heater_w[4 * DAY :].sum() > 3 * kinds_w[KETTLE].sum()


def test_a_wrong_correction_is_explained_and_changes_nothing(heater):
    nilm = state.load(heater[0], Disaggregator)
    for appliance, kind, cause in (
        ("load-7", "kettle", "there are: load-1"),
        ("load-1", "sauna", "one of: fridge"),
    ):
        with pytest.raises(WattcastError, match=cause):
            nilm.correct(appliance, kind)
    assert state.dump(nilm) == heater[0]


@pytest.mark.parametrize(
    ("name", "kind"),
    [
        *zip(KINDS, KINDS, strict=True),
        ("washing_machine2", WET),
        ("EV", CAR),
        ("heat_pump", HEATING),
        ("A/C", HEATING),
        *((name, None) for name in ("hair_dryer", "carport", "water heating", "washer_dryer", "level", "")),
    ],
)
def test_a_name_tells_its_kind_only_where_it_is_plain(name, kind):
    assert kind_in(name) == kind


def test_a_real_120_volt_home_that_was_in_no_fit_is_named(data):
    table = pd.read_csv(data / "named" / "redd1.csv.gz")
    kinds_w = by_kind(table.power_w.to_numpy())[1]
    circuits = {FRIDGE: "fridge", MICROWAVE: "microwave", WET: "dishwasher|washing", DRYER: "dryer|oven"}
    for kind, pattern in circuits.items():
        truth_w = table.filter(regex=pattern).sum(axis=1)
        assert energy_f1(kinds_w[kind], truth_w - truth_w.quantile(0.1)) > 0.45
