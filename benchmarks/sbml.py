"""CPU time to read an SBML model and to simulate it until t = 10, beside libRoadRunner.

python benchmarks/sbml.py [FILE]... [--species N]...
"""

import os

# The linear algebra libraries read these as they load.
os.environ.update(
    dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
)

import argparse
import tempfile
import time
from pathlib import Path

import libsbml
import numpy as np
import roadrunner
from sympy.core.cache import clear_cache

from mathbio.dynamics import read_sbml
from mathbio.text import read_text


def generated(count: int) -> str:
    """Species in a ring, and as many shortcuts: reversible Michaelis–Menten reactions."""
    rng, document = np.random.default_rng(0), libsbml.SBMLDocument(2, 4)
    model = document.createModel()
    cell = model.createCompartment()
    cell.setId("cell")
    cell.setSize(2)
    for k in range(count):
        species = model.createSpecies()
        species.setId(f"s{k}")
        species.setCompartment("cell")
        species.setInitialConcentration(rng.uniform(0.1, 2))
    for k in range(2 * count):
        a, b = f"s{k % count}", f"s{(k + (1 if k < count else rng.integers(1, count))) % count}"
        reaction = model.createReaction()
        reaction.setId(f"v{k}")
        reaction.createReactant().setSpecies(a)
        reaction.createProduct().setSpecies(b)
        law = reaction.createKineticLaw()
        law.setMath(libsbml.parseL3Formula(f"cell * (V * {a} - W * {b}) / (K + {a} + {b})"))
        for name in "VWK":
            parameter = law.createParameter()
            parameter.setId(name)
            parameter.setValue(rng.uniform(0.1, 2))
    return libsbml.writeSBMLToString(document)


def measure(path: Path) -> None:
    clear_cache()
    began = time.process_time()
    model, setting = read_sbml(path)
    times = [began, time.process_time()]
    for _ in range(2):  # the first run also compiles the equations
        model.simulate(setting, 10)
        times.append(time.process_time())
    roadrunner.RoadRunner(read_text(path, max_bytes=10**8, unzip=True)).simulate(0, 10, 401)
    spans = np.diff([*times, time.process_time()])
    print(f"| {path.name} | {len(model.states)} |", *(f"{x:.2f} s |" for x in spans))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", type=Path)
    parser.add_argument("--species", type=int, action="append", help="of a generated model")
    arguments = parser.parse_args()
    print("| Model | States | Read | First run | Next run | libRoadRunner, load and run |")
    print("|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        for count in arguments.species or ([] if arguments.files else [40, 200, 500]):
            (path := Path(folder, f"ring_{count}.xml")).write_text(generated(count))
            measure(path)
    for path in arguments.files:
        measure(path)


if __name__ == "__main__":
    main()
