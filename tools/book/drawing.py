"""Draw an explorer at each setting of its controls. This runs inside a notebook's kernel."""

import hashlib
import io
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from IPython.display import display
from PIL import Image

from lassokit.widgets import Explorer
from tools.book.grids import grid_of, thin

RECORD = "application/vnd.lassokit.frames+json"
COLOURS = 64
EXACT_COLOURS = 16


def draw_when_displayed(folder: str, most_frames: int) -> None:
    """From now on, displaying an explorer draws its frames, and outputs their record."""

    def show(explorer: Explorer) -> None:
        display({RECORD: draw(explorer, Path(folder), most_frames)}, raw=True)

    Explorer._ipython_display_ = show


def draw(explorer: Explorer, folder: Path, most_frames: int) -> dict[str, Any]:
    """Write the frames to `folder`, and list them with the last control varying fastest.

    A file is named after its content, so settings that give the same picture share one.
    """
    grids = thin([grid_of(name, control) for name, control in explorer.controls.items()], most_frames)
    start = {name: control.value for name, control in explorer.controls.items()}
    frames = []
    for values in product(*(grid.values for grid in grids)):
        explorer.set(**dict(zip(start, values, strict=True)))
        png = bytes(explorer._image.value)
        frames.append(hashlib.sha256(png).hexdigest()[:10] + ".webp")
        picture = Image.open(io.BytesIO(png))
        if not (folder / frames[-1]).exists():
            _with_few_colours(picture).save(folder / frames[-1], lossless=True, method=2, quality=25)
    explorer.set(**start)
    controls = [
        {"label": grid.label, "is_slider": grid.is_slider, "readouts": grid.readouts, "start": grid.start}
        for grid in grids
    ]
    return {"controls": controls, "frames": frames, "size": picture.size}


def _with_few_colours(picture: Image.Image) -> Image.Image:
    """The commonest colours are kept exactly, or a large area would flicker from frame to frame."""
    reduced = picture.quantize(COLOURS, Image.Quantize.MAXCOVERAGE)
    palette = np.reshape(reduced.getpalette(), (-1, 3))
    counted = sorted(picture.getcolors(picture.width * picture.height))
    exact = palette.copy()
    for _, colour in counted[-EXACT_COLOURS:]:
        exact[np.square(palette - colour).sum(axis=1).argmin()] = colour
    reduced.putpalette(exact.ravel().tolist())
    return reduced
