import numpy as np
import pytest
from pytest import approx

from mathbio.errors import InputError
from mathbio.models.fragmentation import course, model_of, settling_time


def assert_steady(found, setting):
    """The printed equations vanish at the end, and the native is there if it grows when rare."""
    N, A, p = (np.array(x) for x in (found["N_star"], found["A_star"], setting["p"]))
    R = (p * setting["renewal"] - setting["beta_N"] * N - setting["beta_A"] * A) / setting["decay"]
    w = p / p.sum()
    dN = setting["alpha_N"] * (R - setting["R_N"]) * N + setting["m_N"] * (w * N.sum() - N)
    dA = setting["alpha_A"] * (R - setting["R_A"]) * A + setting["m_A"] * (w * A.sum() - A)
    assert dN == approx(0, abs=1e-6)
    assert dA - setting["m0"] * A + w * setting["inflow"] == approx(0, abs=1e-6)
    assert (found["native_growth_rate"] > 0) == N.any()


def test_defaults_match_an_independent_derivation(stored):
    assert stored["native_growth_rate"] == approx(0.01737626413)
    assert stored["N_star"] == approx([0.7752583891, 0.03943804470])
    assert stored["A_star"] == approx([6.3145756856, 2.2000130677])


def test_an_altered_model_fails(fails_if_altered):
    fails_if_altered("- m_N * N +", "- 1.01 * m_N * N +")


@pytest.mark.slow
def test_a_tick_notices_every_altered_term(unnoticed_terms):
    # A species' consumption only sets the unit in which it and its inflow are counted, so no
    # verdict turns on it. The results are held to the printed equations below.
    assert unnoticed_terms() == ["R: -beta_A*A", "R: -beta_N*N"]


def random_setting(rng):
    names = ["alpha_N", "alpha_A", "beta_N", "beta_A", "decay", "R_N", "R_A", "m_N", "m_A", "m0"]
    changes = dict(zip([*names, "inflow"], 10 ** rng.uniform(-0.5, 0.5, 11), strict=True))
    changes["p"] = rng.uniform(0, 1, rng.integers(1, 8)).tolist()
    return changes


@pytest.mark.slow
def test_random_parameters(agrees_with_whole_runs):
    agrees_with_whole_runs(*(random_setting(np.random.default_rng(k)) for k in range(2)))


def test_random_results_solve_the_printed_equations(results, source, rng):
    changes = random_setting(rng)
    assert_steady(results(**changes), source.setting(changes))


@pytest.mark.parametrize("p", [[], [0, 0], [1, -1], [1] * 301])
def test_impossible_patches_are_refused(source, p):
    with pytest.raises(InputError, match="p"):
        source.setting({"p": p})


def test_a_model_needs_a_patch():
    with pytest.raises(InputError, match="number of patches"):
        model_of(0)


@pytest.mark.parametrize(
    "changes",
    [
        pytest.param({"p": np.linspace(0.01, 0.7, 200).tolist()}, marks=pytest.mark.slow),
        {"p": [0.7, 0, 0.1], "m_N": 0, "m_A": 0, "m0": 0, "inflow": 0},
        {"p": [0.01, 0.02], "inflow": 0},
        {"p": [1], "inflow": 40, "R_N": 0},
    ],
)
def test_corners(results, source, changes):
    assert_steady(results(**changes), source.setting(changes))


def test_exactly_at_the_critical_inflow(results):
    found = results(p=[1], R_N=1, inflow=7.2)
    assert [found["native_growth_rate"], *found["N_star"]] == approx([0, 0], abs=1e-7)
    assert found["A_star"] == approx([12])


@pytest.mark.parametrize("p", [[1], [0.5, 0.5], [0.8, 0.8]])
def test_the_critical_inflow_is_a_bifurcation(source, p):
    """In equal patches the aliens then hold the resource at the native's least, which is 1."""
    aliens = (20 * sum(p) - len(p) * 2 * 1) / 1.5
    (point,) = model_of(len(p)).bifurcations(source.defaults | {"R_N": 1, "p": p}, "inflow", 0, 20)
    assert (point.kind, point.subcritical) == ("transcritical", False)
    assert point.value == approx(aliens * (0.8 * (1.5 - 1) + 0.2), rel=1e-8)


def test_the_native_is_lost_at_a_bifurcation_where_its_growth_rate_is_zero(source, stored):
    """Raising R_N lowers the growth rate of a rare native by as much, since alpha_N is 1."""
    (point,) = model_of(2).bifurcations(source.defaults, "R_N", 1.8, 2)
    assert point.kind == "transcritical"
    assert point.value - 1.85 == approx(stored["native_growth_rate"], abs=1e-8)


def assert_drawn_as_integrated(setting):
    run = model_of(len(setting["p"])).simulate(setting, 2 * settling_time(setting))
    for drawn, name in zip(course(setting, run.t)[0], ["N_total", "A_total"], strict=True):
        assert drawn == approx(run[name], abs=0.01 * drawn.max())


def test_the_drawn_course_matches_the_library(source, rng):
    assert_drawn_as_integrated(source.setting(random_setting(rng)))


def test_the_drawn_course_follows_an_alien_through_a_trough(source):
    assert_drawn_as_integrated(source.setting({"inflow": 0, "alpha_N": 0.01, "alpha_A": 5}))


@pytest.mark.slow
def test_figures_follow_the_parameters(figures_follow):
    figures_follow(p=[0.2, 0.9, 0.1], alpha_N=20, alpha_A=15, beta_N=3, m_A=60, inflow=2)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"p": [1], "inflow": 40, "R_N": 0},
        {"p": [0, 0.7], "m_N": 0, "m_A": 0, "m0": 0, "inflow": 0},
        {"p": np.linspace(0.01, 0.7, 12).tolist()},  # too many for sliders
    ],
)
def test_figures_at_corners(rerun, changes):
    rerun(exercises=False, **changes)
