"""Write docs/api.md and docs/api/ from the public docstrings: `python -m tools.api_docs`."""

import functools
import inspect
import pkgutil
import re
import textwrap
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import lassokit
from lassokit.families import Family
from lassokit.penalties import _BY_NAME, Penalty
from tools.course import ROOT

INDEX = ROOT / "docs" / "api.md"
FOLDER = ROOT / "docs" / "api"

# A page's file name: its title, and the parts of the package whose public names it describes.
_PAGES = {
    "fitting": ("Fitting", ["models", "classical", "errors"]),
    "selection": ("Choosing a model", ["selection", "subsets"]),
    "inference": ("Inference", ["inference"]),
    "data": ("Data", ["inputs", "files", "reporting", "datasets", "simulate"]),
    "penalties": ("Penalties", ["penalties"]),
    "families": ("Families", ["families"]),
    "sklearn": ("scikit-learn estimators", ["sklearn"]),
    "linalg": ("Factorisations", ["linalg"]),
    "notebooks": ("Figures, sliders and exercises", ["plots", "widgets", "exercises", "reading"]),
}
_NOTICE = "<!-- Generated from the docstrings by `python -m tools.api_docs`. Edit those, not this page. -->"
_OPENING = """```pycon
>>> import lassokit as lk
>>> X, y = lk.datasets.diabetes()
>>> cv = lk.cross_validate(X, y, penalty=lk.penalties.ElasticNet(alpha=0.9))
>>> model = cv.at("1se")
>>> model.coef.idxmax(), model.predict(X).shape
('s5', (442,))
```

[`fit`](api/fitting.md#fit) describes the options that most functions share, and
[Conventions](conventions.md) the objective. The names on these pages are the public interface; all others may
change. The tests run every example."""
_PROPERTIES = (property, functools.cached_property)
_SEAMS = (Family, Penalty)  # their methods are for the solvers, and not for users


def public_names() -> dict[str, dict[str, Any]]:
    """The contents of each `__all__`, by module. A result class is described with its function instead."""
    children = [f"lassokit.{child.name}" for child in pkgutil.iter_modules(lassokit.__path__)]
    modules = [lassokit, *(import_module(name) for name in children if "._" not in name)]
    return {
        module.__name__: {
            name: value
            for name in module.__all__
            if name not in lassokit._RESULTS and not inspect.ismodule(value := getattr(module, name))
        }
        for module in modules
        if getattr(module, "__all__", None)
    }


@functools.cache
def result_classes() -> dict[type, Any]:
    """Each class that can be returned, with the first public name that leads to it."""
    names = [module.name for module in pkgutil.walk_packages(lassokit.__path__, "lassokit.")]
    classes = {
        name: value
        for module in map(import_module, names)
        for name, value in vars(module).items()
        if inspect.isclass(value) and value.__module__ == module.__name__ and not name.startswith("_")
    }
    public = [value for names in public_names().values() for value in names.values() if callable(value)]
    reached = [(value, value) for value in public]
    results: dict[type, Any] = {}
    for value, origin in reached:  # grows as it is read
        words = re.findall(r"\w+", " ".join(map(str, _given_types(value))))
        found = [classes[word] for word in words if word in classes]
        if value in results:
            found += [kind for kind in value.__subclasses__() if members(kind).keys() - members(value).keys()]
        for cls in found:
            if cls not in results and cls not in public and cls not in _SEAMS:
                results[cls] = origin
                reached.append((cls, origin))
    return results


def _given_types(value: Any) -> list[Any]:
    if inspect.isclass(value):
        return [kind for member in members(value).values() for kind in _given_types(_function(member))]
    return [getattr(value, "__annotations__", {}).get("return")]


def _our_bases(cls: type) -> list[type]:
    return [base for base in reversed(cls.__mro__) if base.__module__.startswith("lassokit")]


def members(cls: type) -> dict[str, Any]:
    """The methods and properties that are meant for users."""
    hidden = {name for seam in _SEAMS if issubclass(cls, seam) for name in vars(seam)}
    return {
        name: member
        for base in _our_bases(cls)
        for name, member in vars(base).items()
        if not name.startswith("_") and name not in hidden and callable(_function(member))
    }


def _function(member: Any) -> Any:
    """The function behind a property or a static method."""
    return next(
        (getattr(member, key) for key in ("fget", "func", "__func__") if hasattr(member, key)), member
    )


def _signature(value: Any) -> str:
    """The arguments and their defaults. Annotations would hide them in a crowd."""
    if not callable(value) or (inspect.isclass(value) and issubclass(value, Warning)):
        return ""
    parameters = [p for p in inspect.signature(value).parameters.values() if p.name != "self"]
    return str(inspect.Signature([p.replace(annotation=p.empty) for p in parameters]))


def markdown(docstring: str) -> str:
    """Fence the examples, and turn sections such as "Args:" into lists."""
    blocks = []
    for block in re.split(r"\n\s*\n", docstring.strip()):
        prose, prompt, example = block.partition(">>>")
        if prose.strip():
            blocks.append(_paragraph(prose.rstrip()))
        if prompt:
            indent = prose[len(prose.rstrip(" ")) :]
            blocks.append(f"```pycon\n{textwrap.dedent(indent + prompt + example)}\n```")
    return "\n\n".join(blocks).replace("\n```\n\n```pycon", "\n")


def _paragraph(text: str) -> str:
    if text.startswith(" "):
        return f"```text\n{textwrap.dedent(text)}\n```"
    heading, _, body = text.partition(":\n")
    if heading == "Returns":
        return f"**Returns:** {' '.join(body.split())}"
    if heading not in ("Args", "Attributes"):
        return text
    items = [" ".join(item.split()).partition(": ") for item in re.split(r"\n(?! )", textwrap.dedent(body))]
    lines = [f"- {', '.join(f'`{n}`' for n in names.split(', '))}: {meaning}" for names, _, meaning in items]
    return "\n".join([f"**{heading.replace('Args', 'Arguments')}**", "", *lines])


def _page_of(value: Any, module: str = "lassokit") -> str:
    part = (value.__module__ if module == "lassokit" else module).split(".")[1]
    return next(page for page, (_, parts) in _PAGES.items() if part in parts)


def _link(name: str, page: str) -> str:
    return f"[`{name}`]({page}.md#{name.lower()})"


def _entry(module: str, name: str, value: Any) -> Iterator[str]:
    """A public name, and then the classes of its results."""
    yield f"## {name}"
    if not callable(value):
        yield f"`{value!r}`"
        return
    if signature := _signature(value):
        call = f"{module}.{name}{signature}".removeprefix("lassokit.")
        yield "```text\n" + textwrap.fill(call, 100, subsequent_indent="    ") + "\n```"
    yield from (f'By name: `penalty="{key}"`.' for key, cls in _BY_NAME.items() if cls is value)
    yield markdown(inspect.getdoc(value) or "")
    if inspect.isclass(value):
        yield from _member_list(value)
    for cls, origin in result_classes().items():
        if cls.__name__ in re.findall(r"\w+", str(_given_types(value))) and origin is not value:
            yield f"The result is a {_link(cls.__name__, _page_of(cls))}."
        if origin is value:
            yield from [f"### {cls.__name__}", markdown(inspect.getdoc(cls) or ""), *_member_list(cls)]


def _member_list(cls: type) -> Iterator[str]:
    """Leave out what the docstring covers, and what a base with an entry of its own does."""
    listed = [*result_classes(), *(value for names in public_names().values() for value in names.values())]
    base = next((base for base in cls.__mro__[1:] if base in listed), None)
    lines = []
    for name, member in members(cls).items():
        inherited = base and name in members(base) and not (name in vars(cls) and _function(member).__doc__)
        if inherited or not (text := inspect.getdoc(getattr(cls, name))):
            continue
        call = name if isinstance(member, _PROPERTIES) else name + _signature(_function(member))
        lines.append(f"- `{call}`: {textwrap.indent(markdown(text), '  ').lstrip()}")
    fields = [name for name in inspect.get_annotations(cls) if not name.startswith("_")]
    if fields and cls in result_classes() and "Attributes:" not in cls.__doc__:
        yield f"**Attributes:** {', '.join(f'`{name}`' for name in fields)}."
    if lines:
        yield from ["**Methods and properties**", "\n".join(lines)]
    if base in result_classes():
        yield f"The rest is as for a {_link(base.__name__, _page_of(base))}."


def _page(page: str) -> Iterator[str]:
    yield from [f"# {_PAGES[page][0]}", _NOTICE]
    modules = {
        module: own
        for module, names in public_names().items()
        if (own := {name: value for name, value in names.items() if _page_of(value, module) == page})
    }
    order = {cls.__name__: place for place, cls in enumerate(_BY_NAME.values())}  # the lasso first
    entries = [
        block
        for module, names in modules.items()
        for name in sorted(names, key=lambda name: order.get(name, len(order)))
        for block in _entry(module, name, names[name])
    ]
    imports = [">>> import numpy as np"] if re.search(r"(>>>|\.\.\.) .*np\.", "\n".join(entries)) else []
    imports += [
        ">>> import lassokit as lk",
        *(f">>> from {module} import *" for module in modules),
    ]
    yield "Part of the [API](../api.md). The examples assume:"
    yield "\n".join(["```pycon", *imports, "```"])
    for module in modules:
        if module != "lassokit":
            yield f"**`{module}`.** {markdown(import_module(module).__doc__ or '')}"
    yield from entries


def _summary(value: Any) -> str:
    return " ".join((inspect.getdoc(value) or "").split("\n\n")[0].split()).replace("|", r"\|")


def _index() -> Iterator[str]:
    yield from ["# API", _NOTICE, _OPENING]
    modules = public_names()
    top = modules.pop("lassokit")
    for page, (title, _) in _PAGES.items():
        own = {name: value for name, value in top.items() if _page_of(value) == page}
        if rows := [f"| {_link(name, f'api/{page}')} | {_summary(value)} |" for name, value in own.items()]:
            yield from [f"## {title}", "\n".join(["| `lk.` | |", "|---|---|", *rows])]
    rows = [
        f"| `{module}` | {', '.join(_link(name, f'api/{_page_of(None, module)}') for name in names)} |"
        for module, names in modules.items()
    ]
    yield from ["## Modules", "\n".join(["| Module | Names |", "|---|---|", *rows])]


def render() -> dict[Path, str]:
    """The text of the index and of each page."""
    pages = {INDEX: _index()} | {FOLDER / f"{page}.md": _page(page) for page in _PAGES}
    return {path: "\n\n".join(filter(None, blocks)) + "\n" for path, blocks in pages.items()}


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for path, text in render().items():
        path.write_text(text, encoding="utf-8", newline="\n")
