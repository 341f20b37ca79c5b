"""Notebooks that papermill executed with each release. They are kept without their images."""

import gzip
from pathlib import Path

import pytest

import mathbio

KEPT = sorted(Path(__file__).with_name("executed").glob("*.ipynb.gz"))


@pytest.mark.parametrize("kept", KEPT, ids=lambda path: path.name[:7])
def test_it_is_read_and_no_provenance_is_made_up(kept, tmp_path):
    (path := tmp_path / "out.ipynb").write_bytes(gzip.decompress(kept.read_bytes()))
    found = mathbio.read_results(path)
    assert (found["chapter"], found["parameters"]["C"]) == ("free_riders", 1)
    assert found["results"]["p_star"] == 0.5 and found["claims"][0]["verdict"]
    assert (list(found["versions"]), found["data"]) == (["python"], {})
