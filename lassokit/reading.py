"""Show the code that really runs, taken from the installed package."""

import inspect
import pkgutil
import textwrap
from dataclasses import dataclass

from lassokit._display import printable

# Notebooks name a topic, and never a private function. So a topic is never renamed or removed: when code
# moves, its row follows it. Each entry is "module:function", below `lassokit`.
_TOPICS = {
    "added_column": ["classical.added_column:falls_in_rss"],
    "block_descent": ["solvers.block_descent:sweep"],
    "branch_and_bound": ["subsets.searches.bounding:search"],
    "cholesky_update": [
        "solvers.cholesky:Cholesky.pivot",
        "solvers.cholesky:Cholesky.append",
        "solvers.cholesky:Cholesky.remove",
    ],
    "coordinate_descent": ["solvers.coordinate_descent:sweep"],
    "dropping_columns": ["subsets.searches.dropping_columns:Factor"],
    "fold_downdate": ["solvers.downdate:subtract"],
    "gibbs": ["inference.gibbs:_sweeps"],
    "homotopy": ["solvers.homotopy:follow_path"],
    "householder": [
        "classical.factorizations.householder:reflector",
        "classical.factorizations.householder:reflect",
    ],
    "knockoff_copies": ["inference.after_selection.knockoff_copies:knockoff_copies"],
    "least_squares": ["classical.least_squares:solve_least_squares"],
    "leave_one_out": ["selection.error_estimates:leave_one_out"],
    "mcp_threshold": ["penalties.concave:MCP.shrink"],
    "newton": ["solvers.newton_path:follow_path"],
    "proximal_gradient": ["solvers.proximal_gradient:proximal_gradient"],
    "relaxed_refits": ["solvers.refits:_solve_normal_equations"],
    "small_subsets": ["subsets.searches.factor_reuse:_advance"],
    "total_variation": ["penalties.total_variation:_forward", "penalties.total_variation:_backward"],
    "truncated_normal": ["inference.after_selection.truncated_normal:_log_mass"],
}


@dataclass(frozen=True, repr=False)
class _Listing:
    """Python source, which a notebook highlights and a terminal prints."""

    text: str

    def __repr__(self) -> str:
        return printable(self.text)

    def _repr_markdown_(self) -> str:
        return f"````python\n{self.text}\n````"


def show_source(topic: str) -> _Listing:
    """The source of the functions that carry out an algorithm, such as "coordinate_descent" or "homotopy".

    As the last line of a notebook's cell it is shown highlighted; elsewhere, print it. The text is read from
    the installed package, so it is the code that runs. An unknown topic gets a list of the known ones.

    >>> import lassokit as lk
    >>> print(lk.show_source("coordinate_descent"))  # doctest: +ELLIPSIS
    # lassokit/solvers/coordinate_descent.py
    ...
    """
    if not isinstance(topic, str) or topic not in _TOPICS:
        raise ValueError(f"There is no topic {topic!r}. The topics are: {', '.join(sorted(_TOPICS))}.")
    pieces = []
    previous_module = None
    for entry in _TOPICS[topic]:
        module = entry.partition(":")[0]
        function = pkgutil.resolve_name(f"lassokit.{entry}")
        source = textwrap.dedent(inspect.getsource(function)).rstrip()
        if module != previous_module:
            source = f"# lassokit/{module.replace('.', '/')}.py\n{source}"
        pieces.append(source)
        previous_module = module
    return _Listing("\n\n\n".join(pieces))
