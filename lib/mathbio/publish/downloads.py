"""From a page to running code: the site's runnable notebooks, its wheel, and the links to them."""

from html import escape
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

from mathbio.publish.stage import addresses_of, site_has_solutions
from mathbio.running import files, wheel
from mathbio.running.addresses import LATEST, NOTEBOOKS, Addresses, wheel_name
from mathbio.running.catalogue import Source
from mathbio.running.runnable import runnable


def installing(addresses: Addresses, docname: str, *, printed: bool) -> str:
    """Markdown on how to install the library, for the placeholder <!-- install -->."""
    path = f"{NOTEBOOKS}/{wheel_name()}"
    if printed:  # where an address would not fit a line, and nothing can be downloaded
        site = f"<{addresses.url}/>" if addresses.url else "the book's site"
        how, source = f"download the book's library from {site}, and install it", wheel_name()
    elif addresses.url:
        how, source = "install the book's library from this site", addresses.on_site(path)
    else:
        link = f'<a href="{"../" * docname.count("/")}{path}" download>the book\'s library</a>'
        how, source = f"download {link}, and install it", wheel_name()
    return f"With Python 3.11 or later, {how}:\n\n```console\n$ pip install {source}\n```"


def _write_notebook(app: Sphinx, source: Source, addresses: Addresses) -> None:
    def on_site(page: Path, slug: str) -> str:
        docname = app.env.path2doc(str(page)) or ""
        if not (addresses.url and docname in app.env.found_docs):
            return ""
        # The book's links name a heading as MyST does, and its page as docutils does.
        _, anchor, _ = app.env.metadata[docname].get("myst_slugs", {}).get(slug, (0, slug, ""))
        return addresses.on_site(f"{docname}.html") + (f"#{anchor}" if anchor else "")

    files.write(Path(app.outdir, NOTEBOOKS, source.path.name), runnable(source, addresses, on_site))


def _links(addresses: Addresses, colab: str, notebook: str, library: str) -> str:
    links = [f'<a href="{notebook}" download>Download the notebook</a>']
    if colab:
        links.insert(0, f'<a href="{escape(colab)}">Open in Colab</a>')
    hint = "Its first cell installs what it needs."
    if not addresses.url:
        links.append(f'<a href="{library}" download>Download the library</a>')
        hint = "Put both in one folder, or upload both to Colab, and run all cells."
    return f'<p class="launch">{" ".join(links)} <span>{hint}</span></p>'


def on_page(app: Sphinx, docname: str, template: str, context: dict[str, Any], page: Any) -> None:
    if page is None or (path := Path(app.env.doc2path(docname))).suffix != ".ipynb":
        return
    addresses = addresses_of(Path(app.srcdir))
    _write_notebook(app, Source(path), addresses)
    notebook, library = (
        context["pathto"](f"{NOTEBOOKS}/{x}", 1) for x in (path.name, wheel_name())
    )
    # The copies that Colab would open are the public ones, which have the solutions.
    colab = addresses.colab(path.stem) if site_has_solutions(Path(app.srcdir)) else ""
    links = _links(addresses, colab, notebook, library)
    context["body"] = context["body"].replace("</h1>", f"</h1>{links}", 1)
    # The theme's own menu would give the source, which does not say how to start.
    for group in context.get("header_buttons", ()):
        for button in group.get("buttons", ()):
            if button.get("label") == "download-source-button":
                button["url"] = notebook


def on_finish(app: Sphinx, error: Exception | None) -> None:
    if error or app.builder.format != "html":
        return
    folder, addresses = Path(app.outdir, NOTEBOOKS), addresses_of(Path(app.srcdir))
    for unlinked in [*Path(app.outdir, "_sources").rglob("*.ipynb"), *folder.glob("*.whl")]:
        if unlinked.name != wheel_name():
            unlinked.unlink()
    files.write(folder / wheel_name(), wheel.wheel(solutions=site_has_solutions(Path(app.srcdir))))
    if addresses.url:
        files.write(folder / LATEST, f"{addresses.on_site(f'{NOTEBOOKS}/{wheel_name()}')}\n")
