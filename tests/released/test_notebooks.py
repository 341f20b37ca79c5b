"""Students hold copies of each release's notebooks. They must run, and give what they gave."""

import json
import tomllib
from pathlib import Path
from zipfile import ZipFile

import pytest
import yaml
from packaging.version import Version

from mathbio import records
from mathbio.notebook import figures
from mathbio.running import catalogue


def released():
    for path in sorted(Path(__file__).parent.glob("*.zip")):
        with ZipFile(path) as archive:
            for name in archive.namelist():
                yield pytest.param(json.loads(archive.read(name)), id=f"{path.stem}-{name[:-5]}")


def test_the_version_is_later_than_that_of_every_release():
    """Or a notebook's first cell would take an old install for the one that it needs."""
    project = tomllib.loads((catalogue.ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    citation = yaml.safe_load((catalogue.ROOT / "CITATION.cff").read_text("utf-8"))
    assert citation["version"] == project["version"]
    for path in Path(__file__).parent.glob("*.zip"):
        with ZipFile(path) as archive:
            assert Version(project["version"]) > Version(archive.comment.decode())


def leaves(value, path=()):
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        return {at: leaf for key, item in items for at, leaf in leaves(item, (*path, key)).items()}
    return {path: value}


@pytest.mark.slow
@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("notebook", [*released()])
def test_a_released_notebook_runs_and_keeps_its_results(notebook, shown, needs_data, monkeypatch):
    if "chapter" in notebook:
        needs_data(*catalogue.find(notebook["chapter"]).datasets())
    monkeypatch.setattr(figures, "png", lambda fig: b"")
    namespace = {}
    for number, cell in enumerate(notebook["cells"]):
        exec(compile(cell, f"<code cell {number}>", "exec"), namespace)
    assert shown
    if "chapter" in notebook:
        now = json.loads(json.dumps(records.recorded({"cells": [{"outputs": shown}]})))
        assert leaves(now["results"]) == {
            at: pytest.approx(value, rel=1e-7, abs=1e-12) if isinstance(value, float) else value
            for at, value in leaves(notebook["results"]).items()
        }
        verdicts = [{x["id"]: x["verdict"] for x in run["claims"]} for run in (now, notebook)]
        assert verdicts[0] == verdicts[1]
