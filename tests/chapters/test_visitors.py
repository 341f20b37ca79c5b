import numpy as np
import pytest
from pytest import approx

from mathbio.errors import EvidenceError
from mathbio.methods.settling import settle
from mathbio.models.visitors import I_r, I_v, N, R_r, R_v, S_r, S_v, m, model

PORT = {"epsilon": 0.3, "q": 2, "rho": 0.9}
TOWN = model.subs({R_r: N - S_r - I_r, R_v: m - S_v - I_v})


def test_defaults_match_an_independent_derivation(stored):
    expected = {"R0": 1.351111111, "m_crit": 137.6146789, "effect": "sustain"}
    assert stored == approx(expected | {"I_residents": 74.12458637, "I_visitors": 75.98589005})


def test_an_altered_model_fails(fails_if_altered):
    fails_if_altered("- gamma * I_v - q * I_v", "- gamma * I_v - 2 * q * I_v")


@pytest.mark.slow
def test_a_tick_notices_every_altered_term(unnoticed_terms):
    assert unnoticed_terms() == []


def test_the_state_without_disease_fails_where_it_can_be_invaded(source):
    healthy = {"S_v": 450, "I_v": 0, "S_r": 0, "I_r": 0}
    with pytest.raises(EvidenceError, match="grows"):
        settle(TOWN, source.defaults, healthy)


def random_setting(rng):
    N, m = 10 ** rng.uniform(2, 4, 2)
    gamma, q, sigma = 10 ** rng.uniform(-0.5, 0.5, 3)
    setting = {"N": N, "m": m, "beta": gamma * rng.uniform(2, 6), "gamma": gamma, "q": q}
    return setting | {"epsilon": rng.uniform(0, 0.5), "rho": rng.uniform(), "sigma": sigma}


@pytest.mark.slow
def test_whole_runs_agree(agrees_with_whole_runs):
    at_the_threshold = {"epsilon": 0.25, "m": 0}
    agrees_with_whole_runs(random_setting(np.random.default_rng(0)), at_the_threshold)


def test_random_parameters(results, rng):
    found = results(**(setting := random_setting(rng)))
    end = model.simulate(setting, until=1e5).final
    assert [found["I_residents"], found["I_visitors"]] == approx([end["I_r"], end["I_v"]], abs=1e-5)
    assert (found["R0"] > 1) == (end["I_v"] > 1e-5)
    assert (found["m_crit"] is None) == (found["effect"] == "neither")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (PORT | {"m": 200}, {"m_crit": 394.7368421, "I_residents": 78.092762}),
        (PORT | {"sigma": 0}, {"R0": 0.9644444444, "I_residents": 0, "effect": "suppress"}),
        (PORT | {"m": 0}, {"R0": 1.2, "I_residents": 166.6666667, "I_visitors": 0}),
        (PORT | {"rho": 0.1}, {"m_crit": None, "I_residents": 157.863078}),
        ({"epsilon": 0.25, "m": 0}, {"R0": 1, "m_crit": 0, "I_residents": 0}),
        ({"epsilon": 0, "rho": 0, "m": 3000}, {"I_residents": 0, "I_visitors": 500}),
        ({"epsilon": 1, "q": 3, "rho": 1}, {"R0": 3, "m_crit": None}),
        ({"beta": 0}, {"R0": 0, "m_crit": None, "I_visitors": 0}),
    ],
)
def test_corners(results, changes, expected):
    found, x = results(**changes), results.defaults | changes
    assert {name: found[name] for name in expected} == approx(expected)
    state = {"I_v": found["I_visitors"], "S_r": 0, "I_r": found["I_residents"]}
    force = x["beta"] * sum(state.values()) / (size := x["N"] + x["m"])
    state["S_v"] = (1 - x["rho"]) * x["q"] * x["m"] / (x["q"] + force)
    assert settle(TOWN, x, state).state == approx(state, abs=1e-7 * size)


def test_proof_of_immunity_ends_the_disease_at_a_bifurcation(source):
    (point,) = model.subs({R_r: N - S_r - I_r}).bifurcations(source.defaults, "rho", 0, 1)
    assert (point.kind, point.subcritical) == ("transcritical", False)
    # R0 = 1 needs R_vis = 1.4, and R_vis = (8/3)(1 - 0.8 rho).
    assert point.value == approx((1 - 1.4 * 3 / 8) / 0.8, rel=1e-8)


@pytest.mark.slow
def test_figures_follow_the_parameters(figures_follow):
    figures_follow(N=4e4, m=3e3, beta=300, epsilon=0.4, gamma=100, q=250, rho=0.8, sigma=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"beta": 0},
        {"N": 1e10, "beta": 1e4, "gamma": 1e-4, "q": 1e-6, "sigma": 0},
    ],
)
def test_figures_stay_in_frame(rerun, changes):
    rerun(exercises=False, **changes)
