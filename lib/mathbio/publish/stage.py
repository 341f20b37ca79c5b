"""A copy of the book with fresh outputs, from which Sphinx makes the site or the PDF."""

import base64
import hashlib
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

import nbformat

from mathbio import records
from mathbio.errors import InputError
from mathbio.publish import stored
from mathbio.publish.execute import executed
from mathbio.running import catalogue, files, tidy
from mathbio.running.addresses import Addresses
from mathbio.running.progress import console

MARKER = ".mathbio-build"
PDF = "thresholds.pdf"
PRINTED = ".mathbio-printed"  # holds the edition that the PDF was made from
# These lie beside the copy, so that the site and the PDF have one edition whatever they hold.
ADDRESSES = ".mathbio-addresses.json"
VECTORS = ".vectors"


@contextmanager
def staged(out: Path, root: Path, *, strict: bool, vector: bool = False) -> Iterator[Path]:
    """Execute what has changed, and give the copy, `out`/source. Others are kept out meanwhile.

    A chapter whose data are missing keeps its stored outputs, unless `strict`. With `vector`,
    each figure is also drawn as a PDF.
    """
    folder = _claim(out)
    with files.locked(folder, wait=False):
        sources = catalogue.notebooks(root)
        lacking = stored.without_data(sources, strict=strict)
        notebooks = {x: stored.with_notice(x, names) for x, names in lacking.items()}
        able = [x for x in sources if x not in lacking]
        notebooks |= executed(able, folder / "executed", vector=vector)
        if vector:
            _write_vectors(folder / "source", notebooks.values())
        fresh = {x.path.relative_to(root): tidy.dumps(nb).encode() for x, nb in notebooks.items()}
        _mirror(pages(root) | fresh, folder / "source")
        yield folder / "source"
        for source in lacking:
            console.print(
                f"{source.name}: not executed for lack of data; published from stored outputs"
            )


def addresses_of(stage: Path) -> Addresses:
    """Those of the last site that was built from this copy."""
    return Addresses(**files.read_json(stage.parent / ADDRESSES))


def vector_path(stage: Path, figure: nbformat.NotebookNode) -> Path:
    """Named after the PNG image that it stands for."""
    image = base64.b64decode(figure.data["image/png"])
    return stage.parent / VECTORS / f"{hashlib.sha256(image).hexdigest()}.pdf"


def _write_vectors(stage: Path, notebooks: Iterable[nbformat.NotebookNode]) -> None:
    shutil.rmtree(stage.parent / VECTORS, ignore_errors=True)
    for figure in (x for notebook in notebooks for x in records.figures(notebook)):
        if drawn := records.record_in(figure).get("pdf"):
            files.write(vector_path(stage, figure), base64.b64decode(drawn))


def digest(paths: Iterable[Path]) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


def edition(stage: Path) -> str:
    """A digest of the pages, and of the library, whose docstrings make the reference."""
    copied = sorted(path for path in stage.rglob("*") if path.is_file())
    return digest([*copied, *sorted(catalogue.PACKAGE.rglob("*.py"))])


def pages(root: Path) -> dict[Path, bytes]:
    """The book's source files, by relative path."""
    paths = [root / "_config.yml", root / "_toc.yml", *(root / "book").rglob("*")]
    return {
        path.relative_to(root): path.read_bytes()
        for path in paths
        if path.is_file() and not any(part.startswith(".") for part in path.relative_to(root).parts)
    }


def _mirror(content: dict[Path, bytes], stage: Path) -> None:
    for path in list(stage.rglob("*")):
        if path.is_file() and path.relative_to(stage) not in content:
            path.unlink()
    for name, data in content.items():
        files.write(stage / name, data)


def _claim(out: Path) -> Path:
    """The output folder, marked as ours: a build deletes files, which must not be a user's."""
    folder = files.prepare_folder(out)
    if not (folder / MARKER).exists():
        theirs = [name for name in ("html", "source") if (folder / name).exists()]
        if theirs and not (folder / ".doctrees").is_dir():  # plain jupyter-book leaves that
            raise InputError(
                f"{out} already holds a {theirs[0]}/ that mathbio did not write. Choose another."
            )
        files.write(folder / MARKER, "")
    return folder
