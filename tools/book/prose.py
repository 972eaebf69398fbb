"""Rewrite a notebook's Markdown for MyST, which finds mathematics by other rules than Jupyter does."""

import re
from collections.abc import Collection

_TAG = re.compile(r"\\tag\{([\w.]+)\}")
_PIECE = re.compile(
    r"""
      (?P<literal> (?P<ticks>`+) .+? (?P=ticks) | \\\\?\$ | \[ [^\]$\n]* \] \( [^)\s]* \) )
    | \$\$ (?P<display> .+? ) \$\$ [ ]*
    | (?P<environment> \\begin\{ (?P<name>[a-z]+\*?) \} .+? \\end\{ (?P=name) \} )
    | \$ (?P<inline> (?: \\. | [^$\n\\] | \n(?![>\ ]*\n) )+? ) \$ (?P<punctuation> [.,;:?]? )
    | (?<!\d\ ) (?<![\w\]]) \( (?P<reference> \w+\.\d+ ) \)
    """,
    re.DOTALL | re.VERBOSE,
)
_MARGIN = re.compile(r"(?:[> ]|[-*+] |\d+\. )*")  # the marks of the quotations and lists that a line is in


def equation_tags(markdown: str) -> list[str]:
    """The numbers that equations were given with \\tag."""
    return _TAG.findall(markdown)


def to_myst(markdown: str, tags: Collection[str] = ()) -> str:
    """Mark each formula explicitly, and turn a reference such as (2.1) into a link if it is among `tags`."""

    def rewrite(piece: re.Match[str]) -> str:
        if piece["reference"] in tags:
            return f"[{piece[0]}](#{_anchor(piece['reference'])})"
        formula = piece["display"] or piece["environment"] or piece["inline"]
        if not formula:
            return r"\$" if piece[0] == r"\\$" else piece[0]
        line = markdown[markdown.rfind("\n", 0, piece.start()) + 1 : piece.start()]
        margin = re.sub(r"[^>]", " ", _MARGIN.match(line)[0])
        formula = re.sub(r"\s*\n[> ]*" if ">" in margin else r"\s*\n\s*", " ", formula).strip()
        if piece["inline"] or line.startswith("|"):
            formula = formula.replace(r"\|", r"\Vert ").replace(
                "|", r"\vert "
            )  # a bar would end a table's cell
            role = f"{{math}}`{formula}`"
            # A line may break after a formula, and would then start with the full stop.
            return (
                f'<span class="unbroken">{role}{piece["punctuation"]}</span>'
                if piece["punctuation"]
                else role
            )
        # Left to itself, Sphinx wraps several lines in an environment that forbids \tag.
        targets = [f"({_anchor(tag)})=" for tag in equation_tags(formula)]
        lines = ["", "", *targets, "```{math}", ":nowrap:", "", rf"\[{formula}\]", "```", ""]
        return f"\n{margin}".join(lines)

    return _PIECE.sub(rewrite, markdown)


def _anchor(tag: str) -> str:
    return "equation-" + tag.lower().replace(".", "-")
