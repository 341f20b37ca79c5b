"""The loaders, against totals that were counted from the files by other means."""

import pytest

from mathbio.data import datasets, prefectures, registry, store
from mathbio.data.line_list import count_by_age

HEADER = "日付,性別,年齢,状態,都道府県,市区町村,職業,職業カテゴリ,カウント,data_type=1\n"

pytestmark = pytest.mark.filterwarnings("error::mathbio.errors.InputWarning")


def test_every_dataset_has_files_a_publisher_and_a_fixed_address():
    listed = registry.CHECKSUMS.read_text().splitlines()
    assert sum(len(dataset.files) for dataset in registry.DATASETS.values()) == len(listed)
    for dataset in registry.DATASETS.values():
        assert dataset.files and dataset.publisher and dataset.terms
        assert len(dataset.url.split("/")[5]) == 40


def test_only_counts_are_kept_of_the_line_list():
    rows = ["2020-03-02,1,90,,大阪府,某市,,0", "2020-03-02,2,100,,大阪府,,,0,3"]
    rows += ["2020-03-01,2,1,,大阪府,,,0,", "2020-03-01,2,-1,,京都府,,,0"]
    assert count_by_age((HEADER + "\n".join(rows)).encode()).decode().split() == [
        "date,prefecture,age,cases",
        "2020-03-01,京都府,-1,1",
        "2020-03-01,大阪府,0,1",
        "2020-03-02,大阪府,80,4",
    ]


def test_the_age_table_is_laid_out_as_a_download_would_be(needs_data):
    needs_data("ages")
    table = store.paths("ages")[0].read_bytes()
    cells = (line.split(",") for line in reversed(table.decode().split()[1:]))
    people = "".join(f"{day},,{age},,{place},,,0\n" * int(n) for day, place, age, n in cells)
    assert count_by_age((HEADER + people).encode()) == table


def test_cases_and_ages(needs_data):
    needs_data("mhlw", "ages")
    cases, ages = datasets.cases(), datasets.ages()
    assert list(cases) == ["ALL", *prefectures.NAMES]
    assert cases.loc["2023-03-02", "Tokyo"] == 952
    assert ages.cases.sum() == 94_377
    assert ages.query("prefecture == 'Hokkaido'").cases.sum() == 52


def test_weekly_reports(needs_data):
    needs_data("idwr-weekly")
    rsv = datasets.weekly("rsv")
    assert rsv.query("year == 2020 and prefecture == 'ALL'").cases.sum() == 17_750
    assert rsv.query("year == 2020 and prefecture != 'ALL'").cases.sum() == 17_750
    assert rsv.query("year < 2018").per_sentinel.isna().all()


def test_a_blank_in_the_trend_files_is_not_zero(needs_data):
    needs_data("idwr-trend")
    assert datasets.trend("rsv").iloc[0].tolist() == [2018, 9, 0.38]
    weeks = datasets.trend("influenza").groupby("year").size()
    assert weeks.to_dict() == {x: 52 + (x in (2004, 2009, 2015, 2020)) for x in range(2002, 2026)}


def test_weather_and_mobility(needs_data):
    needs_data("weather", "mobility")
    weather, mobility = datasets.weather(), datasets.mobility()
    assert weather.groupby("prefecture").size().to_dict() == dict.fromkeys(prefectures.NAMES, 731)
    assert weather.iloc[0][["temperature", "humidity"]].tolist() == [-5.8, 76]
    assert set(mobility.prefecture) == {"ALL", *prefectures.NAMES}
    assert mobility.set_index(["prefecture", "date"]).parks["ALL", "2020-02-16"] == -35


def test_arrivals_count_no_country_twice(needs_data):
    needs_data("arrivals")
    assert datasets.arrivals()["2019":"2019"].sum() == pytest.approx(31.88e6, abs=5e3)
