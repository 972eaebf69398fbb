"""The arithmetic inside a formula, held as data.

An expression is a tuple that starts with its kind: ("column", "area"), ("number", 2.0), ("text", "yes"), or
the name of an operation followed by its arguments, as in ("log", ("column", "area")). Python's syntax tree is
translated into these, and whatever has no translation is refused. No text is ever passed to `eval`.
"""

import ast
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from lassokit.inputs.checks import listing

Expression: TypeAlias = tuple[Any, ...]

MOST_DEPTH = 30
_FUNCTIONS = (
    "log",
    "log2",
    "log10",
    "log1p",
    "exp",
    "sqrt",
    "abs",
    "sin",
    "cos",
    "floor",
    "minimum",
    "maximum",
)
OPERATIONS: dict[str, np.ufunc] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "**": np.power,
    "%": np.mod,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
    **{name: getattr(np, name) for name in _FUNCTIONS},
}
_SYMBOLS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Pow: "**",
    ast.Mod: "%",
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}
_LEARNED = ("center", "scale")  # `with_constants` turns these into arithmetic
FUNCTIONS = ("I", *_FUNCTIONS, *_LEARNED)


class Refused(ValueError):
    """This part of a syntax tree is not allowed in a formula."""

    def __init__(self, node: ast.AST) -> None:
        self.node = node


def translate(node: ast.AST, columns: Mapping[str, str], depth: int = 0) -> Expression:
    """The expression for a node of Python's syntax. `columns` gives the column that each name stands for."""

    def of(*nodes: ast.AST) -> list[Expression]:
        return [translate(child, columns, depth + 1) for child in nodes]

    if depth > MOST_DEPTH:
        raise ValueError(
            f"A term of the formula is more than {MOST_DEPTH} operations deep. Add it as a column."
        )
    match node:
        case ast.Name(id=name) if name in columns:
            return ("column", columns[name])
        case ast.Name(id="pi"):
            return ("number", np.pi)
        case ast.Constant(value=str(text)):
            return ("text", text)
        case ast.Constant(value=int(value) | float(value)) if abs(value) < 1e300:
            return ("number", float(value))
        case ast.UnaryOp(op=ast.USub(), operand=operand):
            return ("-", ("number", 0.0), *of(operand))
        case ast.BinOp(left, op, right) | ast.Compare(left, [op], [right]) if type(op) in _SYMBOLS:
            return (_SYMBOLS[type(op)], *of(left, right))
        case ast.Call(ast.Name(id="I"), [argument], []):
            return of(argument)[0]
        case ast.Call(ast.Name(id=name), [argument], []) if name in _LEARNED:
            return (name, *of(argument))
        case ast.Call(ast.Name(id=name), arguments, []) if name in _FUNCTIONS:
            if len(arguments) == OPERATIONS[name].nin:
                return (name, *of(*arguments))
    raise Refused(node)


def columns_in(expression: Expression) -> list[str]:
    """The names of the columns that it uses."""
    kind, *parts = expression
    if kind in ("column", "number", "text"):
        return parts if kind == "column" else []
    return [name for part in parts for name in columns_in(part)]


def with_constants(expression: Expression, compute: Callable[[Expression], Any]) -> Expression:
    """The same, with the means and standard deviations of `center` and `scale` written in as numbers."""
    kind, *parts = expression
    if kind in ("column", "number", "text"):
        return expression
    parts = [with_constants(part, compute) for part in parts]
    if kind not in _LEARNED:
        return (kind, *parts)
    values = compute(parts[0])
    centred = ("-", parts[0], ("number", float(values.mean())))
    return centred if kind == "center" else ("/", centred, ("number", float(values.std(ddof=1))))


def evaluate(expression: Expression, values: Mapping[str, Any]) -> Any:
    """Its value in each row, as floats. `values` holds each column, as floats or as a `pd.Categorical`."""
    match expression:
        case ("number", value):
            return np.float64(value)
        case ("column", name) if not isinstance(values[name], pd.Categorical):
            return values[name]
        case ("column", name):
            raise ValueError(
                f"Column {name!r} is a category, so the formula cannot compute with it. It can compare it "
                f"with a level, as in I({name} == {values[name].categories[0]!r})."
            )
        case ("==" | "!=" as kind, ("column", name), ("text", level)):
            return (_has_level(name, values[name], level) == (kind == "==")).astype(np.float64)
        case ("text", text):
            raise ValueError(f"A formula can use text only after == or !=, as in I(column == {text!r}).")
    kind, *parts = expression
    with np.errstate(all="ignore"):  # the caller names the rows whose value is not finite
        return OPERATIONS[kind](*(evaluate(part, values) for part in parts)).astype(np.float64)


def _has_level(name: str, column: Any, level: str) -> Any:
    if not isinstance(column, pd.Categorical):
        raise ValueError(
            f"Column {name!r} holds numbers or dates, so compare it with a number, not {level!r}."
        )
    if level not in column.categories:
        raise ValueError(
            f"Column {name!r} has no level {level!r}; it has {listing(column.categories, 12)}. "
            f"If the level was pooled for being rare, give keep=[{name!r}]."
        )
    return np.asarray(column == level)
