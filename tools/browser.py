"""Run chapters in real JupyterLab, work each control, and save screenshots to look at.

    python -m tools.browser [NOTEBOOK ...] build/screenshots      (by default, every chapter)

It needs Chromium on the PATH. The server is started by `lassokit lab` on a temporary copy of the course.
"""

import argparse
import json
import os
import secrets
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import Locator, Page, sync_playwright
from playwright.sync_api import TimeoutError as BrowserTimeout

from tools.course import NOTEBOOKS, cannot_run, chapters

PATIENCE = 600  # seconds; a first run also compiles the solvers, perhaps on a busy machine

# Nothing here may ask the internet for news, updates or extensions.
_SERVER_CONFIG = {
    "ServerApp": {"port_retries": 0},
    "LabApp": {
        "expose_app_in_browser": True,
        "extension_manager": "readonly",
        "news_url": None,
        "check_for_updates_class": "jupyterlab.NeverCheckForUpdate",
    },
}
_USER_SETTINGS = {
    "apputils-extension/notification": {"fetchNews": "false", "checkForUpdates": False},
    "notebook-extension/tracker": {"windowingMode": "none"},  # keep cells in the page when out of sight
}
_NOTEBOOK = "window.jupyterapp?.shell.currentWidget"
_KERNEL_IDLE = f"{_NOTEBOOK}?.sessionContext?.session?.kernel?.status === 'idle'"
_PICTURE = """async image => {
    const hash = await crypto.subtle.digest("SHA-1", await (await fetch(image.src)).arrayBuffer());
    return new Uint8Array(hash).join();
}"""


def find_chromium() -> str | None:
    return shutil.which("chromium") or shutil.which("chromium-browser")


@contextmanager
def open_notebook(name: str, scale: int = 1) -> Iterator[Page]:
    """Open the notebook with this path inside the course, and wait for its kernel."""
    with tempfile.TemporaryDirectory() as folder, _server(Path(folder)) as (address, token):  # noqa: SIM117
        with sync_playwright() as playwright:
            browser = playwright.chromium.launch(
                executable_path=find_chromium(), args=["--disable-background-networking"]
            )
            page = browser.new_page(viewport={"width": 1150, "height": 1500}, device_scale_factor=scale)
            page.set_default_timeout(1000 * PATIENCE)
            page.goto(f"{address}/doc/tree/{name}?token={token}")
            page.wait_for_function(_KERNEL_IDLE)
            page.evaluate("window.jupyterapp.restored.then(() => window.jupyterapp.shell.collapseLeft())")
            yield page
            browser.close()


def run_all(page: Page) -> None:
    """Run every cell, and wait for the outputs."""
    page.evaluate("window.jupyterapp.commands.execute('notebook:run-all-cells')")
    page.wait_for_function(_KERNEL_IDLE)
    page.wait_for_function(
        """() => [...document.querySelectorAll(".jp-OutputArea-output")].every(
            output => !output.textContent.startsWith("Loading widget"))"""
    )


def faults(page: Page) -> list[str]:
    """The text of each error, warning, broken widget and broken formula on the page."""
    selectors = [
        "[data-mime-type='application/vnd.jupyter.stderr']",
        "[data-mime-type='application/vnd.jupyter.error']",
        ".jupyter-widgets-error-widget",
        ".lassokit-explorer pre:visible",
        "mjx-merror",
    ]
    return page.locator(", ".join(selectors)).all_inner_texts()


def explorers(page: Page) -> list[Locator]:
    return page.locator(".lassokit-explorer").all()


def sliders(explorer: Locator) -> dict[str, Locator]:
    """An explorer's sliders, by label."""
    return {each.locator("label").inner_text(): each for each in explorer.locator(".widget-slider").all()}


def picture(explorer: Locator) -> str:
    """A hash of the frame on show, once the kernel has stopped sending new ones."""
    image, before = explorer.locator("img"), None
    while (source := image.get_attribute("src")) != before:
        before = source
        explorer.page.wait_for_timeout(400)
        explorer.page.wait_for_function(_KERNEL_IDLE)
    return image.evaluate(_PICTURE)


def drag(slider: Locator, share: float, steps: int = 1) -> None:
    """Drag the handle with the mouse to this share of the way along its track."""
    slider.evaluate("slider => slider.scrollIntoView({block: 'center'})")
    slider.locator(".noUi-handle").hover()
    track, mouse = slider.locator(".noUi-base").bounding_box(), slider.page.mouse
    mouse.down()
    mouse.move(track["x"] + share * track["width"], track["y"] + track["height"] / 2, steps=steps)
    mouse.up()


def changes_picture(explorer: Locator, slider: Locator, share: float, seconds: float = 20) -> bool:
    """Drag a slider, and say whether a different picture arrives."""
    before, image = picture(explorer), explorer.locator("img")
    source = image.get_attribute("src")
    drag(slider, share)
    try:
        explorer.page.wait_for_function(
            "([image, source]) => image.src !== source",
            arg=[image.element_handle(), source],
            timeout=1000 * seconds,
        )
    except BrowserTimeout:
        return False
    return picture(explorer) != before


def save_pages(page: Page, stem: Path) -> None:
    """Photograph the whole notebook, a screen at a time."""
    panel = page.locator(".jp-NotebookPanel .jp-WindowedPanel-outer")
    whole, screen = panel.evaluate("panel => [panel.scrollHeight, panel.clientHeight]")
    for number, top in enumerate(range(0, max(whole - screen, 1), screen - 60), start=1):
        panel.evaluate("(panel, top) => { panel.scrollTop = top }", top)
        page.wait_for_timeout(300)
        panel.screenshot(path=f"{stem}-page-{number:02}.png")


@contextmanager
def _server(folder: Path) -> Iterator[tuple[str, str]]:
    """Run `lassokit lab` on a free loopback port, with settings of its own; yield its address and token."""
    config = folder / "config"
    files = {config / "jupyter_server_config.json": _SERVER_CONFIG} | {
        config / "lab/user-settings/@jupyterlab" / f"{name}.jupyterlab-settings": settings
        for name, settings in _USER_SETTINGS.items()
    }
    for path, content in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps(content))
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    token = secrets.token_hex(24)
    environment = {name: value for name, value in os.environ.items() if name != "MPLBACKEND"} | {
        "JUPYTER_TOKEN": token,
        "JUPYTER_CONFIG_DIR": str(config),
        "JUPYTER_DATA_DIR": str(folder / "data"),
        "IPYTHONDIR": str(folder / "ipython"),
        "LASSOKIT_QUIET": "1",
        "LASSOKIT_TEST_SLIDERS": "0",
    }
    command = [sys.executable, "-m", "lassokit", "lab", str(folder / "course"), "--solutions"]
    command += ["--no-browser", "--allow-root", "--port", str(port)]
    log = folder / "server.log"
    with log.open("w") as output:
        server = subprocess.Popen(
            command, env=environment, stdin=subprocess.DEVNULL, stdout=output, stderr=output
        )
    try:
        deadline = time.monotonic() + PATIENCE
        while "is running at" not in log.read_text(errors="replace"):
            if server.poll() is not None or time.monotonic() > deadline:
                raise RuntimeError(f"JupyterLab did not start:\n{log.read_text(errors='replace')}")
            time.sleep(0.2)
        yield f"http://127.0.0.1:{port}", token
    finally:
        server.terminate()
        try:
            server.wait(60)
        finally:
            server.kill()


def _works(explorer: Locator, control: Locator) -> bool:
    """Whether a slider, or a row of buttons, changes the picture from where the other controls stand."""
    if buttons := control.locator("button").all():
        pictures = {picture(explorer)}
        for button in buttons:
            button.click()
            pictures.add(picture(explorer))
        return len(pictures) > 1
    return any(changes_picture(explorer, control, share, seconds=5) for share in (0.3, 0.7, 1, 0))


def try_notebook(notebook: Path, outdir: Path) -> list[str]:
    """Run a notebook, work each control, and return what went wrong."""
    stem, problems = outdir / notebook.stem, []
    with open_notebook(notebook.relative_to(NOTEBOOKS).as_posix()) as page:
        run_all(page)
        save_pages(page, stem)
        for number, explorer in enumerate(explorers(page), start=1):
            controls = explorer.locator(".widget-slider, .widget-toggle-buttons").all()
            idle = [control for control in controls if not _works(explorer, control)]
            # A control may matter only once another has moved.
            idle = [control for control in idle if not _works(explorer, control)]
            print(f"{notebook.name}, explorer {number}: {len(controls) - len(idle)} of {len(controls)} work")
            for control in idle:
                problems.append(f"{control.locator('label').inner_text()} of explorer {number} does nothing.")
            explorer.screenshot(path=f"{stem}-moved-{number}.png")
        problems += faults(page)
    return [f"{notebook.name}: {problem}" for problem in problems]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("notebooks", nargs="*", type=Path, default=chapters())
    parser.add_argument("outdir", type=Path)
    options = parser.parse_args()
    notebooks = [path.resolve() for path in options.notebooks]
    for notebook in notebooks:
        if not notebook.is_file() or not notebook.is_relative_to(NOTEBOOKS):
            parser.error(f"{notebook} is not a notebook in {NOTEBOOKS}")
    if options.outdir.is_file():
        parser.error("End with a folder for the screenshots.")
    if find_chromium() is None:
        parser.error("Chromium is not on the PATH. On Debian: apt-get install chromium")
    options.outdir.mkdir(parents=True, exist_ok=True)
    problems = []
    for notebook in notebooks:
        if reason := cannot_run(notebook):
            print(f"{notebook.name}: skipped, because {reason}")
        else:
            problems += try_notebook(notebook, options.outdir)
    print(*problems, f"Screenshots are in {options.outdir}.", sep="\n")
    return int(bool(problems))


if __name__ == "__main__":
    sys.exit(main())
