import csv
from functools import cache

import pytest
from pytest import approx

from mathbio import results_of
from mathbio.data import store
from mathbio.errors import InputError

derived_once = cache(results_of)


@pytest.fixture
def results(source, needs_data):
    needs_data(*source.datasets())
    return derived_once(source.name)


def national_total(year, column):
    """Straight from the files, in which influenza is column 1 and RSV column 3."""
    files = [path for path in store.paths("idwr-weekly") if path.name.startswith(str(year))]
    rows = [row for path in files for row in csv.reader(path.read_text("cp932").splitlines())]
    return sum(int(row[column].replace("-", "0")) for row in rows if row[:1] == ["総数"])


def test_defaults_match_an_independent_count(stored):
    assert stored["influenza_reduction_percent"] == approx(100 * (1 - 561_778 / 1_669_164))
    assert stored["rsv_reduction_percent"] == approx(100 * (1 - 17_750 / 119_563), abs=1e-4)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"baseline_start": 2019, "baseline_end": 2015}, "must not be after"),
        ({"year": 2022}, "2021"),
        ({"year": 2019.5}, "whole"),
    ],
)
def test_years_that_cannot_be_compared(source, changes, cause):
    with pytest.raises(InputError, match=cause):
        source.setting(changes)


def test_an_altered_model_fails(fails_if_altered):
    fails_if_altered("c * A +", "c * A**2 +")


@pytest.mark.slow
def test_a_tick_notices_every_altered_term(unnoticed_terms):
    assert unnoticed_terms() == []


def test_the_function_agrees_with_a_whole_run(agrees_with_whole_runs):
    agrees_with_whole_runs({"year": 2015, "baseline_start": 2017, "baseline_end": 2021})


@pytest.mark.slow
def test_random_years(results, rng):
    year, *baseline = map(int, rng.integers(2014, 2022, 3))
    start, end = sorted(baseline)
    found = results(year=year, baseline_start=start, baseline_end=end)
    for disease, column in [("influenza", 1), ("rsv", 3)]:
        usual = sum(national_total(x, column) for x in range(start, end + 1)) / (end - start + 1)
        expected = 100 * (1 - national_total(year, column) / usual)
        assert found[f"{disease}_reduction_percent"] == approx(expected)


@pytest.mark.slow
def test_other_years(results):
    itself = results(year=2021, baseline_start=2021, baseline_end=2021)
    assert [value for value in itself.values() if value is not None] == [0, 0]

    rise = results(year=2021)
    low, high = rise["rsv_reduction_interval"]
    assert low < rise["rsv_reduction_percent"] < high < 0
    assert rise["influenza_reduction_percent"] > 99.9

    for year in (2017, 2018, 2019):  # placebos: no ordinary year shows a fall
        ordinary = results(year=year, baseline_end=year - 1)
        assert ordinary["influenza_reduction_interval"][0] < 0
        assert ordinary["rsv_reduction_interval"][0] < 0


@pytest.mark.slow
@pytest.mark.parametrize(("year", "start", "end"), [(2021, 2016, 2018), (2019, 2020, 2021)])
def test_figures_follow_the_parameters(figures_follow, year, start, end):
    figures_follow(year=year, baseline_start=start, baseline_end=end)
