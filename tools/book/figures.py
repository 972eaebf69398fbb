"""The HTML of a figure, with or without controls. static/book.js makes the controls work."""

import json
from html import escape
from typing import Any

import numpy as np


def still(address: str, size: tuple[int, int], alt: str) -> str:
    """A picture that opens at its full size, which a phone's screen needs."""
    return f'<a class="still" href="{address}">{_image(address, size, alt)}</a>'


def stopped(picture: str) -> str:
    """An explorer whose frames were not drawn."""
    return f'{picture}<p class="stopped">The controls of this figure work in the notebook only.</p>'


def explorer(record: dict[str, Any], folder: str, alt: str) -> str:
    """Controls over a picture, for a record made by `drawing.draw` whose frames are in `folder`."""
    controls, frames = record["controls"], record["frames"]
    sizes = [len(control["readouts"]) for control in controls]
    first = frames[np.ravel_multi_index([control["start"] for control in controls], sizes)]
    rows = [
        _slider(control) if control["is_slider"] else _buttons(control, k)
        for k, control in enumerate(controls)
    ]
    return (
        f'<form class="explorer" autocomplete="off" data-folder="{folder}" data-frames="{" ".join(frames)}">'
        f"{''.join(rows)}"
        '<p class="trouble" role="status"></p>'
        "<noscript>The controls need JavaScript.</noscript>"
        f"{_image(f'{folder}/{first}', record['size'], alt)}</form>"
    )


def _image(address: str, size: tuple[int, int], alt: str) -> str:
    return f'<img src="{address}" width="{size[0]}" height="{size[1]}" alt="{escape(alt)}" loading="lazy">'


def _slider(control: dict[str, Any]) -> str:
    label, readouts = escape(control["label"]), control["readouts"]
    readout = escape(readouts[control["start"]])
    return (
        f'<div class="control" data-readouts="{escape(json.dumps(readouts))}"><span>{label}</span>'
        f'<input type="range" min="0" max="{len(readouts) - 1}" value="{control["start"]}" '
        f'aria-label="{label}" aria-valuetext="{readout}"><span class="readout">{readout}</span></div>'
    )


def _buttons(control: dict[str, Any], number: int) -> str:
    label = escape(control["label"])
    buttons = [
        f'<label><input type="radio" name="control-{number}" value="{k}"'
        f"{' checked' if k == control['start'] else ''}> {escape(readout)}</label>"
        for k, readout in enumerate(control["readouts"])
    ]
    return (
        f'<div class="control" data-readouts="{escape(json.dumps(control["readouts"]))}"><span>{label}</span>'
        f'<div role="radiogroup" aria-label="{label}">{"".join(buttons)}</div></div>'
    )
