"""The Sphinx extension that arranges the site's pages as a printed book."""

from importlib.metadata import version
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.util import texescape

from mathbio.publish.pdf import figures, raw_html, tex
from mathbio.publish.pdf.translator import Translator
from mathbio.running import catalogue


def _on_config(app: Sphinx, config: Config) -> None:
    config.latex_engine = "xelatex"
    config.latex_documents = [
        (config.root_doc, tex.SOURCE, config.project, config.author, "manual")
    ]
    config.latex_domain_indices = False
    config.latex_use_xindy = False
    config.latex_table_style = []
    config.pygments_style = "default"
    config.release = version("mathbio")
    config.latex_elements = {
        "papersize": "a4paper",
        "pointsize": "11pt",
        "extraclassoptions": "openany",
        "babel": r"\usepackage{babel}",
        "preamble": tex.PREAMBLE.read_text(encoding="utf-8"),
        "maketitle": r"\booktitlepage",
        "tableofcontents": r"\bookcontents",
        **dict.fromkeys(["cmappkg", "fontpkg", "fncychap", "makeindex", "printindex"], ""),
    }


def _latex(command: str, *texts: str) -> nodes.raw:
    arguments = "".join(f"{{{texescape.escape(text, 'xelatex')}}}" for text in texts)
    return nodes.raw("", f"\\{command}{arguments}", format="latex")


def _drop_folded_code(book: nodes.document) -> None:
    for code in list(book.findall(nodes.container)):
        folded = "input" in code.parent.get("hide_mode", "")
        if folded and code.get("nb_element") == "cell_code_source":
            code.parent.remove(code)


def _make_preface(app: Sphinx, front: nodes.section) -> None:
    """The front page's title, and a line in italics below it, belong on the title page."""
    front[0].replace_self(nodes.title("", "Preface"))
    match front.children:
        case [_, nodes.paragraph(children=[nodes.emphasis() as subtitle]) as line, *_]:
            front.remove(line)
            command = _latex("booksubtitle", subtitle.astext()).astext()
            app.builder.context["preamble"] += command  # type: ignore[attr-defined]


def _arrange(app: Sphinx, book: nodes.document) -> None:
    """Put the pages in their parts. Only the chapters, and the parts that hold them, are numbered.

    Sphinx nests every page in the last section of the front page.
    """
    root = Path(app.srcdir)
    numbered = {app.env.path2doc(str(source.path)) for source in catalogue.chapters(root)}
    parts = app.config.external_site_map.root.subtrees
    openers = {part.files()[0]: part for part in parts}
    for page in list(book.findall(addnodes.start_of_file)):
        page.parent.remove(page)
        for child in page.children:
            child.parent = page  # Sphinx leaves these pointing at the page's own document
        if part := openers.get(page["docname"]):
            command = "bookpart" if numbered & {*part.files()} else "bookgroup"
            book += _latex(command, part.caption or "")
        book += _latex("numberedpages" if page["docname"] in numbered else "unnumberedpages")
        book += page


def _on_resolved(app: Sphinx, book: nodes.document, docname: str) -> None:
    _arrange(app, book)
    _make_preface(app, book.next_node(nodes.section))
    _drop_folded_code(book)
    raw_html.convert(book)


def setup(app: Sphinx) -> dict[str, Any]:
    app.set_translator("latex", Translator)
    app.connect("config-inited", _on_config, priority=900)
    app.connect("source-read", figures.use_vectors)
    app.connect("doctree-resolved", _on_resolved)
    return {"parallel_read_safe": True}
