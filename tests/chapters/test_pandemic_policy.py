import math
import warnings

import numpy as np
import pytest
from pytest import approx

from mathbio import records, results_of
from mathbio.data import store
from mathbio.errors import InputWarning


def hide_the_data(patch, folder):
    patch.delenv("MATHBIO_DATA", raising=False)
    patch.setenv("MATHBIO_CACHE", str(folder))
    patch.setattr(store, "fetch", lambda names: [pytest.fail(f"Fetched {x}") for x in names])


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """From a run of every cell on a machine with no data."""
    with pytest.MonkeyPatch.context() as patch:
        hide_the_data(patch, tmp_path_factory.mktemp("empty"))
        return results_of("pandemic_policy")


def by_hand(lifting_threshold, alpha_on, vaccines_per_week):
    S, I, D, emergency, weeks = 13_736_530, 6281.31, 725, True, 0
    for week in range(1, 53):
        weeks += emergency
        alpha = alpha_on if emergency else 0.0428449
        new = 2.133544 * (1 - 2.979415 * alpha) ** 2 * S * I / 13_822_000
        S = max(S - new - vaccines_per_week * min(max(week - 10, 0) / 4, 1), 0)
        I, D = max(new - 0.4102288 * I, 0), D + 0.0102288 * I
        emergency = new >= 14_000 or (emergency and new > 7 * lifting_threshold)
    loss = 100 * (weeks * alpha_on + (52 - weeks) * 0.0428449) / 52
    return {"deaths": D, "output_loss_percent": loss, "emergency_weeks": weeks}


def test_defaults_match_an_independent_derivation(stored):
    expected = {
        "deaths": 2154.3,
        "output_loss_percent": 5.063,
        "emergency_weeks": 13,
        "days_if_stock": 30.90,
        "days_if_flow": 7.785,
    }
    assert stored == approx(expected, rel=1e-4)


def test_an_altered_model_fails(fails_if_altered):
    fails_if_altered("D + delta * I", "D + 2 * delta * I")


@pytest.mark.slow
def test_a_tick_notices_every_altered_term(unnoticed_terms):
    assert unnoticed_terms() == [
        "M: u",  # rescales the mandate, which the regression sees as it is
        "S: -F",  # the cut comes while nearly everybody is susceptible
        # The lesson holds at twice this pace too.
        "V: vaccines_per_week*Min(1, Max(0, t - 10)/ramp)",
        # These rescale a parameter of our invented world, and the bias is derived for any value.
        "x: -phi*x",
        "x: g",
        "x: sigma*epsilon",
    ]


def random_case(rng):
    """A setting, and its results by hand."""
    policy = {
        "lifting_threshold": rng.uniform(50, 1200),
        "alpha_on": rng.uniform(0.05, 0.12),
        "vaccines_per_week": rng.uniform(0, 5e5),
    }
    cut = rng.uniform(0.61, 0.9)
    decay = (1 - 2.5 * (1 - cut)) / 4.8
    waits = {
        "days_if_stock": math.log(5) / decay,
        "days_if_flow": max(math.log(5 * (1 - cut)), 0) / decay,
    }
    return policy | {"contact_cut": cut}, by_hand(**policy) | waits


def test_random_results(results, rng):
    setting, expected = random_case(rng)
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        assert results(**setting) == approx(expected)


@pytest.mark.slow
def test_random_parameters_without_data(agrees_with_whole_runs, shown, monkeypatch, tmp_path):
    hide_the_data(monkeypatch, tmp_path)
    setting, expected = random_case(np.random.default_rng(100))
    assert agrees_with_whole_runs(setting) == [approx(expected)]
    claims = records.recorded({"cells": [{"outputs": shown}]})["claims"]
    untested = [claim["id"] for claim in claims if claim["verdict"] == "untested"]
    assert untested == ["effects_change", "use_of_models"]
    said = "".join(output.data.get("text/markdown", "") for output in shown)
    assert "run `mathbio data output`" in said and "run `mathbio data output-20210120`" in said


@pytest.mark.parametrize(
    "changes",
    [
        {"alpha_on": 0.2},
        {"vaccines_per_week": 1e9},
        {"vaccines_per_week": 1e6, "lifting_threshold": 0},
    ],
)
def test_the_floor_brings_a_warning(results, changes):
    with pytest.warns(InputWarning, match="ends the epidemic at a stroke"):
        results(**changes)


@pytest.mark.filterwarnings("error::mathbio.errors.InputWarning")
def test_no_warning_where_the_floor_does_not_matter(results, stored):
    assert results() == approx(stored)
    results(alpha_on=0.18)
    results(vaccines_per_week=319_200)  # the floor removes far less than one person


@pytest.mark.filterwarnings("ignore::mathbio.errors.InputWarning")
@pytest.mark.parametrize(
    ("policy", "cut", "waits"),
    [
        ((0, 0, 0), 0, [None, None]),
        ((1e9, 0.335, 1e9), 1, [4.8 * math.log(5), 0]),
        ((2000, 0.0428449, 319_200), 0.6, [None, None]),
        ((0, 0.074, 1e6), 0.8, [9.6 * math.log(5), 0]),
    ],
)
def test_corners(results, policy, cut, waits):
    changes = dict(zip(["lifting_threshold", "alpha_on", "vaccines_per_week"], policy, strict=True))
    found = results(**changes, contact_cut=cut)
    assert [found.pop("days_if_stock"), found.pop("days_if_flow")] == approx(waits)
    assert found == approx(by_hand(*policy))


@pytest.mark.slow
def test_figures_follow_the_parameters(figures_follow):
    figures_follow(lifting_threshold=900, alpha_on=0.09, vaccines_per_week=5e4, contact_cut=0.85)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::mathbio.errors.InputWarning")
@pytest.mark.parametrize("values", [(0, 0, 0, 0), (1e9, 0.335, 1e9, 1), (500, 0.05, 0, 0.6)])
def test_figures_at_corners(rerun, source, values):
    rerun(exercises=False, **dict(zip(source.defaults, values, strict=True)))
