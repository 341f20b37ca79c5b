from functools import cache

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from patsy import cr
from pytest import approx
from scipy import stats

from mathbio import records, results_of
from mathbio.data import datasets, prefectures
from mathbio.errors import InputError
from mathbio.models.weather_and_mobility import DATASETS, read_series

SIX = ["Hokkaido", "Tokyo", "Aichi", "Osaka", "Fukuoka", "Okinawa"]
WEIGHTS = np.diff(stats.gamma((4.7 / 2.9) ** 2, scale=2.9**2 / 4.7).cdf(np.r_[0, 1.5:22]))
WEIGHTS /= WEIGHTS.sum()


derived_once = cache(results_of)


@pytest.fixture
def results(source, needs_data):
    needs_data(*DATASETS)
    return derived_once(source.name)


def epidemic(rng, days, span=5):
    """Large counts in which each exposure acts evenly over `span` days, with no other noise."""
    series = pd.DataFrame(
        {"temperature": rng.normal(15, 5, days), "mobility": rng.normal(0, 10, days)},
        pd.date_range("2023-01-01", periods=days, name="date"),
    )
    log_R = -0.01 * (series.temperature - 15) + 0.006 * series.mobility
    cases = [1e8] * 21
    for R in np.exp(log_R.rolling(span, min_periods=1).mean())[21:]:
        cases.append(R * (WEIGHTS @ cases[:-22:-1]))
    return series.assign(cases=np.round(cases).astype(int))


def saved(folder, series):
    series.to_csv(folder / "series.csv")
    return str(folder / "series.csv")


def spline(sample, knots):
    low, *inner, high = np.quantile(sample, np.linspace(0, 1, knots))
    return lambda x: np.asarray(cr(x, knots=inner, lower_bound=low, upper_bound=high))


def test_defaults_match_a_fit_built_from_other_parts(stored, needs_data):
    needs_data("mhlw", "weather", "mobility")
    cases = datasets.cases()[SIX]
    days = pd.date_range("2020-05-01", "2021-12-31")
    expected = sum(w * cases.shift(k) for k, w in enumerate(WEIGHTS, 1)).loc[days].to_numpy()
    keep = expected >= 1
    both = datasets.weather().merge(datasets.mobility()).pivot(index="date", columns="prefecture")

    def back(name, lag=0):
        return both[name][SIX].shift(lag).loc[days].to_numpy()[keep]

    by_lag, blocks, contrasts = spline(range(22), 4)(np.arange(22)), [], []
    for name in ("temperature", "retail_and_recreation"):
        basis = spline(back(name), 4)
        blocks.append(sum(np.kron(basis(back(name, k))[:, 1:], by_lag[k]) for k in range(22)))
        low, high = basis(np.quantile(back(name), [0.01, 0.99]))[:, 1:]
        contrasts.append(np.kron(high - low, by_lag.sum(axis=0)))
    day, place = np.nonzero(keep)
    others = [spline(day, 13)(day), np.eye(7)[day % 7, 1:], np.eye(6)[place, 1:], back("humidity")]
    design, counts = np.column_stack(blocks + others), cases.loc[days].to_numpy()[keep]
    found = sm.GLM(counts, design, sm.families.Poisson(), exposure=expected[keep]).fit().params
    effects = 100 * np.expm1([contrasts[0] @ found[:12], contrasts[1] @ found[12:24]])
    assert [stored["temperature_effect_percent"], stored["mobility_effect_percent"]] == approx(
        effects
    )


def test_a_users_series_gives_back_its_effects(rerun, rng, tmp_path, shown):
    longest = int(rng.integers(0, 22))
    series = epidemic(rng, 400, span=longest + 1)
    found = rerun(series_file=saved(tmp_path, series), max_lag=longest)
    low, high = series[21:].quantile([0.01, 0.99]).itertuples()
    changes = [-0.01 * (high.temperature - low.temperature), 0.006 * (high.mobility - low.mobility)]
    effects = [found["temperature_effect_percent"], found["mobility_effect_percent"]]
    assert effects == approx(100 * np.expm1(changes), rel=1e-5)
    claims = records.recorded({"cells": [{"outputs": shown}]})["claims"]
    assert {claim["verdict"] for claim in claims} == {"untested"}


def test_an_altered_model_fails(fails_if_altered, tmp_path):
    path = saved(tmp_path, epidemic(np.random.default_rng(0), 200))
    fails_if_altered("sp.gamma(k) * theta**k", "sp.gamma(k) * theta**(k - 1)", series_file=path)


def test_a_national_total_is_not_pooled_with_its_parts(tmp_path):
    series = epidemic(np.random.default_rng(0), 30)
    for places, kept in [(["全国", "Tokyo"], "Tokyo"), (["全国"], "ALL")]:
        path = saved(tmp_path, pd.concat(series.assign(prefecture=x) for x in places))
        assert set(read_series(path).prefecture) == {kept}


def test_what_cannot_be_fitted_is_refused(source, tmp_path):
    series = epidemic(np.random.default_rng(0), 120)
    for table, changes, message in [
        (series, {"max_lag": 40}, "80 days with cases"),
        (series, {"prefectures": ["東京"]}, "no rows for the prefecture Tokyo"),
        (series.assign(mobility=3), {}, "mobility does not vary"),
    ]:
        with pytest.raises(InputError, match=message):
            source.setting({"series_file": saved(tmp_path, table), **changes})


@pytest.mark.slow
def test_random_parameters(agrees_with_whole_runs):
    rng = np.random.default_rng(0)  # one seed, as each costs two runs
    places = rng.choice(SIX, rng.integers(1, 4), replace=False).tolist()
    agrees_with_whole_runs({"prefectures": places, "max_lag": int(rng.integers(0, 61))})


@pytest.mark.slow
def test_the_function_reads_a_changed_file_anew(results, tmp_path):
    series = epidemic(np.random.default_rng(0), 200)
    path = saved(tmp_path, series)
    before = results(series_file=path, max_lag=4)["mobility_effect_percent"]
    saved(tmp_path, series.assign(mobility=-series.mobility))
    after = results(series_file=path, max_lag=4)["mobility_effect_percent"]
    assert before > 0 and (1 + before / 100) * (1 + after / 100) == approx(1)


@pytest.mark.slow
@pytest.mark.parametrize(("places", "longest"), [(["大阪府", "Osaka"], 0), (prefectures.NAMES, 21)])
def test_corners(results, places, longest):
    found = results(prefectures=list(places), max_lag=longest)
    low, high = found["mobility_effect_interval"]
    assert -100 <= low < found["mobility_effect_percent"] < (high or np.inf)


@pytest.mark.slow
def test_too_few_cases_give_no_estimate(results):
    found = results(prefectures=["Tottori"], max_lag=60)
    assert found["mobility_effect_percent"] is found["mobility_effect_interval"][1] is None


@pytest.mark.slow
def test_the_shortest_file_with_a_choice_of_prefectures(rerun, tmp_path):
    rng = np.random.default_rng(0)
    series = pd.concat(epidemic(rng, 111, 22).assign(prefecture=x, humidity=50) for x in SIX[:2])
    found = rerun(series_file=saved(tmp_path, series), prefectures=["Tokyo"])
    low, high = series.query("prefecture == 'Tokyo'").mobility[21:].quantile([0.01, 0.99])
    assert found["mobility_effect_percent"] == approx(
        100 * np.expm1(0.006 * (high - low)), rel=1e-4
    )


@pytest.mark.slow
def test_figures_follow_the_parameters(figures_follow):
    """In a place with so few cases that every estimate is wild."""
    figures_follow(prefectures=["Tottori"], max_lag=60)
