import pytest
from pytest import approx

from mathbio import results_of
from mathbio.errors import InputError
from mathbio.models.network_quarantine import model


@pytest.fixture(scope="module")
def results():
    return results_of("network_quarantine", grid=2, trials=1)


def test_thresholds_match_an_independent_derivation(stored):
    assert (stored["q_c"], stored["a_max"]) == approx((0.6546002152, 0.3040889749))


@pytest.mark.slow
def test_ensembles_match_an_independent_simulation(results):
    found = results(a=0.5, q=0.5, tau=0.25, degree=56, rewiring=0.8, trials=1500)
    assert (found["ode_final_size"], found["a_max"]) == approx((0.5029830489, 0.3751950735))
    assert found["q_c"] is None
    assert found["final_size"] == approx(0.267, abs=4 * found["final_size_error"])
    assert (found["peak_infected"], found["total_quarantined"]) == approx((0.015, 0.119), rel=0.1)


def test_an_altered_model_fails(fails_if_altered):
    fails_if_altered("IS: (1 - q) * IS,", "IS: (1 - q) * IS + q * IA / 10,")


@pytest.mark.slow
def test_a_seed_fixes_the_results(results):
    first, again, other = (results(a=0.7, side=30, trials=20, seed=seed) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.slow
def test_a_tick_notices_every_altered_term(unnoticed_terms):
    assert unnoticed_terms(side=10, grid=2, trials=1) == []


def test_random_parameters(agrees_with_whole_runs, rng):
    changes = {"a": rng.uniform(0, 0.6), "q": rng.uniform(), "tau": rng.uniform(0.1, 3)}
    changes |= {"R0": rng.uniform(0.5, 4), "gamma": rng.uniform(0.1, 1), "rewiring": rng.uniform()}
    changes |= {"side": rng.integers(8, 30), "trials": 5, "grid": 3, "seed": rng.integers(99)}
    (found,) = agrees_with_whole_runs(changes)
    assert found["peak_quarantined"] <= found["total_quarantined"] <= found["final_size"]
    assert (found["q_c"] is None) == (changes["a"] > found["a_max"])


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"R0": 0.5, "a": 1, "q": 0, "side": 3, "degree": 8, "initial_infected": 9, "trials": 1},
        {"R0": 20, "gamma": 10, "tau": 10, "a": 0, "q": 1, "side": 20, "trials": 2},
    ],
)
def test_corners(rerun, changes):
    found = rerun(grid=2, **changes)
    assert 0 < found["ode_final_size"] <= 1 and 0 < found["final_size"] <= 1
    assert (found["q_c"] == 0) == (changes["R0"] <= 1)


@pytest.mark.slow
def test_no_quarantine_is_needed_at_the_threshold(results):
    found = results(R0=1, a=0, q=1, side=20, initial_infected=1, trials=2)
    assert 0 < found["ode_final_size"] <= 1 and 0 < found["final_size"] <= 1
    assert found["q_c"] == 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"degree": 20}, "multiple of 8"),
        ({"tau": 0}, "tau must be"),
        ({"side": 10, "initial_infected": 101}, "cannot exceed the 100 agents"),
        ({"side": 1001}, "side must be"),
        ({"side": 1000, "trials": 1000}, "at most"),
        ({"trials": 2.5}, "whole number"),
    ],
)
def test_refusals(source, changes, message):
    with pytest.raises(InputError, match=message):
        source.setting(changes)


def test_the_reproduction_number_with_rounds_is_one_at_the_thresholds(source, stored):
    for edge in ({"q": stored["q_c"]}, {"q": 1, "a": stored["a_max"]}):
        number = model.reproduction_number(source.defaults | edge, ["I_A", "I_S"], at={"S": 1})
        assert number == approx(1, rel=1e-7)


@pytest.mark.slow
def test_figures_follow_the_parameters(figures_follow):
    figures_follow(a=0.4, q=0.8, tau=2, R0=4, gamma=0.2, side=20, degree=24, trials=3, grid=3)
