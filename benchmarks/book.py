"""How long the book takes to build, rebuild and test. It works on a copy of the checkout.

Run it from the repository's root, with the datasets present and the machine otherwise idle.
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
CHAPTER = "book/containment/isolation_capacity.ipynb"
MATHBIO = [sys.executable, "-m", "mathbio"]


def seconds(command: list[str], folder: Path) -> float:
    environment = os.environ | {"PYTHONPATH": str(folder / "lib"), "MATHBIO_OFFLINE": "1"}
    began = time.perf_counter()
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode:
        sys.exit(done.stdout + done.stderr)
    return time.perf_counter() - began


def edit(path: Path, old: str, new: str) -> None:
    text = path.read_text(encoding="utf-8")
    if old not in text:
        sys.exit(f"{path.name} no longer holds {old!r}.")
    path.write_text(text.replace(old, new, 1), encoding="utf-8")


def report(task: str, taken: float, aim: float | None = None) -> None:
    print(f"{task:<36}{taken:7.2f} s" + (f"   aim {aim:.3g} s" if aim else ""), flush=True)


def main(copy: Path) -> None:
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "_build", "_runs"))
    shutil.copytree(ROOT / ".ci", copy / ".ci")  # a test runs one of its scripts
    (copy / ".venv").symlink_to(sys.prefix)
    build = [*MATHBIO, "build", "--strict"]
    print(f"{os.cpu_count()} cores")

    helps = [seconds([*MATHBIO, "--help"], copy) for _ in range(9)]
    report("mathbio --help (median of 9)", statistics.median(helps), 0.3)
    report("Execute and build everything", seconds(build, copy), 120)
    report("Build again, with no change", seconds(build, copy))

    alone = seconds([*MATHBIO, "run", Path(CHAPTER).stem], copy)
    report(f"Run {Path(CHAPTER).stem}", alone)
    edit(copy / CHAPTER, "q_max = 0.05", "q_max = 0.06")
    report("Rebuild after editing its code", seconds(build, copy), alone + 30)
    edit(copy / CHAPTER, "q_max = 0.06", "q_max = 0.05")
    edit(copy / f"lib/mathbio/models/{Path(CHAPTER).stem}.py", "RATES =", "# Edited\nRATES =")
    report("Rebuild after editing its model", seconds(build, copy), alone + 30)

    report("make test", seconds(["make", "--old-file=.venv/ready", "test", "STRICT=1"], copy), 300)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch, "checkout"))
