import math

import numpy as np
import pytest
from pytest import approx
from scipy.special import logsumexp

from mathbio.errors import InputError
from mathbio.methods.jump_control import solve_in_order
from mathbio.models.population_control import log_size_chances, model, sir


def test_defaults_match_an_independent_derivation(stored):
    expected = {
        "z": 0.292893,
        "sir_value": 4.051764,
        "sir_infections": 61.7494,
        "sir_infections_free": 88.1281,
    }
    assert stored == approx(expected, rel=2e-6)


@pytest.mark.parametrize(
    ("term", "altered", "module"),
    [
        pytest.param("[0, 0, 1, -1]", "[0, 0, 1, -2]", None, marks=pytest.mark.slow),
        ("(-gain * ", "(gain * ", "mathbio.methods.stabilisation"),
        pytest.param("beta * s * i /", "1.2 * beta * s * i /", None, marks=pytest.mark.slow),
    ],
)
def test_an_altered_model_fails(fails_if_altered, term, altered, module):
    fails_if_altered(term, altered, module)


@pytest.mark.slow
def test_a_tick_notices_every_altered_term(unnoticed_terms):
    assert unnoticed_terms() == []


@pytest.mark.parametrize("changes", [{"infected": 101}, {"population": 10**6}])
def test_an_impossible_or_huge_epidemic_is_refused(source, changes):
    with pytest.raises(InputError, match="population"):
        source.setting(changes)


RATES = ["birth", "death", "state_cost", "beta", "gamma"]


def random_setting(rng):
    rates = dict(zip(RATES, 10 ** rng.uniform(-0.7, 0.7, 5), strict=True))
    people, cost = int(rng.integers(10, 150)), 10 ** rng.uniform(-2.5, 0)
    epidemic = {"population": people, "infected": 3, "infection_cost": cost}
    return rates | epidemic | {"b": rng.uniform(0.5, 6), "seed": people}


def confirm(setting, found):
    birth, death, q, beta, gamma = map(setting.get, RATES)
    people, cost = setting["population"], setting["infection_cost"]
    total = birth + death + q
    assert found["z"] == approx((total - math.sqrt(total**2 - 4 * birth * death)) / (2 * birth))

    Z = {}
    for s in range(people + 1):
        Z[s, 0] = 1
        for i in range(1, people - s + 1):
            up = beta * s / people
            onward = up * math.exp(-cost) * Z.get((s - 1, i + 1), 0) + gamma * Z[s, i - 1]
            Z[s, i] = onward / (up + gamma)
    assert found["sir_value"] == approx(-math.log(Z[people - 3, 3]))
    assert found["sir_infections"] < found["sir_value"] / cost < found["sir_infections_free"]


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
    ("birth", "death", "z"), [(1 + 1e-9, 1, 1 / (1 + 1e-9)), (2e-200, 1e-200, 0.5)]
)
def test_z_keeps_its_digits(results, birth, death, z):
    assert results(birth=birth, death=death, state_cost=0)["z"] == approx(z, rel=1e-14, abs=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "z"),
    [
        ({"birth": 0, "infected": 0, "a": 0.1, "b": 20, "gain": 5}, 0.5),
        ({"death": 0, "population": 1, "infected": 1, "a": 10, "b": 0.1, "gain": 0.01}, 0),
        ({"birth": 1, "state_cost": 0, "beta": 0, "a": 10, "b": 20, "gain": 5}, 1),
        ({"birth": 0, "death": 0, "state_cost": 0, "infection_cost": 0, "infected": 100}, 0),
    ],
)
def test_corners_with_nothing_to_control(rerun, changes, z):
    nothing = {"sir_value": 0, "sir_infections": 0, "sir_infections_free": 0}
    assert rerun(**changes) == approx({"z": z} | nothing)


@pytest.mark.slow
def test_a_prohibitive_cost_in_a_large_population(rerun):
    found = rerun(population=1000, infected=500, beta=100, infection_cost=1e6, state_cost=1e9)
    # Only the path on which everyone recovers first counts, and each recovery has chance 1/51.
    assert (found["sir_value"], found["sir_infections"]) == approx((500 * math.log(51), 0))


def test_the_target_loses_its_stability_at_a_hopf_point():
    (point,) = model.bifurcations({"a": 1.5}, "b", 1, 6)
    assert (point.kind, point.subcritical) == ("hopf", False)
    assert point.value == approx(1 + 1.5**2, rel=1e-8)


@pytest.mark.slow
def test_figures_follow_the_parameters(figures_follow):
    pest = {"birth": 40, "death": 70, "state_cost": 5}
    figures_follow(a=2, b=7, gain=0.3, population=60, beta=9, gamma=2, infection_cost=0.2, **pest)


@pytest.mark.parametrize("cost", [0, 0.3, 1e3])
def test_reweighted_chances_of_each_size_give_the_least_cost(cost):
    setting = {"population": 40, "infected": 3, "beta": 5, "gamma": 2, "infection_cost": cost}
    policy, _ = solve_in_order(sir, setting, (40, 40), height=(2, 1), count="infection")
    least = -logsumexp(log_size_chances(setting) - cost * np.arange(38))
    assert least == approx(policy.value[37, 3], abs=1e-12)
