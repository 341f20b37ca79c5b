"""The pages' raw HTML as document nodes. Sphinx would leave it out of print without a word."""

import posixpath
import re
from html import unescape
from urllib.parse import urlsplit

from docutils import nodes
from sphinx import addnodes
from sphinx.util import logging

logger = logging.getLogger(__name__)

TAG = re.compile(r"<(?P<closing>/?)(?P<name>\w+)(?P<attributes>[^>]*)>")
STYLES: dict[str, type[nodes.TextElement]] = {
    "b": nodes.strong,
    "code": nodes.literal,
    "em": nodes.emphasis,
    "i": nodes.emphasis,
    "kbd": nodes.literal,
    "small": nodes.inline,
    "span": nodes.inline,
    "strong": nodes.strong,
    "sub": nodes.subscript,
    "sup": nodes.superscript,
}
BREAKS = {"br": r"\newline{}", "wbr": r"\allowbreak{}"}
# A block of one of these classes means nothing on paper.
SCREEN_ONLY = {"explorer", "screen-only"}


def page_of(node: nodes.Element) -> str:
    """The name of the page that a node of the assembled book came from."""
    while not isinstance(node, addnodes.start_of_file | nodes.document):
        node = node.parent
    return node["docname"]


def convert(book: nodes.document) -> None:
    """Replace all raw HTML, and warn of any that has no printed form."""
    parents = {id(raw.parent): raw.parent for raw in book.findall(_is_html)}
    for parent in parents.values():
        if isinstance(parent, nodes.TextElement | nodes.Inline):
            _convert_inline(parent, page_of(parent))
        else:
            _drop_screen_folds(parent)
            for raw in filter(_is_html, list(parent.children)):
                parent.replace(raw, _block(raw.astext(), page_of(parent)))


def _is_html(node: nodes.Node) -> bool:
    return isinstance(node, nodes.raw) and node["format"] == "html"


def _drop_screen_folds(parent: nodes.Element) -> None:
    """Markdown gives a fold's opening, content and end as siblings."""
    is_inside = False
    for child in list(parent.children):
        html = child.astext().strip() if _is_html(child) else ""
        if (tag := TAG.match(html)) and tag["name"] == "details" and _is_screen_only(tag):
            is_inside = True
        if is_inside:
            parent.remove(child)
            is_inside = not html.endswith("</details>")


def _is_screen_only(tag: re.Match[str]) -> bool:
    return bool(SCREEN_ONLY & {*_attributes(tag).get("class", "").split()})


def _latex(text: str) -> nodes.raw:
    return nodes.raw("", text, format="latex")


def _attributes(tag: re.Match[str]) -> dict[str, str]:
    pairs = re.findall(r"""([\w-]+)=(["'])(.*?)\2""", tag["attributes"])
    return {name: unescape(value) for name, _, value in pairs}


def _refuse(html: str, page: str) -> None:
    logger.warning(
        "the PDF cannot show %r; write it in Markdown, or in a block of the class screen-only",
        html[:60],
        location=page,
    )


def _block(html: str, page: str) -> list[nodes.Node]:
    html = re.sub(r"(?s)<!--.*?-->|<(script|style)\b.*?</\1>", "", html).strip()
    if found := re.fullmatch(r"<details[^>]*>\s*<summary>([^<]*)</summary>", html):
        return [nodes.rubric("", unescape(found[1]), classes=["unfolded"])]
    tag = TAG.match(html)
    screen_only = tag and _is_screen_only(tag)
    # Tags that merely wrap Markdown lose nothing.
    if not screen_only and re.sub(r"</?(div|details|section)\b[^>]*>", "", html).strip():
        _refuse(html, page)
    return []


def _convert_inline(parent: nodes.Element, page: str) -> None:
    """Markdown gives an opening tag, the content and the closing tag as siblings. Nest them."""
    children, parent.children = parent.children, []
    within = [parent]
    for child in children:
        if not _is_html(child):
            within[-1].append(child)
        elif not (tag := TAG.fullmatch(child.astext())):
            continue  # a comment
        elif tag["closing"]:
            within = within[:-1] or [parent]
        elif tag["name"] in BREAKS:
            within[-1].append(_latex(BREAKS[tag["name"]]))
        else:
            element = _element(tag, page)
            within[-1].append(element)
            within.append(element)


def _element(tag: re.Match[str], page: str) -> nodes.Element:
    attributes = _attributes(tag)
    if tag["name"] == "a" and (address := _address(attributes.get("href", ""), page)):
        return nodes.reference(refuri=address)
    if tag["name"] not in (*STYLES, "a"):
        _refuse(tag[0], page)
    element = STYLES.get(tag["name"], nodes.inline)(classes=attributes.get("class", "").split())
    if "id" in attributes:
        element["ids"].append(attributes["id"])
    return element


def _address(href: str, page: str) -> str | None:
    """A link as Sphinx's LaTeX writer takes it. One to a file beside the page has no address."""
    url = urlsplit(href)
    if url.scheme:
        return href
    if url.path.endswith(".html"):
        page = posixpath.normpath(f"{posixpath.dirname(page)}/{url.path.removesuffix('.html')}")
    elif url.path or not url.fragment:
        return None
    return f"%{page}#{url.fragment}" if url.fragment else f"%{page}"
