"""A user's table as cells of text, whatever its encoding, separator, title and blank rows."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from mathbio.data import prefectures
from mathbio.errors import InputError
from mathbio.text import read_text

MAX_BYTES = 20_000_000
SEPARATORS = ",;\t|"
TITLE_ROWS = 50  # rows that are searched for the header
SYNONYMS = {
    "date": "dates day 日付 年月日 公表日",
    "year": "years season 年 西暦 年次",
    "prefecture": "prefectures pref 都道府県 都道府県名",
    "age": "ages agegroup decade 年齢 年代",
    "cases": "case count counts newcases reports 件数 人数 報告数 患者数 感染者数 陽性者数",
    "temperature": "temp meantemperature 気温 平均気温",
    "humidity": "relativehumidity 湿度 平均湿度",
    "mobility": "人流",
}
_NAMES = {word: name for name, words in SYNONYMS.items() for word in words.split()}
_LIKE_A_DATE = r"\d|\w{1,9}\W*\d{1,2}\W|(?:令和|平成|昭和)[\d元]+年(?:度|\d+月\d+日)?$"

Row = tuple[int, list[str]]


def _word(title: str) -> str:
    """A title without its case, spaces and bracketed unit."""
    return re.sub(r"\([^()]*\)|\[[^\[\]]*\]|[\W_]", "", title.casefold())


def column_name(title: str) -> str:
    return _NAMES.get(_word(title), _word(title))


def _positions(titles: list[str], name: str) -> list[int]:
    """The columns of that very name, or else those of a synonym."""
    exact = [k for k, title in enumerate(titles) if _word(title) == _word(name)]
    return exact or [k for k, title in enumerate(titles) if column_name(title) == column_name(name)]


def _width(cells: list[str]) -> int:
    """How many cells could be titles, as numbers and dates could not."""
    return sum(bool(re.match(r"\D", cell)) for cell in cells)


@dataclass(frozen=True)
class Sheet:
    """The rows below the header. `lines` holds the number of each in the file."""

    path: Path
    separator: str
    titles: list[str]
    rows: list[list[str]]
    lines: list[int]

    def has(self, name: str) -> bool:
        return bool(_positions(self.titles, name))

    def position(self, name: str) -> int:
        found = _positions(self.titles, name)
        if len(found) > 1:
            both = " and ".join(repr(self.titles[k]) for k in found[:2])
            raise InputError(f"{self.path}: the columns {both} both give {name}. Keep one.")
        return found[0]

    def column(self, position: int) -> list[str]:
        return [row[position] for row in self.rows]

    def error(self, index: int, problem: str) -> InputError:
        return InputError(f"{self.path}, row {self.lines[index]}: {problem}")

    def bad_cell(self, index: int, position: int, problem: str) -> InputError:
        title, text = self.titles[position][:40], self.rows[index][position][:40]
        if not text:
            return self.error(index, f"{title} is blank. Fill it in: a blank is not read as zero.")
        return self.error(index, f"{title} is {text!r}, {problem}")


def table_text(path: Path) -> str:
    """A file's text, without the invisible marks that editors leave."""
    return re.sub("[\ufeff\u200b\x1a]", "", read_text(path, max_bytes=MAX_BYTES))


def top_lines(text: str) -> list[tuple[int, str]]:
    """The lines that could be the header, each with its number."""
    lines = enumerate(text.split("\n", 1000)[:1000], 1)
    return [(k, line[:100_000]) for k, line in lines if line.strip()][:TITLE_ROWS]


def split_rows(text: str, separator: str, path: Path) -> Iterator[Row]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for row in reader:
            if any(cells := [cell.strip() for cell in row]):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error:
        problem = f"a cell never ends, or has over {csv.field_size_limit():,} characters."
        raise InputError(f"{path}, row {line}: {problem} Check its quotes.") from None


def _header(text: str, required: Sequence[str], path: Path) -> tuple[str, Row]:
    """The separator and the row that name most of the `required` columns.

    Of equally good rows we take the widest, and then the last: a title may say "Date" too.
    """
    wanted = set(map(column_name, required))
    candidates = [
        (len(wanted & set(map(column_name, cells))), _width(cells), k, separator, cells)
        for k, line in top_lines(text)
        for separator in SEPARATORS
        for _, cells in split_rows(line, separator, path)
    ]
    if not candidates:
        raise InputError(f"{path} is empty.")
    score, width, line, separator, titles = max(candidates, key=lambda found: found[:3])
    if not score or width < 2:
        raise InputError(
            f"{path} has no header. It needs a row that names the columns, with "
            f"{', '.join(required)} among them, separated by commas, semicolons or tabs."
        )
    if lacking := [x for x in required if not _positions(titles, x)]:
        raise InputError(
            f"{path}, row {line}: the header has no column for {', '.join(lacking)}. "
            f"It has {', '.join(titles):.200}."
        )
    return separator, (line, titles)


def _is_footer(cells: list[str], key: int) -> bool:
    """A note or a row of totals, as spreadsheets have below their data. `key` holds the time."""
    first, *rest = filter(None, cells)
    if not rest:
        return not re.match(_LIKE_A_DATE, first)  # else a row that lacks its values
    return prefectures.find(first) == prefectures.ALL and cells[key : key + 1] in ([first], [""])


def read_sheet(path: Path, required: Sequence[str]) -> Sheet:
    """The table in a file whose header has the `required` columns, of which time is first."""
    # Full-width digits and unusual spaces become plain ones. A footnote's digit would too, and
    # must not join the number before it.
    text = re.sub(r"(?<=\d)(?=[⁰¹²³⁴-⁹①-⑳])", "^", table_text(path))
    text = unicodedata.normalize("NFKC", text)
    separator, (start, titles) = _header(text, required, path)
    body = "\n" * start + "".join(text.split("\n", start)[start:])
    rows = [
        (line, cells)
        for line, cells in split_rows(body, separator, path)
        if cells != titles and not cells[0].startswith("# ")
    ]
    if rows and not re.search(r"\d", "".join(rows[0][1])):  # a row of units
        del rows[0]
    while rows and _is_footer(rows[-1][1], _positions(titles, required[0])[0]):
        rows.pop()
    return as_sheet(path, separator, titles, rows)


def as_sheet(path: Path, separator: str, titles: list[str], rows: list[Row]) -> Sheet:
    """The rows, each made as wide as the header."""
    if not rows:
        raise InputError(f"{path} has no rows below its header.")
    width = max(k for k, title in enumerate(titles, 1) if title)
    for line, cells in rows:
        if any(cells[width:]):
            raise InputError(
                f"{path}, row {line}: there are more cells than the header has names. "
                f"A value that holds {separator!r} needs quotes."
            )
    padded = [(cells + [""] * width)[:width] for _, cells in rows]
    return Sheet(path, separator, titles[:width], padded, [line for line, _ in rows])
