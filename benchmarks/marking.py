"""Time nbgrader as it marks a class: `python benchmarks/marking.py [CHAPTER] [STUDENTS]`.

The submissions are simulated. Each answer is the solution, a blank or a wrong number, at random.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import nbformat
import numpy as np
import pandas as pd

from mathbio.running import catalogue
from mathbio.teaching import exercises, pack


def nbgrader(course: Path, *arguments: str) -> None:
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    before, began = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    command = [sys.executable, "-m", "nbgrader", *arguments]
    subprocess.run(
        command, cwd=course, env=os.environ | {"PATH": path}, check=True, capture_output=True
    )
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    busy = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    print(f"{arguments[0]}: {time.perf_counter() - began:.0f} s, and {busy:.0f} s of CPU")


def submit(course: Path, name: str, students: int) -> list[float]:
    """Write the submissions, and return the mark that each deserves."""
    source, rng, marks = catalogue.find(name), np.random.default_rng(0), []
    found = exercises.exercises(source, source.read())
    for student in range(students):
        notebook = nbformat.read(course / "release" / name / source.path.name, 4)
        cells = [cell for cell in notebook.cells if "answer" in cell.metadata.get("tags", ())]
        kinds = rng.choice(["right", "blank", "wrong"], len(found), p=[0.7, 0.1, 0.2])
        for cell, exercise, kind in zip(cells, found, kinds, strict=True):
            if kind != "blank":
                wrong = cell.source.replace("...", "12345")
                cell.source = exercises.code_of(exercise.solution) if kind == "right" else wrong
        (folder := course / "submitted" / f"student{student:03}" / name).mkdir(parents=True)
        nbformat.write(notebook, folder / source.path.name)
        marks.append(sum(x.points for x, k in zip(found, kinds, strict=True) if k == "right"))
    return marks


def main(name: str = "isolation_capacity", students: str = "60") -> None:
    with tempfile.TemporaryDirectory() as folder:
        course = pack.pack([name], Path(folder), nbgrader=True) / "nbgrader"
        nbgrader(course, "generate_assignment", name)
        deserved = submit(course, name, int(students))
        for command in (["autograde", name], ["generate_feedback", name], ["export"]):
            nbgrader(course, *command)
        given = pd.read_csv(course / "grades.csv").sort_values("student_id")["score"]
        print(f"{(given == deserved).sum()} of {students} marks are as deserved")


if __name__ == "__main__":
    main(*sys.argv[1:])
