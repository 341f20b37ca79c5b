"""Columns of numbers, with a decimal point or comma and with or without thousands separators."""

import math
import re
from collections.abc import Mapping
from enum import Enum
from functools import lru_cache

from mathbio.data.sheet import Sheet

LARGEST = 1e15  # whole numbers are exact up to here


class Kind(Enum):
    COUNT = "a whole number, not negative"
    AMOUNT = "not negative"
    MEASURE = "of either sign"


@lru_cache(maxsize=100_000)
def _readings(text: str) -> dict[str, float]:
    """The value under each decimal mark that makes sense of the text."""
    found = {}
    text = text.replace("−", "-")
    for mark, other in (".,", ",."):
        grouped = rf"[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+(?![\d.,]*[eE])"  # 1.207E+03 is 1207
        pattern = rf"[-+]?(?:(?:{grouped}|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
        if re.fullmatch(pattern, text):
            found[mark] = float(re.sub(f"[{other} '’]", "", text).replace(mark, "."))
    return found


def _marks(cells: list[str]) -> dict[str, int]:
    """The decimal marks that some cell leaves no doubt about, each with the first such cell."""
    found: dict[str, int] = {}
    for index, text in enumerate(cells):
        if len(readings := _readings(text)) == 1:
            found.setdefault(next(iter(readings)), index)
    return found


def _guess(sheet: Sheet, position: int, kind: Kind) -> str:
    """The decimal mark where nothing in the file shows it, so 1,234 could be read both ways."""
    usual = "," if sheet.separator == ";" else "."
    cells = sheet.column(position)
    doubtful = [k for k, text in enumerate(cells) if len(set(_readings(text).values())) > 1]
    if not doubtful:
        return usual
    written = "," if "," in cells[doubtful[0]] else "."
    if kind is Kind.COUNT and not all(text.endswith(f"{written}000") for text in cells):
        return ".,".replace(written, "")
    # Among whole numbers, 1,234 looks like thousands even where the comma is the usual mark.
    among_whole = sheet.separator != "," and any(text.isdecimal() and text != "0" for text in cells)
    if (kind is Kind.MEASURE and written != usual) or (
        kind is Kind.AMOUNT and written == usual and among_whole
    ):
        problem = "which could be a decimal or thousands. Save it without thousands separators."
        raise sheet.bad_cell(doubtful[0], position, problem)
    return usual


def _value(sheet: Sheet, index: int, position: int, kind: Kind, mark: str) -> float:
    value = _readings(sheet.rows[index][position]).get(mark, math.nan)
    if math.isnan(value):
        problem = "which is not a number."
    elif abs(value) > LARGEST:
        problem = "which is too large."
    elif value < 0 and kind is not Kind.MEASURE:
        problem = "but a count cannot be negative."
    elif value % 1 and kind is Kind.COUNT:
        problem = "but a count must be a whole number. Rates and averages are not counts."
    else:
        return value
    raise sheet.bad_cell(index, position, problem)


def read_numbers(sheet: Sheet, kinds: Mapping[int, Kind]) -> dict[int, list[float]]:
    """The columns at some positions. One that does not show its decimal mark follows the rest."""
    shown = {position: _marks(sheet.column(position)) for position in kinds}
    in_file = {mark for marks in shown.values() for mark in marks}
    columns = {}
    for position, kind in kinds.items():
        if len(own := shown[position]) > 1:
            first, second = sorted(own.values())
            problem = f"but {sheet.origins[first]} has the other decimal mark. Use one of them."
            raise sheet.bad_cell(second, position, problem)
        marks = set(own) or in_file
        mark = min(marks) if len(marks) == 1 else _guess(sheet, position, kind)
        columns[position] = [_value(sheet, k, position, kind, mark) for k in range(len(sheet.rows))]
    return columns
