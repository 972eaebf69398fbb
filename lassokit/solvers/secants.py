"""Correct an old Hessian by what the last few steps have shown: limited-memory BFGS (Nocedal 1980).

A step, and the change in the gradient that it caused, tell the true curvature along that step. Such a pair
is a *secant*. Everything here is in whitened coordinates, in which the old Hessian LL' is the identity: a
step d is stored as L'd, and a gradient g as L⁻¹g. A column that joins the factor then only adds a zero to
each stored vector, and one that leaves rotates them as it rotates L.
"""

from typing import NamedTuple

import numpy as np

from lassokit._jit import compiled_methods
from lassokit._types import Array
from lassokit.solvers.cholesky import Cholesky

_MEMORY = 6  # secants


@compiled_methods
class Secants(NamedTuple):
    """The latest secants, the newest first. Entries beyond the active columns are zero."""

    steps: Array  # (memory, room)
    changes: Array  # (memory, room) the fall in the pull that each step caused
    curvatures: Array  # (memory,) step'change. A secant is ignored unless this is positive.
    shares: Array  # (memory,) scratch

    def forget(self) -> None:
        """Forget them all, as when the factor is made afresh."""
        for age in range(_MEMORY):
            self.curvatures[age] = 0.0
            for i in range(self.steps.shape[1]):
                self.steps[age, i] = self.changes[age, i] = 0.0

    def remember(self, step: Array, pull_before: Array, pull_after: Array) -> None:
        """Add a secant, and forget the oldest."""
        for age in range(_MEMORY - 1, 0, -1):
            self.curvatures[age] = self.curvatures[age - 1]
            for i in range(len(step)):
                self.steps[age, i] = self.steps[age - 1, i]
                self.changes[age, i] = self.changes[age - 1, i]
        curvature = 0.0
        for i in range(len(step)):
            self.steps[0, i] = step[i]
            self.changes[0, i] = pull_before[i] - pull_after[i]
            curvature += step[i] * self.changes[0, i]
        self.curvatures[0] = curvature

    def solve(self, x: Array) -> None:
        """Overwrite x with the corrected inverse Hessian times x, by Nocedal's two loops."""
        for age in range(_MEMORY):
            if self.curvatures[age] > 0:
                along = 0.0
                for i in range(len(x)):
                    along += self.steps[age, i] * x[i]
                share = self.shares[age] = along / self.curvatures[age]
                for i in range(len(x)):
                    x[i] -= share * self.changes[age, i]
        for age in range(_MEMORY - 1, -1, -1):
            if self.curvatures[age] > 0:
                along = 0.0
                for i in range(len(x)):
                    along += self.changes[age, i] * x[i]
                share = self.shares[age] - along / self.curvatures[age]
                for i in range(len(x)):
                    x[i] += share * self.steps[age, i]

    def rotate(self, factor: Cholesky, position: int) -> None:
        """Follow `factor.remove(position)`: make its rotations, and drop the last entry."""
        k = factor.n_active[0]
        for age in range(_MEMORY):
            for x in (self.steps[age], self.changes[age]):
                for i in range(position, k):
                    cosine, sine = factor.cosines[i], factor.sines[i]
                    x[i], x[i + 1] = cosine * x[i] + sine * x[i + 1], cosine * x[i + 1] - sine * x[i]
            lost = self.steps[age, k] * self.changes[age, k]
            self.steps[age, k] = self.changes[age, k] = 0.0
            # A secant that lay mostly along the lost direction says little about the others.
            is_useful = abs(lost) < self.curvatures[age] / 2
            self.curvatures[age] = self.curvatures[age] - lost if is_useful else 0.0


def no_secants(room: int) -> Secants:
    """An empty memory, for a factor with room for this many columns."""
    return Secants(np.zeros((_MEMORY, room)), np.zeros((_MEMORY, room)), np.zeros(_MEMORY), np.zeros(_MEMORY))
