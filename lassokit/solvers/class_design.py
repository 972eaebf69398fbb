"""The matrix I ⊗ Z of a multinomial model, used without being stored.

Each column of Z appears K times, each time over the n rows of one class and zero over those of the others.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from lassokit._jit import compiled_methods
from lassokit._types import Array
from lassokit.inputs.design import Design
from lassokit.solvers.columns import Columns, Four


@dataclass(frozen=True, eq=False)
class ClassDesign:
    """Some columns of I ⊗ Z, with the methods of a `Design`. It has K·n rows, each of K times the weight."""

    base: Design  # the columns of Z that are needed
    n_classes: int
    sources: Array  # for each column, its position in `base`
    classes: Array  # and its class

    is_sparse = True  # so that no solver makes a dense copy

    n = property(lambda self: self.n_classes * self.base.n)
    p = property(lambda self: len(self.sources))
    X = property(lambda self: self.base.X)
    variance = property(lambda self: self.base.variance[self.sources])
    weights = property(lambda self: self.n_classes * np.tile(self.base.weights, self.n_classes))

    def subset(self, which: Array | slice) -> "ClassDesign":
        needed, sources = np.unique(self.sources[which], return_inverse=True)
        return ClassDesign(self.base.subset(needed), self.n_classes, sources, self.classes[which])

    def compact(self) -> "ClassDesign":
        return replace(self, base=self.base.compact())

    def dense(self) -> Array:
        """For a few columns at a time."""
        Zt = np.zeros((self.p, self.n_classes, self.base.n))
        Zt[np.arange(self.p), self.classes] = self.base.dense().T[self.sources]
        return Zt.reshape(self.p, self.n).T

    def times(self, B: Array) -> Array:
        stack = B.shape[:-1]
        by_class = np.zeros((*stack, self.n_classes, self.base.p))
        by_class[..., self.classes, self.sources] = B
        rows = by_class.reshape(int(np.prod(stack)) * self.n_classes, self.base.p)
        return self.base.times(rows).reshape(*stack, self.n)

    def correlate(self, R: Array) -> Array:
        products = self.base.correlate(R.reshape(-1, self.base.n))
        by_class = products.reshape(*R.shape[:-1], self.n_classes, self.base.p)
        return np.ascontiguousarray(by_class[..., self.classes, self.sources]) / self.n_classes

    def squares(self, weights: Array) -> Array:
        by_class = np.array([self.base.squares(own) for own in weights.reshape(self.n_classes, -1)])
        return by_class[self.classes, self.sources] / self.n_classes


@compiled_methods
class ClassColumns(NamedTuple):
    """A `ClassDesign` as a kernel takes it. Each product is made as one for each class."""

    Z: Columns
    n_classes: int
    sources: Array
    classes: Array
    places: Array  # scratch: where in a list of columns those of one class are
    picked: Array  # scratch: their sources
    values: Array  # scratch: a number for each of them
    products: Array  # scratch: four numbers for each

    def pick_class(self, which: Array, k: int) -> int:
        """Fill in `places` and `picked` for class k, and return how many there are."""
        count = 0
        for i in range(len(which)):
            if self.classes[which[i]] == k:
                self.places[count] = i
                self.picked[count] = self.sources[which[i]]
                count += 1
        return count

    def combine(self, which: Array, weights: Array, out: Array) -> None:
        n = len(out) // self.n_classes
        for k in range(self.n_classes):
            count = self.pick_class(which, k)
            for i in range(count):
                self.values[i] = weights[self.places[i]]
            self.Z.combine(self.picked[:count], self.values, out[k * n : (k + 1) * n])

    def correlate(self, which: Array, r: Array, out: Array) -> None:
        n = len(r) // self.n_classes
        for k in range(self.n_classes):
            count = self.pick_class(which, k)
            self.Z.correlate(self.picked[:count], r[k * n : (k + 1) * n], self.values)
            for i in range(count):
                out[self.places[i]] = self.values[i]

    def correlate_four(self, which: Array, vectors: Four, out: Array) -> None:
        r0, r1, r2, r3 = vectors
        n = len(r0) // self.n_classes
        for k in range(self.n_classes):
            count, rows = self.pick_class(which, k), slice(k * n, (k + 1) * n)
            self.Z.correlate_four(
                self.picked[:count], (r0[rows], r1[rows], r2[rows], r3[rows]), self.products
            )
            for slot in range(len(vectors)):
                for i in range(count):
                    out[slot, self.places[i]] = self.products[slot, i]
