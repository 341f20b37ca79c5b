import numpy as np
import pytest
from pytest import approx


def test_defaults_match_an_independent_derivation(stored):
    assert stored == approx({"p_star": 0.4408503065, "max_output": 0.1656191417})


@pytest.mark.slow
def test_the_degenerate_efficiency(results):
    assert results(C=1) == approx({"p_star": 0.5, "max_output": 0.1065217391})


def test_an_altered_model_fails(fails_if_altered):
    fails_if_altered("(1 + eta) * n_c", "(1 + 2 * eta) * n_c")


@pytest.mark.slow
def test_a_tick_notices_every_altered_term(unnoticed_terms):
    assert unnoticed_terms() == []


def random_setting(rng):
    return {"C": 10 ** rng.uniform(-3, 3), "q": rng.uniform(0, 0.99), "eta": rng.uniform(0, 5)}


def test_random_parameters(agrees_with_whole_runs):
    agrees_with_whole_runs(random_setting(np.random.default_rng(0)))


@pytest.mark.slow
def test_efficient_colonies_need_fewer_foragers_than_producers(results, rng):
    setting = random_setting(rng)
    assert (results(**setting)["p_star"] < 0.5) == (setting["C"] > 1)


@pytest.mark.slow
@pytest.mark.parametrize("C", [1e-6, 1e6])
@pytest.mark.parametrize(("q", "eta"), [(0, 0), (0.999999, 1e6)])
def test_corners(rerun, q, C, eta):
    assert 0 < rerun(q=q, C=C, eta=eta)["max_output"] < 1 - q


@pytest.mark.slow
def test_figures_follow_the_parameters(figures_follow):
    figures_follow(q=0.5, C=0.4, eta=2)
