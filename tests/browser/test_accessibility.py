"""axe-core's rules for WCAG 2.1 A and AA, on every page with its folds open."""

from itertools import cycle

import pytest
import yaml

from mathbio.running import catalogue

pytestmark = [pytest.mark.slow, pytest.mark.browser]

AXE = catalogue.ROOT / ".venv/node_modules/axe-core/axe.min.js"
CONTENTS = yaml.safe_load((catalogue.ROOT / "_toc.yml").read_text(encoding="utf-8"))
FILES = [CONTENTS["root"], *(x["file"] for part in CONTENTS["parts"] for x in part["chapters"])]
CHAPTERS = [f"{name}.html" for name in FILES if name.count("/") == 2]
KINDS = [
    *(f"{name}.html" for name in (*FILES, "genindex", "py-modindex") if name.count("/") < 2),
    CHAPTERS[0],
    "search.html?q=reproduction+number",
    "book/glossary.html?highlight=reproduction",
]
DESKTOP, PHONE = 1400, 390
VIEWS = [("light", DESKTOP), ("dark", PHONE)]
OPTIONS = {
    "runOnly": ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa"],
    "rules": {"label-content-name-mismatch": {"enabled": True}},
    "resultTypes": ["violations"],
}
# The theme gives a tab stop to whatever scrolls, a moment after the page has changed.
IS_STEADY = """() => {
    const boxes = "pre, .cell_output > .output, .pst-scrollable-table-container";
    const isReached = (x) => x.scrollWidth <= x.clientWidth || x.tabIndex === 0;
    const isStill = !document.getAnimations().length;
    return isStill && [...document.querySelectorAll(boxes)].every(isReached);
}"""


@pytest.fixture(scope="session")
def axe():
    if not AXE.is_file():
        pytest.skip("needs axe-core, which `make test-browser` installs with npm")
    return AXE.read_text(encoding="utf-8")


@pytest.fixture
def opened(axe, visit, site):
    def open_page(name):
        page = visit(site + name)
        if name.startswith("search"):
            page.get_by_role("status").wait_for()
        page.evaluate("document.querySelectorAll('article details').forEach(x => x.open = true)")
        page.evaluate(axe)
        return page

    return open_page


def violations(page, theme, width):
    page.emulate_media(color_scheme=theme)
    page.set_viewport_size({"width": width, "height": 850})
    page.wait_for_selector(f'html[data-theme="{theme}"]')
    page.wait_for_function(IS_STEADY)
    found = page.evaluate("async (options) => (await axe.run(options)).violations", OPTIONS)
    return [
        f"{rule['id']} in {theme} at {width} px: {x['html'][:200]} {x['failureSummary']}"
        for rule in found
        for x in rule["nodes"]
    ]


@pytest.mark.parametrize("name", KINDS)
def test_each_kind_of_page_breaks_no_rule_in_either_theme(name, opened):
    page = opened(name)
    page.evaluate("window.typesetAll?.()")
    assert [x for view in VIEWS for x in violations(page, *view)] == []


@pytest.mark.parametrize(("name", "view"), [*zip(CHAPTERS[1:], cycle(VIEWS))])
def test_each_other_chapter_breaks_no_rule(name, view, opened):
    """They share their styles with the first, and a pass takes seconds. So each gets one."""
    assert violations(opened(name), *view) == []


@pytest.mark.parametrize(("theme", "colour"), [("light", "#176de8"), ("dark", "#528fe4")])
def test_each_kind_of_fault_would_be_seen(theme, colour, opened):
    page = opened("book/glossary.html")
    page.add_style_tag(content=f"td a {{ color: {colour} !important }}")  # the theme's own
    broken = """<details><summary aria-label="Toggle hidden content">Show code</summary></details>
        <img src="../_static/file.png">"""
    page.locator("article").evaluate("(x, html) => x.insertAdjacentHTML('beforeend', html)", broken)
    rules = {x.split()[0] for x in violations(page, theme, DESKTOP)}
    assert rules == {"color-contrast", "label-content-name-mismatch", "image-alt"}
