"""Read the built book in Chromium, from a sub-folder of a plain file server, and report its faults.

python -m tools.book.check [--only 02_ index ...] [--screenshots FOLDER]
"""

import argparse
import functools
import sys
import threading
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import Page, sync_playwright
from playwright.sync_api import TimeoutError as BrowserTimeout

from tools import course
from tools.book import gestures, links
from tools.book.site import SITE
from tools.browser import find_chromium

SCREENS = {
    "phone": ({"width": 390, "height": 844}, [gestures.touch]),
    "desktop": ({"width": 1280, "height": 900}, [gestures.mouse, gestures.keyboard]),
}
SEARCH = ("lasso", "notebooks/02_lasso_and_ridge_geometry.html")  # a word, and a page that it must find

_TYPESET = "async () => { await window.MathJax?.startup?.promise; await document.fonts.ready; }"
_AT_REST = """async () => {
    await new Promise(requestAnimationFrame);
    const transitions = document.getAnimations().filter(animation => animation instanceof CSSTransition);
    await Promise.allSettled(transitions.map(transition => transition.finished));
}"""
_OVERFLOW = "document.documentElement.scrollWidth - document.documentElement.clientWidth"
_RAW_TEX = r"""() => {
    const prose = document.querySelector("article")?.cloneNode(true);
    prose?.querySelectorAll("pre, code, mjx-container, style, script").forEach(part => part.remove());
    return prose?.textContent.match(/.{0,30}(\\[a-zA-Z([]|\$\$|\{math\}).{0,30}/g) ?? [];
}"""


class _QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *arguments: object) -> None:
        pass


class Reader:
    """A browser's tab on the site. It refuses, and notes, any request that would leave."""

    def __init__(self, page: Page, root: str) -> None:
        self.page, self.root = page, root
        self.noticed: list[str] = []
        self.counts: Counter[str] = Counter()
        page.route(lambda url: not url.startswith(root), lambda route: route.abort())
        page.on("request", self._request)
        page.on("response", self._response)
        page.on("pageerror", lambda error: self.noticed.append(f"a script failed: {error}"))

    def _request(self, request) -> None:
        if not request.url.startswith((self.root, "data:", "blob:")):
            self.noticed.append(f"a request leaves the site: {request.url}")

    def _response(self, response) -> None:
        if response.status >= 400:
            self.noticed.append(f"{response.url} gives {response.status}")

    def faults(self, name: str, audited: list[str], screenshots: Path | None = None) -> Iterator[str]:
        """Read one page on each screen. On those in `audited`, axe-core reads it too."""
        page = self.page
        page.set_viewport_size(SCREENS["phone"][0])
        page.goto(self.root + name)
        page.evaluate(_TYPESET)
        yield from (f"a formula fails: {text}" for text in page.locator("mjx-merror").all_text_contents())
        yield from (f"TeX is left as text: {text}" for text in page.evaluate(_RAW_TEX))
        self.counts.update(pages=1, controls=page.locator(".control").count())
        for screen, (size, ways) in SCREENS.items():
            page.set_viewport_size(size)
            page.evaluate(_AT_REST)  # the sidebar slides in, and takes the controls with it
            if screenshots:
                _photograph(page, screenshots / f"{name.removesuffix('.html').replace('/', '-')}-{screen}")
            if (excess := page.evaluate(_OVERFLOW)) > 0:
                yield f"on a {screen} the page is {excess} pixels too wide"
            for number, explorer in enumerate(page.locator(".explorer").all(), start=1):
                for gesture in ways:
                    yield from (f"explorer {number}: {fault}" for fault in gestures.faults(explorer, gesture))
            if screen in audited:
                yield from (f"on a {screen}, {fault}" for fault in _barriers(page))
        while self.noticed:
            yield self.noticed.pop()

    def finds(self, word: str, name: str) -> bool:
        """Whether, on a phone, both the menu and a search for `word` offer the page `name`."""
        self.page.set_viewport_size(SCREENS["phone"][0])
        self.page.goto(f"{self.root}index.html")
        try:
            self.page.locator(".primary-toggle:visible").tap()
            self.page.locator(f"dialog a[href='{name}']").wait_for()
            self.page.keyboard.press("Escape")
            self.page.locator(".search-button:visible").tap()
            self.page.locator("input[type=search]:visible").fill(word)
            self.page.keyboard.press("Enter")
            self.page.locator(f"#search-results a[href^='{name}']").first.wait_for()
        except BrowserTimeout:
            return False
        return True


@contextmanager
def reading(site: Path) -> Iterator[Reader]:
    """Serve the folder above `site` on a free loopback port, and open a tab."""
    handler = functools.partial(_QuietHandler, directory=site.parent)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server, sync_playwright() as playwright:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            options = ["--disable-background-networking"]
            browser = playwright.chromium.launch(executable_path=find_chromium(), args=options)
            page = browser.new_page(has_touch=True, reduced_motion="reduce")
            page.set_default_timeout(90_000)
            yield Reader(page, f"http://127.0.0.1:{server.server_port}/{site.name}/")
            browser.close()
        finally:
            server.shutdown()


def _barriers(page: Page) -> Iterator[str]:
    """What axe-core finds serious or critical."""
    options = {"resultTypes": ["violations"], "preload": False}  # preloading asks for wrong addresses
    for violation in Axe().run(page, options=options).response["violations"]:
        if violation["impact"] in ("serious", "critical"):
            nodes = violation["nodes"]
            yield f"axe-core: {violation['help']} ({len(nodes)} times, as in {nodes[0]['html'][:150]})"


def _photograph(page: Page, stem: Path) -> None:
    page.evaluate(
        """() => Promise.allSettled([...document.images].map(image => {
            image.loading = "eager";
            return image.decode();
        }))"""
    )
    page.evaluate("scrollTo({top: 0, behavior: 'instant'})")
    page.screenshot(path=f"{stem}.png", full_page=True)


def _stopped_sliders(site: Path) -> Iterator[str]:
    for chapter in course.chapters():
        page = site / "notebooks" / f"{chapter.stem}.html"
        if 'class="stopped"' in page.read_text(encoding="utf-8") and not course.cannot_run(chapter):
            yield f"notebooks/{page.name}: its sliders have no frames"


def _read(names: list[str], options: argparse.Namespace) -> Counter[str]:
    """Print the faults of these pages. Return the numbers of pages, controls and faults."""
    with reading(SITE) as reader:
        for name in names:
            found = list(reader.faults(name, options.audit, options.screenshots))
            if name == "search.html" and not reader.finds(*SEARCH):
                found.append(f"the menu, or a search for {SEARCH[0]}, does not offer {SEARCH[1]}")
            reader.counts["faults"] += len(found)
            for fault in found:
                print(f"{name}: {fault}", flush=True)
        return reader.counts


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--only", nargs="+", metavar="TEXT", help="the pages whose addresses hold such a text"
    )
    parser.add_argument(
        "--audit", nargs="*", choices=SCREENS, default=list(SCREENS), help="screens for axe-core"
    )
    parser.add_argument("--screenshots", type=Path, metavar="FOLDER", help="save each page on each screen")
    parser.add_argument("--jobs", type=int, default=2, help="browsers at a time (%(default)s)")
    options = parser.parse_args()
    if not (SITE / "index.html").is_file():
        parser.error("There is no book yet. Run: make book")
    if find_chromium() is None:
        parser.error("Chromium is not on the PATH. On Debian: apt-get install chromium")

    def wanted(name: str) -> bool:
        return options.only is None or any(text in name for text in options.only)

    names = list(filter(wanted, (page.relative_to(SITE).as_posix() for page in links.pages_of(SITE))))
    if not names:
        parser.error("No page's address holds such a text.")
    found = [fault for fault in [*links.faults(SITE), *_stopped_sliders(SITE)] if wanted(fault.split(":")[0])]
    print(*found, sep="\n", end="\n" * bool(found), flush=True)
    with ThreadPoolExecutor(options.jobs) as pool:  # each thread has a browser of its own
        shares = [names[k :: options.jobs] for k in range(options.jobs)]
        counts = sum(pool.map(functools.partial(_read, options=options), shares), Counter())
    faults = len(found) + counts["faults"]
    print(f"{faults} faults in {counts['pages']} pages with {counts['controls']} controls.")
    return int(faults > 0)


if __name__ == "__main__":
    sys.exit(main())
