"""What the site's search finds, in what order, and how it quotes it."""

import re
from urllib.parse import quote

import pytest
from playwright.sync_api import expect

pytestmark = [pytest.mark.slow, pytest.mark.browser]
PHONE = 390


@pytest.fixture(scope="module")
def search(lasting_visit, site):
    """The results of a query."""
    page = lasting_visit(f"{site}search.html")

    def results(words):
        page.faults.clear()
        page.goto(f"{site}search.html?q={quote(words)}")
        page.get_by_role("status").wait_for()
        assert page.faults == []
        return page.locator("#search-results li")

    return results


def addresses(results):
    links = results.evaluate_all("x => x.map(item => item.querySelector('a').href)")
    return [re.sub(r".*/|\.html[^#]*", "", link) for link in links]


@pytest.mark.parametrize(
    ("words", "page_name", "width"),
    [
        ("isolation beds", "isolation_capacity", 1400),
        ("Brusselator", "population_control", PHONE),
        ("steady_state", "api", 1400),
    ],
)
def test_search_finds_a_page(words, page_name, width, visit, site):
    page = visit(f"{site}book/optima/free_riders.html", width)
    page.locator(".search-button__button:visible").first.click()
    page.keyboard.type(words)
    page.keyboard.press("Enter")
    page.locator(f'#search-results a[href*="{page_name}.html"]').first.click()
    expect(page).to_have_url(re.compile(page_name))
    assert page.faults == []


@pytest.mark.parametrize(
    ("words", "first"),
    [
        ("reproduction number", "primer"),
        ("Lyapunov function", "primer#lyapunov-functions"),
        ("final size", "primer#the-final-size"),
        ("Routh-Hurwitz", "primer#the-routhhurwitz-criterion"),
        ("R0", "primer"),
        ("bifurc", "primer#bifurcations"),
        ("lockdown", "regional_lockdown"),
        ("free riders", "free_riders"),
        ("steady_state", "api#mathbio.dynamics.Model.steady_state"),
    ],
)
def test_the_page_that_teaches_a_term_comes_first(words, first, search):
    assert addresses(search(words))[0].startswith(first)


@pytest.mark.parametrize(
    ("words", "page_name", "marked"),
    [
        ("感染", "glossary", "感染"),
        ("瀬野", "references", "瀬野"),
        ("波", "glossary", "波"),
        ("あみめあり", "glossary", "アミメアリ"),
        ("ﾛｯｸﾀﾞｳﾝ", "glossary", "ロックダウン"),
        ("Ｓｅｎｏ　瀬野", "references", "瀬野"),
        ("Seno瀬野", "references", "Seno"),
        ("酵素の濃度", "glossary", "酵素|濃度"),
        ("ryuko", "glossary", "ryūkō"),
        ("behavior", "glossary", "behaviour"),
    ],
)
def test_a_word_is_found_however_it_is_written(words, page_name, marked, search):
    results = search(words)
    result = results.filter(has=results.page.locator(f'a[href*="/{page_name}.html"]'))
    expect(result.locator("mark").first).to_contain_text(re.compile(marked))
    expect(results.page.get_by_role("status")).to_contain_text("Found on")


@pytest.mark.parametrize("words", ["reproduction number", "equilibrium", "beta", "import"])
def test_snippets_are_prose_with_typeset_mathematics(words, search):
    results = search(words)
    snippets = results.locator(".context").all_text_contents()
    assert len(snippets) > 5 and all(snippets)
    noise = r"[\\$\ue000\ue001]|\*\*|</?\w+>|Show code|import \w+ as|from mathbio\S* import"
    assert [text for text in snippets if re.search(noise, text)] == []
    assert results.locator("mjx-merror").count() == 0
    assert words == "import" or results.locator("mjx-math").count() > 0


def test_a_name_in_code_is_found_after_those_in_prose(search):
    snippets = search("linspace").locator(".context").all_text_contents()
    in_code = [text == "The code of this section uses linspace." for text in snippets]
    assert set(in_code) == {False, True} and in_code == sorted(in_code)


@pytest.mark.parametrize(
    ("words", "status"),
    [
        ("zzzz", "No page holds these words"),
        ("野瀬", "No page holds"),
        ("(*", "No page holds these words"),
        ("<img src=zzzz> Lyapunov", "No page holds all these words"),
    ],
)
def test_a_search_that_falls_short_says_so(words, status, search):
    expect(search(words).page.get_by_role("status")).to_contain_text(status)


def test_a_result_leads_to_its_section_with_the_words_marked_from_files_too(visit, site_folder):
    page = visit(f"{site_folder.as_uri()}/search.html?q=final+size+beta")
    page.locator('#search-results a[href*="primer.html"][href$="#the-final-size"]').click()
    page.wait_for_url(re.compile("primer"))
    section = page.locator("#the-final-size")
    expect(section.locator("h2")).to_be_in_viewport()
    expect(section.locator("h2 .highlighted")).to_have_text(["final", "size"])
    assert page.locator(".math .highlighted").count() == 0  # which would break \beta
    assert page.faults == []
