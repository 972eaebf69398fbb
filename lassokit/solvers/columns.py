"""Products with some of a matrix's columns, for use inside kernels. Most of a path's time is spent here."""

from typing import NamedTuple

from lassokit._jit import compiled_methods
from lassokit._types import Array

Four = tuple[Array, Array, Array, Array]


@compiled_methods
class Columns(NamedTuple):
    """A matrix Z, stored so that each column is contiguous.

    The loops take four columns at a time, so that the long vector is read a quarter as often.
    """

    Zt: Array  # the transpose: Zt[j] is column j

    def combine(self, which: Array, weights: Array, out: Array) -> None:
        """Fill in out = Σᵢ weights[i]·(column which[i])."""
        Zt, n_left_over = self.Zt, len(which) % 4
        for row in range(len(out)):
            out[row] = 0.0
        for i in range(n_left_over):
            z, weight = Zt[which[i]], weights[i]
            for row in range(len(out)):
                out[row] += weight * z[row]
        for i in range(n_left_over, len(which), 4):
            z0, z1, z2, z3 = Zt[which[i]], Zt[which[i + 1]], Zt[which[i + 2]], Zt[which[i + 3]]
            w0, w1, w2, w3 = weights[i], weights[i + 1], weights[i + 2], weights[i + 3]
            for row in range(len(out)):
                out[row] += w0 * z0[row] + w1 * z1[row] + w2 * z2[row] + w3 * z3[row]

    def correlate(self, which: Array, r: Array, out: Array) -> None:
        """Fill in out[i] = (column which[i])'r."""
        Zt, last = self.Zt, len(which) - 1
        for i0 in range(0, len(which), 4):
            i1, i2, i3 = min(i0 + 1, last), min(i0 + 2, last), min(i0 + 3, last)  # the last may be repeated
            z0, z1, z2, z3 = Zt[which[i0]], Zt[which[i1]], Zt[which[i2]], Zt[which[i3]]
            sum0 = sum1 = sum2 = sum3 = 0.0
            for row in range(len(r)):
                sum0 += z0[row] * r[row]
                sum1 += z1[row] * r[row]
                sum2 += z2[row] * r[row]
                sum3 += z3[row] * r[row]
            out[i0], out[i1], out[i2], out[i3] = sum0, sum1, sum2, sum3

    def correlate_four(self, which: Array, vectors: Four, out: Array) -> None:
        """Fill in out[k, i] = (column which[i])'vectors[k]. Z is read once for all four."""
        Zt, last = self.Zt, len(which) - 1
        r0, r1, r2, r3 = vectors
        for i in range(0, len(which), 2):
            following = min(i + 1, last)
            z, next_z = Zt[which[i]], Zt[which[following]]
            sum0 = sum1 = sum2 = sum3 = next0 = next1 = next2 = next3 = 0.0
            for row in range(len(r0)):
                sum0 += z[row] * r0[row]
                sum1 += z[row] * r1[row]
                sum2 += z[row] * r2[row]
                sum3 += z[row] * r3[row]
                next0 += next_z[row] * r0[row]
                next1 += next_z[row] * r1[row]
                next2 += next_z[row] * r2[row]
                next3 += next_z[row] * r3[row]
            out[0, i], out[1, i], out[2, i], out[3, i] = sum0, sum1, sum2, sum3
            out[0, following], out[1, following] = next0, next1
            out[2, following], out[3, following] = next2, next3
