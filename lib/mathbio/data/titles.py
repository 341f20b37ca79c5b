"""What the title of a column names, and whether it says that the numbers are not plain counts."""

import re
from enum import Enum
from functools import lru_cache

LONGEST = 300  # characters of a title or a note that are looked at

_DAILY = "newly|new|daily|perday|新規|単日|日別|日次|日計|当日|本日|1?日(?:ごと|毎|[あ当]たり)の?"
_CASES = (
    "cases?|infections|positives|(?:陽性|感染)(?:患者|者|確認者?|判明者?)?(?:人|件)?数|陽性者|感染者"
    "|患者(?:報告)?数|報告数"
)
_ABOUT = (
    f"{_DAILY}|total|annual|confirmed|reported|positive|number|numof|of|counts?|covid(?:19)?|pcr|検査"
    "|各地|国内|の|発表数|新型コロナ(?:ウイルス)?(?:感染症)?|合計|総"
)
# For each name, its other titles. Those in an earlier pattern prevail over those in a later one.
SYNONYMS = {
    "date": (
        "dates|day|日付|年月日|公表日",
        "(?:公表|発表|報告|リリース)の?(?:年月)?日付?|report(?:ed|ing)?date|date(?:reported|ofreport)",
        "(?:確定|判明|陽性確定|陽性判明|診断|集計)(?:年月)?日",
    ),
    "year": ("years|season|年|西暦|年次", "年度"),
    "month": ("月",),
    "day": ("日", "date"),
    "prefecture": (
        "prefectures|pref|都道府県|都道府県名",
        "pref(?:ecture)?name|provincestate|県名",
        "pref(?:ecture)?code|都道府県コード",
        "全国地方公共団体コード",
    ),
    "age": ("ages|agegroup|decade|年齢|年代", "患者年代|年齢(?:階級|層|区分)"),
    "cases": (
        "case|count|counts|newcases|reports|件数|人数|報告数|患者数|感染者数|陽性者数",
        f"(?:{_ABOUT}){{0,5}}(?:{_CASES})(?:{_ABOUT}){{0,4}}|(?:{_DAILY})(?:counts?|total)?|日陽性数",
    ),
    "temperature": ("temp|meantemperature|気温|平均気温",),
    "humidity": ("relativehumidity|湿度|平均湿度",),
    "mobility": ("人流",),
}
_UNITS = "cases?|n|no|people|persons?|patients|individuals|per|day|year|[人件名例日年数]|年間|単位"
_BRACKET = r"\([^()]*\)|\[[^\[\]]*\]|【[^【】]*】"


class Mark(Enum):
    """What numbers are, if they are not each day's or year's own count."""

    TOTALS = "running totals"
    AVERAGES = "averages, or sums over a longer time"
    RATES = "rates"
    PREVALENCE = "the numbers ill at the time"
    SUMS = "totals"  # over time, or only over places or sexes


# These mean the same in a sentence about the whole table.
_ANYWHERE = {
    Mark.TOTALS: r"cumul|\bcum(?:sum|cases)?\b|running[ -](?:total|sum|count)|so far|\bytd\b"
    r"|(?<!up[ -])\bto[ -]?date|累[計積加]|延べ|延人|延数|のべ|通算|積算",
    Mark.AVERAGES: r"(?:moving|rolling|(?:day|week|year)s?|weekly)[ -](?:av|mean)|smoothed"
    r"|(?:[02-9]|seven)[ -]?days?[ -](?:total|sum\b)|(?:rolling|moving) (?:total|sum)"
    r"|(?:移動|[日週年]間?)平均(?![気湿])|(?:移動|日間|週間?)合?計",
    Mark.RATES: r"\bper ?(?:\d|capita|(?:one |a )?(?:hundred|thousand|million)|sentinel|head|pop)"
    r"|/ ?(?:10|1[,. ]?000|1m\b|million|capita)(?:0|\^|万|(?<=[mna]))|(?:万|千|100,?000)人?[あ当対]"
    r"|対10万|人口比|定点[あ当]|(?:incidence|attack|positivity) rate|(?:罹患|陽性|感染)率",
    Mark.SUMS: r"\btotal (?:\w+ )?(?:cases|number)",
}
# In a sentence, these may be about something else that was measured.
_OF_NUMBERS = {
    Mark.AVERAGES: r"\baverage|\bavg|\bmean\b|平均",
    Mark.RATES: r"(?<!\d)(?<!\d )[%‰]|(?<!\d )\bper ?cent|\brates?\b|率|割合",
}
_IN_A_TITLE = {
    Mark.AVERAGES: r"\b\d* ?ma ?\d*\b|rolling|\bweek|\bmonthly|\b(?!1\D)\d+[ -]?d(?:ays?|ma)?\b"
    r"|seven|trailing|trend|週|月[間計]|(?<!\d)(?!1日)\d+日間",
    Mark.RATES: r"\bper\b(?! (?:day|date|year|prefecture|age))|(?<![日年])[あ当]たり|\b100 ?k\b"
    r"|100[,. ]?000|10万|比|\b(?:ratio|share|proportion|pct|change)\b",
    Mark.PREVALENCE: r"\b(?:active|current|prevalen)|現在(?!\))|療養中|入院中",
    Mark.SUMS: r"\btot(?:al|\b)|\bsum\b|\bsince\b|overall|all[ -]time|aggregate|running"
    r"|合計|総|\(計\)|これまで",
}


def _spaced(text: str) -> str:
    return re.sub(r"(?<=[a-z])(?=[A-Z\d])|[_\s]+", " ", text[:LONGEST]).casefold()


def _mark(text: str, *patterns: dict[Mark, str]) -> Mark | None:
    text = _spaced(text)
    found = (x for x in Mark for by in patterns if x in by and re.search(by[x], text))
    return next(found, None)


def mark_of_title(title: str) -> Mark | None:
    mark = _mark(title, _ANYWHERE, _OF_NUMBERS, _IN_A_TITLE)
    return None if mark is Mark.SUMS and is_daily(title) else mark


def mark_of_note(note: str, *, only_counts: bool) -> Mark | None:
    """The mark in a sentence about a table, which may have measurements beside its counts."""
    return _mark(note, _ANYWHERE, _OF_NUMBERS if only_counts else {})


def is_daily(title: str) -> bool:
    return bool(re.search(rf"(?<![a-z])(?:{_DAILY}|per day)(?:cases)?(?![a-z])", _spaced(title)))


def is_about_cases(title: str) -> bool:
    return bool(re.search(f"{_CASES}|陽性|感染", _spaced(title)))


def is_narrowed(title: str) -> bool:
    """Whether a bracket says more than a unit, as in "cases (imported)"."""
    inside = word(" ".join(x[1:-1] for x in re.findall(_BRACKET, title[:LONGEST])))
    return not re.fullmatch(f"(?:{_ABOUT}|{_UNITS}){{0,5}}", inside)


@lru_cache(maxsize=10_000)
def word(title: str) -> str:
    """A title without its case, spaces and brackets."""
    return re.sub(rf"{_BRACKET}|[\W_]", "", title[:LONGEST].casefold())


def without_unit(title: str) -> str:
    """What is left of a title such as "Tokyo new cases" or "東京都(人)"."""
    title = re.sub(_BRACKET, "", _spaced(title))
    return re.sub(rf"(?<![a-z])(?:{_DAILY}|{_CASES})(?![a-z])", "", title)


@lru_cache(maxsize=1000)
def _usual(name: str) -> str:
    """The key of `SYNONYMS` for a name that may itself be one."""
    return next((x for x, other in SYNONYMS.items() if re.fullmatch(other[0], name)), name)


def rank(title: str, name: str) -> int | None:
    """How well a title gives a name: 0 for that very name, more for a synonym, or else None."""
    title, name = word(title), word(name)
    if title == name:
        return 0
    usual = name if name in SYNONYMS else _usual(name)
    patterns = SYNONYMS.get(usual, (f"(?:{_DAILY}){name}|{name}(?:{_DAILY})",))
    found = (k for k, x in enumerate(patterns, 1) if title == usual or re.fullmatch(x, title))
    return next(found, None)
