"""Running totals, rates and averages are never taken for counts."""

from itertools import accumulate

import pandas as pd
import pytest

from mathbio.data import tables
from mathbio.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::mathbio.errors.InputWarning")

DAILY, TOTALS = [5, 7, 3], [100, 107, 110]
READERS = {
    "long": (lambda path: tables.daily_counts(path).Tokyo, {"prefecture": "Tokyo"}),
    "national": (lambda path: tables.daily_counts(path).ALL, {}),
    "series": (lambda path: tables.daily_series(path, counts=["cases"]).cases, {}),
    "ages": (lambda path: tables.age_counts(path).cases, {"prefecture": "Mie", "age": 20}),
    "yearly": (tables.yearly_counts, {}),
}
BY_DAY = ["long", "national", "series", "ages"]


@pytest.fixture
def read(saved):
    """Save columns in the layout of a reader, and read their counts."""

    def call(reader, columns, above="", units=None, below="", suffix=""):
        function, keys = READERS[reader]
        size = len(list(columns.values())[-1])
        days = {"date": pd.date_range("2020-04-01", periods=size)}
        times = {"year": range(1990, 1990 + size)} if reader == "yearly" else days
        header, rows = pd.DataFrame(times | keys | columns).to_csv(index=False).split("\n", 1)
        unit_row = f"{',' * (len(keys) + 1)}{units}\n" if units else ""
        path = saved(f"{above}\n{header}\n{unit_row}{rows}{below}")
        return function(f"{path}{suffix}").tolist()

    return call


CUMULATIVE = [
    *("cases (cumulative)", "Cases [total to date]", "cumulative_cases", "cumCases", "cases YTD"),
    *("Confirmed cases(Cumulative)", "running total", "cases\n(cumulative)", "陽性者数（累計）"),
    *("累積報告数", "延べ患者数", "感染者数【累計】", "各地の感染者数_累計"),
]
RATES = [
    *("cases (per 100,000)", "cases_per_million", "cases (/100k)", "cases (%)", "case rate"),
    *("陽性者数(人口10万人あたり)", "報告数(定点当たり)", "患者数(10万対)", "陽性者数(前週比)"),
]
AVERAGES = [
    *("cases (7-day average)", "new_cases_smoothed", "cases (MA7)", "cases (last 7 days)"),
    *("cases (weekly)", "陽性者数(移動平均)", "7日間合計陽性者数", "7日間平均陽性者数"),
]
MARKED = [
    *((title, "running totals") for title in CUMULATIVE),
    *((title, "rates|longer time") for title in RATES),
    *((title, "averages") for title in AVERAGES),
    *((title, "totals") for title in ("total_cases", "cases (total)", "cases (since January)")),
    *((title, "ill at the time") for title in ("cases (active)", "現在陽性者数")),
]


@pytest.mark.parametrize(("title", "kind"), MARKED)
def test_a_marked_column_is_refused_or_passed_over(read, title, kind):
    with pytest.raises(InputError, match=f"holds .*({kind})"):
        read("long", {title: TOTALS})
    assert read("long", {title: TOTALS, "new cases": DAILY}) == DAILY


@pytest.mark.parametrize("reader", READERS)
def test_every_reader_heeds_titles_units_and_notes(read, reader):
    assert read(reader, {"cases (cumulative)": TOTALS, "new cases": DAILY}) == DAILY
    assert read(reader, {"cases": TOTALS, "count": DAILY}, units="累計,人") == DAILY
    for columns, options in [
        ({"cases (cumulative)": TOTALS}, {}),
        ({"sum": TOTALS, "累計": TOTALS}, {"suffix": "#cases=累計"}),
        ({"cases": TOTALS}, {"units": "cumulative"}),
        ({"cases": TOTALS}, {"above": "陽性者数の推移（累計）"}),
        ({"cases": [100, 107, 106, 110]}, {"above": "# Cumulative cases, updated daily"}),
        ({"cases": TOTALS}, {"below": "Figures are running totals."}),
        ({"measure": "cumulative", "cases": TOTALS}, {}),
    ]:
        with pytest.raises(InputError, match="running totals"):
            read(reader, columns, **options)
    with pytest.raises(InputError, match="averages"):
        read(reader, {"cases": DAILY}, above="Moving average")


@pytest.mark.parametrize("reader", BY_DAY)
def test_rates_are_not_daily_counts(read, reader):
    for options in ({"units": '"per 100,000"'}, {"units": "%"}, {"above": "人口10万人あたり"}):
        with pytest.raises(InputError, match="rates"):
            read(reader, {"cases": DAILY}, **options)
    with pytest.warns(InputWarning, match="row 6 speaks of rates"):
        assert read(reader, {"cases": DAILY}, below="For rates see table 2") == DAILY


def test_yearly_rates_serve_only_where_there_are_no_counts(read):
    assert read("yearly", {"cases (per 100,000)": [0.5, 0.7, 0.3]}) == [0.5, 0.7, 0.3]
    assert read("yearly", {"cases (per 100,000)": [1, 1, 1], "reports": DAILY}) == DAILY


@pytest.mark.parametrize("title", ["cases (total)", "患者数(年間合計)", "報告数(累積)"])
def test_the_total_within_a_year_is_its_count(read, title):
    assert read("yearly", {title: DAILY}) == DAILY


@pytest.mark.parametrize(
    "title",
    [
        "Cases (n)",
        "cases (per day)",
        "陽性者数(人/日)",
        "感染者数(1日あたり)",
        "cases (daily total)",
    ],
)
def test_a_unit_is_still_a_unit(read, title):
    assert read("long", {title: TOTALS}) == TOTALS


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"cases": DAILY}, {"above": "累計 115 人"}),
        ({"cases (total)": DAILY}, {}),
        ({"cases": DAILY}, {"above": "Up to date. Up 5% on last week"}),
        ({"new cases": TOTALS}, {"above": "Daily and cumulative figures"}),
        ({"cases": TOTALS}, {"above": "Cumulative", "suffix": "#cases=cases"}),
        ({"cases": DAILY, "rate": [1, 1, 0]}, {"above": "Cases, and rates per million"}),
    ],
)
def test_a_remark_about_something_else_refuses_nothing(read, columns, options):
    assert read("long", columns, **options) == next(iter(columns.values()))


def test_an_unknown_bracket_is_not_dropped_in_silence(read):
    with pytest.warns(InputWarning, match="thousands.* is read as plain counts"):
        assert read("long", {"cases (thousands)": DAILY}) == DAILY
    assert read("long", {"cases (MHLW)": DAILY}, suffix="#cases=cases (MHLW)") == DAILY


def test_a_measure_may_be_an_average_and_totals_may_be_asked_for(saved):
    path = saved("Mean temperature\ndate,cases,temp (7-day mean),cum deaths\n2020-4-1,5,1.5,9")
    table = tables.daily_series(path, counts=["cases", "cum deaths"], measures=["temperature"])
    assert table.to_numpy().tolist() == [[5, 9, 1.5]]


@pytest.mark.parametrize(
    "pair",
    [
        ("cases", "new cases"),
        ("new cases", "newly confirmed cases"),
        ("cases (total)", "cases (imported)"),
        ("cases (cumulative)", "cases (imported)"),
    ],
)
def test_two_candidates_are_named(read, pair):
    with pytest.raises(InputError, match="could each give cases") as refusal:
        read("long", dict(zip(pair, (TOTALS, DAILY), strict=True)))
    assert all(repr(title) in str(refusal.value) for title in pair)


@pytest.mark.parametrize(
    "header",
    [
        "date,Tokyo (cumulative),Osaka (cumulative),Tokyo,Osaka",
        "日付,東京都_累計,大阪府_累計,東京都_新規,大阪府(人)",
        ",累計,,日別,\n日付,東京,大阪,東京,大阪",
        "date,Tokyo,Osaka,Tokyo,Osaka\n,cumulative,cumulative,new,new",
        "date,cumulative total,7-day average,Tokyo new cases,Osaka new cases",
    ],
)
def test_prefectures_side_by_side_with_their_totals(saved, header):
    table = tables.daily_counts(saved(f"{header}\n2020-4-1,100,50,5,1\n2020-4-2,107,52,7,2"))
    assert table.to_dict("list") == {"Tokyo": [5, 7], "Osaka": [1, 2]}


@pytest.mark.parametrize(
    "header",
    [
        "date,Tokyo,Osaka (cumulative)",
        "日付,東京都累計,大阪府累計",
        "date,Tokyo,Osaka\n(cumulative),,",
        "Total cases by prefecture\ndate,Tokyo,Osaka",
        ",,累計\ndate,Tokyo,Osaka",
    ],
)
def test_prefectures_with_only_totals_are_refused(saved, header):
    with pytest.raises(InputError, match="totals"):
        tables.daily_counts(saved(f"{header}\n2020-4-1,100,50\n2020-4-2,107,52"))


@pytest.mark.parametrize("reader", READERS)
def test_counts_that_never_fall_give_a_warning(read, reader, rng):
    daily = rng.poisson(20, 30).tolist()
    totals = list(accumulate(daily))
    with pytest.warns(InputWarning, match="never fall.*running totals"):
        assert read(reader, {"cases": totals}) == totals
    with pytest.warns(InputWarning, match="hardly ever fall"):
        read(reader, {"cases": [*totals, totals[-1] - 1]})
    for plain in (daily, totals[:6], [3] * 30, [0] * 25 + [1, 1, 2, 4, 9]):
        assert read(reader, {"cases": plain}) == plain


def test_one_prefecture_of_totals_among_others_is_named(saved):
    rows = "".join(f"2020-4-{k},{k % 7 * 9},{3 * k}\n" for k in range(1, 31))
    with pytest.warns(InputWarning, match="counts of Osaka never fall"):
        tables.daily_counts(saved(f"date,Tokyo,Osaka\n{rows}"))
