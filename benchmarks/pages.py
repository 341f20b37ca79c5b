"""The CPU time that Chromium's renderer takes to show a page's first screen, mathematics and all.

    python benchmarks/pages.py [SITE [PAGE ...]]

SITE is a built site, by default _build/html. PAGE is such as book/primer.html#the-final-size, by
default every notebook's page. Each load has a new renderer and an empty cache.
"""

import gzip
import os
import shutil
import statistics
import sys
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import urlparse

from playwright.sync_api import Browser, sync_playwright

from mathbio.running import catalogue

LOADS = 3
AIM = 0.5  # seconds
# It asks nothing of our scripts, so it measures a site that typesets everything at once too.
READY = """async () => {
  const frame = () => new Promise((done) => requestAnimationFrame(() => setTimeout(done)));
  const waiting = (x) => {
    if (x.querySelector("mjx-math")) return false;
    if (!x.checkVisibility({ visibilityProperty: true })) return false;
    const { top, bottom } = x.getBoundingClientRect();
    return bottom > 0 && top < innerHeight;
  };
  while (!window.MathJax?.startup?.promise) await frame();
  await MathJax.startup.promise;
  while ([...document.querySelectorAll("article .math")].some(waiting)) await frame();
  await document.fonts.ready;
  await frame();
}"""


class Files(SimpleHTTPRequestHandler):
    def log_message(self, *arguments: object) -> None:
        """Keep standard error quiet."""


def load(browser: Browser, address: str) -> tuple[float, float, set[str]]:
    """Seconds of CPU in the main thread and in all the renderer's threads, and the files read."""
    with browser.new_context(viewport={"width": 1400, "height": 850}) as context:
        page = context.new_page()
        files = set()
        page.on("request", lambda request: files.add(urlparse(request.url).path.lstrip("/")))
        tools = context.new_cdp_session(page)
        tools.send("Performance.enable")

        def clocks() -> dict[str, float]:
            return {x["name"]: x["value"] for x in tools.send("Performance.getMetrics")["metrics"]}

        page.goto(address.split("/book/")[0] + "/_static/book.css")  # starts this site's renderer
        before = clocks()
        page.goto(address, wait_until="domcontentloaded", timeout=120_000)
        page.evaluate(READY)
        after = clocks()
    main, whole = (after[name] - before[name] for name in ("ThreadTime", "ProcessTime"))
    return main, whole, files


def report(browser: Browser, site: Path, home: str, pages: list[str]) -> None:
    print(f"Chromium {browser.version}, median of {LOADS} loads; aim {AIM} s")
    print(f"{'':<50}{'main thread':>12}{'all threads':>12}{'gzipped':>11}")
    rows = []
    for page in pages:
        mains, wholes, files = zip(*(load(browser, home + page) for _ in range(LOADS)), strict=True)
        paths = [site / name for name in files[0] if (site / name).is_file()]
        size = sum(len(gzip.compress(path.read_bytes())) for path in paths) / 1000
        rows.append((statistics.median(mains), statistics.median(wholes), size))
        print("{:<50}{:10.2f} s{:10.2f} s{:8.0f} kB".format(page, *rows[-1]), flush=True)
    for summary in (min, statistics.median, max):
        columns = map(summary, zip(*rows, strict=True))
        print("{:<50}{:10.2f} s{:10.2f} s{:8.0f} kB".format(summary.__name__, *columns))


def main(folder: str = "_build/html", *pages: str) -> None:
    site = Path(folder)
    if not (site / "index.html").is_file():
        sys.exit(f"{site} holds no site. Run `make book`.")
    notebooks = [x.path.relative_to(catalogue.ROOT) for x in catalogue.notebooks()]
    chosen = list(pages) or [x.with_suffix(".html").as_posix() for x in notebooks]
    chromium = shutil.which(os.environ.get("MATHBIO_CHROMIUM", "chromium"))
    with (
        ThreadingHTTPServer(("127.0.0.1", 0), partial(Files, directory=site)) as server,
        sync_playwright() as playwright,
    ):
        server.handle_error = lambda *request: None  # a page may close while it is still loading
        threading.Thread(target=server.serve_forever, daemon=True).start()
        browser = playwright.chromium.launch(executable_path=chromium)
        report(browser, site, f"http://127.0.0.1:{server.server_port}/", chosen)
        server.shutdown()


if __name__ == "__main__":
    main(*sys.argv[1:])
