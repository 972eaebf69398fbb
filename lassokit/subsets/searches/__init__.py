"""Searches for the subsets of columns with the smallest residual sum of squares, one algorithm a file.

Each `search(R, best, meter)` takes the triangular factor R of (X, y), whose columns were scaled to
about unit length. It offers the models that it meets to `best` (see `incumbents.py`) and reports its
nodes to `meter`, which stops it when the budget is spent. A subset with dependent columns is no model:
a smaller subset fits as well. The empty model is left to the caller.

All pruning rests on one fact: dropping columns cannot lower the RSS.
"""
