"""The two kinds of file of the Infectious Diseases Weekly Report."""

import csv
import math
import re
from pathlib import Path

import pandas as pd

from mathbio.data import prefectures, store
from mathbio.errors import unknown
from mathbio.text import read_text

# The heading of each disease in the weekly files and in the trend files.
HEADINGS = {
    "influenza": ("インフルエンザ", "インフルエンザ"),
    "rsv": ("ＲＳウイルス感染症", "RSウイルス（定点あたり報告数）"),
    "mumps": ("流行性耳下腺炎", "流行性耳下腺炎"),
    "chickenpox": ("水痘", "水痘"),
}
_PLACES = {"総数": prefectures.ALL} | {x: name for name, x in prefectures.JAPANESE.items()}


def _headings(disease: str) -> tuple[str, str]:
    if disease not in HEADINGS:
        raise unknown("disease", disease, HEADINGS)
    return HEADINGS[disease]


def _rows(path: Path) -> list[list[str]]:
    return [row for row in csv.reader(read_text(path, max_bytes=10**6).splitlines()) if any(row)]


def _number(text: str) -> float:
    """A dash is no cases. A blank or an ellipsis is no report."""
    return 0.0 if text == "-" else math.nan if text in ("", "…") else float(text)


def weekly(disease: str) -> pd.DataFrame:
    """Columns year, week (1 to 52), prefecture, cases and per_sentinel, for 2014 to 2021.

    What was not reported is NaN, as is RSV per sentinel before week 9 of 2018.
    """
    heading, _ = _headings(disease)
    records = []
    for path in store.paths("idwr-weekly"):
        year, week = map(int, path.name.split("-")[:2])
        _, _, diseases, _, *rows = _rows(path)
        k = diseases.index(heading)
        records += [(year, week, _PLACES[x[0]], _number(x[k]), _number(x[k + 1])) for x in rows]
    return pd.DataFrame(records, columns=["year", "week", "prefecture", "cases", "per_sentinel"])


def trend(disease: str) -> pd.DataFrame:
    """Columns year, week (to 53) and per_sentinel for all Japan, for 2002 to 2025.

    A week with no figure has no row, so RSV starts in week 9 of 2018. The latest file prevails.
    """
    _, heading = _headings(disease)
    found: dict[tuple[int, int], float] = {}
    for path in store.paths("idwr-trend"):
        block = ""
        for label, *cells in _rows(path):
            if not (year := re.fullmatch(r"(\d\d)年", label)):
                block = label or block
            elif block == heading:
                found |= {(2000 + int(year[1]), k): _number(x) for k, x in enumerate(cells, 1) if x}
    records = [(*key, value) for key, value in sorted(found.items())]
    return pd.DataFrame(records, columns=["year", "week", "per_sentinel"])
