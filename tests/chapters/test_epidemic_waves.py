import numpy as np
import pandas as pd
import pytest
from pytest import approx

from mathbio import records
from mathbio.data import datasets, prefectures
from mathbio.errors import InputError
from mathbio.methods import lags


def waves(delays, days, start="2023-01-01"):
    """A column of counts for each delay, with a weekly cycle."""
    t = np.arange(days)
    bell = {k: 1e5 * np.exp(-(((t - days / 2 - x) / 20) ** 2)) for k, x in delays.items()}
    counts = pd.DataFrame(bell, pd.date_range(start, periods=days, name="date"))
    return counts.mul(1 + 0.3 * (t % 7 < 5), axis=0).round().astype(int)


def cases_file(folder, delays, days=150, **options):
    waves(delays, days, **options).to_csv(folder / "cases.csv")
    return str(folder / "cases.csv")


def ages_file(folder, delays, days=150):
    long = waves(delays, days).melt(var_name="age", value_name="cases", ignore_index=False)
    long.assign(prefecture="東京都").to_csv(folder / "ages.csv")
    return str(folder / "ages.csv")


def by_pandas(means, reference):
    shifts = {k: means.shift(-k).corrwith(means[reference]) for k in range(-45, 46)}
    return pd.DataFrame(shifts).idxmax(axis=1)


@pytest.fixture
def age_means(needs_data):
    needs_data("ages")
    counts = datasets.ages().query("age >= 0").groupby(["date", "age"]).cases.sum().unstack()
    return counts.asfreq("D").fillna(0).rolling(7, center=True).mean().dropna()


def test_age_lags_match_pandas(stored, age_means):
    assert list(stored["age_lags"].values()) == by_pandas(age_means, 20).tolist()
    assert stored["days_per_decade_young"] == approx((2 * 10 + 4) / 5)


def test_the_padded_estimator_matches_an_independent_analysis(age_means):
    found = lags.peak_lag(age_means[20], age_means.T, 45, padded=True)
    assert found.tolist() == [9, 4, 0, 1, 4, 5, 8, 11, 12]


def test_the_fourth_wave_matches_pandas(stored, needs_data):
    needs_data("mhlw")
    cases = datasets.cases()
    regions = pd.DataFrame({k: cases[list(x)].sum(axis=1) for k, x in prefectures.REGIONS.items()})
    means = regions.rolling(7, center=True).mean().loc["2021-03-01":"2021-06-20"]
    assert stored["region_lags"]["wave 4"] == by_pandas(means, "Kanto").to_dict()


def random_files(folder, rng):
    """A setting with a user's files, and what it must give."""
    young, old, osaka = rng.integers([1, 1, -15], [6, 4, 15]).tolist()
    ages = {age: max(young * (30 - age), old * (age - 30)) // 10 for age in range(0, 90, 10)}
    setting = {
        "cases_file": cases_file(folder, {"Tokyo": 0, "Osaka": osaka}),
        "ages_file": ages_file(folder, ages),
        "reference_age": 30,
        "smoothing_days": int(rng.choice([7, 14, 21])),
        "seed": int(rng.integers(1000)),
    }
    return setting, {
        "age_lags": {str(age): lag for age, lag in ages.items()},
        "days_per_decade_young": approx(young),
        "days_per_decade_old": approx(old),
        "region_lags": {"whole record": {"Kanto": 0, "Kansai": osaka}},
    }


def test_a_users_files_give_back_their_lags(rerun, tmp_path, shown):
    setting, expected = random_files(tmp_path, np.random.default_rng(0))
    found = rerun(**setting)
    assert {name: found[name] for name in expected} == expected
    claims = records.recorded({"cells": [{"outputs": shown}]})["claims"]
    assert [claim["id"] for claim in claims if claim["verdict"] != "untested"] == ["percent_slower"]


def test_an_altered_model_fails(fails_if_altered, tmp_path):
    fails_if_altered("(t - d)", "(t - 2 * d)", ages_file=ages_file(tmp_path, {20: 0, 30: 1}))


def test_what_cannot_be_compared_is_refused(source, tmp_path):
    with pytest.raises(InputError, match="start a decade"):
        source.setting({"reference_age": 25})
    with pytest.raises(InputError, match="no cases at the reference_age"):
        source.setting({"ages_file": ages_file(tmp_path, {30: 0, 40: 1})})
    with pytest.raises(InputError, match="two regions"):
        source.setting({"cases_file": cases_file(tmp_path, {"Tokyo": 0, "Chiba": 1})})
    with pytest.raises(InputError, match="spans 20 days"):
        source.setting({"cases_file": cases_file(tmp_path, {"Tokyo": 0, "Osaka": 1}, 20)})


@pytest.mark.slow
def test_random_parameters_and_corners(agrees_with_whole_runs, tmp_path):
    setting, expected = random_files(tmp_path, np.random.default_rng(1))
    own, youngest, oldest = agrees_with_whole_runs(
        setting,
        {"smoothing_days": 1, "reference_age": 0},
        {"smoothing_days": 56, "reference_age": 80, "seed": 7},
    )
    assert {name: own[name] for name in expected} == expected
    for found, age, side in [(youngest, "0", "young"), (oldest, "80", "old")]:
        assert found[f"days_per_decade_{side}"] is None
        assert found["age_lags"]["20"] < found["age_lags"][age] == 0


@pytest.mark.slow
def test_cases_alone_without_kanto_and_with_an_empty_region(rerun, tmp_path):
    path = cases_file(tmp_path, {"Aichi": 0, "Osaka": 4, "Iwate": 900}, start="2020-05-20")
    found = rerun(cases_file=path)
    (name,) = {"Chubu", "Kansai"} - {found["reference_region"]}
    assert abs(found["region_lags"]["wave 2"][name]) == 4
    assert found["region_lags"]["wave 2"]["Tohoku"] is found["age_lags"] is None


@pytest.mark.slow
def test_ages_alone_and_shorter_than_the_mean(rerun, tmp_path):
    found = rerun(ages_file=ages_file(tmp_path, {20: 0, 60: 3}, 28), smoothing_days=56)
    assert found["age_lags"] == {"20": None, "60": None}
    assert found["region_lags"] is found["days_per_decade_old"] is None


@pytest.mark.slow
def test_figures_follow_the_parameters(figures_follow, tmp_path):
    setting, _ = random_files(tmp_path, np.random.default_rng(2))
    figures_follow(**setting | {"smoothing_days": 14})


@pytest.mark.slow
def test_a_part_with_no_file_or_too_few_days_keeps_its_figures(rerun, running, tmp_path):
    path = cases_file(tmp_path, {"Tokyo": 0, "Osaka": 1}, 28)
    rerun(cases_file=path, smoothing_days=56, exercises=False)
    assert {"components", "two_days", "ages", "regions", "region_lags"} <= running.figures.keys()
