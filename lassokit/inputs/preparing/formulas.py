"""Reading a formula. formulaic expands its operators into terms; nothing in it is run."""

import ast
import difflib
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from lassokit.inputs.checks import listing
from lassokit.inputs.preparing import bases
from lassokit.inputs.preparing.expressions import FUNCTIONS, Expression, Refused, columns_in, translate

_MOST_CHARACTERS = 100_000
_MOST_TERMS = 50_000  # before repeats are removed
_CALLABLE = (*FUNCTIONS, *bases.OPTIONS, "C", "Surv")
_PIECE = re.compile(
    r"""(?P<literal>"[^"\\]*"|'[^'\\]*'|%in%|\d[\d.]*(?:[eE][-+]?\d+)?(?!\w))"""
    r"|`(?P<quoted>[^`]*)`"
    r"|(?P<name>\w[\w.]*)(?=(?P<call>\s*\()|(?P<option>\s*=(?!=))|)"
)
_ALIAS = re.compile(r"""("[^"]*"|'[^']*')|_column\d+""")
_SURVIVAL = re.compile(r"^\s*Surv\s*\((?P<times>[^~]*)\)\s*~")


class Part(NamedTuple):
    """One factor of a term, or one column of the response."""

    name: str
    expression: Expression
    request: bases.Request | None = None
    as_labels: bool = False  # whether it was written C(column)

    @classmethod
    def of_column(cls, name: str, as_labels: bool = False) -> "Part":
        return cls(name, ("column", name), None, as_labels)


class Formula:
    """A checked formula over the named columns.

    Each column is first given an alias that is a plain Python name. So `yield`, Sepal.Length and
    `price ($)` all work, and no name of the user's can reach anything else.
    """

    def __init__(self, text: str, columns: Sequence[str]) -> None:
        if len(text) > _MOST_CHARACTERS:
            raise ValueError(
                f"A formula may have {_MOST_CHARACTERS:,} characters. Write . for all the columns."
            )
        self._alias = {name: f"_column{j}" for j, name in enumerate(columns)}
        self._column = {alias: name for name, alias in self._alias.items()}
        aliased = _PIECE.sub(self._aliased, text).replace("\n", " ")
        self._text = _SURVIVAL.sub(self._summed, aliased)
        self.response: list[Part] = []
        self.has_dot = False
        self._check_every_token()

    def terms(self, available: Sequence[str]) -> list[list[Part]]:
        """The terms on the right, where a dot stands for the `available` columns."""
        from formulaic.errors import FormulaicError
        from formulaic.parser import DefaultFormulaParser

        parser = DefaultFormulaParser(feature_flags=DefaultFormulaParser.FeatureFlags.TWOSIDED)
        context = {"__formulaic_variables_available__": [self._alias[name] for name in available]}
        try:
            tree = parser.get_ast(self._text, context=dict(context))
            _count_terms(tree, len(available))
            sides = parser.get_terms(self._text, context=dict(context))
        except (FormulaicError, SyntaxError, RecursionError, TypeError, StopIteration) as error:
            raise self._unreadable(error) from None
        if [len(term.factors) for term in sides.lhs] != [1] * len(self.response):
            raise ValueError(
                "The left of ~ takes one term, such as log(price) or I(cost / area), or time + event."
            )
        if "1" not in sides.rhs:
            raise ValueError(
                "A formula cannot remove the intercept. Give intercept=False to the fit instead."
            )
        terms = [[self._part(factor.expr) for factor in term.factors] for term in sides.rhs if term != "1"]
        return sorted(terms, key=len)

    def _aliased(self, match: re.Match[str]) -> str:
        name = match["name"] if match["quoted"] is None else match["quoted"]
        if match["literal"] or match["option"]:
            return match[0]
        if match["call"]:
            name = name.removeprefix("np.")
            if name not in _CALLABLE:
                raise ValueError(f"A formula cannot call {name}(). Its functions are {', '.join(_CALLABLE)}.")
            return name
        if name in self._alias:
            return self._alias[name]
        if name in ("pi", "True", "False") and match["quoted"] is None:
            return name
        hint = " Put a name with spaces or symbols between back-quotes, as in `price ($)`."
        raise ValueError(no_column(name, list(self._alias)) + hint)

    def _summed(self, match: re.Match[str]) -> str:
        """R's Surv(time, event) is our time + event."""
        times = self._syntax(f"({match['times']},)")
        if not isinstance(times, ast.Tuple) or len(times.elts) not in (2, 3):
            raise ValueError("Surv takes (time, event), or (start, stop, event).")
        return " + ".join(f"{{{ast.unparse(node)}}}" for node in times.elts) + " ~"

    def _check_every_token(self) -> None:
        """Translate each name and call, which refuses all that is not allowed, before formulaic parses it."""
        from formulaic.errors import FormulaicError
        from formulaic.parser.algos.tokenize import tokenize

        try:
            tokens = list(tokenize(self._text))
        except FormulaicError as error:
            raise self._unreadable(error) from None
        tildes = 0
        for token in tokens:
            kind = token.kind.value if token.kind else None
            if token.token == ".":
                self.has_dot = True
            elif kind == "operator":
                tildes += token.token.count("~")
                if "|" in token.token:
                    raise ValueError("A formula cannot use |. There are no random effects; see groups=.")
            elif kind in ("name", "python"):
                part = self._part(token.token)
                if not tildes:
                    self.response.append(part)
        if tildes != 1 or not self.response:
            raise ValueError(
                "A formula has the response, one ~, and the predictors, as in 'price ~ area + zone'."
            )

    def _part(self, code: str) -> Part:
        if code in self._column:
            return Part.of_column(self._column[code])
        node = self._syntax(code)
        name = self._spelt(ast.unparse(node))
        try:
            match node:
                case ast.Call(ast.Name(id="C"), [ast.Name(id=alias)], []) if alias in self._column:
                    return Part.of_column(self._column[alias], as_labels=True)
                case ast.Call(ast.Name(id=function), [first, *rest], options) if function in bases.OPTIONS:
                    part = Part(name, translate(first, self._column), _request(function, rest, options, name))
                case _:
                    part = Part(name, translate(node, self._column))
        except Refused as refusal:
            raise ValueError(
                f"A formula cannot hold {self._spelt(ast.unparse(refusal.node))}. It may use column names, "
                f"numbers, arithmetic, comparisons and {', '.join(FUNCTIONS)}; C takes one column; and "
                f"{', '.join(bases.OPTIONS)} cannot be inside another function."
            ) from None
        if not columns_in(part.expression):
            raise ValueError(
                f"The formula has {name}, which uses no column. Numbers go inside I(), as in I(2 * x)."
            )
        return part

    def _syntax(self, code: str) -> ast.expr:
        # In R's formulas ^ is a power. It is replaced before parsing, since Python's ^ binds less tightly.
        code = re.sub(r"""("[^"]*"|'[^']*')|\^""", lambda match: match[1] or "**", code)
        try:
            node = ast.parse(code.strip(), mode="eval").body
            ast.unparse(node)  # fails here, and not later, if it is too deeply nested
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise ValueError(f"The formula has {self._spelt(code)[:80]}, which cannot be read.") from None
        return node

    def _spelt(self, code: str) -> str:
        """The code with the user's names back in it."""

        def name_of(match: re.Match[str]) -> str:
            name = self._column.get(match[0], match[0])
            return name if match[1] or name.replace(".", "_").isidentifier() else f"`{name}`"

        return _ALIAS.sub(name_of, code)

    def _unreadable(self, error: Exception) -> ValueError:
        reason = self._spelt(str(error).partition("\n")[0]) or "A term is missing."
        return ValueError(f"The formula cannot be read. {reason}")


def no_column(name: str, columns: Sequence[str]) -> str:
    """The message for a misspelt name."""
    by_case = {column.lower(): column for column in columns}
    close = [by_case[match] for match in difflib.get_close_matches(name.lower(), by_case, 3)]
    advice = f"Did you mean {' or '.join(map(repr, close))}?" if close else f"It has {listing(columns, 20)}."
    return f"The table has no column {name!r}. {advice}"


def _request(function: str, rest: list[ast.expr], options: list[ast.keyword], name: str) -> bases.Request:
    allowed = bases.OPTIONS[function]
    given = [*((allowed[0], node) for node in rest), *((option.arg, option.value) for option in options)]
    values: dict[Any, Any] = {}
    for key, node in given:
        if key not in allowed or key in values:
            raise ValueError(f"In {name}: {function} takes a variable, and then {'=, '.join(allowed)}=.")
        values[key] = _knots(node, name) if key == "knots" else _whole_number(str(key), node, name)
    if {"df", "knots"} <= values.keys():
        raise ValueError(f"In {name}: give df= or knots=, not both.")
    if not values and function != "bs":
        raise ValueError(f"In {name}: give {allowed[0]}=, as in {function}(x, {allowed[0]}=3).")
    return bases.Request(function, **values)


def _whole_number(key: str, node: ast.expr, name: str) -> int:
    most = bases.MOST_DEGREE if key == "degree" else bases.MOST_COLUMNS
    match node:
        case ast.Constant(value=int(value)) if 1 <= value <= most:
            return int(value)
    raise ValueError(f"In {name}: {key} must be a whole number from 1 to {most}.")


def _knots(node: ast.expr, name: str) -> tuple[float, ...]:
    try:
        knots = tuple(float(knot) for knot in ast.literal_eval(node) if not isinstance(knot, str))
    except (ValueError, TypeError, OverflowError):
        knots = ()
    if not 1 <= len(knots) <= bases.MOST_COLUMNS - bases.MOST_DEGREE:
        raise ValueError(f"In {name}: knots must be a short list of numbers, such as [1000, 2000].")
    return knots


def _count_terms(node: Any, dot: int) -> int:
    """How many products formulaic would form for this node of its tree. Too many are refused beforehand."""
    if not hasattr(node, "operator"):
        return 1
    symbol = node.operator.symbol
    counts = [_count_terms(child, dot) for child in node.args]
    if symbol == ".":
        return max(dot, 1)
    if symbol in ("**", "^"):
        power = getattr(node.args[1], "token", "")
        if counts[0] == 1 and not hasattr(node.args[0], "operator"):
            raise ValueError(f"Between terms, {symbol} means interactions. For a square, write I(x**2).")
        if power not in list("123456789"):
            raise ValueError(
                f"Between terms, {symbol} takes a number from 1 to 9, as in (a + b + c){symbol}2."
            )
        total = counts[0] ** int(power)
    elif symbol in ("*", ":"):
        total = counts[0] * counts[1] + sum(counts)
    else:
        return sum(counts)
    if total > _MOST_TERMS:
        raise ValueError(f"The formula would form over {_MOST_TERMS:,} products. Ask for fewer interactions.")
    return total
