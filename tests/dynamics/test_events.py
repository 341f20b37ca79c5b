"""Events that are barely reached, that coincide, or that start on their threshold."""

import numpy as np
import pytest
import sympy as sp
from pytest import approx

from mathbio.dynamics import Event, Model, Pulse
from mathbio.errors import InputError, SolverError

t, x, y, S, I, beta, gamma, dose = sp.symbols("t x y S I beta gamma dose")
RATES = {"beta": 0.5, "gamma": 0.2}


def sir(*events, **options):
    rates = {S: -beta * S * I, I: beta * S * I - gamma * I}
    return Model(rates, initial={S: 0.999, I: 0.001}, events=events, **options)


def when(rates, start, condition, until, **options):
    model = Model(rates, initial=start, events=[Event("it", condition)], **options)
    return model.simulate({}, until).events.get("it")


@pytest.mark.parametrize(
    ("condition", "expected"),
    [
        (x >= 24.9, 5 - 0.1**0.5),
        (x > 25 - 1e-6, 5 - 1e-3),
        (x >= 25, 5),
        (x > 25, None),
        (x >= 25 + 1e-6, None),
        (x >= 0, 0),
        (x > 0, 0),
        (x < 0, 10),
        (x <= 0, 0),
        ((x >= 24) & (t > 5.5), 5.5),
        ((x >= 26) | sp.Eq(t, 7), 7),
    ],
    ids=str,
)
def test_a_parabola_that_peaks_at_25(condition, expected):
    found = when({x: 10 - 2 * t, t: 1}, {x: 0, t: 0}, condition, 20)
    assert found == approx(expected, abs=1e-6)


@pytest.mark.parametrize("logarithmic", [[], [I]])
def test_a_threshold_just_under_an_epidemics_peak(logarithmic):
    peak = 1 - 0.4 * (1 + np.log(0.999 / 0.4))
    levels = {"near": 0.23386, "nearer": peak - 1e-8, "over": peak + 1e-8}
    events = [Event(name, level <= I) for name, level in levels.items()]
    run = sir(*events, logarithmic=logarithmic).simulate(RATES, 100)
    assert run.events.keys() == {"near", "nearer"}
    assert run.events["near"] == approx(24.27, abs=0.02)
    assert run.at(run.events["near"], I) == approx(0.23386, rel=1e-10)


@pytest.mark.parametrize("second", [I >= 0.04, I > 0.04, 25 * I >= 1, sp.log(25 * I) >= 0], ids=str)
def test_simultaneous_events_all_happen(second):
    events = Event("distance", I >= 0.04, {beta: 0.1}), Event("treat", second, {gamma: 0.4})
    run = sir(*events).simulate(RATES, 100)
    assert run.events == approx({"distance": 12.670, "treat": 12.670}, abs=1e-3)
    assert run.final["S"] == approx(0.920349, abs=1e-6)


@pytest.mark.parametrize("start", [0, 1, 5])
def test_an_event_happens_even_if_an_earlier_one_undoes_its_condition(start):
    events = [
        Event("end", x >= 1, stops=True),
        Event("reset", x >= 1, {x: -3}),
        Event("note", x >= 1, {y: x}),
        Event("caused", y < -2, {y: 2 * y}),
    ]
    run = Model({x: 1, y: 0}, initial={x: start, y: 0}, events=events).simulate({}, 9)
    assert run.final == {"x": -3, "y": -6}


@pytest.mark.parametrize(("condition", "total"), [(dose > 0, 1), (dose >= 0, 11)], ids=str)
def test_a_strict_inequality_does_not_hold_at_equality(condition, total):
    model = Model({x: -x}, initial={x: 1}, events=[Event("give", condition, {x: x + 10})])
    assert model.simulate({"dose": 0}, 1).final["x"] == approx(total * np.exp(-1))
    assert model.subs({dose: 0}).simulate({}, 1).final["x"] == approx(total * np.exp(-1))


def test_a_threshold_that_is_only_sat_on_or_approached():
    assert when({x: 0, y: 1}, {x: 1 / 3, y: 0}, x > 1 / 3, 5) is None
    assert when({x: 0, y: 1}, {x: 1 / 3, y: 0}, x < 1 / 3, 5) is None
    assert when({x: 1 - x}, {x: 0}, x >= 1, 500) is None
    assert when({x: -x}, {x: 1}, x <= 0, 500) is None
    tank = {x: sp.Piecewise((1, x < 1), (0, True))}
    assert when(tank, {x: 0}, x >= 1, 5) == approx(1)
    assert when(tank, {x: 0}, x > 1, 5) is None


def test_the_end_of_a_run():
    assert when({x: 1}, {x: 0}, t >= 5, 5, time=t) == 5
    assert when({x: 1}, {x: 0}, t > 5, 5, time=t) is None


@pytest.mark.parametrize("level", [1e-20, 1e-200])
def test_extinction_far_below_the_tolerance(level):
    assert when({x: -x}, {x: 1}, x < level, 600) == approx(-np.log(level), rel=1e-8)
    chain = {y: -y, x: y - 2 * x}
    assert when(chain, {x: 1, y: 1}, x < level, 600) == approx(-np.log(level), rel=1e-8)


@pytest.mark.parametrize("condition", [t >= 0.3, t > 0.3, y >= 0.3, y > 0.3], ids=str)
def test_pulses_come_before_events_and_each_in_its_order(condition):
    model = Model(
        {x: 0, y: 1},
        initial={x: 1, y: 0},
        events=[Event("square", condition, {x: x**2}), Event("less", t >= 0.3, {x: x - 1})],
        pulses=[Pulse("add", 0.1, {x: x + 1}), Pulse("double", 0.3, {x: 2 * x})],
        time=t,
    )
    assert model.simulate({}, 0.35).final["x"] == ((1 + 3) * 2) ** 2 - 1


def test_a_peak_just_before_a_pulse():
    model = Model({x: 1}, initial={x: 0}, pulses=[Pulse("cut", 2, {x: x / 3})])
    assert model.simulate({}, 5).peak(x) == approx((4, 8 / 3), rel=1e-12)


def test_changes_that_make_no_sense_are_named():
    z = sp.Symbol("z", nonnegative=True)
    with pytest.raises(SolverError, match="'catch' makes z negative at t = 2"):
        Model({z: 0}, initial={z: 3}, pulses=[Pulse("catch", 1, {z: z - 2})]).simulate({}, 5)
    with pytest.raises(InputError, match="must be constant, but dose changes"):
        events, pulses = [Event("e", z > 5, {dose: 2})], [Pulse("p", dose, {z: z + 1})]
        Model({z: 0}, initial={z: 3}, events=events, pulses=pulses).simulate({"dose": 1}, 5)
    with pytest.raises(InputError, match="neither a state nor a parameter"):
        Model({x: y}, definitions={y: -x}, events=[Event("e", x > 1, {y: 0})])
