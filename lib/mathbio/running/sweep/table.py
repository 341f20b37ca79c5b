"""results.csv: a row for each setting of a sweep."""

import codecs
import csv
import json
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Any

from mathbio.running import files
from mathbio.running.sweep.folder import Folder
from mathbio.running.sweep.plan import Plan

NAME = "results.csv"
SPARE = "results.latest-{}.csv"
OUTCOME = ["status", "error", "notebook"]  # the last columns


def _text(value: Any) -> Any:
    """A value for a spreadsheet, which would take text that starts like a formula for one."""
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    return value


def write_table(folder: Folder, plan: Plan) -> Path:
    """Windows cannot replace a file that Excel has open. The table then takes a spare name."""
    interface = folder.source.interface
    taken = [*interface.parameters, *OUTCOME]
    titles = [f"result_{x}" if x in taken else x for x in interface.results]
    taken += titles
    labels = [f"label_{x}" if x in taken else x for x in plan[0].labels]
    with tempfile.TemporaryFile() as content:
        table = csv.writer(codecs.getwriter("utf-8")(content, "replace"))
        table.writerow(map(_text, [*labels, *interface.parameters, *titles, *OUTCOME]))
        for job in plan:
            status, results, error, notebook = folder.outcome(job)
            row = [
                *job.labels.values(),
                *job.setting.values(),
                *map(results.get, interface.results),
            ]
            table.writerow(map(_text, [*row, status, error, notebook]))
        # Excel needs the mark to read anything but ASCII; other programs are happier without.
        content.seek(0)
        mark = b"" if all(line.isascii() for line in content) else codecs.BOM_UTF8
        for name in _names():
            content.seek(0)
            try:
                with files.replacing(folder.path / name) as file:
                    file.write(mark)
                    shutil.copyfileobj(content, file)
            except PermissionError:
                if not (folder.path / name).exists():  # so it is not one that is open
                    raise
            else:
                break
    for spare in folder.path.glob(SPARE.format("*")):
        if spare.name != name and re.fullmatch(SPARE.format(r"\d+"), spare.name):
            with suppress(PermissionError):
                spare.unlink()
    return folder.path / name


def _names() -> Iterator[str]:
    yield NAME
    yield from map(SPARE.format, count(1))
