"""The Cox loss with strata and (start, stop] times, against sums written out one risk set at a time."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp

import lassokit as lk


def written_out(start, stop, event, strata, w, eta, ties):
    """The loss, minus its gradient, its Hessian, and the concordance."""
    value, residual, hessian, right, pairs = -(w * event) @ eta, w * event, 0, 0, 0
    for stratum, time in {*zip(strata[event * w > 0], stop[event * w > 0], strict=True)}:
        at_risk = (strata == stratum) & (start < time) & (time <= stop) & (w > 0)
        dying = at_risk & (stop == time) & (event == 1)
        for k, i in enumerate(np.flatnonzero(dying)):
            share = 1 - k / dying.sum() if ties == "efron" else 1
            with np.errstate(divide="ignore"):
                log_risk = eta + np.log(w * at_risk * np.where(dying, share, 1))
            chances, weight = np.exp(log_risk - logsumexp(log_risk)), w[dying].mean()
            value += weight * logsumexp(log_risk)
            residual = residual - weight * chances
            hessian = hessian + weight * (np.diag(chances) - np.outer(chances, chances))
            others = w[i] * w * (at_risk & ~dying)
            right, pairs = right + others @ (1 + np.sign(eta[i] - eta)) / 2, pairs + others.sum()
    return value, residual, hessian, right / pairs


@pytest.mark.parametrize("ties", ["efron", "breslow"])
@pytest.mark.parametrize("spread", [1, 40, 2000])
@pytest.mark.parametrize(("late", "n_strata"), [(False, 1), (False, 4), (True, 1), (True, 4)])
def test_the_loss_and_its_derivatives(ties, spread, late, n_strata):
    family = lk.families.Cox(ties=ties)
    for seed in range(4):
        rng, n = np.random.default_rng(seed), 30 + 9 * seed
        start = rng.integers(0, 12, n) if late else np.zeros(n)
        stop, event = start + rng.integers(1, 4 + 9 * seed, n), rng.integers(0, 2, n)
        strata, w = rng.integers(0, n_strata, n), rng.choice([0, 0.5, 1, 1, 3], n)
        eta = spread * rng.normal(size=n).round(1)
        y, _ = family.encode(pd.DataFrame(np.c_[start, stop, event] if late else np.c_[stop, event]))
        loss = family.loss(family.with_strata(y, strata) if n_strata > 1 else y, w)
        value, residual, hessian, concordance = written_out(start, stop, event, strata, w, eta, ties)

        curvature = loss.curvature(eta)
        loss.curvature(-eta), loss.residual(-eta)  # these must not disturb it
        assert loss.value(eta) == pytest.approx(value, rel=1e-12)
        assert_allclose(loss.residual(eta), residual, atol=1e-10)
        assert_allclose(curvature.times(np.eye(n)), hessian, atol=1e-10)
        assert_allclose(curvature.diagonal, np.diag(hessian), atol=1e-10)
        assert loss.concordance(eta) == pytest.approx(concordance)
