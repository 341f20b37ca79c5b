"""Keep a release's notebooks for the tests: `python tests/released/archive.py COMMIT`."""

import json
import subprocess
import sys
import tomllib
from pathlib import Path
from zipfile import ZIP_DEFLATED, ZipFile, ZipInfo

from mathbio import records


def git(*arguments):
    return subprocess.run(["git", *arguments], capture_output=True, check=True).stdout.decode()


def archive(commit):
    """Each notebook's code, and the results and claims that it recorded.

    The archive's comment is the release's version.
    """
    with ZipFile(Path(__file__).with_name(f"{commit}.zip"), "w") as kept:
        project = tomllib.loads(git("show", f"{commit}:pyproject.toml"))["project"]
        kept.comment = project["version"].encode()
        for path in git("ls-tree", "-r", "--name-only", "--full-tree", commit).splitlines():
            if path.endswith(".ipynb"):
                notebook = json.loads(git("show", f"{commit}:{path}"))
                cells = [
                    "".join(c["source"]) for c in notebook["cells"] if c["cell_type"] == "code"
                ]
                text = json.dumps({"cells": cells} | records.recorded(notebook))
                kept.writestr(ZipInfo(f"{Path(path).stem}.json"), text, ZIP_DEFLATED)


if __name__ == "__main__":
    archive(sys.argv[1])
