"""Work the controls on a page of the book as a reader would, and see whether the picture follows."""

import json
from collections.abc import Callable, Iterator

import numpy as np
from playwright.sync_api import Locator
from playwright.sync_api import TimeoutError as BrowserTimeout

Gesture = Callable[[Locator, int], None]  # moves a control to a position

THUMB = 16  # the width of a slider's handle in Chromium, in pixels
PATIENCE = 20_000  # milliseconds

_SETTING = (
    """explorer => [...explorer.querySelectorAll("[type=range], :checked")].map(input => +input.value)"""
)
_SET = """(explorer, setting) => explorer.querySelectorAll(".control").forEach((control, k) => {
    const inputs = control.querySelectorAll("input");
    if (inputs[0].type === "range") inputs[0].value = setting[k];
    else inputs[setting[k]].checked = true;
    control.dispatchEvent(new Event("input"));
    explorer.scrollIntoView({block: "center", behavior: "instant"});
})"""
_PIXELS_ONCE_SHOWN = """([image, frame]) => {
    if (!(image.src.endsWith(frame) && image.complete && image.naturalWidth)) return false;
    const canvas = new OffscreenCanvas(image.naturalWidth, image.naturalHeight).getContext("2d");
    canvas.drawImage(image, 0, 0);
    const {data} = canvas.getImageData(0, 0, image.naturalWidth, image.naturalHeight);
    const pixels = new Int32Array(data.buffer);
    return `hash ${pixels.reduce((hash, pixel) => (Math.imul(hash, 31) + pixel) | 0, 0)}`;
}"""


def mouse(control: Locator, position: int) -> None:
    if not _is_slider(control):
        control.locator("label").nth(position).click()
        return
    start, end, y = _stroke(control, position)
    pointer = control.page.mouse
    pointer.move(start, y)
    pointer.down()
    pointer.move(end, y, steps=3)
    pointer.up()


def touch(control: Locator, position: int) -> None:
    if not _is_slider(control):
        control.locator("label").nth(position).tap()
        return
    start, end, y = _stroke(control, position)
    screen = control.page.context.new_cdp_session(control.page)  # Playwright itself can only tap
    screen.send("Input.dispatchTouchEvent", {"type": "touchStart", "touchPoints": [{"x": start, "y": y}]})
    for x in np.linspace(start, end, 4)[1:]:
        screen.send("Input.dispatchTouchEvent", {"type": "touchMove", "touchPoints": [{"x": x, "y": y}]})
    screen.send("Input.dispatchTouchEvent", {"type": "touchEnd", "touchPoints": []})
    screen.detach()


def keyboard(control: Locator, position: int) -> None:
    current = control.locator("[type=range], :checked")
    steps = position - int(
        current.get_attribute("value") if not _is_slider(control) else current.input_value()
    )
    current.focus()
    for _ in range(abs(steps)):
        control.page.keyboard.press("ArrowRight" if steps > 0 else "ArrowLeft")


def faults(explorer: Locator, gesture: Gesture) -> Iterator[str]:
    """Try each control of an explorer, and leave it as it began."""
    controls = explorer.locator(".control").all()
    readouts = [json.loads(control.get_attribute("data-readouts")) for control in controls]
    frames = np.reshape(explorer.get_attribute("data-frames").split(), [len(each) for each in readouts])
    start = tuple(explorer.evaluate(_SETTING))

    def pixels() -> str:
        wanted = [explorer.locator("img").element_handle(), str(frames[tuple(explorer.evaluate(_SETTING))])]
        return explorer.page.wait_for_function(_PIXELS_ONCE_SHOWN, arg=wanted, timeout=PATIENCE).json_value()

    for k, control in enumerate(controls):
        name = control.locator("span").first.inner_text()
        if (move := _telling_move(frames, start, k, far=gesture is not keyboard)) is None:
            yield f"{name} gives the same picture at every position"
            continue
        setting, position = move
        try:
            explorer.evaluate(_SET, list(setting))
            before = pixels()
            gesture(control, position)
            if pixels() == before:
                yield f"{name} does not change the picture by {gesture.__name__}"
        except BrowserTimeout:
            yield f"the picture does not follow {name} by {gesture.__name__}"
        shown = control.locator(".readout").all_inner_texts()
        if shown and shown != [readouts[k][explorer.evaluate(_SETTING)[k]]]:
            yield f"{name} shows the wrong value, {shown[0]}"
    explorer.evaluate(_SET, list(start))


def _telling_move(
    frames: np.ndarray, start: tuple[int, ...], k: int, far: bool
) -> tuple[tuple[int, ...], int] | None:
    """A setting, and a position of control k with another frame. It may matter only away from the start."""
    for setting in [start, *np.ndindex(frames.shape)]:
        line = frames[(*setting[:k], slice(None), *setting[k + 1 :])]
        if others := np.flatnonzero(line != frames[setting]).tolist():
            return setting, (max if far else min)(others, key=lambda position: abs(position - setting[k]))
    return None


def _is_slider(control: Locator) -> bool:
    return control.locator("[type=range]").count() > 0


def _stroke(control: Locator, position: int) -> tuple[float, float, float]:
    """Where the handle is, where it must go, and at what height."""
    slider = control.locator("[type=range]")
    slider.element_handle().wait_for_element_state("stable")
    box, last = slider.bounding_box(), int(slider.get_attribute("max"))
    start, end = (
        box["x"] + THUMB / 2 + (box["width"] - THUMB) * place / last
        for place in (int(slider.input_value()), position)
    )
    return start, end, box["y"] + box["height"] / 2
