"""The one widget behind every slider in the course."""

import base64
import html
import io
import os
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any

import ipywidgets
import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from PIL import Image

from lassokit._display import printable
from lassokit.widgets.controls import extremes
from lassokit.widgets.frames import Frames, quick_png
from lassokit.widgets.scope import with_present_globals

_WIDGET_VIEW = "application/vnd.jupyter.widget-view+json"


class Explorer:
    """Show a matplotlib figure under controls that change it.

    Draw the figure once. Write a function that changes its artists (``set_data``, ``set_offsets``,
    ``set_height``, ``set_text``, ``ax.set_title`` and so on), and name one control for each of its
    arguments. Leave the explorer as the last line of a cell.

    >>> import matplotlib.pyplot as plt, numpy as np
    >>> from lassokit.widgets import Explorer, slider
    >>> z = np.linspace(-3, 3, 121)
    >>> fig, ax = plt.subplots()
    >>> (line,) = ax.plot(z, z)
    >>> def update(lam):
    ...     line.set_ydata(np.sign(z) * np.maximum(np.abs(z) - lam, 0))
    >>> Explorer(fig, update, lam=slider("λ", np.linspace(0, 2, 21), start=1))
    Explorer(λ = 1)

    Controls come from `slider`, `index_slider` and `choice`; any stock ipywidgets slider, checkbox
    or dropdown also works. Their starting values make the still picture that a reader sees without
    a running kernel, as on GitHub.

    The function, and the plain functions that it calls, see global variables as they were when the
    explorer was made. Later cells may therefore reuse names such as ``ax``, ``X`` and ``y``.

    The explorer notices which artists the function touches and redraws only those, over a cached
    picture of the rest. To keep that fast:

    - Compute beforehand, or cache with ``functools.cache``; the function should only look up.
    - Fix the axis limits. Changing them, or an axis label, works but redraws the whole figure.
    - Write changing text in plain Unicode ("λ = 0.3"), since ``$...$`` is slow to typeset.
    - Prefer one collection (``scatter``, ``vlines``) to hundreds of lines or bars. An artist with no
      setter, such as a contour set, can be removed and made again.

    Moving artists cover fixed ones, except those given a ``zorder`` of 10 or more. A frame is drawn
    before the kernel reports itself idle, and until then the browser holds back all but a slider's
    latest value, so a fast drag skips frames and never queues them.

    An error in the function appears above the figure. With the environment variable
    ``LASSOKIT_TEST_SLIDERS=1``, displaying an explorer first runs `check`.

    Attributes: `figure`; `controls`, a dict by argument name; `widget`, the ipywidgets box.
    """

    def __init__(self, figure: Figure, update: Callable[..., object], /, **controls: Any) -> None:
        if not isinstance(figure, Figure):
            raise TypeError("Explorer needs a matplotlib figure first. If you have axes, pass ax.figure.")
        plt.close(figure)  # or the notebook would show it a second time
        if not controls or not all(isinstance(c, ipywidgets.ValueWidget) for c in controls.values()):
            raise TypeError('Give each argument of the update function a control: lam=slider("λ", values).')
        self.figure = figure
        self.controls = controls
        self._update = with_present_globals(update)
        self._frames = Frames(figure)
        self._image = ipywidgets.Image(format="png", layout={"max_width": "100%", "align_self": "flex-start"})
        self._error = ipywidgets.HTML(layout={"display": "none"})
        self.widget = ipywidgets.VBox([*controls.values(), self._error, self._image])
        self.widget.add_class("lassokit-explorer")
        self._redraw()
        for control in controls.values():
            control.observe(self._redraw, names="value")

    def set(self, **values: Any) -> None:
        """Move controls from code, to values of the kind that the update function receives."""
        if unknown := values.keys() - self.controls.keys():
            raise TypeError(f"There is no control {min(unknown)!r}. The controls are {list(self.controls)}.")
        for name, value in values.items():
            self.controls[name].value = value

    def save(self, path: str | Path) -> None:
        """Write the current picture to an image file."""
        Image.open(io.BytesIO(self._image.value)).save(path)

    def check(self) -> None:
        """Drive each control to both ends and back; raise if one fails or never changes the picture."""
        start = {name: control.value for name, control in self.controls.items()}
        for name in self.controls:
            # A control may matter only for some setting of another, as γ does for a choice of penalty.
            others = [{key: end} for key, c in self.controls.items() if key != name for end in extremes(c)]
            if not any(self._changes_picture(name, setting, start) for setting in [{}, *others]):
                raise RuntimeError(f"The control {name!r} never changes the picture. Does update() use it?")

    def _changes_picture(self, name: str, setting: dict[str, Any], start: dict[str, Any]) -> bool:
        try:
            self.set(**setting)
            pictures = {bytes(self._image.value)}
            for end in extremes(self.controls[name]):
                self.set(**{name: end})
                pictures.add(bytes(self._image.value))
        finally:
            self.set(**start)
        return len(pictures) > 1

    def _redraw(self, change: object = None) -> None:
        try:
            self._update(**{name: control.value for name, control in self.controls.items()})
            self._image.value = quick_png(self._frames.draw())
        except Exception:
            # Jupyter sends a callback's errors to a log that a student would never open.
            self._error.value = f"<pre style='color: #B00020'>{html.escape(traceback.format_exc())}</pre>"
            self._error.layout.display = None
            raise
        self._error.layout.display = "none"

    def __repr__(self) -> str:
        settings = (
            f"{control.description or name} = {getattr(control, 'label', control.value)}"
            for name, control in self.controls.items()
        )
        return printable(f"Explorer({', '.join(settings)})")

    def _ipython_display_(self) -> None:
        from IPython.display import display

        if os.environ.get("LASSOKIT_TEST_SLIDERS") == "1":
            self.check()
        still = io.BytesIO()
        Image.open(io.BytesIO(self._image.value)).save(still, "png")
        forms = {
            # Spelt out, because ipywidgets 7, which Colab has, offers no method that returns it.
            _WIDGET_VIEW: {"version_major": 2, "version_minor": 0, "model_id": self.widget.model_id},
            "image/png": base64.b64encode(still.getvalue()).decode(),
            "text/plain": repr(self),
        }
        display(forms, raw=True)
