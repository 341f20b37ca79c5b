"""Install what one job needs into the Python that runs this: book, lab, dev, peers or lowest.

`make` calls it. On Windows, call it yourself.
"""

import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
EXTRAS = {"book": "", "lab": "[lab]", "dev": "[lab,cluster,nbgrader,dev]"}
PINS = ["-c", "requirements.txt"]
# Without a wheel, a build would take long and mostly fail.
WHEELS = ["--only-binary", ":all:", "--no-binary", "mathbio"]
# The tests read one SBML file that cobra ships. Its own requirements exclude our pandas.
COBRA = "cobra==0.32.1"


def install(*arguments: str) -> bool:
    pip = [sys.executable, "-m", "pip", "install"]
    commands = [[*pip, "--quiet"]]
    # uv installs in seconds what takes pip minutes, but only pip reads pip's own settings.
    folders = (Path(sys.executable).parent, ROOT / ".venv/bin")
    if uv := next(filter(None, (shutil.which("uv", path=x) for x in folders)), None):
        options = ["--quiet", "--no-config", "--compile-bytecode", "--python", sys.executable]
        commands.insert(0, [uv, "pip", "install", *options])
    return any(subprocess.call([*x, *arguments], cwd=ROOT) == 0 for x in commands)


def library(job: str) -> None:
    package = [*WHEELS, "-e", f".{EXTRAS[job]}"]
    python = "Python {}.{}".format(*sys.version_info)
    if install(*PINS, *package):
        return
    print(f"The pinned versions did not install on {python}. Trying the newest.", file=sys.stderr)
    if not install(*package):
        sys.exit(
            f"Nothing could be installed for {python}. If the network works, a package has no\n"
            "wheel for it. Delete .venv and use Python 3.11 to 3.13: make PYTHON=python3.12"
        )


def peers() -> None:
    lines = (ROOT / "requirements-peers.txt").read_text(encoding="utf-8").splitlines()
    wanted = [[*PINS, line] for line in lines if line and not line.startswith("#")]
    for arguments in [*wanted, ["--no-deps", COBRA]]:
        if not install(*arguments):
            print(f"{arguments[-1]} did not install, so its tests will skip.", file=sys.stderr)


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("Python 3.11 or later is needed.")
    job = sys.argv[1] if len(sys.argv) == 2 else ""
    if job in EXTRAS:
        library(job)
    elif job == "peers":
        peers()
    elif job == "lowest":
        sys.exit(not install(*WHEELS, "-r", ".ci/lowest.txt", "-e", "."))
    else:
        sys.exit(__doc__)
