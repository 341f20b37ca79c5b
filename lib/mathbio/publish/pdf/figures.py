"""Vector figures for print, in the place of the site's PNG images."""

import base64
from pathlib import Path

import nbformat
from sphinx.application import Sphinx

from mathbio import records
from mathbio.publish.stage import vector_path


def use_vectors(app: Sphinx, docname: str, source: list[str]) -> None:
    """A chapter that is published from its stored outputs has none, and keeps its images."""
    if Path(app.env.doc2path(docname)).suffix != ".ipynb":
        return
    notebook = nbformat.reads(source[0], as_version=4)
    for figure in records.figures(notebook):
        if (path := vector_path(Path(app.srcdir), figure)).is_file():
            figure.data["application/pdf"] = base64.b64encode(path.read_bytes()).decode()
    source[0] = nbformat.writes(notebook)
