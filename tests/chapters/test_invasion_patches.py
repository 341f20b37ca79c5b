import numpy as np
import pytest
from pytest import approx
from scipy.integrate import solve_ivp

from mathbio.dynamics import Model, Parameter
from mathbio.models.invasion_patches import course, model, settling_time


def test_defaults_match_an_independent_derivation(stored):
    assert stored.pop("final_state") == approx([0.6680079544, 0.6639840912, 1.4368510102])
    assert stored == approx({"m12_crit": 0.9, "m12_peak": 0.45, "c12_safe": 0.8333333333})


def test_the_native_is_first_at_risk_at_c12_safe(source, stored):
    (point,) = model.bifurcations(source.defaults | {"m12": stored["m12_peak"]}, "c12", 0.1, 0.9)
    assert (point.kind, point.state["N"]) == ("transcritical", 0)
    assert point.value == approx(stored["c12_safe"], rel=1e-8)


def test_the_dangerous_window_ends_in_bifurcations(source):
    found = model.bifurcations(source.defaults | {"c12": 1}, "m12", 0, 1.5)
    ends = [point for point in found if point.state["N"] == 0]
    assert [point.kind for point in ends] == ["transcritical"] * 2
    assert [point.value for point in ends] == approx(0.6 + np.array([-1, 1]) * 0.21**0.5, rel=1e-8)


def test_the_takeover_ends_in_a_fold_just_below_the_critical_rate(source):
    """For c12 = 1, the aliens' total growth is zero on a conic, along which m12 turns back."""
    A1 = np.linspace(0.1, 0.2, 10_001)
    A2 = 2 - np.sqrt(4 + (0.25 * A1 - 0.5) * A1 / 0.15)
    rates = 0.6 * (1 - A2 / 4) + 0.25 * A1 / A2
    fold, crossing = model.bifurcations(source.defaults | {"c12": 1}, "m12", 0.85, 0.95)
    assert (fold.kind, crossing.kind) == ("fold", "transcritical")
    assert fold.value == approx(rates.min(), rel=1e-9)


def test_culling_stops_an_invasion_at_a_bifurcation(source):
    k, A2 = Parameter("k", "rate of culling", "[0, inf)"), model.states[2]
    culled = Model(model.rates | {A2: model.rates[A2] - k * A2})
    (point,) = culled.bifurcations(source.defaults, k, 0, 0.4)
    assert point.kind == "transcritical"
    assert point.value == approx(0.6 - 0.5 * 0.5 / (0.5 + 0.25), rel=1e-8)


def test_an_altered_model_fails(fails_if_altered):
    fails_if_altered("- m12 * A2 + m21 * A1", "- 1.01 * m12 * A2 + m21 * A1")


@pytest.mark.slow
def test_a_tick_notices_every_altered_term(unnoticed_terms):
    assert unnoticed_terms() == []


def random_setting(rng):
    names = ["r_N", "K_N", "c12", "r_A1", "K_A1", "c21", "r_A2", "K_A2", "m12", "m21"]
    return dict(zip(names, 10 ** rng.uniform(-0.6, 0.6, 10), strict=True))


@pytest.mark.slow
def test_random_parameters(agrees_with_whole_runs):
    agrees_with_whole_runs(*(random_setting(np.random.default_rng(k)) for k in range(3)))


def test_random_results_match_an_independent_integration(results, rng):
    setting = random_setting(rng)
    r, K, c12, r1, K1, c21, r2, K2, m12, m21 = setting.values()
    found = results(**setting)

    def rates(time, state):
        N, A1, A2 = state
        flow = m12 * A2 - m21 * A1
        inside = r1 * A1 * (1 - (c21 * N + A1) / K1)
        return [r * N * (1 - (N + c12 * A1) / K), inside + flow, r2 * A2 * (1 - A2 / K2) - flow]

    end = solve_ivp(rates, (0, 1e4), [K, 0, 0.01], "LSODA", rtol=1e-10, atol=1e-14).y[:, -1]
    assert found["final_state"] == approx(end, abs=1e-7)
    assert (found["m12_crit"] is None) == (c21 * K <= K1)
    assert np.all(np.array(found["final_state"]) >= 0)


@pytest.mark.parametrize(
    ("changes", "end"),
    [
        ({"m12": 0, "c21": 0}, [1, 0, 4]),
        ({"m12": 0.9}, [1, 0, 0]),
        ({"c12": 1.5, "c21": 4, "m12": 0.1}, [0.8621122878, 0.09192514140, 3.3786790343]),
        ({"c12": 10, "m21": 2}, [0, 0.8974731780, 3.8085916188]),
    ],
)
def test_corners(results, changes, end):
    assert results(**changes)["final_state"] == approx(end)


def test_a_tie_is_no_sink(results):
    assert results(c21=0.1, K_N=3, K_A1=0.3)["m12_crit"] is None  # as floats, 0.1 * 3 > 0.3


@pytest.mark.slow
def test_a_line_of_equilibria(rerun):
    found = rerun(K_A1=1, c12=1, c21=1, m12=1, m21=0)
    N, A1, A2 = found["final_state"]
    assert (N + A1, A2, found["m12_crit"]) == (approx(1), approx(0, abs=1e-8), None)
    assert 0 < A1 < 0.1


def test_the_drawn_course_matches_the_library(source, rng):
    setting = source.setting(random_setting(rng))
    run = model.simulate(setting, 2 * settling_time(setting))
    (natives, aliens), _ = course(setting, run.t)
    assert natives == approx(run["N"], abs=0.01 * setting["K_N"])
    assert aliens == approx(run["A1"] + run["A2"], abs=0.01 * aliens.max())


@pytest.mark.slow
def test_figures_follow_the_parameters(figures_follow):
    figures_follow(r_N=30, K_N=50, c12=90, c21=0.08, r_A1=100, r_A2=60, m12=10, m21=25)


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes",
    [
        {"m12": 0, "m21": 0, "c12": 0, "c21": 0},
        {"K_N": 5e5, "c21": 300, "r_A2": 0.002, "m12": 0.002, "m21": 130},  # too stiff for sliders
    ],
)
def test_figures_at_corners(rerun, changes):
    rerun(exercises=False, **changes)
