"""A path that names columns too, as in cases.csv#date=公表日#cases=陽性人数."""

import os
import re
from pathlib import Path


def split(value: str | Path) -> tuple[str, str]:
    """The path, and the part that names columns. A file that has the whole name prevails."""
    text = str(value)
    for found in reversed(cuts := list(re.finditer(r"#[\w ]+=|\Z", text[:10_000]))):
        if os.path.isfile(os.path.expanduser(text[: found.start()])):  # noqa: PTH111, PTH113
            break
    else:
        found = cuts[0]
    return text[: found.start()], text[found.start() :]


def pairs(suffix: str) -> list[tuple[str, str]]:
    """Each name in that part, with its column's title."""
    parts = re.split(r"#([\w ]+)=", suffix)[1:]
    return [(name.strip(), title) for name, title in zip(parts[::2], parts[1::2], strict=True)]


def advice(path: Path, name: str) -> str:
    return (
        f"To name the column, give the file as '{path}#{name}=TITLE', "
        f"or in Python pass columns={{{name!r}: TITLE}}."
    )
