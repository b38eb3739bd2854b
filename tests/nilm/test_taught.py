import logging

import numpy as np
import pandas as pd
import pytest

from support.loads import DAY, energy_accuracy, household, programme, run
from wattcast.models import state
from wattcast.models.nilm import lesson
from wattcast.models.nilm.disaggregator import Disaggregator
from wattcast.models.nilm.taught import MOST_APPLIANCES, TaughtModel

TAUGHT = 3 * DAY


def until(circuits, end):
    return {name: power_w[:end] for name, power_w in circuits.items()}


def fit(mains_w, circuits):
    return TaughtModel(
        list(circuits), np.array(list(circuits.values())), mains_w, np.arange(len(mains_w)) % DAY
    )


def given(model):
    nilm = Disaggregator()
    nilm.use(model)
    return nilm


@pytest.fixture(scope="module")
def home():
    mains_w, circuits = household(4, "fridge", "kettle", "dishwasher")
    return mains_w, circuits, *run(mains_w, until(circuits, TAUGHT))


def test_circuits_are_passed_on_and_then_estimated(home):
    _, circuits, _, columns = home
    assert columns.keys() == circuits.keys()
    assert all((columns[name][:TAUGHT] == circuits[name][:TAUGHT]).all() for name in circuits)
    assert energy_accuracy(columns, circuits, TAUGHT) > 0.9


def test_a_load_with_three_states_is_two_appliances(home):
    nilm = home[2]
    assert nilm.names == ["dishwasher:1", "dishwasher:2", "fridge", "kettle"]
    assert nilm.load_names() == ["dishwasher", "dishwasher", "fridge", "kettle"]
    assert nilm.level_w == pytest.approx([70, 2000, 120, 2900], rel=0.03)
    assert nilm.load[0] == nilm.load[1] and len(set(nilm.load)) == 3
    assert nilm.always_on_w == pytest.approx(80, abs=6)


def test_a_restored_meter_goes_on_bit_for_bit_and_keeps_ids_over_a_refit(home):
    mains_w, circuits, unbroken, _ = home
    nilm, first, ids = Disaggregator(), 0, []
    for end in (700, 2000, TAUGHT + 5, TAUGHT + 300, len(mains_w)):
        restored = state.load(state.dump(nilm), Disaggregator)
        nilm, _ = run(mains_w[:end], until(circuits, TAUGHT), restored, first)
        first = end
        ids.append(dict(zip(nilm.names, nilm.ids.tolist(), strict=True)))
    assert state.dump(nilm) == state.dump(unbroken)
    assert ids[1]["fridge"] == ids[-1]["fridge"] and ids[1]["kettle"] == ids[-1]["kettle"]
    assert not set(ids[0].values()) & set(ids[-1].values())


def test_a_saved_model_serves_another_meter(home):
    mains_w, circuits, nilm, _ = home
    model = state.load(state.dump(nilm.taught), TaughtModel)
    _, columns = run(mains_w, nilm=given(model), first=TAUGHT)
    assert energy_accuracy(columns, circuits, TAUGHT) > 0.9
    assert state.dump(model) == state.dump(nilm.taught)


def test_a_measured_circuit_is_used_while_the_others_are_estimated(home):
    mains_w, circuits, nilm, _ = home
    kettle_w = np.where(np.arange(len(mains_w)) % 200 < 150, circuits["kettle"], np.nan)
    _, columns = run(mains_w, {"kettle": kettle_w}, given(nilm.taught), TAUGHT + 200)
    read = ~np.isnan(kettle_w) & (np.arange(len(mains_w)) >= TAUGHT + 200)
    assert (columns["kettle"][read] == kettle_w[read]).all()
    assert energy_accuracy(columns, circuits, TAUGHT + 200) > 0.9


def test_an_untaught_load_is_left_in_other(home):
    mains_w, circuits, nilm, _ = home
    heater_w = np.r_[np.zeros(TAUGHT + 300), np.full(400, 3700), np.zeros(DAY - 700)]
    _, columns = run(mains_w + heater_w, nilm=given(nilm.taught), first=TAUGHT)
    assert energy_accuracy(columns, circuits, TAUGHT) > 0.7


def test_a_combination_that_was_never_taught_is_found():
    pump_w, heater_w = programme(DAY, [(400, 20)], 50, seed=1), programme(DAY, [(1500, 30)], 70, seed=2)
    apart = {"pump": pump_w * (heater_w == 0), "heater": heater_w}
    model = fit(80 + sum(apart.values()), apart)
    _, columns = run(80 + pump_w + heater_w, nilm=given(model))
    both = (pump_w == 400) & (heater_w == 1500)
    assert both.sum() > 60
    assert np.mean((columns["pump"][both] > 300) & (columns["heater"][both] > 1300)) > 0.85


def test_one_metered_leg_of_a_two_leg_load_is_recognised():
    mains_w, circuits = household(1, "fridge", "kettle")
    model = fit(mains_w, circuits | {"kettle": circuits["kettle"] / 2})
    assert model.footprints == pytest.approx([1, 2], abs=0.03)
    assert model.levels_w(1)[-1] == pytest.approx(1450, rel=0.02)


def test_many_circuits_share_a_bounded_number_of_appliances():
    phases = [[(50 + 20 * n, 9), (600 + 30 * n, 9), (2000 + 40 * n, 9)] for n in range(25)]
    circuits = {f"c{n}": programme(600, phases[n], 150, seed=n) for n in range(25)}
    mains_w = sum(circuits.values())
    nilm, columns = run(mains_w[:100], nilm=given(fit(mains_w, circuits)))
    assert 25 <= len(nilm.ids) <= MOST_APPLIANCES and len(columns) == 25


def test_awkward_circuits_teach_quietly(caplog):
    mains_w, circuits = household(1, "fridge", "kettle")
    minute, random = np.arange(800), np.random.default_rng(6)
    solar_w = -1500 * np.maximum(np.sin(np.arange(DAY) / 100), 0)
    mains_w = mains_w + solar_w
    mains_w[300:330] = np.nan
    awkward = {
        "every fifth minute": np.where(minute % 5 == 0, circuits["fridge"][:800], np.nan),
        "late": np.where(minute > 600, circuits["kettle"][:800], np.nan),
        "once": np.where(minute == 9, 5.0, np.nan),
        "never": np.full(800, np.inf),
        "dead": np.zeros(800),
        "solar": solar_w[:800],
        "noise": random.normal(0, 1, 800),
        "ramp": minute * 40.0,
        "seldom": np.where(minute % 25 == 0, random.uniform(0, 900, 800), np.nan),
    }
    with caplog.at_level(logging.WARNING), np.errstate(divide="raise", invalid="raise"):
        nilm, columns = run(mains_w[:1000], awkward)
    assert set(nilm.taught.circuits) == awkward.keys() - {"once", "never"}
    assert all(np.isfinite(power_w).all() for power_w in columns.values())
    assert not columns["dead"].any() and not caplog.records


def test_a_level_does_not_take_the_name_of_a_circuit():
    mains_w, circuits = household(1, "fridge", "dishwasher")
    nilm = given(fit(mains_w, {"plug": circuits["dishwasher"], "plug:1": circuits["fridge"]}))
    assert nilm.names == ["plug:1'", "plug:2", "plug:1"]
    assert nilm.load_names() == ["plug", "plug", "plug:1"]


def test_circuits_that_never_switch_give_no_appliance():
    nilm, _ = run(np.full(500, 100.0), {"router": np.full(400, 9.0)})
    assert not nilm.ids.any()
    assert nilm.loads_w() == pytest.approx({"router": 9}) and nilm.always_on_w == pytest.approx(91)


def test_finishing_learns_at_once_but_not_from_too_little():
    mains_w, circuits = household(1, "fridge")
    for minutes, learns in ((lesson.LEAST_MINUTES - 1, False), (lesson.LEAST_MINUTES, True)):
        nilm, _ = run(mains_w[:minutes], circuits)
        assert nilm.taught is None
        nilm.finish_teaching()
        assert (nilm.taught is not None) == learns


def test_a_short_second_lesson_does_not_displace_a_longer_one(home):
    mains_w, circuits, taught, _ = home
    nilm, _ = run(mains_w[:500], until(circuits, 400), given(taught.taught))
    assert nilm.taught is taught.taught


def due_minutes(present):
    """When a lesson asks for a fit, given in which minutes circuits come."""
    notes, due = lesson.Lesson(), []
    for minute, has_circuits in enumerate(present, 1):
        if notes.add(minute % DAY, 100.0, {"a": 1.0} if has_circuits else {}, False):
            due.append(minute)
            notes.fit()
    return notes, due


def test_fits_come_at_fixed_points_and_when_circuits_stop(monkeypatch):
    monkeypatch.setattr(lesson, "TaughtModel", lambda *_: None)
    notes, due = due_minutes([True] * 44 * DAY + [False] * 2 * DAY)
    assert due == [*(days * DAY for days in (1, 3, 7, 14, 28, 42)), 44 * DAY + 15]
    assert notes.over
    assert len(due_minutes(([True] * 60 + [False] * 20) * 200)[1]) < 25


def test_a_lesson_stays_bounded_however_many_names_come():
    notes, sizes = lesson.Lesson(), []
    for minute in range(15 * DAY):
        names = range(minute // DAY * 100, minute // DAY * 100 + (100 if minute % DAY == 0 else 1))
        notes.add(minute % DAY, 100.0, {f"c{name}": 1.0 for name in names}, False)
        sizes.append(sum(table.nbytes for _, table in notes._blocks))
    assert 3e6 < max(sizes) < 4.5e6


def test_a_real_home_is_learned(data):
    table = pd.read_csv(data / "homes" / "ukdale2.csv.gz", index_col=0, nrows=10 * DAY)
    mains_w = table.pop("power_w").to_numpy(float)
    circuits = {name: table[name].to_numpy(float) for name in table}
    model = fit(mains_w[: 7 * DAY], until(circuits, 7 * DAY))
    _, columns = run(mains_w, nilm=given(model), first=7 * DAY)
    assert energy_accuracy(columns, circuits, 7 * DAY) > 0.75
