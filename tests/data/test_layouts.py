"""The layouts that are published, with made-up numbers, and naming a column."""

import pandas as pd
import pytest

from mathbio.data import tables
from mathbio.errors import InputError, InputWarning

pytestmark = pytest.mark.filterwarnings("error::mathbio.errors.InputWarning")

DAYS = list(pd.date_range("2021-06-01", periods=3))
STANDARD = "全国地方公共団体コード,都道府県名,市区町村名,公表_年月日"
HOPKINS = "Province/State,Country/Region,Lat,Long,5/31/21,6/1/21,6/2/21,6/3/21\n"


def filled(header, row):
    rows = (row.format(d=d, n=n, total=100 + d * d) for d, n in enumerate([5, 7, 3], 1))
    return "\n".join([header, *rows])


LAYOUTS = {
    "ministry, long": ("Tokyo", "Date,Prefecture,Newly confirmed cases", "2021/6/{d},Tokyo,{n}"),
    "ministry, national": ("ALL", "日付,PCR 検査陽性者数(単日)", "2021/6/{d},{n}"),
    "NHK, prefectures": (
        "Tokyo",
        "日付,都道府県コード,都道府県名,各地の感染者数_1日ごとの発表数,各地の感染者数_累計,"
        "各地の死者数_1日ごとの発表数,各地の死者数_累計,各地の直近1週間の人口10万人あたりの感染者数",
        "2021/6/{d},13,東京都,{n},{total},1,{d},",
    ),
    "NHK, national": (
        "ALL",
        "日付,国内の感染者数_1日ごとの発表数,国内の感染者数_累計,国内の死者数_1日ごとの発表数,国内の死者数_累計",
        "2021/6/{d},{n},{total},1,{d}",
    ),
    "standard date": ("Tokyo", "都道府県名,公表_年月日,陽性者数", "東京都,2021-06-0{d},{n}"),
    "Tokyo": (
        "Tokyo",
        f"{STANDARD},日別陽性者数,7日間合計陽性者数,7日間平均陽性者数,日別判明者数,日別不明者数",
        "130001,東京都,,2021-06-0{d},{n},30,4.3,,",
    ),
    "standard counts": (
        "Oita",
        f"No,{STANDARD},曜日,陽性患者人数,死亡者人数",
        "{d},440001,大分県,,2021-06-0{d},日,{n},0",
    ),
    "Osaka": (
        "ALL",
        "日付,検査件数,陽性人数,陽性累計,現在陽性者数",
        "2021-06-0{d},90,{n},{total},9",
    ),
    "Hokkaido": (
        "ALL",
        "年,月,日,日検査数,検査累計,日陽性数,陽性累計,日患者数,患者累計",
        "2021,6,{d},90,900,{n},{total},2,50",
    ),
    "by code": ("Hokkaido", "全国地方公共団体コード,公表_年月日,件数", "10006,2021/6/{d},{n}"),
    "three columns": ("Tokyo", "year,month,day,Tokyo", "2021,6,{d},{n}"),
    "day first": ("Tokyo", "Date,Month,Year,prefecture,cases", "{d},June,2021,Tokyo,{n}"),
    "with an era": ("Tokyo", "年,月,日,東京都", "令和3年,6月,{d}日,{n}"),
    "parts and whole": ("ALL", "date,year,month,day,cases", "2021-6-{d},1999,1,1,{n}"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_published_layouts(saved, name):
    place, header, row = LAYOUTS[name]
    table = tables.daily_counts(saved(filled(header, row)))
    assert table.to_dict("list") == {place: [5, 7, 3]}
    assert list(table.index) == DAYS


@pytest.mark.parametrize(
    "text",
    [
        "prefecture,2021-06-01,2021-06-02,2021-06-03\nTokyo,5,7,3\nALL,100000,9,4",
        "Cases\n,2021/6/1,2021/6/2,2021/6/3,合計\n全国,100000,9,4,100013\n東京都,5,7,3,15\nNote",
        'Date;"June 3, 2021";"June 2, 2021";"June 1, 2021"\nTokyo;3;7;5\nJapan;4;9;100000',
        "2021-6-3,2021-6-2,2021-6-1,pref,note\n3,7,5,Tokyo,late\n4,9,100000,全国,",
        "code,name,20210601,20210602,20210603\n13,Tokyo,5,7,3\n0,Total,100000,9,4",
    ],
)
def test_dates_across_the_top(saved, text):
    table = tables.daily_counts(saved(text))
    assert table.to_dict("list") == {"ALL": [100000, 9, 4], "Tokyo": [5, 7, 3]}
    assert list(table.index) == DAYS


def test_a_total_below_a_date_in_three_columns(saved):
    text = filled("year,month,day,Mie", "2021,6,{d},{n}") + "\nTotal,18,6,15"
    assert tables.daily_counts(saved(text)).Mie.tolist() == [5, 7, 3]


def test_the_other_readers_take_those_dates_too(saved):
    options = {"counts": ["cases"], "measures": ["temperature"]}
    for text in (
        "date,2021-6-1,2021-6-2\ncases,5,7\ntemperature,1.5,2",
        "年,月,日,cases,temperature\n2021,6,1,5,1.5\n2021,6,2,7,2",
    ):
        table = tables.daily_series(saved(text), **options)
        assert table.to_dict("list") == {"cases": [5, 7], "temperature": [1.5, 2]}
    ages = tables.age_counts(saved("prefecture,age,2021-6-1,2021-6-2\nMie,20s,5,7\nMie,30s,1,0"))
    assert ages.cases.tolist() == [5, 1, 7, 0]


def test_johns_hopkins_totals_become_daily_counts(saved):
    rows = ',Italy,41,12,1,2,3,4\n,Japan,36.2,138.3,100,105,112,115\n,"Korea, South",35,127,0,0,1,1'
    with pytest.warns(InputWarning, match="running totals.*first day is left out.$"):
        table = tables.daily_counts(saved(HOPKINS + rows))
    assert table.to_dict("list") == {"ALL": [5, 7, 3]}
    assert list(table.index) == DAYS


def test_a_corrected_total_withdraws_the_latest_cases(saved):
    days = ",".join(f"6/{day}/21" for day in range(1, 15))
    totals = ",".join(map(str, [*range(0, 130, 10), 119]))
    text = f"Province/State,Country/Region,{days}\nTokyo,Japan,{totals}"
    with pytest.warns(InputWarning, match="lowered to it: 1 in all"):
        assert tables.daily_counts(saved(text)).Tokyo.tolist() == [10] * 11 + [9, 0]


def test_daily_counts_in_that_layout_stay_as_they_are(saved):
    text = HOPKINS.replace("5/31/21,", "") + "Tokyo,Japan,35,139,5,7,3"
    assert tables.daily_counts(saved(text)).Tokyo.to_dict() == dict(
        zip(DAYS, [5, 7, 3], strict=True)
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HOPKINS},Italy,41,12,1,2,3,4", "no row for Japan"),
        (f"{HOPKINS},Japan,36,138,100,105,101,110", "fall by more than corrections"),
        ("prefecture,2021-6-1,2021-6-2\nMie,1,2\nGifu,3,", "row 3, column 3: cases is blank"),
        (",2021-6-1,2021-6-3\nMie,1,2", "column 3: there is a gap"),
        ("cumulative,2021-6-1,2021-6-2\nMie,1,2", "running totals"),
        ("year,month,day,Mie\n2021,2,30,1", "row 2: the date .*not a date"),
        (
            f"No,{STANDARD},患者_年代,患者_性別\n1,130001,東京都,,2021-06-01,20代,男性",
            "patient a row",
        ),
        ("date,pref,city,cases\n2021-6-1,Mie,Ise,1\n2021-6-1,Mie,Tsu,1", "differ in city"),
        ("日付,PCR 検査実施件数(単日)\n2021/6/1,5", "no column of cases.*#cases=TITLE"),
        ("date,prefecture,deaths\n2021/6/1,Mie,5", "no column for cases.*#cases=TITLE"),
        ("when,Tokyo\n2021/6/1,5", "no column for date. It has when, Tokyo.*#date=TITLE"),
        ("when,many\n2021/6/1,5", "no header.*#date=TITLE"),
        ("date,Tokyo,Osaka (imported)\n2021/6/1,5,1", "Unknown prefecture"),
    ],
)
def test_a_refusal_names_its_cause(saved, text, message):
    with pytest.raises(InputError, match=message):
        tables.daily_counts(saved(text))


def test_a_city_is_not_silently_its_prefecture(saved):
    text = filled(f"{STANDARD},陽性患者人数", "221309,静岡県,浜松市,2021-06-0{d},{n}")
    with pytest.warns(InputWarning, match="浜松市 only"):
        assert tables.daily_counts(saved(text)).Shizuoka.tolist() == [5, 7, 3]


@pytest.mark.parametrize(
    ("header", "row", "columns"),
    [
        ("a,b,c", "2021-6-{d},Mie,{n}", {"date": "a", "prefecture": "B", "cases": "c"}),
        ("date,pref,cases,cases (new)", "2021-6-{d},Mie,1,{n}", {"cases": "cases（new）"}),
        ("date,発症日,Mie", "2020-1-1,2021-6-{d},{n}", {"date": "発症日"}),
        ("y,m,d,Mie", "2021,6,{d},{n}", {"year": "y", "month": "m", "day": "d"}),
        ("date,tests,# ill", "2021-6-{d},90,{n}", {"三重県": "# ill"}),
    ],
)
def test_a_column_is_named_by_keyword_or_after_the_path(saved, header, row, columns):
    path = saved(filled(header, row))
    suffix = "".join(f"#{name}={title}" for name, title in columns.items())
    for table in tables.daily_counts(path, columns=columns), tables.daily_counts(f"{path}{suffix}"):
        assert table.to_dict("list") == {"Mie": [5, 7, 3]}
        assert list(table.index) == DAYS


def test_every_reader_takes_names(saved):
    path = saved("when,y,where,old,ill,hot\n2021-6-1,2021,Mie,20,5,1.5")
    both = {"date": "when", "cases": "ill"}
    assert tables.yearly_counts(path, columns={"year": "y", "cases": "ill"})[2021] == 5
    ages = tables.age_counts(path, columns=both | {"prefecture": "where", "age": "old"})
    assert ages.iloc[0].tolist() == [DAYS[0], "Mie", 20, 5]
    series = tables.daily_series(f"{path}#t=hot", counts=["cases"], optional=["t"], columns=both)
    assert series.to_dict("list") == {"cases": [5], "t": [1.5]}


@pytest.mark.parametrize(
    ("suffix", "message"),
    [
        ("#cases=il", "Unknown column 'il'. Did you mean 'ill'"),
        ("#casse=ill", "Unknown column name 'casse'. Did you mean 'cases'"),
        ("#cases=ill#cases=date", "named twice"),
        ("#cases=ill#prefecture=ill", "two names"),
        ("x#cases=ill", r"Cannot read .*table\.csvx:"),
    ],
)
def test_a_wrong_name_is_refused(saved, suffix, message):
    path = saved("date,ill\n2021-6-1,5")
    with pytest.raises(InputError, match=message):
        tables.daily_counts(f"{path}{suffix}")


def test_a_file_may_have_such_marks_in_its_own_name(tmp_path):
    (path := tmp_path / "a#b=c.csv").write_text("date,cases,ill\n2021-6-1,5,2")
    assert [tables.daily_counts(x).ALL.item() for x in (path, f"{path}#cases=ill")] == [5, 2]
