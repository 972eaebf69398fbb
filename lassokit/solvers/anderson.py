"""Anderson acceleration: guess where a fixed-point iteration is heading from its last few steps.

Mix the steps' results in the shares, summing to 1, that best cancel their moves (Anderson 1965). With the
moves as the rows of M, those shares are proportional to (MM')⁻¹1. The Cholesky factor of MM' gains a row at
each step.
"""

from typing import NamedTuple

import numpy as np

from lassokit._jit import lean_kernel
from lassokit._types import Array
from lassokit.solvers.cholesky import DEPENDENT, Cholesky, empty_factor

_MEMORY = 23  # steps, after which the history starts again


class History(NamedTuple):
    """The steps so far. A result may be longer than its move: whatever is linear in it is mixed correctly."""

    results: Array  # (memory, length of a result)
    moves: Array  # (memory, length of a move)
    factor: Cholesky  # of MM'. Its count of active columns is the count of steps.
    shares: Array  # (memory,)


def no_history(result_length: int, move_length: int) -> History:
    """Room for the steps of an iteration."""
    results, moves = np.empty((_MEMORY, result_length)), np.empty((_MEMORY, move_length))
    return History(results, moves, empty_factor(_MEMORY), np.empty(_MEMORY))


@lean_kernel
def extrapolate(history: History, result: Array, move: Array, guess: Array) -> None:
    """Add a step to the history, and fill in the guess."""
    results, moves, factor, shares = history
    latest = factor.n_active[0]
    for j in range(len(result)):
        results[latest, j] = guess[j] = result[j]
    for j in range(len(move)):
        moves[latest, j] = move[j]

    # 1. Extend the factor. If the move is a combination of the earlier ones, start again.
    products = shares
    for i in range(latest + 1):
        product = 0.0
        for j in range(len(move)):
            product += moves[i, j] * move[j]
        products[i] = product
    pivot = factor.pivot(products, products[latest])
    if not pivot > DEPENDENT * products[latest]:
        factor.n_active[0] = 0
        return
    factor.append(latest, products, pivot)

    # 2. Solve for the shares, and mix.
    for i in range(latest + 1):
        shares[i] = 1.0
    factor.forward(shares, 0)
    factor.backward(shares)
    total = 0.0
    for i in range(latest + 1):
        total += shares[i]
    for i in range(latest):
        share = shares[i] / total
        for j in range(len(result)):
            guess[j] += share * (results[i, j] - result[j])
    if latest + 1 == _MEMORY:
        factor.n_active[0] = 0
