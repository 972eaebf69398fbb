"""`save` and `load`: a model's document, on disk."""

import json
import os
import uuid
from pathlib import Path

from lassokit.classical.linear import LinearModel
from lassokit.files.saved.document import FORMAT, VERSION, read_model, write_model
from lassokit.files.saved.entries import Entry
from lassokit.files.saved.model import SavedModel
from lassokit.inputs.preparing.preparation import Preparation

MOST_BYTES = 20 * 10**6
_OPENING = 200  # the bytes within which a saved model names its format


def save(path: str | os.PathLike[str], model: LinearModel, preparation: Preparation | None = None) -> None:
    """Write a fitted model to a JSON file, which every later release will `load`.

    The file holds what prediction needs, and no training rows. It is written whole or not at all. An existing
    file is replaced only if it is a saved model, or its name ends in .json.

    Args:
        path: The file, such as "prices.json".
        model: One fit, in any of lassokit's families: from `fit`, `ols` or `glm`, or from the `at` of a path
            or a cross-validation.
        preparation: What `prepare` returned, if the model was fitted to its X. The loaded model then takes
            raw rows.

    >>> import pathlib, tempfile
    >>> import lassokit as lk
    >>> houses = lk.read_table(lk.datasets.path("ames"))
    >>> ready = lk.prepare(houses, "log(Sale_Price) ~ log(Gr_Liv_Area) + Central_Air")
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     lk.save(pathlib.Path(folder, "prices.json"), lk.ols(ready.X, ready.y), ready)
    ...     model = lk.load(pathlib.Path(folder, "prices.json"))
    >>> model.predict({"Gr_Liv_Area": 1500, "Central_Air": "Y"}).round(1).tolist()
    [12.1]
    """
    file = _as_path(path, "save takes the path first, and then the model")
    if not isinstance(model, LinearModel):
        advice = (
            "Choose one λ first, with its method at()." if hasattr(model, "at") else "See fit, ols and glm."
        )
        raise TypeError(f"save takes one fitted model, not a {type(model).__name__}. {advice}")
    if preparation is None:
        recipe = model._recipe if isinstance(model, SavedModel) else None
    elif isinstance(preparation, Preparation):
        recipe = preparation._recipe
    else:
        raise TypeError(f"preparation must be what prepare returned, not a {type(preparation).__name__}.")
    content = (json.dumps(write_model(model, recipe), indent=1) + "\n").encode()
    if len(content) > MOST_BYTES:
        raise ValueError(
            f"The model would take over {MOST_BYTES // 10**6} MB. Refit it on its selected columns."
        )
    _parse(content)  # never write what could not be loaded
    _require_replaceable(file)
    _write_whole(file.resolve(), content)


def load(path: str | os.PathLike[str]) -> SavedModel:
    """Read a model that `save` wrote, in this release or an earlier one.

    Nothing in the file is run. One that is damaged, over 20 MB, or of a newer format raises a ValueError.

    >>> import pathlib, tempfile
    >>> import lassokit as lk
    >>> X, y = lk.datasets.diabetes()
    >>> fit = lk.fit(X, y, lam=20)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     lk.save(pathlib.Path(folder, "model.json"), fit)
    ...     model = lk.load(pathlib.Path(folder, "model.json"))
    >>> model.needs, model.predict(X).equals(fit.predict(X))
    (['bmi', 'bp', 's5'], True)
    """
    file = _as_path(path, "load takes the path of a file")
    if not file.is_file():
        raise FileNotFoundError(f"There is no file at {file.absolute()}. Give the path that save was given.")
    try:
        if file.stat().st_size > MOST_BYTES:
            raise ValueError(f"It is larger than a saved model can be, {MOST_BYTES // 10**6} MB.")
        return _parse(file.read_bytes())
    except ValueError as error:
        raise ValueError(f"Cannot load {file.name}. {error}") from None


def _parse(content: bytes) -> SavedModel:
    foreign = "It is not a model that lassokit saved. For a table, use read_table."
    damaged = "It is damaged: {} Save the model again, or get a fresh copy."
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        is_ours = FORMAT.encode() in content[:_OPENING] or not content
        raise ValueError(
            damaged.format("it is cut short, or is not valid JSON.") if is_ours else foreign
        ) from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise ValueError(foreign)
    version = document.get("version")
    if type(version) is int and version > VERSION:
        raise ValueError(
            f"It has format version {version}, newer than this lassokit's {VERSION}. Upgrade lassokit."
        )
    try:
        entry = Entry(document)
        entry["version"].whole(1, VERSION)
        return read_model(entry)
    except ValueError as error:
        raise ValueError(damaged.format(f"{str(error).rstrip('.')}.")) from None


def _as_path(path: object, usage: str) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{usage}; got a {type(path).__name__}.")
    return Path(path).expanduser()


def _require_replaceable(file: Path) -> None:
    """A slip of the hand must not put a model where the data, or a notebook, was."""
    if not file.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {file.parent.absolute()}. Make it first.")
    if not file.exists():
        return
    if not file.is_file():
        raise ValueError(f"{file} is not a file. Give a file's name, such as 'model.json'.")
    with file.open("rb") as existing:
        opening = existing.read(_OPENING)
    if opening and FORMAT.encode() not in opening and file.suffix.lower() != ".json":
        raise FileExistsError(f"{file} is not a saved model, so it was left alone. Choose another name.")


def _write_whole(file: Path, content: bytes) -> None:
    """Write beside the file and then rename, so that a crash or a full disk leaves the old one as it was."""
    partial = file.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        with partial.open("xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        partial.replace(file)
    finally:
        partial.unlink(missing_ok=True)
