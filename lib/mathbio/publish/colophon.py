"""What lets a page be cited and contested: its licence, version, citation and link for errors."""

import re
from dataclasses import dataclass
from html import escape
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx

from mathbio.publish.stage import addresses_of
from mathbio.running import files, wheel
from mathbio.running.addresses import Addresses, version

BOOK = "Thresholds: reproducible papers in mathematical biology"
LICENCE = "licence.txt"
LONGEST_DESCRIPTION = 300  # characters; search engines show fewer
NO_ADDRESS = "This copy of the book names no repository, so write to whoever published it."
TEX = {x: f"\\{x}" for x in "&%$#_{}"} | {"\\": r"\textbackslash{}", "–": "--", "—": "---"}


@dataclass(frozen=True)
class Citation:
    """Of one page. The `title` is empty for the book as a whole."""

    key: str
    title: str
    author: str
    year: str
    url: str

    def text(self) -> str:
        stop = "" if self.title.endswith("?") else "."
        page = f"{escape(self.title)}{stop} In " if self.title else ""
        book = f"<cite>{BOOK}</cite>, version {version()}."
        return f"{escape(self.author)} ({self.year}). {page}{book} {self.url}".strip()

    def bibtex(self) -> str:
        def protected(words: str) -> str:
            return words and "{" + "".join(TEX.get(x, x) for x in words) + "}"

        fields = {
            "author": protected(self.author),
            "title": protected(self.title or BOOK),
            "booktitle": self.title and protected(BOOK),
            "year": self.year,
            "note": f"Version {version()}",
            "url": self.url,
        }
        lines = "".join(f"  {name} = {{{value}}},\n" for name, value in fields.items() if value)
        return f"@{'incollection' if self.title else 'book'}{{{self.key},\n{lines}}}"

    def tags(self, description: str) -> str:
        """Highwire's, which Google Scholar and Zotero read; Dublin Core; and Open Graph."""
        title = self.title or BOOK
        named = {
            "description": description,
            "citation_title": title,
            "citation_author": self.author,
            "citation_publication_date": self.year,
            "citation_inbook_title": self.title and BOOK,
            "citation_language": "en",
            "citation_fulltext_html_url": self.url,
            "DC.title": title,
            "DC.creator": self.author,
            "DC.date": self.year,
            "DC.identifier": self.url,
            "DC.rights": "MIT License",
        }
        graph = {
            "og:type": "article" if self.title else "book",
            "og:title": title,
            "og:site_name": BOOK,
            "og:description": description,
            "og:url": self.url,
        }
        return "".join(
            f'<meta {attribute}="{name}" content="{escape(value)}">\n'
            for attribute, tags in [("name", named), ("property", graph)]
            for name, value in tags.items()
            if value
        )


def reply(addresses: Addresses, *, printed: bool) -> str:
    """Markdown on how an author can answer a verdict, for the placeholder <!-- reply -->."""
    text = "Paper:\n\nClaim:\n\nWhat we have misread, or what the full work shows:\n"
    if form := addresses.new_issue("Reply from an author", text):
        # Not a link in Markdown, whose & MyST would escape twice.
        link = f'<a href="{escape(form)}">open an issue in the book\'s repository</a>'
        return f"To reply, {f'open an issue at <{addresses.repository}>' if printed else link}."
    return NO_ADDRESS


def _description(page: nodes.document) -> str:
    """The first paragraph's opening sentences, as far as they hold no mathematics."""
    for paragraph in page.findall(nodes.paragraph):
        if len(paragraph) == 1 and isinstance(paragraph[0], nodes.emphasis):  # a subtitle
            continue
        words = "".join(
            "\0" if x.next_node(nodes.math, include_self=True) else x.astext() for x in paragraph
        )
        first, *rest = re.split(r"(?<=[.?!]) ", " ".join(words.split()).removeprefix("Finding. "))
        for sentence in rest:
            if "\0" in sentence or len(first) + len(sentence) >= LONGEST_DESCRIPTION:
                break
            first += f" {sentence}"
        return "" if "\0" in first else first
    return ""


def _footer(citation: Citation, addresses: Addresses, page: str, licence: str) -> str:
    text = f"Page: {citation.url or page}\nVersion: {version()}\n\nWhat is wrong, and where:\n"
    form = addresses.new_issue(f"Error in: {citation.title or 'the front page'}", text)
    report = f'<a href="{escape(form)}">Report an error on this page</a>.'
    return (
        f'<div class="colophon"><p>Version {version()}. Text and code are under the '
        f'<a rel="license" href="{licence}">MIT licence</a>. '
        "The papers remain their authors' own. Those authors have not reviewed this book. "
        f"{report if form else f'Found an error? {NO_ADDRESS}'}</p>"
        f"<p><strong>Cite this {'page' if citation.title else 'book'}.</strong> {citation.text()}"
        "<br>If you use a paper's model or result, please cite that paper too.</p>"
        f'<details><summary>BibTeX</summary><div class="highlight"><pre>{escape(citation.bibtex())}'
        "</pre></div></details></div>"
    )


def on_page(app: Sphinx, docname: str, template: str, context: dict[str, Any], page: Any) -> None:
    if page is None:  # the search page, which has nothing to cite
        return
    addresses, is_front = addresses_of(Path(app.srcdir)), docname == app.config.root_doc
    citation = Citation(
        key="thresholds" if is_front else f"thresholds_{docname.rpartition('/')[2]}",
        title="" if is_front else app.env.titles[docname].astext(),
        author=app.config.author,
        year=app.config.copyright,
        url=addresses.on_site(f"{docname}.html"),
    )
    context["pageurl"] = citation.url  # for the canonical link
    context["metatags"] += citation.tags(_description(page))
    context["body"] += _footer(
        citation, addresses, f"{docname}.html", context["pathto"](LICENCE, 1)
    )


def on_finish(app: Sphinx, error: Exception | None) -> None:
    if not error and app.builder.format == "html":
        files.write(Path(app.outdir, LICENCE), wheel.licence())
