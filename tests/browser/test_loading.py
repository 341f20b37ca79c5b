"""Mathematics is typeset when it is needed, and a link's target stays where it lands."""

import re

import pypdfium2
import pytest
from playwright.sync_api import expect

pytestmark = [pytest.mark.slow, pytest.mark.browser]
CHAPTER = "book/containment/isolation_capacity.html"
PHONE = 390
WAITING = ".math:not(:has(mjx-math))"
# The theme's bar covers the first 48 px, and a target's margin leaves up to 160.
TOP_OF_SCREEN = pytest.approx(110, abs=65)
SETTLE = """async (waiting) => {
    const frame = () => new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
    for (let last; last !== (last = document.querySelectorAll(waiting).length); ) {
        await frame();
        await frame();
        await MathJax.startup.promise;
        await document.fonts.ready;
    }
}"""
ON_SCREEN = """(all) => all.filter((x) => {
    const { top, bottom } = x.getBoundingClientRect();
    return x.checkVisibility({ visibilityProperty: true }) && bottom > 0 && top < innerHeight;
}).map((x) => x.textContent)"""


def tex_on_screen(page):
    page.evaluate(SETTLE, WAITING)
    return page.locator(WAITING).evaluate_all(ON_SCREEN)


def assert_stays_at_the_top(page, anchor):
    target = page.locator(f"#{anchor}")
    top = "x => x.getBoundingClientRect().top"
    assert tex_on_screen(page) == []
    assert (landed := target.evaluate(top)) == TOP_OF_SCREEN, anchor
    page.evaluate("typesetAll()")
    page.evaluate(SETTLE, WAITING)
    assert target.evaluate(top) == pytest.approx(landed, abs=2), anchor


def test_formulas_wait_until_scrolling_or_an_opened_fold_shows_them(visit, site):
    page = visit(site + CHAPTER)
    assert tex_on_screen(page) == []
    assert 0 < page.locator("mjx-math").count() < page.locator(".math").count() / 5
    for _ in range(page.evaluate("Math.ceil(document.body.scrollHeight / innerHeight)") + 3):
        page.evaluate("scrollBy(0, innerHeight)")
        assert tex_on_screen(page) == []

    for kind in ("verified", "solution"):
        fold = page.locator(f"details.{kind}:has(.math)").first
        assert fold.locator("mjx-math").count() == 0
        fold.locator("> summary").click()
        fold.locator(".math").first.scroll_into_view_if_needed()
        assert tex_on_screen(page) == [] and fold.locator("mjx-math").count() > 0
    assert page.faults == []


def test_an_outcome_is_typeset_before_a_slider_shows_it(visit, site, site_folder):
    page = visit(f"{site}search.html")
    text = (site_folder / CHAPTER).read_text(encoding="utf-8")
    formula = '<span class="math">\\(x\\)</span>'
    sentences = f"<span>{formula}</span>" * 2
    text = re.sub(r'(?<=aria-live="polite">)', lambda _: sentences, text)
    page.route(site + CHAPTER, lambda route: route.fulfill(body=text, content_type="text/html"))
    page.goto(site + CHAPTER)
    panel = page.locator(".explorer:has(.outcome > [hidden] .math)").first
    panel.scroll_into_view_if_needed()
    expect(panel.locator(".outcome > [hidden] mjx-math").first).to_be_attached()
    expect(panel.locator(WAITING)).to_have_count(0)


def test_print_has_every_formula_in_its_own_fonts(visit, site):
    def printed(page):
        return "".join(x.get_textpage().get_text_range() for x in pypdfium2.PdfDocument(page.pdf()))

    page = visit(site + CHAPTER)
    at_once = printed(page)
    assert page.locator(WAITING).count() == 0 and "\\frac" not in at_once
    page.evaluate("document.fonts.ready")
    assert printed(page) == at_once


@pytest.mark.parametrize(
    ("anchor", "width"),
    [("check-12", 1400), ("equation-3-1", PHONE), ("figure-3-2", 1400), ("verdicts", PHONE)],
)
def test_a_link_from_outside_lands_and_stays(anchor, width, visit, site):
    assert_stays_at_the_top(visit(f"{site}{CHAPTER}#{anchor}", width), anchor)


def test_a_link_from_another_page_lands_when_all_code_is_folded_and_from_files(visit, site_folder):
    page = visit((site_folder / CHAPTER).as_uri())
    page.locator(".code-switch").click()
    page.locator('article a[href$="primer.html#the-final-size"]').first.click()
    page.wait_for_url("**/primer.html#the-final-size")
    assert_stays_at_the_top(page, "the-final-size")
    assert page.faults == []


def test_a_link_within_the_page_lands_and_then_lets_the_reader_go(visit, site):
    page = visit(site + CHAPTER)
    page.locator('.bd-toc a[href="#does-it-hold"]').click()
    assert_stays_at_the_top(page, "does-it-hold")
    page.evaluate("scrollTo(0, 0)")  # as the scroll bar does, with no key or pointer event
    page.evaluate(SETTLE, WAITING)
    page.set_viewport_size({"width": 900, "height": 850})
    page.evaluate(SETTLE, WAITING)
    expect(page.locator("article h1")).to_be_in_viewport()


def test_a_link_opens_the_fold_that_hides_its_target(visit, site, site_folder):
    text = (site_folder / CHAPTER).read_text(encoding="utf-8")
    anchor = re.search(r'(?s)<details class="solution">.*?id="(check-\d+)"', text)[1]
    page = visit(f"{site}{CHAPTER}#{anchor}")
    assert page.locator(f"details.solution[open] #{anchor}").count() == 1
    expect(page.locator(f"#{anchor}")).to_be_visible()
    assert_stays_at_the_top(page, anchor)


def test_a_reload_and_back_return_to_where_the_reader_was(visit, site):
    page = visit(f"{site}{CHAPTER}#the-model")
    page.locator("#verdicts").evaluate("x => x.scrollIntoView()")
    page.evaluate(SETTLE, WAITING)
    page.reload()
    assert tex_on_screen(page) == []
    assert page.locator("#verdicts").bounding_box()["y"] == TOP_OF_SCREEN
    page.goto(f"{site}book/glossary.html")
    page.go_back()
    assert tex_on_screen(page) == []
    assert page.locator("#verdicts").bounding_box()["y"] == TOP_OF_SCREEN


def test_icons_come_from_a_font_and_not_a_script(visit, site):
    page = visit(site + CHAPTER)
    page.evaluate("document.fonts.ready")
    assert page.locator('script[src*="fontawesome"]').count() == 0
    drawn = """(icons) => icons.map((icon) => {
        const { content, fontFamily, fontWeight } = getComputedStyle(icon, "::before");
        const isIt = (x) => fontFamily.includes(x.family) && x.weight === fontWeight;
        const loaded = [...document.fonts].filter((x) => x.status === "loaded");
        return content !== "none" && loaded.some(isIt);
    })"""
    found = page.locator('[class*="fa-"]').evaluate_all(drawn)
    assert len(found) > 10 and all(found)
