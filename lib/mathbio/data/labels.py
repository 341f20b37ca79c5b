"""Telling a column of labels or remarks, in a table of settings, from a misnamed parameter."""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence

from mathbio.errors import nearest

# How a title begins that declares text, and the titles under which rows are usually numbered.
TEXT = re.compile(
    r"(label|note|remark|comment|description|memo)s?(?![a-z])|ラベル|備考|メモ|コメント"
)
NUMBERING = re.compile(r"id|no\.?|name|scenario|case|run|番号|名前|名称|シナリオ")
NUMBERS = re.compile(r"[-+−\[\]()\s.,;/%‰e×x*^]*\d[-+−\[\]()\s.,;/%‰e×x*^\d]*")
SUMMARY = re.compile(r"(?i)(grand |sub)?totals?:?|sum|mean|average|合計|総計|小計|計|平均")
# Similarities to a parameter's name, from 0 to 1. 0.8 is one slip in five letters.
SLIP, RESEMBLANCE = 0.8, 0.7
ADVICE = 'To carry a column through as text, begin its title with "label" or "note".'


def _folded(text: str) -> str:
    return unicodedata.normalize("NFKC", text[:200]).casefold()


def is_label(
    title: str, cells: Sequence[str], names: Collection[str], fits: Callable[[list[str]], bool]
) -> bool:
    """Whether a column that names no parameter is meant as text.

    It is if its title says so. Under any other title it must resemble no parameter, either by
    name or by its cells: those hold no number, and `fits` finds no parameter that takes them all.
    """
    word, filled = _folded(title), [cell for cell in cells if cell]
    has_numbers = any(NUMBERS.fullmatch(_folded(cell)) for cell in filled)
    if TEXT.match(word):
        return not (has_numbers and nearest(word, names, SLIP))
    if NUMBERING.fullmatch(word):
        return not (nearest(word, names, SLIP) or (filled and not has_numbers and fits(filled)))
    is_words = bool(word and filled) and not has_numbers
    return is_words and not nearest(word, names, RESEMBLANCE) and not fits(filled)
