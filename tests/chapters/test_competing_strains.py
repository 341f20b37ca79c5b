import numpy as np
import pytest
import sympy as sp
from pytest import approx

from mathbio.errors import EvidenceError, InputError
from mathbio.methods.settling import settle
from mathbio.models.competing_strains import down_the_ranks, model_of


def strains(sigma):
    return {"sigma": list(sigma), "rho": [0.2] * len(sigma), "alpha": [0.4] * len(sigma)}


def assert_cannot_be_invaded(setting, found):
    """The equations as printed, in matrix form: survivors are at rest and the others decline."""
    N, beta, mu, epsilon = (setting[name] for name in ("N", "beta", "mu", "epsilon"))
    S, I = found["S_star"], np.array(found["I_star"])
    rank = np.arange(len(I))
    takeover = epsilon * beta * np.sign(rank - rank[:, None]) @ I
    growth = beta * S + takeover - setting["sigma"] - setting["rho"] - mu
    assert beta * S * I.sum() + mu * S == approx(mu * N)
    assert np.minimum(I, -growth) == approx(0, abs=1e-10)
    assert found["survivors"] == list(rank[I > 0] + 1)


def test_defaults_match_an_independent_derivation(stored):
    assert stored["S_star"] == approx(0.275)
    assert stored["I_star"] == approx([0.06931818182, 0.02443181818, 0.03806818182])
    assert stored["R0"] == approx([3.076923077, 4, 5])


def test_an_altered_model_fails(fails_if_altered):
    fails_if_altered("(below - above)", "(below - 1.01 * above)")


@pytest.mark.slow
def test_a_tick_notices_every_altered_term(unnoticed_terms):
    assert unnoticed_terms() == []


def test_every_other_equilibrium_fails():
    setting = {"N": 1, "beta": 2, "mu": 0.1, "epsilon": 0.3} | strains([0.2, 0.1])
    states = [point.state for point in model_of(2).all_equilibria(setting)]
    rivals = [state for state in states if not (state["I_1"] and state["I_2"])]
    assert (len(states), len(rivals)) == (4, 3)
    for state in rivals:
        with pytest.raises(EvidenceError, match="grows"):
            settle(model_of(2), setting, state)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"sigma": [0.2, 0.1]}, "sigma has 2, rho has 3, alpha has 3"),
        (strains([0.1] * 201), "201 entries"),
        (strains([]), "0 entries"),
        ({"epsilon": 1e-20}, "0 or at least"),
    ],
)
def test_bad_input_is_refused(source, changes, message):
    with pytest.raises(InputError, match=message):
        source.setting(changes)


@pytest.mark.parametrize("n", [0, 2.5, "three"])
def test_a_model_needs_a_whole_number_of_strains(n):
    with pytest.raises(InputError, match="number of strains"):
        model_of(n)


@pytest.mark.parametrize(
    ("changes", "levels"),
    [
        ({"epsilon": 1e-12}, [0, 0, 0.2]),
        ({"epsilon": 0.5}, [0, 0.15, 0]),  # exactly where strain 1 begins to invade
        ({"beta": 0.4}, [0, 0, 0]),
        ({"epsilon": 0, "sigma": [0.1, 0.3, 1], "rho": [0.2, 0, 0]}, [0.1, 0.1, 0]),
    ],
)
def test_rounding_decides_no_survivor(source, changes, levels):
    T, N, beta, mu, epsilon = model_of(3).symbols("T N beta mu epsilon")
    above, loss = sp.symbols("above loss")
    level = T - 2 * above + (beta * mu * N / (beta * T + mu) - loss) / (beta * epsilon)
    infectives = down_the_ranks(level, mu * N / loss - mu / beta, above, loss)
    assert infectives(source.defaults | changes) == approx(levels, rel=1e-8, abs=0)


def fifty_strains(rng):
    setting = {"N": 10 ** rng.uniform(-0.5, 0.5), "beta": 2, "mu": rng.uniform(0.02, 0.2)}
    setting["epsilon"] = 10 ** rng.uniform(-1, 1)
    return setting | strains(-np.sort(-rng.uniform(0, 1, 50)))


def test_fifty_random_strains(results, rng):
    setting = fifty_strains(rng)
    assert_cannot_be_invaded(setting, results(**setting))


@pytest.mark.slow
def test_whole_runs_agree_up_to_the_most_strains_allowed(agrees_with_whole_runs):
    most = {"N": 1, "beta": 2, "mu": 0.1, "epsilon": 2} | strains(np.linspace(0.8, 0.1, 200))
    _, found = agrees_with_whole_runs(fifty_strains(np.random.default_rng(0)), most)
    assert_cannot_be_invaded(most, found)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "levels"),
    [
        ({"epsilon": 0}, [0, 0, 0.2]),
        ({"epsilon": 1e-12}, [0, 0, 0.2]),
        ({"epsilon": 0.5}, [0, 0.15, 0]),  # exactly where strain 1 begins to invade
        ({"beta": 0.4}, [0, 0, 0]),  # the largest reproduction number is exactly 1
        ({"epsilon": 0, "sigma": [0.1, 0.3, 1], "rho": [0.2, 0, 0]}, [0.1, 0.1, 0]),
        (strains([0.1, 0.1]), [0.2, 0]),
        (strains([0.1]) | {"N": 1e8, "beta": 2e-8}, [2e7]),
        (strains([0.21, 0.1]) | {"epsilon": 0.3}, [0.04761904762, 0.1357142857]),
    ],
)
def test_corners(results, changes, levels):
    found, setting = results(**changes), results.defaults | changes
    assert found["I_star"] == approx(levels, rel=1e-8, abs=0)
    state = [found["S_star"], *found["I_star"], *found["Q_star"]]
    state.append(max(setting["N"] - sum(state), 0))
    system = model_of(len(levels))
    state = dict(zip(map(str, system.states), state, strict=True))
    assert settle(system, setting, state).state == approx(state, abs=1e-7 * setting["N"])


@pytest.mark.parametrize(
    ("sigma", "parameter", "ends", "expected"),
    [
        ([0.1], "beta", (0.1, 1), 0.4),  # R = 1
        ([1.8, 0.1], "epsilon", (0, 6), 4.25),  # the lifeline of a strain that cannot live alone
        ([0.2, 0.1], "sigma_1", (0.11, 0.205), (0.37 + 0.3769**0.5) / 2 - 0.3),  # the best rate
    ],
)
def test_thresholds_are_bifurcations(sigma, parameter, ends, expected):
    setting = {"N": 1, "beta": 2, "mu": 0.1, "epsilon": 0.3} | strains(sigma)
    (point,) = model_of(len(sigma)).bifurcations(setting, parameter, *ends)
    assert (point.kind, point.value) == ("transcritical", approx(expected, rel=1e-8))


@pytest.mark.slow
def test_figures_follow_the_parameters(figures_follow):
    figures_follow(N=50, beta=6, mu=0.4, epsilon=3, **strains([40, 25, 20, 10]))


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        strains([0.1]),
        {"beta": 0.4},
    ],
)
def test_figures_stay_in_frame(rerun, changes):
    rerun(exercises=False, **changes)


@pytest.mark.slow
def test_recovery_in_isolation_changes_a_figure(rerun, running):
    rerun(exercises=False)
    before = running.figures
    rerun(exercises=False, alpha=[1, 2, 3])
    assert running.figures["levels"] != before["levels"]
