"""The widget base: what it draws, what it stores, and how it fails."""

import base64
import io

import ipywidgets
import matplotlib.pyplot as plt
import numpy as np
import pytest
from PIL import Image

from lassokit.widgets import Explorer, choice, index_slider, slider
from lassokit.widgets.frames import quick_png


def decode(png):
    return np.asarray(Image.open(io.BytesIO(png)).convert("RGB"))


def on_show(explorer):
    return decode(explorer.widget.children[-1].value)


def scene():
    """A figure whose artists do not overlap, so that the order of drawing cannot matter."""
    figure, ax = plt.subplots(figsize=(3, 2.4))
    ax.plot([1, 9], [1, 1], label="fixed")
    ax.plot([1, 3], [2, 3])
    ax.bar([5], [1], bottom=2)
    ax.scatter([7], [3])
    ax.legend(loc="upper right")
    ax.set(xlim=(0, 10), ylim=(0, 10), title="title", xlabel="x")
    return figure, ax


def replace_area(ax, value):
    for old in ax.collections[1:]:
        old.remove()
    ax.fill_between([8, 9], 2, 2 + value, color="red")


def start_again(ax, value):
    ax.clear()
    ax.plot([0, value], [0, 1])


CHANGES = {
    "line": lambda ax, value: ax.lines[1].set_ydata([2, 2 + value]),
    "bar": lambda ax, value: ax.patches[0].set_height(value),
    "points": lambda ax, value: ax.collections[0].set_offsets([[7, 2 + value]]),
    "title": lambda ax, value: ax.set_title(f"λ = {value}"),
    "legend": lambda ax, value: ax.get_legend().get_texts()[0].set_text(str(value)),
    "limits": lambda ax, value: ax.set_ylim(0, 10 + value),
    "label": lambda ax, value: ax.set_xlabel(str(value)),
    "hidden": lambda ax, value: ax.lines[1].set_visible(value != 2),
    "touched late": lambda ax, value: value > 1 and ax.lines[1].set_ydata([2, 2 + value]),
    "replaced": replace_area,
    "cleared": start_again,
}


@pytest.mark.parametrize("change", CHANGES.values(), ids=CHANGES)
def test_each_frame_equals_a_figure_drawn_from_nothing(change):
    figure, ax = scene()
    explorer = Explorer(figure, lambda value: change(ax, value), value=slider("v", [1, 2, 3], start=1))
    for value in (2, 3):
        explorer.set(value=value)
        fresh, fresh_ax = scene()
        change(fresh_ax, value)
        fresh.canvas.draw()
        assert np.array_equal(on_show(explorer), np.asarray(fresh.canvas.buffer_rgba())[:, :, :3])


RESTYLINGS = {
    "words": lambda text, k: text.set_text(["fjord", "Åg\n$x^2$", ""][k]),
    "colour": lambda text, k: text.set_color(np.eye(3)[k]),
    "place": lambda text, k: text.set_x([3, 3.01, -4][k]),
    "size": lambda text, k: text.set_fontsize(8 + 9 * k),
    "angle": lambda text, k: text.set_rotation(40 * k),
    "alignment": lambda text, k: text.set_ha(["left", "center", "right"][k]),
    "box": lambda text, k: text.set_bbox({"boxstyle": f"round,pad={k}", "linewidth": 6}),
    "fill": lambda text, k: text.set_bbox({"facecolor": f"C{k}"}),
    "beneath": lambda text, k: (text.set_text("fjord"), text.axes.lines[1].set_data([3, 5], [4 + k, 5])),
}


@pytest.mark.parametrize("restyle", RESTYLINGS.values(), ids=RESTYLINGS)
def test_text_seen_before_is_pasted_and_gives_the_same_pixels(restyle, monkeypatch):
    figure, ax = scene()
    text = ax.text(3, 5, "jiffy", style="italic")
    explorer = Explorer(figure, lambda k: restyle(text, k), k=slider("k", range(3), start=0))
    first = {0: on_show(explorer)}
    for k in (1, 2):
        explorer.set(k=k)
        first[k] = on_show(explorer)
    assert len({frame.tobytes() for frame in first.values()}) == 3
    drawn = []
    monkeypatch.setattr(figure.canvas.get_renderer(), "draw_text", lambda *args, **_: drawn.append(args))
    for k in (1, 0, 2):
        explorer.set(k=k)
        assert np.array_equal(on_show(explorer), first[k])
    assert drawn == []


def line_explorer(**controls):
    figure, ax = scene()
    return Explorer(figure, lambda value, **_: CHANGES["line"](ax, value), **controls)


def test_moving_a_slider_does_not_redraw_the_background():
    explorer, draws = line_explorer(value=slider("v", [1, 2, 3])), []
    explorer.figure.canvas.mpl_connect("draw_event", draws.append)
    explorer.check()
    assert draws == []


def test_a_high_zorder_keeps_a_fixed_artist_above_a_moving_one():
    figure, ax = scene()
    ax.axhspan(1.5, 7, color="white", zorder=10)
    explorer = Explorer(figure, lambda value: CHANGES["line"](ax, value), value=slider("v", [1, 2]))
    with pytest.raises(RuntimeError, match="never changes"):
        explorer.check()


def test_display_gives_one_output_with_a_still_and_stable_text(monkeypatch):
    shown = []
    monkeypatch.setattr("IPython.display.display", lambda bundle, raw: shown.append(bundle))
    monkeypatch.setenv("LASSOKIT_TEST_SLIDERS", "1")
    explorer = line_explorer(value=slider("λ", [1 / 3, 2, 3], start=0))
    before = on_show(explorer)
    explorer._ipython_display_()
    (bundle,) = shown
    assert bundle["text/plain"] == "Explorer(λ = 0.333)"
    assert np.array_equal(decode(base64.b64decode(bundle["image/png"])), before)
    assert "application/vnd.jupyter.widget-view+json" in bundle
    assert plt.get_fignums() == []


@pytest.mark.parametrize(
    "idle",
    [
        lambda: slider("idle", [1, 2]),
        lambda: choice("idle", ["a", "b"]),
        lambda: ipywidgets.Checkbox(),
        lambda: ipywidgets.FloatLogSlider(),
        lambda: ipywidgets.IntSlider(),
    ],
)
def test_under_test_a_control_that_does_nothing_fails(idle, monkeypatch):
    monkeypatch.setenv("LASSOKIT_TEST_SLIDERS", "1")
    with pytest.raises(RuntimeError, match="'idle' never changes"):
        line_explorer(value=slider("v", [1, 2]), idle=idle())._ipython_display_()


def test_a_control_may_matter_only_for_one_setting_of_another():
    figure, ax = scene()
    controls = {"on": choice("on", {"no": 0, "yes": 1}), "value": slider("v", [1, 2, 3])}
    explorer = Explorer(figure, lambda on, value: CHANGES["line"](ax, on * value), **controls)
    explorer.check()
    assert repr(explorer) == "Explorer(on = no, v = 2)"


def test_an_error_is_raised_shown_escaped_and_cleared():
    figure, ax = scene()

    def update(value):
        if value == 3:
            raise ValueError("<too large>")
        CHANGES["line"](ax, value)

    explorer = Explorer(figure, update, value=slider("v", [1, 2, 3]))
    message = explorer.widget.children[-2]
    with pytest.raises(ValueError, match="too large"):
        explorer.set(value=3)
    assert "ValueError: &lt;too large&gt;" in message.value and message.layout.display is None
    explorer.set(value=1)
    assert message.layout.display == "none"
    with pytest.raises(ValueError, match="too large"):
        explorer.check()


def test_sliders_run_upwards_and_hand_over_values_or_positions():
    assert index_slider("λ", [2500.0, 1, 0.01234]).options == (("0.0123", 2), ("1", 1), ("2500", 0))
    assert slider("n", range(5, 0, -1), start=2).value == 2
    assert slider("γ", [1, 10, np.inf], start=np.inf).value == np.inf
    assert slider("ρ", np.linspace(-0.9, 0.9, 19), start=0).label == "0"


def test_mistakes_name_their_remedy():
    figure, ax = scene()
    with pytest.raises(TypeError, match=r"ax\.figure"):
        Explorer(ax, print, value=slider("v", [1]))
    with pytest.raises(TypeError, match="a control"):
        Explorer(figure, print, value=(0, 1))
    with pytest.raises(TypeError, match="no control 'lam'"):
        line_explorer(value=slider("v", [1])).set(lam=1)
    for values in ([], ["a"], [[1, 2]], [np.nan]):
        with pytest.raises(ValueError, match="list of numbers"):
            slider("v", values)
    with pytest.raises(ValueError, match="not an option"):
        choice("c", ["a"], start="b")


def test_the_quick_encoder_is_lossless():
    pixels = np.random.default_rng(0).integers(256, size=(7, 13, 3), dtype=np.uint8)
    assert np.array_equal(decode(quick_png(pixels)), pixels)


def test_a_slider_still_works_after_later_cells_reuse_its_names():
    notebook = {"plt": plt}
    exec(
        "fig, ax = plt.subplots()\n"
        "unit = 'g'\n"
        "def words(value): return f'{value} {unit}'\n"
        "def update(value): ax.set_title(words(value))\n",
        notebook,
    )
    first = notebook["ax"]
    explorer = Explorer(notebook["fig"], notebook["update"], value=slider("value", [1, 2]))
    exec("fig, ax = plt.subplots()\nunit = 'kg'", notebook)
    explorer.set(value=2)
    assert (first.get_title(), notebook["ax"].get_title()) == ("2 g", "")
