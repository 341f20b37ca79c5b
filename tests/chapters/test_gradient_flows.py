import math

import pytest
from pytest import approx

from mathbio.errors import InputError


def test_defaults_match_an_independent_derivation(stored):
    peak = 100 / 3 * (math.exp(14) - math.exp(-7))
    expected = [100 * math.exp(-7), peak * math.exp(-0.42 * 53), 1.814679e6]
    assert stored["final_state"] == approx(expected)


@pytest.mark.parametrize(
    ("term", "altered"),
    [
        ("4 * (sp.cosh(f / 2) - 1)", "(sp.cosh(f) - 1)"),
        pytest.param("w * n * one_sided", "w * n * quadratic", marks=pytest.mark.slow),
    ],
)
def test_an_altered_model_fails(fails_if_altered, term, altered):
    fails_if_altered(term, altered)


@pytest.mark.slow
def test_a_tick_notices_every_altered_term(unnoticed_terms):
    assert unnoticed_terms() == []


def test_a_response_that_would_overflow_is_refused(source):
    with pytest.raises(InputError, match="overflows"):
        source.setting({"rho": 100})


RATES = ["a", "rho", "alpha", "r", "delta"]


def random_setting(rng):
    rates = dict(zip(RATES, 10 ** rng.uniform(-2, 0.3, 5), strict=True))
    cleared, days = rng.uniform(0, 20, 2)
    start = rng.uniform(0, 100, 3).tolist()
    return rates | {"antigen_days": cleared, "days": days, "initial": start}


def confirm(setting, found):
    a, rho, alpha, r, delta = map(setting.get, RATES)
    cleared, days, (N, A, M) = map(setting.get, ["antigen_days", "days", "initial"])

    def feeding(inflow, own, t):
        return (math.exp(own * t) - math.exp(inflow * t)) / (own - inflow)

    t = min(cleared, days)
    A = A * math.exp(rho * t) + a * (N * feeding(-a, rho, t) + M * feeding(-a - delta, rho, t))
    N, M, t = N * math.exp(-a * t), M * math.exp(-(a + delta) * t), days - t
    M = M * math.exp(-delta * t) + r * A * feeding(-alpha - r, -delta, t)
    assert found["final_state"] == approx([N, A * math.exp(-(alpha + r) * t), M], rel=1e-9, abs=0)


@pytest.mark.parametrize("rng", [0], indirect=True)
def test_random_parameters(agrees_with_whole_runs, rng):
    setting = random_setting(rng)
    confirm(setting, *agrees_with_whole_runs(setting))


@pytest.mark.slow
def test_more_random_parameters(results, rng):
    setting = random_setting(rng)
    confirm(setting, results(**setting))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"days": 0, "initial": [1, 2, 3]}, [1, 2, 3]),
        (dict.fromkeys(RATES, 0), [100, 0, 0]),
        (
            {"delta": 0.42, "antigen_days": 0, "days": 10, "initial": [0, 1, 0]},
            [0, math.exp(-4.2), 0.2 * math.exp(-4.2)],
        ),
        (
            {"alpha": 1, "r": 1e-200, "delta": 0, "antigen_days": 0, "initial": [0, 1, 0]},
            [0, math.exp(-60), 1e-200],
        ),
    ],
)
def test_corners(results, changes, expected):
    assert results(**changes)["final_state"] == approx(expected, rel=1e-9, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        (
            {"a": 1e3, "rho": 600, "antigen_days": 1, "days": 1, "initial": [0, 1e30, 0]},
            [0, 1e30 * math.exp(600), 0],
        ),
        (
            {"rho": 50, "alpha": 0, "r": 1, "delta": 0, "days": 8, "initial": [0, 1, 0]},
            [0, math.exp(349), math.exp(350) - math.exp(349)],
        ),
        ({"alpha": 1e3, "r": 1e3, "delta": 1e3, "days": 1e5}, [100 * math.exp(-7), 0, 0]),
    ],
)
def test_corners_that_strain_the_integration(rerun, changes, expected):
    assert rerun(**changes)["final_state"] == approx(expected, rel=1e-9, abs=0)


@pytest.mark.slow
def test_figures_follow_the_parameters(figures_follow):
    figures_follow(a=30, rho=100, alpha=50, r=4, antigen_days=0.1, days=9, initial=[5, 1, 2])


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"days": 0, "initial": [0, 0, 0]},
        {"a": 0, "rho": 85},
        {"rho": 85, "alpha": 50, "days": 1e5},
        {"delta": 0.42, "antigen_days": 0, "initial": [0, 1e-300, 0]},
    ],
)
def test_figures_stay_in_frame_at_corners(rerun, changes):
    rerun(exercises=False, **changes)
