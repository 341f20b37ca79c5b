import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from mathbio.models.two_cities import model, residence


def delay_by_residence(beta1, beta2, gamma, alpha12, alpha21, i0):
    """By matrices, another integrator, and a fixed end time."""
    M = np.array([[1 - alpha12, alpha12], [alpha21, 1 - alpha21]])
    contacts = M @ np.diag([beta1, beta2]) @ M.T

    def rates(t, y):
        cases = y[:2] * (contacts @ y[2:])
        return np.r_[-cases, cases - gamma * y[2:]]

    turns = [lambda t, y, k=k: rates(t, y)[k] for k in (2, 3)]
    start = np.array([1 - i0, 1, i0, 0])
    run = solve_ivp(rates, (0, 300 / gamma), start, "DOP853", events=turns, rtol=1e-11, atol=1e-30)
    if not all(len(times) for times in run.t_events):
        return None
    first, second = (run.t_events[k][run.y_events[k][:, 2 + k].argmax()] for k in (0, 1))
    return second - first


def test_defaults_match_an_independent_derivation(stored):
    assert (stored["peak_delay"], stored["peak_delay_by_residence"]) == approx((7.979503, 6.448133))
    assert not stored["breaks_down"]


@pytest.mark.slow
def test_a_population_turns_negative(results):
    found = results(beta1=1, alpha12=0.1, alpha21=0.1)
    assert found["lowest_susceptible"] == approx(-0.0848, abs=5e-5)


@pytest.mark.parametrize(
    ("term", "altered"),
    [("S[k] * V[k] +", "1.01 * S[k] * V[k] +"), ("shares[k][j] * f[j]", "shares[j][k] * f[j]")],
)
def test_an_altered_model_fails(fails_if_altered, term, altered):
    fails_if_altered(term, altered)


@pytest.mark.slow
def test_a_tick_notices_every_altered_term(unnoticed_terms):
    assert unnoticed_terms() == []


def random_setting(rng):
    gamma = 10 ** rng.uniform(-1, 0)
    setting = {"gamma": gamma, "i0": 10 ** rng.uniform(-6, -2)}
    setting |= {"beta1": gamma * rng.uniform(1.5, 5), "beta2": gamma * rng.uniform(0.1, 2.5)}
    return setting | {name: 10 ** rng.uniform(-3, -0.5) for name in ("alpha12", "alpha21")}


@pytest.mark.parametrize("rng", [0], indirect=True)
def test_random_parameters(agrees_with_whole_runs, rng):
    (found,) = agrees_with_whole_runs(setting := random_setting(rng))
    assert found["peak_delay_by_residence"] == approx(delay_by_residence(**setting))


@pytest.mark.slow
def test_random_parameters_without_a_whole_run(results, rng):
    found = results(**(setting := random_setting(rng)))
    assert found["peak_delay_by_residence"] == approx(delay_by_residence(**setting))


NO_DELAY = {"peak_delay": None, "peak_delay_by_residence": None}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"alpha12": 0, "alpha21": 0}, NO_DELAY | {"R0": 2.5, "R0_by_residence": 2.5}),
        ({"beta1": 0, "beta2": 0}, NO_DELAY | {"R0": 0}),
        ({"alpha12": 1, "alpha21": 1, "i0": 0.999}, {"peak_delay": None, "R0": 0}),
    ],
)
def test_a_city_without_a_peak(results, changes, expected):
    found = results(**changes)
    assert {name: found[name] for name in expected} == approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"alpha12": 1e-12, "alpha21": 1e-12, "i0": 1e-12}, {"R0": 2.5, "breaks_down": False}),
        ({"beta1": 100, "beta2": 100, "gamma": 1e-3}, {"R0_by_residence": 1e5}),
        ({"beta1": 4, "alpha12": 0.3, "alpha21": 0.3}, {"breaks_down": True}),
    ],
)
def test_corners(rerun, changes, expected):
    found = rerun(**changes)
    assert {name: found[name] for name in expected} == approx(expected)


@pytest.mark.parametrize(("system", "name"), [(model, "R0"), (residence, "R0_by_residence")])
def test_the_reproduction_numbers_by_a_second_route(source, stored, system, name):
    S1, I1, S2, I2 = system.states
    new = {I1: -system.rates[S1], I2: -system.rates[S2]}
    at = {S1: 1, S2: 1}
    found = system.reproduction_number(source.defaults, [I1, I2], at=at, new_infections=new)
    assert found == approx(stored[name], rel=1e-8)


@pytest.mark.slow
def test_figures_follow_the_parameters(figures_follow):
    figures_follow(beta1=2, beta2=0.9, gamma=0.7, alpha12=0.02, alpha21=0.1, i0=1e-3)
