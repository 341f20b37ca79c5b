"""A user's table of settings, as text or as a workbook: a column a parameter, a row a run."""

import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Collection
from itertools import islice
from pathlib import Path

from mathbio.data.sheet import (
    MAX_BYTES,
    SEPARATORS,
    TITLE_ROWS,
    Row,
    Sheet,
    as_sheet,
    split_rows,
    table_text,
    top_lines,
)
from mathbio.errors import InputError, unknown
from mathbio.text import read_bytes

MAX_ROWS = 100_000
MAX_COLUMNS = 1000


def match_name(title: str, names: Collection[str]) -> str | None:
    """The name that a title gives. Letter case counts only where two names differ by it."""
    word = re.sub(r"\(.*\)|\[.*\]", "", unicodedata.normalize("NFKC", title[:200])).strip()
    word = re.sub(r"[\s-]+", "_", word)
    alike = [name for name in names if name.casefold() == word.casefold()]
    return word if word in names else alike[0] if len(alike) == 1 else None


def _workbook_rows(path: Path) -> list[Row]:
    import openpyxl

    data = io.BytesIO(read_bytes(path, max_bytes=MAX_BYTES))
    try:
        if sum(part.file_size for part in zipfile.ZipFile(data).infolist()) > 20 * MAX_BYTES:
            raise ValueError("it unpacks to an unreasonable size")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            sheet = openpyxl.load_workbook(data, read_only=True, data_only=True).worksheets[0]
            sheet.reset_dimensions()  # some programs misstate them
            values = islice(sheet.iter_rows(values_only=True), 1_048_576)
            rows = (
                (line, ["" if x is None else str(x).strip() for x in row[:MAX_COLUMNS]])
                for line, row in enumerate(values, 1)
            )
            return list(islice((row for row in rows if any(row[1])), MAX_ROWS + TITLE_ROWS + 1))
    except Exception as error:  # openpyxl passes on whatever its parsers raise
        raise InputError(f"{path} is not a workbook that can be read: {error}") from None


def read_settings(path: Path, names: Collection[str]) -> Sheet:
    """The table, with each column's title replaced by the parameter that it names."""

    def named(row: Row) -> int:
        return sum(match_name(cell, names) is not None for cell in row[1])

    if path.suffix.lower() in (".xls", ".ods", ".numbers"):
        raise InputError(f"Cannot read {path}. Save it as .xlsx or as CSV.")
    if path.suffix.lower() in (".xlsx", ".xlsm"):
        separator, rows = ",", _workbook_rows(path)
    else:
        text = table_text(path)
        top = top_lines(text)

        def fit(mark: str) -> tuple[int, int]:
            found = (row for _, line in top for row in split_rows(line, mark, path))
            return max(((named(row), len(row[1])) for row in found), default=(0, 0))

        separator = max(SEPARATORS, key=fit)
        if fit(separator)[1] == 1:  # one column, so a comma in it is a decimal's or a list's
            separator = "\t"
        rows = [row for row in split_rows(text, separator, path) if not row[1][0].startswith("# ")]
    if not rows:
        raise InputError(f"{path} is empty.")

    line, titles = header = max(rows[:TITLE_ROWS], key=lambda row: (named(row), -row[0]))
    rows = [row for row in rows[rows.index(header) + 1 :] if row[1] != titles]
    if len(rows) > MAX_ROWS:
        raise InputError(f"{path} has more than {MAX_ROWS:,} rows.")
    found = as_sheet(path, separator, titles, rows)
    columns: dict[str, int] = {}
    for position, title in enumerate(found.titles):
        if not title and not any(found.column(position)):
            continue
        place = f"{path}, row {line}, column {position + 1}"
        if (name := match_name(title, names)) is None:
            raise InputError(f"{place}: {unknown('parameter', title[:200], names)}")
        if columns.setdefault(name, position) != position:
            raise InputError(f"{place}: {name} is given twice.")
    cells = [[row[position] for position in columns.values()] for row in found.rows]
    return Sheet(path, separator, list(columns), cells, found.origins)
