"""Every page of the built site, as a reader meets it."""

import re
from functools import cache
from html import unescape
from pathlib import Path
from urllib.parse import unquote, urldefrag

import pytest
import yaml
from playwright.sync_api import expect

from mathbio.running import catalogue

pytestmark = [pytest.mark.slow, pytest.mark.browser]

CONTENTS = yaml.safe_load((catalogue.ROOT / "_toc.yml").read_text(encoding="utf-8"))
PAGES = [CONTENTS["root"], *(x["file"] for part in CONTENTS["parts"] for x in part["chapters"])]
PHONE = 390
INSPECT = Path(__file__).with_name("inspect.js").read_text(encoding="utf-8")


@cache
def anchors(path):
    return set(map(unescape, re.findall(r'\bid="([^"]*)"', path.read_text(encoding="utf-8"))))


def faults_of(page, site, site_folder):
    page.evaluate("document.querySelectorAll('article details').forEach(x => x.open = true)")
    page.evaluate("window.typesetAll?.()")
    faults = page.evaluate(INSPECT, "article.bd-article")
    for link in set(page.locator("a[href]").evaluate_all("x => x.map(a => a.href)")):
        address, fragment = urldefrag(link)
        if address.startswith(site):
            path = site_folder / unquote(address.removeprefix(site))
            if not path.is_file() or (fragment and unquote(fragment) not in anchors(path)):
                faults.append(f"broken link {link}")
        elif not address.startswith(("https://", "http://")) or "127.0.0.1" in address:
            faults.append(f"link out of the site's folder {link}")
    page.set_viewport_size({"width": PHONE, "height": 800})
    page.wait_for_timeout(300)  # the theme slides its sidebars away
    if page.evaluate("document.documentElement.scrollWidth") > PHONE:
        faults.append("scrolls sideways")
    return faults + page.faults


@pytest.mark.parametrize("name", PAGES)
def test_a_page_has_no_fault_and_its_menu_works_on_a_phone(name, visit, site, site_folder):
    page = visit(f"{site}{name}.html")
    assert faults_of(page, site, site_folder) == []

    target = "Scorecard" if name != "book/scorecard" else "References"
    entry = page.locator("nav.bd-links").get_by_role("link", name=target, include_hidden=True)
    expect(entry).not_to_be_in_viewport()
    page.locator("button.primary-toggle:visible").click()
    entry.click()
    expect(page).to_have_title(re.compile(f"^{target}"))


@pytest.mark.parametrize("width", [1400, PHONE])
def test_one_switch_folds_or_unfolds_all_code_and_numbers_lead_to_their_things(width, visit, site):
    page = visit(f"{site}book/containment/isolation_capacity.html", width, reduced_motion="reduce")
    expect(page.locator("article h1")).to_contain_text("3. How many")
    code = page.locator("div.cell_input:not(.solution *)")
    seen, switch = code.locator("visible=true"), page.locator(".code-switch")
    assert 0 < seen.count() < code.count()
    switch.click()
    expect(seen).to_have_count(0)
    expect(page.locator("p.values")).to_contain_text("beta = 1.25 gamma = 1.0")
    page.reload()
    expect(switch).to_have_text("Unfold all code")
    switch.click()
    expect(seen).to_have_count(code.count())

    for anchor, text in [("equation-3-1", "(3.1)"), ("proposition-3-3", "Proposition 3.3")]:
        page.locator(f'article p a[href="#{anchor}"]').last.click()
        expect(page.locator(f"#{anchor}")).to_be_in_viewport()
        expect(page.locator(f"#{anchor}")).to_contain_text(text)
    page.evaluate("location.hash = 'figure-3-2'")
    expect(page.locator(".explorer").first).to_be_in_viewport()


def test_each_kind_of_fault_would_be_seen(visit, site, site_folder):
    page = visit(f"{site}book/primer.html")
    broken = r"""<p>$x^2$ and \frac</p><img src="gone.png" alt="Gone"><a href="#nowhere">a</a>
        <span class="math">\(\nosuchmacro\) \(x^\)</span><div style="width: 900px">wide</div>
        <img src="http://127.0.0.2/x.png" alt="Elsewhere">"""
    page.locator("article").evaluate("(x, html) => x.insertAdjacentHTML('beforeend', html)", broken)
    page.evaluate("MathJax.typesetPromise([...document.querySelectorAll('article > .math')])")
    page.wait_for_function("[...document.images].every(image => image.complete)")
    found = "\n".join(faults_of(page, site, site_folder))
    kinds = ["raw markup", "maths error", "unknown macro", "broken image", "broken link", "404"]
    assert [x for x in [*kinds, "sideways", "another host"] if x not in found] == []


def test_the_root_leads_to_the_front_page_and_its_gallery(visit, site):
    page = visit(f"{site}search.html")
    page.goto(site)
    expect(page.locator(".gallery a")).to_have_count(len(catalogue.chapters()))
