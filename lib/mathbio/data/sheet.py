"""A user's table as cells of text, whatever its encoding, separator and blank rows."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from mathbio.data import naming
from mathbio.data.titles import rank
from mathbio.errors import InputError, listed
from mathbio.text import read_text

MAX_BYTES = 20_000_000
SEPARATORS = ",;\t|"
TITLE_ROWS = 50  # rows that are searched for the header

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Sheet:
    """The rows below the header.

    Attributes:
        origins: where each row stands in the file, such as "row 7".
        named: the position of each column that the user or the layout has settled.
        units: what stands right above or below a column's title, by position.
        notes: what the file says of the table as a whole, each after where it says so.
        footnotes: likewise, what it says below the table.
        accumulated: whether the layout is one that is published with running totals.
    """

    path: Path
    separator: str
    titles: list[str]
    rows: list[list[str]]
    origins: list[str]
    named: Mapping[str, int] = field(default_factory=dict)
    units: Mapping[int, str] = field(default_factory=dict)
    notes: Sequence[tuple[str, str]] = ()
    footnotes: Sequence[tuple[str, str]] = ()
    accumulated: bool = False

    def candidates(self, name: str) -> dict[int, int]:
        """The position of each column that could give a name, with its rank."""
        if name in self.named:
            return {self.named[name]: 0}
        free = ((k, x) for k, x in enumerate(self.titles) if k not in self.named.values())
        return {k: found for k, title in free if (found := rank(title, name)) is not None}

    def has(self, name: str) -> bool:
        return bool(self.candidates(name))

    def position(self, name: str) -> int:
        if not (ranks := self.candidates(name)):
            raise self.lacks(name)
        return self.only(name, [k for k in ranks if ranks[k] == min(ranks.values())])

    def only(self, name: str, positions: Iterable[int]) -> int:
        first, *others = positions = sorted(positions)
        if others:
            both = " and ".join(repr(self.heading(k)[:40]) for k in positions[:8])
            problem = f"the columns {both} could each give {name}."
            raise InputError(f"{self.path}: {problem} {naming.advice(self.path, name)}")
        return first

    def heading(self, position: int) -> str:
        """A column's title, with its unit."""
        title, unit = self.titles[position], self.units.get(position)
        return f"{title} ({unit})" if unit else title

    def column(self, position: int) -> list[str]:
        return [row[position] for row in self.rows]

    def lacks(self, name: str, remedy: str = "") -> InputError:
        problem = f"the header has no column {'of' if remedy else 'for'} {name}."
        present = f"It has {listed(filter(None, self.titles), 20):.400}."
        advice = remedy + naming.advice(self.path, name)
        return InputError(f"{self.path}: {problem} {present} {advice}")

    def error(self, index: int, problem: str) -> InputError:
        return InputError(f"{self.path}, {self.origins[index]}: {problem}")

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
    return Sheet(path, separator, titles[:width], padded, [f"row {line}" for line, _ in rows])
