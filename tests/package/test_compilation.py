"""Numba's cache is never stale and never fatal, other code is left alone, and a user's code is obeyed."""

import errno
import importlib
import math
import pickle
import sys

import numba
import pytest
from numba.core.caching import IndexDataCacheFile
from numpy.testing import assert_allclose

import lassokit as lk
from lassokit import _disk_cache, _jit
from lassokit.families import Poisson
from lassokit.penalties import Lasso, SeparablePenalty

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="nothing is compiled")

X, Y = lk.simulate.regression(40, [2, -1, 0.3, 0])
STRENGTH = 1.0


@pytest.fixture
def session(tmp_path, monkeypatch):
    """A function that imports a small kernel as a new process would. Its constant is in another file."""
    monkeypatch.setattr(_disk_cache, "PACKAGE", tmp_path)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr(lk, "__path__", [*lk.__path__, str(tmp_path)])
    (tmp_path / "trial_kernel.py").write_text(
        "from lassokit._jit import kernel\nfrom lassokit.trial_constant import K\n"
        "@kernel\ndef times(x): return K * x\n"
    )

    def forget():
        _disk_cache.checksum.cache_clear()
        _disk_cache._read.cache_clear()
        for name in ("trial_kernel", "trial_constant"):
            sys.modules.pop(f"lassokit.{name}", None)

    def start(constant):
        (tmp_path / "trial_constant.py").write_text(f"K = {constant}")
        forget()
        importlib.invalidate_caches()
        return importlib.import_module("lassokit.trial_kernel").times

    yield start
    forget()


def test_an_edit_to_an_imported_constant_recompiles(session):
    assert session(2)(10) == 20
    again = session(2)
    assert again(10) == 20 and again.stats.cache_hits
    assert session(3)(10) == 30


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_an_empty_cache_file_costs_only_time(session, tmp_path, suffix):
    session(2)(10)
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(b"")
    assert session(2)(10) == 20
    mended = session(2)
    assert mended(10) == 20 and mended.stats.cache_hits


def test_a_full_disk_costs_only_time(session, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full)
    assert session(2)(10) == 20


def test_other_people_s_numba_code_compiles_in_silence(monkeypatch, capsys):
    monkeypatch.delenv("LASSOKIT_QUIET", raising=False)
    assert _jit.is_ours(_jit.kernel)

    @numba.experimental.jitclass([("size", numba.float64)])
    class Box:
        def __init__(self, size):
            self.size = size

    exec("def add(x): return x + 1", typed := {})
    assert numba.njit(typed["add"])(Box(2.0).size) == 3
    assert not capsys.readouterr().err


class Scaled(SeparablePenalty):
    convex = True
    rho = staticmethod(lambda t, lam, shape: STRENGTH * lam * t)
    slope = staticmethod(lambda t, lam, shape: STRENGTH * lam)
    shrink = staticmethod(lambda z, step, lam, shape: max(z - STRENGTH * step * lam, 0.0))


def test_a_changed_global_is_obeyed_here_and_refused_on_a_worker(monkeypatch):
    sent = pickle.dumps(Scaled())
    for strength in (1.0, 5.0):
        monkeypatch.setitem(globals(), "STRENGTH", strength)
        expected = lk.fit(X, Y, lam=0.1 * strength).coef
        assert_allclose(lk.fit(X, Y, penalty=Scaled(), lam=0.1).coef, expected, atol=1e-7)
    with pytest.raises(ValueError, match="Scaled reads a global variable"):
        lk.fit(X, Y, penalty=pickle.loads(sent), lam=0.1)


def test_a_subclass_of_one_of_our_families_is_obeyed():
    class Halved(Poisson):
        row_loss = staticmethod(lambda y, eta, shape: (math.exp(eta) - y * eta) / 2)
        row_residual = staticmethod(lambda y, eta, shape: (y - math.exp(eta)) / 2)
        row_curvature = staticmethod(lambda y, eta, shape: math.exp(eta) / 2)

    counts = abs(Y).round()
    expected = lk.fit(X, counts, family="poisson", lam=0.1).coef
    assert_allclose(lk.fit(X, counts, family=Halved(), lam=0.05).coef, expected, atol=1e-6)


def test_a_subclass_of_the_lasso_is_obeyed():
    class Doubled(Lasso):
        rho = staticmethod(lambda t, lam, shape: 2 * lam * t)
        slope = staticmethod(lambda t, lam, shape: 2 * lam)
        shrink = staticmethod(lambda z, step, lam, shape: max(z - 2 * step * lam, 0.0))

    found = lk.cross_validate(X, Y, penalty=Doubled(), lams=[0.2, 0.05], folds=3)
    assert_allclose(found.mean, lk.cross_validate(X, Y, lams=[0.4, 0.1], folds=3).mean, rtol=1e-6)
