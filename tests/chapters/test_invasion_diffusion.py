import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from mathbio.errors import InputError


def by_shooting(r_A, K_A, K_N, c12, c21, D, native_length, total_length, **_):
    """The totals at the least positive steady state."""

    def shoot(first):
        def change(x, y, shared):
            A = min(max(y[0], 0), K_A)
            N = shared * max(K_N - c12 * A, 0)
            return [y[1], -r_A * A * (1 - (c21 * N + A) / K_A) / D, N, A]

        y = [first, 0, 0, 0]
        for span, shared in [((0, native_length), 1), ((native_length, total_length), 0)]:
            y = solve_ivp(change, span, y, "DOP853", args=[shared], rtol=1e-11, atol=1e-20).y[:, -1]
        return y

    low = 1e-9 * K_A
    if shoot(low)[1] > 0:
        return [K_N * native_length, 0]
    while (high := 1.2 * low) < K_A:
        if shoot(high)[1] > 0:
            return shoot(brentq(lambda x: shoot(x)[1], low, high, xtol=1e-20))[2:]
        low = high
    if shoot(high := K_A * (1 - 1e-9))[1] > 0:
        return shoot(brentq(lambda x: shoot(x)[1], low, high, xtol=1e-20))[2:]
    return [0, K_A * total_length]


def totals(found):
    return [found["native_total"], found["alien_total"]]


def test_defaults_match_an_independent_derivation(stored):
    assert stored["growth_rate"] == approx(0.1960142005)
    assert stored["critical_native_length"] == approx(1.824939710)
    assert totals(stored) == approx([2.95449611, 0.50521614])


def test_an_altered_model_fails(fails_if_altered):
    fails_if_altered("{A: D})", "{A: 1.01 * D})")


@pytest.mark.slow
def test_a_tick_notices_every_altered_term(unnoticed_terms):
    assert unnoticed_terms() == []


def random_setting(rng):
    names = ["r_N", "K_N", "c12", "r_A", "K_A", "c21", "D", "native_length"]
    values = dict(zip(names, 10 ** rng.uniform(-0.4, 0.4, 8), strict=True))
    values["total_length"] = values["native_length"] * rng.uniform(1, 2)
    return values


@pytest.mark.slow
def test_random_parameters(agrees_with_whole_runs):
    agrees_with_whole_runs(*(random_setting(np.random.default_rng(k)) for k in range(3)))


def test_random_results_match_shooting(results, rng):
    values = random_setting(rng)
    found = results(**values)
    assert totals(found) == approx(by_shooting(**values), rel=1e-5)
    critical = found["critical_total_length"] or -np.inf
    assert (found["growth_rate"] > 0) == (values["total_length"] > critical)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"native_length": 3}, "cannot exceed"),
        ({"D": 1e-9}, "at most 500"),
        ({"D": 1e20}, "at least"),
    ],
)
def test_impossible_habitats_are_refused(source, changes, cause):
    with pytest.raises(InputError, match=cause):
        source.setting(changes)


@pytest.mark.slow
def test_a_native_that_is_lost_from_part_of_its_habitat(results, source):
    changes = {"c12": 3.4, "native_length": 6, "total_length": 9}
    assert totals(results(**changes)) == approx(by_shooting(**source.setting(changes)), rel=1e-5)


def test_a_failed_invasion(results):
    found = results(native_length=2, c12=5)
    assert found["growth_rate"] == approx(-0.1853220900)
    assert found["critical_total_length"] == approx(2.675287192)
    assert totals(found) == [4, 0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"total_length": 1.5, "c21": 0}, [2.4, 1.5]),
        ({"c12": 2, "c21": 0.5}, [0, 2.5]),
        ({"c12": 5, "native_length": 40, "total_length": 1e4}, [0, 1e4]),
    ],
)
def test_corners(results, changes, expected):
    assert totals(results(**changes)) == approx(expected)


@pytest.mark.slow
def test_figures_follow_the_parameters(figures_follow):
    figures_follow(r_N=100, r_A=30, K_A=2, c12=3, D=900, native_length=12, total_length=20)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [{"total_length": 1.5, "c21": 0}, {"K_N": 1e5, "native_length": 1e-3, "total_length": 1e4}],
)
def test_figures_at_corners(rerun, changes):
    rerun(exercises=False, **changes)
