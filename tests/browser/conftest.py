"""Chromium, and the built site on a loopback server."""

import os
import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

from mathbio.notebook.explorer.formulas import value_of
from mathbio.running import catalogue

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="session")
def chromium():
    names = [os.environ.get("MATHBIO_CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    if not (path := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("needs Chromium or Chrome, on PATH or in MATHBIO_CHROMIUM")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=QUIET)
        yield browser
        browser.close()


class Files(SimpleHTTPRequestHandler):
    def log_message(self, *arguments):
        """Keep standard error quiet."""


@pytest.fixture(scope="session")
def site_folder():
    folder = Path(os.environ.get("MATHBIO_SITE", catalogue.ROOT / "_build/html")).resolve()
    if not (folder / "index.html").is_file():
        pytest.skip("needs the site: run `make book`")
    return folder


@pytest.fixture(scope="session")
def site(site_folder):
    """The site's address. It is below the server's root, as on GitHub Pages."""
    handler = partial(Files, directory=site_folder.parent)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        server.handle_error = lambda *request: None  # a page may close while it is still loading
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/{site_folder.name}/"
        server.shutdown()


def _visits(chromium):
    contexts = []

    def open_page(url, width=1400, **options):
        home = "/".join(url.split("/")[:3]) + "/"
        context = chromium.new_context(viewport={"width": width, "height": 850}, **options)
        contexts.append(context)
        page = context.new_page()
        page.faults = faults = []

        def refuse(route):
            faults.append(f"asked another host for {route.request.url}")
            route.abort()

        context.route(lambda address: not address.startswith(home), refuse)
        page.on("pageerror", lambda error: faults.append(f"script failed: {error}"))
        page.on("response", lambda x: x.status >= 400 and faults.append(f"{x.status} {x.url}"))
        page.goto(url, timeout=120_000)
        if options.get("java_script_enabled", True):
            page.evaluate("window.MathJax?.startup?.promise")
            page.evaluate("window.firstScreen")
        return page

    yield open_page
    for context in contexts:
        context.close()


@pytest.fixture
def visit(chromium):
    """Open a page and wait for MathJax. Its `faults` collect errors and outside requests."""
    yield from _visits(chromium)


@pytest.fixture(scope="module")
def lasting_visit(chromium):
    """The same, for a page that a module's tests share. A new one costs more than a search."""
    yield from _visits(chromium)


def _number(text):
    return np.nan if text == "none" else float(text.replace("−", "-").replace(",", ""))


def _assert_agrees(panel, explorer):
    positions = map(_number, panel.locator(".slider output").all_text_contents())
    moved = dict(zip(explorer._sliders, positions, strict=True))
    values = explorer._computed(moved)
    assert panel.locator(".failure").is_hidden(), moved

    shown = map(_number, panel.locator(".numbers output").all_text_contents())
    found = dict(zip(explorer._labels.values(), shown, strict=True))
    expected = {label: values[name] for name, label in explorer._labels.items()}
    assert found == pytest.approx(expected, rel=1e-4, abs=1e-9, nan_ok=True), moved

    chosen = "x => x.map(outcome => [...outcome.children].findIndex(text => !text.hidden))"
    cases = [np.nan_to_num(values[name], nan=-1) for name in explorer._outcomes]
    assert panel.locator(".outcome").evaluate_all(chosen) == cases, moved

    for k, (plot, drawn) in enumerate(
        zip(explorer._plots, panel.evaluate("x => x.curves"), strict=True)
    ):
        for (label, curve), points in zip(plot._curves.items(), drawn, strict=True):
            for ours, theirs in zip(
                curve.points(values), np.array(points, dtype=float).T, strict=True
            ):
                size = np.abs(ours[np.isfinite(ours)]).max(initial=1e-5)
                message = f"{label} at {moved}"
                np.testing.assert_allclose(theirs, ours, atol=1e-4 * size, err_msg=message)
        places = [[z for z in place if z is not None] for _, *place in plot._marks]
        existing = sum(np.isfinite([value_of(z, values) for z in x]).all() for x in places)
        marks = panel.locator(".plot > svg").nth(k).locator("circle, [class^=line]")
        assert marks.count() == existing, moved
    return moved


@pytest.fixture
def drag_and_compare():
    """Move a panel's sliders to their ends and at random, and compare it with Python each time."""
    slide = """(input, share) => {
        input.value = +input.min + share * (input.max - input.min);
        input.dispatchEvent(new Event("input"));
    }"""

    def run(panel, explorer):
        def picture():
            return panel.locator(".plots, .numbers").evaluate_all("x => x.map(y => y.innerHTML)")

        sliders, start = panel.get_by_role("slider").all(), _assert_agrees(panel, explorer)
        assert start == pytest.approx({name: explorer._start[name] for name in start}, rel=1e-5)
        for slider, name in zip(sliders, start, strict=True):
            pictures = []
            for key in ("Home", "End"):
                slider.press(key)
                _assert_agrees(panel, explorer)
                pictures.append(picture())
            assert pictures[0] != pictures[1], f"{name} changes nothing"
            end = slider.get_attribute("aria-valuetext")
            slider.press("ArrowLeft")  # which must not turn the theme's page
            assert _number(slider.get_attribute("aria-valuetext")) < _number(end)
            panel.get_by_role("button", name="Reset").press("Enter")
        assert _assert_agrees(panel, explorer) == start

        rng = np.random.default_rng(0)
        count = len(sliders)
        for shares in [*rng.random((6, count)), *rng.integers(0, 2, (4, count))]:
            for slider, share in zip(sliders, shares, strict=True):
                slider.evaluate(slide, float(share))
            _assert_agrees(panel, explorer)

    return run
