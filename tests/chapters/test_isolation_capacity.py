import pytest
from pytest import approx


def test_defaults_match_an_independent_derivation(stored):
    jump = 0.3513399531 - 0.2244053700
    assert stored == approx({"q_c": 0.1122026850, "final_size": 0.5038238936, "jump": jump})


def test_panel_a_without_any_beds(rerun):
    expected = {"q_c": 0.0784828465, "final_size": 0.2814508944, "jump": 0}
    assert rerun(beta=0.8, q_max=0) == approx(expected)


def test_an_altered_model_fails(fails_if_altered):
    fails_if_altered("r: gamma * i,", "r: 1.01 * gamma * i,")


@pytest.mark.slow
def test_a_tick_notices_every_altered_term(unnoticed_terms):
    assert unnoticed_terms() == []


def test_random_parameters(agrees_with_whole_runs, rng):
    beta, gamma, sigma = 10 ** rng.uniform(-1, 1, 3)
    s0 = 1 - 10 ** rng.uniform(-6, -0.3)
    setting = {"beta": beta, "gamma": gamma, "sigma": sigma, "s0": s0}
    (found,) = agrees_with_whole_runs(setting | {"q_max": rng.uniform(0, 0.3)})
    assert 1 - s0 < (1 + gamma / sigma) * found["q_c"] <= found["final_size"] + 1e-12
    assert beta > gamma or found["jump"] == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"beta": 1e3, "gamma": 1e-3, "sigma": 1e-3, "q_max": 1},
        {"beta": 1e-3, "gamma": 1e3, "sigma": 1e3, "s0": 0.999999999},
        {"beta": 2e-3, "gamma": 1e-3, "sigma": 1e3, "s0": 0.999999999, "q_max": 1e-12},
        {"beta": 1e3, "gamma": 1e-3, "sigma": 1e3, "s0": 1e-3},
        {"beta": 2, "s0": 0.999999999},
        {"beta": 1, "s0": 0.999999999, "q_max": 0},
        {"q_max": 0.11220268499482831},
    ],
)
def test_corners(rerun, changes):
    found = rerun(**changes)
    assert 0 < found["q_c"] <= found["final_size"] <= 1


@pytest.mark.slow
def test_figures_follow_the_parameters(figures_follow):
    figures_follow(beta=0.4, gamma=0.2, sigma=0.3, s0=0.97, q_max=0.08)
