"""Chapter 2 in real JupyterLab, driven with the mouse in Chromium."""

import pytest

pytest.importorskip("playwright", reason="needs Playwright")

from tools import browser

pytestmark = pytest.mark.skipif(browser.find_chromium() is None, reason="needs Chromium on the PATH")

COUNT_FRAMES = """image => {
    window.frames_seen = 0;
    new MutationObserver(changes => { window.frames_seen += changes.length })
        .observe(image, {attributeFilter: ["src"]});
}"""

# Keys pressed within one turn of the page's event loop: a drag faster than any kernel can follow.
SWEEP_RIGHT = """handle => {
    for (let k = 0; k < 60; k++) handle.dispatchEvent(new KeyboardEvent("keydown", {key: "ArrowRight"}));
}"""


def test_chapter_2_runs_and_its_sliders_move_the_picture():
    with browser.open_notebook("02_lasso_and_ridge_geometry.ipynb") as page:
        assert not browser.explorers(page)
        assert page.locator(".jp-RenderedImage img").count() > 0  # still pictures, before anything has run
        browser.run_all(page)
        assert browser.faults(page) == []
        ellipses = browser.explorers(page)[0]
        lam, alpha = (browser.sliders(ellipses)[label] for label in ("λ", "α"))

        assert browser.changes_picture(ellipses, alpha, 0.5, browser.PATIENCE)
        assert alpha.locator(".widget-readout").inner_text() == "0.5"
        assert browser.changes_picture(ellipses, lam, 1, browser.PATIENCE)
        at_the_end = browser.picture(ellipses)

        assert browser.changes_picture(ellipses, lam, 0, browser.PATIENCE)
        browser.drag(lam, 1, steps=60)
        assert browser.picture(ellipses) == at_the_end

        assert browser.changes_picture(ellipses, lam, 0, browser.PATIENCE)
        ellipses.locator("img").evaluate(COUNT_FRAMES)
        lam.locator(".noUi-handle").evaluate(SWEEP_RIGHT)
        assert browser.picture(ellipses) == at_the_end
        assert 1 <= page.evaluate("window.frames_seen") <= 5  # of 60 values
        assert browser.faults(page) == []
