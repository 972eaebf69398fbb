"""Cox's partial likelihood and its derivatives in η, from passes down and up the tree of `risk_sets.py`.

    −ℓ = Σ over deaths of [mean_weight·ln(denominator) − w·η]

Let π be the vector of each row's part in a death's denominator: its chance to be the one who dies. Then

    minus the gradient = w·event − expected,  where expected = Σ mean_weight·π
    the Hessian        = diag(expected) − Σ mean_weight·ππ'

Vectors of length n are contiguous and in the caller's order of rows. No kernel here creates an array.
"""

import math

from lassokit._jit import inner_kernel, lean_kernel
from lassokit._types import Array
from lassokit.families.risk_sets import RiskSets, Sums

_SAFE_PRODUCT = 1e30  # a product between this and its reciprocal can take one more factor


@inner_kernel
def fill_sums(sets: RiskSets, sums: Sums, eta: Array) -> None:
    """Fill in the risks and the denominators at η, with one exponential for each set."""
    top, risk, decay, total = sums.top, sums.risk, sums.decay, sums.total
    top[0], risk[0], decay[0], total[0] = -math.inf, 0.0, 1.0, 0.0
    for k in range(1, len(sets.row)):
        parent, i = sets.parent[k], sets.row[k]
        smaller = math.exp(-abs(eta[i] - top[parent]))
        if eta[i] > top[parent]:
            top[k], risk[k], decay[k] = eta[i], sets.weights[i], smaller
        else:
            top[k], risk[k], decay[k] = top[parent], sets.weights[i] * smaller, 1.0
        total[k] = decay[k] * total[parent] + risk[k]

    for d in range(len(sets.dead)):
        everyone, survivors = sets.at_risk[d], sets.survivors[d]
        rest = 1 - sets.share[d]
        if rest > 0 and top[survivors] < top[everyone]:
            rest *= math.exp(top[survivors] - top[everyone])
        sums.rest[d] = rest
        sums.denominator[d] = sets.share[d] * total[everyone] + rest * total[survivors]


@lean_kernel
def fill_numerators(sets: RiskSets, sums: Sums, v: Array, out: Array) -> None:
    """Fill in, for each death, its denominator with risk·v in the place of risk: denominator·π'v."""
    total = sums.total
    total[0] = 0.0
    for k in range(1, len(sets.row)):
        total[k] = sums.decay[k] * total[sets.parent[k]] + sums.risk[k] * v[sets.row[k]]
    for d in range(len(sets.dead)):
        out[d] = sets.share[d] * total[sets.at_risk[d]] + sums.rest[d] * total[sets.survivors[d]]


@lean_kernel
def add_chances(sets: RiskSets, sums: Sums, factors: Array, sign: float, out: Array) -> None:
    """Add sign·Σ factor·π to `out`, with a factor for each death."""
    load = sums.load
    for k in range(len(load)):
        load[k] = 0.0
    for d in range(len(sets.dead)):
        hazard = sign * factors[d] / sums.denominator[d]
        load[sets.at_risk[d]] += hazard * sets.share[d]
        load[sets.survivors[d]] += hazard * sums.rest[d]
    for k in range(len(load) - 1, 0, -1):  # whoever is in a set is in all the sets that grow from it
        out[sets.row[k]] += sums.risk[k] * load[k]
        load[sets.parent[k]] += sums.decay[k] * load[k]


@lean_kernel
def fill_residual(sets: RiskSets, eta: Array, out: Array) -> None:
    """Fill in minus the gradient of the loss at η. The sums at η are left in `sets.latest`."""
    fill_sums(sets, sets.latest, eta)
    for i in range(len(out)):
        out[i] = 0.0
    for d in range(len(sets.dead)):
        out[sets.dead[d]] = sets.weights[sets.dead[d]]
    add_chances(sets, sets.latest, sets.mean_weight, -1.0, out)


@inner_kernel
def latest_value(sets: RiskSets, eta: Array) -> float:
    """The loss at the η whose sums are in `sets.latest`, as they are after `fill_residual`."""
    sums, n_deaths = sets.latest, len(sets.dead)
    value, product = 0.0, 1.0
    for d in range(n_deaths):
        i = sets.dead[d]
        value += sets.weights[i] * (sums.top[sets.at_risk[d]] - eta[i])
        # Logarithms are dear, so a run of deaths of equal weight takes one, of its product.
        product *= sums.denominator[d]
        run_ends = d + 1 == n_deaths or sets.mean_weight[d + 1] != sets.mean_weight[d]
        if run_ends or not 1 / _SAFE_PRODUCT < product < _SAFE_PRODUCT:
            value += sets.mean_weight[d] * math.log(product)
            product = 1.0
    return value


@lean_kernel
def loss_value(sets: RiskSets, eta: Array) -> float:
    """The loss, −ℓ, at any η."""
    fill_sums(sets, sets.latest, eta)
    return latest_value(sets, eta)


@lean_kernel
def fill_values(sets: RiskSets, etas: Array, out: Array) -> None:
    """Fill in the loss at each row of `etas` (K, n)."""
    for k in range(len(etas)):
        out[k] = loss_value(sets, etas[k])


@lean_kernel
def prepare_hessian(sets: RiskSets, eta: Array) -> None:
    """Fix the η of `hessian_times`. Values and residuals at other η do not disturb it."""
    fill_sums(sets, sets.prepared, eta)
    for i in range(len(eta)):
        sets.expected[i] = 0.0
    add_chances(sets, sets.prepared, sets.mean_weight, 1.0, sets.expected)


@lean_kernel
def hessian_times(sets: RiskSets, v: Array, out: Array) -> None:
    """Fill in the Hessian times v: expected·v − Σ mean_weight·(π'v)·π."""
    sums, factors = sets.prepared, sets.prepared.factors
    fill_numerators(sets, sums, v, factors)
    for d in range(len(factors)):
        factors[d] *= sets.mean_weight[d] / sums.denominator[d]
    for i in range(len(v)):
        out[i] = sets.expected[i] * v[i]
    add_chances(sets, sums, factors, -1.0, out)


@lean_kernel
def hessian_times_each(sets: RiskSets, V: Array, out: Array) -> None:
    """`hessian_times` for each row of V (m, n)."""
    for j in range(len(V)):
        hessian_times(sets, V[j], out[j])
