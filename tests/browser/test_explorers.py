"""Each chapter's explorers, on its built page, against the same panels in Python."""

import re

import pytest

from mathbio.notebook import Explorer, figures
from mathbio.running import catalogue
from mathbio.running.panels import panel_of

pytestmark = [pytest.mark.slow, pytest.mark.browser]
EXPLORED = [x for x in catalogue.notebooks() if any(map(panel_of, x.read().cells))]


@pytest.fixture(params=EXPLORED, ids=lambda source: source.name)
def source(request):
    return request.param


@pytest.fixture
def address(source, site):
    return site + source.path.relative_to(catalogue.ROOT).with_suffix(".html").as_posix()


@pytest.fixture
def explorers(source, shown, needs_data, monkeypatch):
    """The chapter's own objects, from running it as far as the last of them."""
    needs_data(*source.datasets())
    found, namespace = [], {}
    monkeypatch.setattr(figures, "png", lambda fig: b"")
    monkeypatch.setattr(Explorer, "show", lambda self, *names, **options: found.append(self))
    cells = [cell for cell in source.read().cells if cell.cell_type == "code"]
    for cell in cells[: max(k for k, cell in enumerate(cells) if panel_of(cell)) + 1]:
        exec(cell.source, namespace)
    return found


def test_agrees_with_python_once_moved(explorers, address, visit, drag_and_compare):
    page = visit(address)
    for panel, explorer in zip(page.locator(".explorer").all(), explorers, strict=True):
        assert explorer._labels, "it shows no number"
        drag_and_compare(panel, explorer)
    assert page.faults == []


def test_every_chapter_has_one():
    assert set(catalogue.chapters()) <= set(EXPLORED)


def test_suits_a_phone_the_dark_theme_and_print(address, visit):
    page = visit(address, 390, color_scheme="dark", has_touch=True, is_mobile=True)
    panel, still = page.locator(".explorer").first, page.locator(".tag_explorer img").first
    assert panel.is_visible() and still.is_hidden()
    assert panel.evaluate("x => x.scrollWidth <= x.clientWidth")

    slider, position = panel.get_by_role("slider").first, panel.locator(".slider output").first
    box, seen = slider.bounding_box(), set()
    for share in (0.1, 0.9):
        slider.tap(position={"x": share * box["width"], "y": box["height"] / 2})
        seen.add(position.text_content())
    assert len(seen) == 2

    def brightness(selector, style):
        colour = panel.locator(selector).first.evaluate(f"x => getComputedStyle(x).{style}")
        return sum(map(int, re.findall(r"\d+", colour)[:3])) / 3

    assert brightness(":scope", "backgroundColor") < 50
    assert brightness("text", "fill") > 150 and brightness("output", "color") > 150

    page.emulate_media(media="print")
    assert panel.is_hidden() and still.is_visible()


def test_is_a_figure_without_scripts(site, visit):
    page = visit(f"{site}book/containment/isolation_capacity.html", java_script_enabled=False)
    assert page.locator(".explorer").first.is_hidden()
    assert page.locator(".tag_explorer img").first.is_visible()
