import numpy as np
import pytest
import sympy as sp
from pytest import approx


def test_defaults_match_the_paper_and_an_independent_derivation(stored):
    assert round(stored["alpha_c"], 5) == 0.42152
    assert round(stored["q_c"], 3) == 0.372
    assert (stored["q_star"], stored["alpha_star"]) == approx((0.5876325272, 0.5053554))
    assert stored["community_type"] == "III"


@pytest.mark.slow
def test_always_out_is_the_second_branch(results):
    found = results(alpha=1, q=0.2)
    assert (found["q_star"], found["alpha_star"]) == approx((0.4, 1))
    assert found["community_type"] == "I"


def test_an_altered_model_fails(fails_if_altered):
    fails_if_altered("(1 - alpha * beta_s)", "(1 - beta_s)")


@pytest.mark.slow
def test_a_tick_notices_every_altered_term(unnoticed_terms):
    assert unnoticed_terms() == []


def random_setting(rng):
    return dict(zip(["sigma_s_N", "sigma_p_N", "alpha", "q"], rng.uniform(0.01, 1, 4), strict=True))


def test_random_parameters(agrees_with_whole_runs):
    agrees_with_whole_runs(random_setting(np.random.default_rng(0)))


@pytest.mark.slow
def test_a_minimum_is_inside_only_past_its_threshold(results, rng):
    setting = random_setting(rng)
    found = results(**setting)
    assert (found["q_star"] < 1) == (setting["alpha"] > found["alpha_c"])
    assert (found["alpha_star"] < 1) == (found["community_type"] != "I")


@pytest.mark.slow
def test_a_tiny_threshold_keeps_its_digits(results):
    """The paper's equation (2), in 40 digits. In floating point it keeps only five."""
    middle = sp.Rational(3, 2) + 10**6
    expected = float((middle - sp.sqrt(middle**2 - 2)).n(40))
    assert results(sigma_s_N=1, sigma_p_N=1e-6)["q_c"] == approx(expected, rel=1e-9, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("S", "P", "alpha", "q"),
    [(1, 1, 0, 0), (1e-6, 1, 0, 1), (1, 1e-6, 1, 0), (1e-6, 1e-6, 0.5, 1e-300)],
)
def test_with_nobody_out_the_risk_is_that_of_home(rerun, S, P, alpha, q):
    assert rerun(sigma_s_N=S, sigma_p_N=P, alpha=alpha, q=q)["risk"] == approx(P)


@pytest.mark.slow
def test_figures_follow_the_parameters(figures_follow):
    figures_follow(sigma_s_N=0.9, sigma_p_N=0.2, alpha=0.4, q=0.5)
