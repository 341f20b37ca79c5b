import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import brentq

from mathbio import records
from mathbio.data import datasets
from mathbio.errors import InputError


def saved(folder, cases):
    path = folder / "years.csv"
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


def test_a_users_series_gives_back_its_parameters(rerun, rng, tmp_path, shown):
    R0, alpha = rng.uniform([1.6, 0.3], [3, 0.45])
    sizes = [0.1]
    for _ in range(11):
        R = R0 * np.exp(-alpha * sizes[-1])
        sizes.append(brentq(lambda z, R=R: z + np.expm1(-R * z), 1e-6, 1, xtol=1e-15))
    path = saved(tmp_path, 1e4 * np.array(sizes))
    found = rerun(series_file=path, peak_share=max(sizes), seed=int(rng.integers(1000)))
    assert [found["R0"], found["alpha"]] == approx([R0, alpha])
    assert found["forecast_error"] < 1e-4 < found["baseline_error"]
    claims = records.recorded({"cells": [{"outputs": shown}]})["claims"]
    assert {claim["verdict"] for claim in claims} == {"untested"}


def test_an_altered_model_fails(fails_if_altered, tmp_path):
    fails_if_altered("-alpha * z", "-2 * alpha * z", series_file=saved(tmp_path, [5, 7, 3] * 3))


@pytest.mark.parametrize(("cases", "message"), [([1, 2, 3], "has 3 years"), ([4] * 9, "not vary")])
def test_a_series_that_cannot_be_fitted_is_refused(source, tmp_path, cases, message):
    with pytest.raises(InputError, match=message):
        source.setting({"series_file": saved(tmp_path, cases)})


@pytest.mark.slow
@pytest.mark.parametrize(("disease", "share"), [("mumps", 0.001), ("chickenpox", 0.99)])
def test_the_other_diseases_at_the_ends_of_the_scale(rerun, disease, share):
    found = rerun(disease=disease, peak_share=share)
    assert found["R0_interval"][0] < found["R0"] < found["R0_interval"][1]
    assert found["alpha"] == 0 < found["alpha_interval"][1]


@pytest.mark.slow
@pytest.mark.parametrize(
    "cases", [[90, 0, 100, 0, 110, 0, 95], [0] * 7 + [5, 0], [1, 2, 3, 4, 5, 6, 7]]
)
def test_awkward_series(rerun, tmp_path, cases):
    found = rerun(series_file=saved(tmp_path, cases))
    assert found["alpha_interval"][0] <= found["alpha"]
    assert (found["alpha_interval"][1] is None) == (0 in cases)
