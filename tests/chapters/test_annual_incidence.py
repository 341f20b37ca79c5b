import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import brentq

from mathbio import records, results_of
from mathbio.data import datasets, store
from mathbio.errors import InputError


@pytest.fixture(scope="module")
def results():
    if store.missing(["idwr-trend"]):
        pytest.skip("needs data: run `mathbio data idwr-trend`")
    return results_of("annual_incidence")


def saved(folder, cases, name="years.csv"):
    path = folder / name
    pd.DataFrame({"year": 1700 + np.arange(len(cases)), "cases": cases}).to_csv(path, index=False)
    return str(path)


def test_influenza_matches_a_direct_calculation(stored, needs_data):
    needs_data("idwr-trend")
    weeks = datasets.trend("influenza")
    stamp = 100 * weeks.year + weeks.week
    starts = range(200236, 201936, 100)
    seasons = np.array([weeks.per_sentinel[stamp.between(x, x + 99)].sum() for x in starts])
    # Successive seasons are positively correlated, so the best map is level.
    assert np.corrcoef(seasons[:-1], seasons[1:])[0, 1] > 0
    size = 0.2 * seasons[1:].mean() / seasons.max()
    assert [stored["R0"], stored["alpha"]] == approx([-np.log1p(-size) / size, 0])
    misses = [seasons[k] - seasons[:k].mean() for k in range(7, 17)]
    assert stored["baseline_error"] == approx(np.sqrt(np.mean(np.square(misses))))


def assert_recovered(run, rng, tmp_path):
    R0, alpha = rng.uniform([1.6, 0.3], [3, 0.45])
    sizes = [0.1]
    for _ in range(11):
        R = R0 * np.exp(-alpha * sizes[-1])
        sizes.append(brentq(lambda z, R=R: z + np.expm1(-R * z), 1e-6, 1, xtol=1e-15))
    path = saved(tmp_path, 1e4 * np.array(sizes))
    found = run(series_file=path, peak_share=max(sizes), seed=int(rng.integers(1000)))
    assert [found["R0"], found["alpha"]] == approx([R0, alpha])
    assert found["forecast_error"] < 1e-4 < found["baseline_error"]


@pytest.mark.slow
def test_random_series_give_back_their_parameters(results, rng, tmp_path):
    assert_recovered(results, rng, tmp_path)


def test_a_users_series_is_fitted_and_gives_no_verdict(rerun, tmp_path, shown):
    assert_recovered(rerun, np.random.default_rng(0), tmp_path)
    claims = records.recorded({"cells": [{"outputs": shown}]})["claims"]
    assert {claim["verdict"] for claim in claims} == {"untested"}


def test_an_altered_model_fails(fails_if_altered, tmp_path):
    fails_if_altered("-alpha * z", "-2 * alpha * z", series_file=saved(tmp_path, [5, 7, 3] * 3))


@pytest.mark.parametrize(("cases", "message"), [([1, 2, 3], "has 3 years"), ([4] * 9, "not vary")])
def test_a_series_that_cannot_be_fitted_is_refused(source, tmp_path, cases, message):
    with pytest.raises(InputError, match=message):
        source.setting({"series_file": saved(tmp_path, cases)})


@pytest.mark.slow
def test_other_diseases_and_awkward_series(agrees_with_whole_runs, tmp_path):
    ends = [("mumps", 0.001), ("chickenpox", 0.99)]
    settings = [{"disease": disease, "peak_share": share} for disease, share in ends]
    awkward = [[90, 0, 100, 0, 110, 0, 95], [0] * 7 + [5, 0], [1, 2, 3, 4, 5, 6, 7]]
    settings += [{"series_file": saved(tmp_path, x, f"{k}.csv")} for k, x in enumerate(awkward)]
    runs = agrees_with_whole_runs(*settings)
    for found in runs[:2]:
        assert found["R0_interval"][0] < found["R0"] < found["R0_interval"][1]
        assert found["alpha"] == 0 < found["alpha_interval"][1]
    for cases, found in zip(awkward, runs[2:], strict=True):
        assert found["alpha_interval"][0] <= found["alpha"]
        assert (found["alpha_interval"][1] is None) == (0 in cases)


@pytest.mark.slow
def test_figures_follow_the_parameters(figures_follow, tmp_path):
    figures_follow(series_file=saved(tmp_path, [5, 9, 4, 8, 6, 7, 3, 9]), peak_share=0.6, seed=2)


@pytest.mark.slow
def test_the_figure_of_the_results_follows_the_disease_and_the_scale(rerun, running):
    digests = set()
    for changes in [{}, {"disease": "mumps"}, {"peak_share": 0.5}]:
        rerun(exercises=False, **changes)
        digests.add(running.figures["fit"].digest)
    assert len(digests) == 3
