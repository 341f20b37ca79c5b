import json
import os
import subprocess
import sys
import zipfile

import pytest

from mathbio.running import catalogue


@pytest.mark.slow
def test_a_wheel_carries_the_book_and_runs_anywhere(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=catalogue.ROOT, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")

    def python(*arguments):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
        command = [sys.executable, *arguments]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    where = python("-c", "from mathbio.running import catalogue as c; print(c.chapters()[-1].path)")
    assert where.startswith(str(tmp_path / "site/mathbio/_book"))
    report = json.loads(python("-m", "mathbio", "run", "free_riders", "-p", "C", "1", "--json"))
    assert report["results"]["p_star"] == 0.5
    assert (tmp_path / "_runs/free_riders/results.json").is_file()

    printed = python("-m", "mathbio", "new", "mine").strip()
    report = json.loads(python("-m", "mathbio", "run", printed, "-p", "r", "2", "--json"))
    assert report["results"]["best_rate"] == 1
    python("-m", "mathbio", "pack")
    packed = {
        path.stem for path in tmp_path.glob("_build/pack/students/*") if path.suffix != ".whl"
    }
    assert packed == {"README", *(source.name for source in catalogue.notebooks())}
