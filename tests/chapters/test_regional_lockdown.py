from fractions import Fraction

import pytest
from pytest import approx

from mathbio.models.regional_lockdown import LOCKDOWNS, largest_root, model

KINDS = [f"endemic_{name}" for name in ("none", "weak1", "weak2", "strong", "complete")]


def test_defaults_match_an_independent_derivation(stored):
    assert stored["R0"] == approx(2.3266281297)
    expected = [0.2421174095, 0.2038001945, 0.2199642076, 0.1908831909, 0.1851851852]
    assert [stored[kind] for kind in KINDS] == approx(expected)


@pytest.mark.slow
def test_a_disease_that_lives_on_travel_alone(results):
    found = results(R0_regional=0.8, R0_central=0.7, alpha1=0.5, alpha2=0.5)
    assert (found["R0"], found["endemic_none"]) == approx((1.1274917218, 0.0435940364))
    assert [found[kind] for kind in KINDS[1:]] == [0, 0, 0, 0]


@pytest.mark.parametrize(("limit", "expected"), [("1/2", 0), ("3/2", 1), ("3", 2)])
def test_the_largest_root_below_a_limit(limit, expected):
    coefficients = [Fraction(x) for x in (1, -3, 2)]
    assert largest_root(coefficients, Fraction(limit)) == approx(expected)


def test_an_altered_model_fails(fails_if_altered):
    fails_if_altered("alpha2 * beta1 * I1", "alpha2 * beta2 * I1")


@pytest.mark.slow
def test_a_tick_notices_every_altered_term(unnoticed_terms):
    assert unnoticed_terms() == []


def test_random_parameters(agrees_with_whole_runs, rng):
    rates = ["gamma1", "gamma2", "theta1", "theta2", "rho"]
    changes = {name: 10 ** rng.uniform(-1.5, 0.5) for name in rates}
    changes |= {name: rng.uniform(0.3, 2.5) for name in ("R0_regional", "R0_central")}
    changes |= {name: rng.uniform() for name in ("alpha1", "alpha2", "p")}
    (found,) = agrees_with_whole_runs(changes)
    none, weak1, weak2, strong, _ = (found[kind] for kind in KINDS)
    assert none >= max(weak1, weak2) >= min(weak1, weak2) >= strong
    assert (none > 0) == (found["R0"] > 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"R0_regional": 1, "R0_central": 1},
        {"R0_regional": 0.5, "R0_central": 0.5, "alpha1": 1, "alpha2": 1},
        {"R0_regional": 100, "R0_central": 100, "gamma1": 100, "theta1": 1e-3, "p": 0, "rho": 1e4},
        {"R0_regional": 1e-3, "gamma2": 1e-3, "theta2": 100, "alpha2": 0, "rho": 1e-4},
    ],
)
def test_corners(rerun, changes):
    found = rerun(**changes)
    assert (found["endemic_none"] > 0) == (found["R0"] > 1)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"R0_regional": 0.5, "R0_central": 0.4},
        {"R0_regional": 1, "R0_central": 1, "alpha1": 0, "alpha2": 0},
        {"R0_regional": 1, "R0_central": 1e-3, "alpha1": 0, "p": 1},
    ],
)
def test_no_disease_up_to_the_threshold(results, changes):
    found = results(**changes)
    assert found["R0"] <= 1
    assert [found[kind] for kind in KINDS] == [0] * 5


@pytest.mark.parametrize("lockdown", ["weak1", "weak2", "strong", "complete"])
def test_under_lockdown_the_centre_has_its_own_threshold(source, lockdown):
    setting = source.defaults | {"R0_regional": 0.8} | LOCKDOWNS[lockdown]
    (point,) = model.bifurcations(setting, "R0_central", 0.1, 2)
    assert (point.kind, point.subcritical) == ("transcritical", False)
    assert point.value == approx(1, rel=1e-8)


@pytest.mark.slow
def test_figures_follow_the_parameters(figures_follow):
    figures_follow(R0_regional=2.2, R0_central=1.4, gamma1=1, theta1=0.6, alpha2=0.1, p=0.7, rho=3)


@pytest.mark.slow
def test_figures_stop_at_a_trough_too_deep_to_follow(rerun):
    changes = {"R0_regional": 4.55, "gamma1": 14, "theta1": 1e-3, "theta2": 1e-3}
    assert rerun(exercises=False, **changes)["endemic_complete"] > 0
