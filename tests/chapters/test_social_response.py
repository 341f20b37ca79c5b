import numpy as np
import pytest
from pytest import approx

from mathbio.errors import EvidenceError, InputError
from mathbio.methods.settling import settle
from mathbio.models.social_response import I, N, S, duration, model

PLANE = model.subs({S: N - I})


def test_defaults_match_an_independent_derivation(stored):
    assert (stored["R0"], stored["kind"], stored["focus_range"]) == (2, "focus", [0, 0.5])
    found = [stored[name] for name in ("I_star", "M_star", "period")]
    assert found == approx([0.01960784314, 0.9607843137, 28.16269644])


def test_an_altered_model_fails(fails_if_altered):
    fails_if_altered("I: beta * I * S - q * I", "I: beta * I * S - 1.01 * q * I")


def test_a_response_too_strong_to_resolve_is_refused(source):
    with pytest.raises(InputError, match="lost in rounding"):
        source.setting({"N": 1e10, "gamma": 1e3})


@pytest.mark.slow
def test_a_tick_notices_every_altered_term(unnoticed_terms):
    # Each of these only rescales a free parameter: mu, gamma or a. The model is then still the
    # paper's, and no verdict can change. The test of the defaults pins their values.
    assert unnoticed_terms() == ["M: -mu*M", "M: Gamma", "beta: a*M"]


def test_the_state_without_disease_fails_where_it_can_be_invaded(source):
    with pytest.raises(EvidenceError, match="grows"):
        settle(PLANE, source.defaults, {"I": 0, "M": 0})


def random_setting(rng):
    a, q, gamma, mu = 10 ** rng.uniform(-1, 1, 4)
    N, R0 = 10 ** rng.uniform(0, 2), 10 ** rng.uniform(-0.2, 0.8)
    setting = {"N": N, "beta0": R0 * q / N, "a": a, "q": q, "gamma": gamma, "mu": mu}
    return setting | {"I_c": N * rng.uniform(0, 0.6)}


@pytest.mark.slow
def test_whole_runs_agree(agrees_with_whole_runs):
    very_slow = {"gamma": 1e6, "a": 0.5, "mu": 1e-6}
    agrees_with_whole_runs(random_setting(np.random.default_rng(0)), very_slow)


def test_random_parameters(results, rng):
    found = results(**(setting := random_setting(rng)))
    end = PLANE.steady_state(setting)
    assert found["R0"] == approx(setting["beta0"] * setting["N"] / setting["q"])
    assert [found["I_star"], found["M_star"]] == approx([end["I"], end["M"]], abs=1e-6)
    turns = PLANE.eigenvalues(setting, end)[0].imag != 0
    low, high = found["focus_range"] or (0, 0)
    assert (found["kind"] == "focus") == turns == (low < setting["I_c"] < high)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (
            {"beta0": 4, "gamma": 1, "mu": 0.2, "I_c": 0.6},
            {"I_star": 2 / 3, "kind": "node", "focus_range": [0, 0.4407691426]},
        ),
        (
            {"gamma": 2, "mu": 2, "I_c": 0.3},
            {"kind": "focus", "focus_range": [0.04674578112, 0.5]},
        ),
        ({"beta0": 1, "I_c": 0}, {"I_star": 0, "kind": "node", "focus_range": None}),
        ({"beta0": 1.25, "I_c": 0.2}, {"I_star": 0.2, "M_star": 0, "period": None}),
        ({"a": 0}, {"I_star": 0.5, "M_star": 49, "kind": "node"}),
        ({"gamma": 0}, {"I_star": 0.5, "M_star": 0, "kind": "node"}),
        ({"N": 1e8, "beta0": 2e-8, "a": 1e-8, "I_c": 1e6}, {"I_star": 1960784.314}),
        ({"gamma": 1e6, "a": 0.5, "mu": 1e-6}, {"I_star": 0.01, "kind": "focus"}),
    ],
)
def test_corners(results, changes, expected):
    found, setting = results(**changes), results.defaults | changes
    for name, value in expected.items():
        assert found[name] == approx(value)
    state = {"I": found["I_star"], "M": found["M_star"]}
    size = max(setting["N"], state["M"])
    assert settle(PLANE, setting, state).state == approx(state, abs=1e-7 * size)


def test_the_only_bifurcation_without_a_response_is_where_R0_is_one(source):
    (point,) = model.subs({model.symbols("gamma"): 0}).bifurcations(
        source.defaults, "beta0", 0.2, 3
    )
    assert (point.kind, point.subcritical) == ("transcritical", False)
    assert point.value == approx(1, rel=1e-8)


@pytest.mark.slow
def test_figures_follow_the_parameters(figures_follow):
    figures_follow(N=200, beta0=1.5, a=2, q=100, gamma=1, mu=20, I_c=30)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"beta0": 0.5},
        {"gamma": 1e6, "a": 1e3, "mu": 1, "I_c": 0.2},
    ],
)
def test_figures_stay_in_frame(rerun, changes):
    rerun(exercises=False, **changes)


@pytest.mark.parametrize(
    "values",
    [
        (0.11, 1.5e-3, 7.55e5, 2.45e-6, 98, 6.95, 0.088),
        (13300, 4.3e-9, 0.7, 6.67e-6, 5810, 19900, 10800),
        (2.58e-5, 1.65e-5, 41400, 3.79e-6, 3.17e-5, 112000, 1.24e-8),
    ],
)
def test_a_figure_ends_before_a_sudden_response_defeats_the_solver(source, values):
    setting = source.setting(dict(zip(source.defaults, values, strict=True)))
    assert 0 < PLANE.simulate(setting, duration(setting)).final["I"] < setting["N"]
