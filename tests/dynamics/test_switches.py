"""Rates that switch, on time, a clock or a state, against solutions worked by hand."""

import numpy as np
import pytest
import sympy as sp
from pytest import approx
from scipy.integrate import solve_ivp
from sympy.utilities.lambdify import implemented_function

from mathbio.dynamics import Event, Model, Parameter, Pulse
from mathbio.errors import InputError, SolverError

t, x, y, S, I, R = sp.symbols("t x y S I R")
H = sp.Heaviside


@pytest.fixture(params=["time", "clock"])
def timed(request):
    """Makes a model in which t is the time itself, or a state that keeps it."""

    def make(rates, initial, **rest):
        if request.param == "time":
            return Model(rates, initial=initial, time=t, **rest)
        return Model(rates | {t: 1}, initial=initial | {t: 0}, **rest)

    return make


def window(low, high):
    return sp.Piecewise((1, (t >= low) & (t < high)), (0, True))


def sir(beta=0.5, force=0):
    new = (beta * I + force) * S
    return {S: -new, I: new - 0.2 * I, R: 0.2 * I}


@pytest.mark.parametrize(
    ("rate", "area"),
    [
        (window(100, 107), 7),
        (1e6 * window(100, 100 + 2**-20), 1e6 * 2**-20),
        (H(t - 100) - H(t - 107), 7),
        (H(t - 100) * H(107 - t), 7),
        ((sp.sign(t - 100) - sp.sign(t - 107)) / 2, 7),
        (sp.Max(0, 1 - sp.Abs(t - 100)), 1),
        (sp.Min(1, sp.Max(0, t - 100), sp.Max(0, 103 - t)), 2),
        (sp.Piecewise((1e3, (t - 100) ** 2 < 1e-6), (0, True)), 2),
        (sp.Piecewise((1, sp.Mod(t, 7) < 0.01), (0, True)), 0.53),
        (sp.Piecewise((1, sp.frac(t / 100) > 0.999), (0, True)), 0.3),
        (sp.Piecewise((1, sp.Eq(sp.floor(t), 100)), (0, True)), 1),
        (sp.KroneckerDelta(sp.ceiling(t), 100), 1),
        (sp.ceiling(t / 100) - sp.floor(t / 100) + sp.floor(-t / 300) + 1, 300),
        (sp.SingularityFunction(t, 364, 1), 0.5),
        (H(sp.sin(t / 10) - 0.99999), 6 * 20 * np.arccos(0.99999)),
        (H(sp.exp(-((t - 100) ** 2)) - 0.5), 2 * np.log(2) ** 0.5),
        (H(1 / (1 + 1e4 * (t - 100) ** 2) - 0.5), 0.02),
        (sp.Piecewise((sp.sqrt(101 - t), (t > 100) & (t < 101)), (0, True)), 2 / 3),
        (sp.Piecewise((H(sp.log(t - 100)), (t > 100) & (t < 103)), (0, True)), 2),
        # Smooth, and as easy to step over.
        (sp.exp(-(((t - 100) / 0.01) ** 2)), 0.01 * np.pi**0.5),
        (sp.tanh(20 * (t - 100)) - sp.tanh(20 * (t - 101)), 2),
        (1 / (1 + sp.exp(5 * (100 - t))) - 1 / (1 + sp.exp(5 * (101 - t))), 1),
        (sp.sin(sp.pi * t / 365) ** 2000, 365 * float(sp.binomial(2000, 1000) / 2**2000)),
    ],
    ids=str,
)
def test_no_window_is_stepped_over(timed, rate, area):
    run = timed({S: -rate * S / 10}, {S: 1}).simulate({}, until=365)
    assert run.final["S"] == approx(np.exp(-area / 10), rel=2e-8)


def test_a_week_of_imports_starts_an_epidemic(timed):
    model = timed(sir(force=1e-4 * window(60, 67)), {S: 1, I: 0, R: 0})
    assert model.simulate({}, until=365).final["R"] == approx(0.892747, abs=1e-6)


def test_transmission_is_halved_on_day_20(timed):
    beta = sp.Symbol("beta")
    start = {S: 0.999, I: 0.001, R: 0}
    model = timed(sir(beta), start, definitions={beta: 0.5 - 0.25 * H(t - 20)})
    run = model.simulate({}, until=365)
    assert run.final["S"] == approx(0.35906, abs=1e-5)
    assert run.at([19, 21], beta).tolist() == [0.5, 0.25]


def test_time_in_rates_definitions_events_pulses_and_readings():
    model = Model(
        {x: y, S: 0},
        definitions={y: sp.cos(t)},
        initial={x: y - 1, S: 0},
        events=[Event("noon", t >= 2, {S: S + t})],
        pulses=[Pulse("tick", 3, {S: S + 10 * t})],
        time=t,
    )
    run = model.simulate({}, until=7)
    assert model.parameters == ()
    assert run.final == approx({"x": np.sin(7), "S": 92})
    assert run.events == {"noon": 2}
    assert run[t * x] == approx(run.t * np.sin(run.t), abs=1e-8)
    assert model.derivative(t * x) == x + t * sp.cos(t)
    assert model.subs({t: 0}).rates[x] == 1


def test_without_time_a_symbol_named_t_is_a_parameter():
    assert Model({x: t}, initial={x: 0}).simulate({"t": 3}, until=2).final == approx({"x": 6})


def test_a_steady_state_waits_for_the_last_switch():
    late = Model({x: 1 + H(t - 1e4) - x}, initial={x: 1}, time=t)
    assert late.steady_state({}) == approx({"x": 2})
    for rate in (sp.sin(t), sp.floor(t), H(sp.sin(t))):
        with pytest.raises(InputError, match="never ceases"):
            Model({x: rate - x}, initial={x: 1}, time=t).steady_state({})
    for call in (late.equilibria, lambda: late.eigenvalues({}, {x: 1})):
        with pytest.raises(InputError, match="change with the time"):
            call()


def test_a_narrow_band_of_a_state():
    band = sp.Piecewise((1e6, sp.Abs(x - 0.5) < 1e-5), (0, True))
    run = Model({x: -x, y: band}, initial={x: 1, y: 0}).simulate({}, until=50)
    assert run.final["y"] == approx(1e6 * np.log(0.50001 / 0.49999), rel=1e-6)


@pytest.mark.parametrize("kink", [sp.Abs(y), sp.sign(y) * y, sp.Max(y, -y), y + 0 * sp.floor(y)])
def test_a_stiff_model_with_a_switch_has_a_jacobian(kink):
    model = Model({x: 1e6 * (kink - x) + sp.Mod(y, 5) * 0, y: -y / 9}, initial={x: 0, y: 1})
    assert model.simulate({}, until=9).final["x"] == approx(np.exp(-1), rel=1e-6)
    assert model.eigenvalues({}, {x: 1, y: 1}) == approx([-1 / 9, -1e6])


def test_a_corner_has_no_eigenvalues_unless_one_side_is_out_of_range():
    with pytest.raises(SolverError, match="corner"):
        Model({x: sp.Abs(x)}).eigenvalues({}, {x: 0})
    z = sp.Symbol("z", nonnegative=True)
    assert Model({z: sp.Min(2 * z, 3 * z - z**2)}).eigenvalues({}, {z: 0}) == approx([2])


def test_what_has_run_out_does_not_regrow():
    stock = Model({x: x - sp.Piecewise((2, x > 0), (0, True))}, initial={x: 1})
    assert stock.simulate({}, until=100).final == {"x": 0}


def test_a_policy_that_holds_an_epidemic_at_its_threshold():
    """Each side pushes towards I = 0.05, so I stays there until S has fallen to γ/β."""
    beta = sp.Symbol("beta")
    model = Model(
        sir(beta),
        definitions={beta: sp.Piecewise((0.1, I > 0.05), (0.5, True))},
        initial={S: 0.999, I: 0.001, R: 0},
    )
    run = model.simulate({}, until=400)
    assert run.at([20, 40, 60], I) == approx(0.05, rel=1e-9)
    assert run.at(20, S) - run.at(60, S) == approx(40 * 0.2 * 0.05)
    left = float(-0.4 * sp.LambertW(-sp.exp(-1 - 0.05 / 0.4)))
    assert run.final["S"] == approx(left, rel=1e-6)
    assert model.steady_state({})["S"] == approx(left, rel=1e-6)
    with pytest.raises(SolverError, match="slides along its switch"):
        run[beta]


@pytest.mark.parametrize("logarithmic", [[], [x]])
def test_a_slide_along_a_moving_edge_is_the_limit_of_a_steep_smooth_switch(logarithmic):
    edge = x - 1 - sp.sin(t) / 2
    model = Model(
        {x: x * (0.3 - H(edge)), y: H(edge) * x},
        initial={x: 0.9, y: 0},
        time=t,
        logarithmic=logarithmic,
    )

    def smooth(time, z):
        on = (1 + np.tanh(1e6 * (z[0] - 1 - np.sin(time) / 2))) / 2
        return [z[0] * (0.3 - on), on * z[0]]

    other = solve_ivp(smooth, (0, 15), [0.9, 0], "LSODA", rtol=1e-10, atol=1e-12, max_step=0.1)
    assert list(model.simulate({}, 15).final.values()) == approx(other.y[:, -1], rel=1e-4)


def test_what_cannot_be_integrated_is_named():
    def run(rates):
        return Model(rates, initial=dict.fromkeys(rates, 1), time=t).simulate({}, until=5)

    with pytest.raises(InputError, match="Delays are not supported"):
        run({x: x * (1 - sp.Function("X")(t - 2))})
    with pytest.raises(InputError, match="Event or a Pulse"):
        run({x: sp.DiracDelta(t - 1)})
    with pytest.raises(SolverError, match="rate of x is undefined at t = 2"):
        run({x: sp.Piecewise((1, t < 2))})
    with pytest.raises(SolverError, match="two switches at once"):
        run({x: -sp.sign(x), y: -2 * sp.sign(y)})
    with pytest.raises(InputError, match="no numerical value"):
        run({x: sp.Derivative(y, t, evaluate=False), y: 1})


def test_a_function_of_ones_own_needs_no_derivative():
    table = implemented_function("table", lambda v: np.interp(v, [0, 2], [0, 6]))
    assert Model({x: 1 - table(x)}).eigenvalues({}, {x: 1 / 3}) == approx([-3])


def test_a_fractional_power_of_a_state_that_fades():
    z, n = sp.Symbol("z", nonnegative=True), Parameter("n", "exponent", "(0, inf)")
    model = Model({z: -z, y: z**n}, initial={z: 1, y: 0})
    assert model.simulate({"n": 1.5}, until=500).final["y"] == approx(1 / 1.5)


@pytest.mark.parametrize("dose", [5 * window(100.1, 100.2), 5 * sp.exp(-1e4 * (t - 100.1) ** 2)])
def test_the_peak_of_a_quantity_that_no_rate_uses(timed, dose):
    run = timed({x: -x}, {x: 1}, definitions={y: dose}).simulate({}, until=365)
    assert run.peak("y") == approx((100.1, 5), rel=1e-3)


def test_a_jump_can_hold_a_solution_where_no_rate_vanishes():
    new = sp.Piecewise((0.2, I > 0.02), (0.6, True)) * S * I
    model = Model({S: 0.02 * (1 - S) - new, I: new - 0.22 * I}, initial={S: 0.99, I: 0.01})
    assert model.steady_state({}) == approx({"S": 0.78, "I": 0.02})
    with pytest.warns(UserWarning, match="rates jump"):
        model.equilibria()
    with pytest.raises(InputError, match="rates jump"):
        model.all_equilibria({})
    with pytest.raises(SolverError, match="corner or a jump"):
        model.eigenvalues({}, {S: 0.78, I: 0.02})


def test_a_trajectory_reads_a_condition_on_both_the_time_and_a_parameter():
    t, x, on, level = sp.symbols("t x on level")
    dose = sp.Piecewise((2, (t > 1) & (on > 0)), (0, True))
    run = Model({x: level}, definitions={level: dose}, initial={x: 0}, time=t).simulate({on: 1}, 2)
    assert run.at([0.5, 1.5], level).tolist() == [0, 2]
    assert run.at([0.5, 1.5], sp.Piecewise((1, level > 1), (5, True))).tolist() == [5, 1]
