"""Use each of lassokit's dependencies once. tools.environments runs this where nothing else is installed.

python tools/short_run.py [fits] [sliders]
"""

import importlib
import pkgutil
import platform
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from IPython.core.interactiveshell import InteractiveShell
from IPython.display import display
from IPython.utils.capture import capture_output

import lassokit as lk


def fits() -> None:
    import statsmodels.api as sm
    from sklearn.linear_model import Lasso, LogisticRegression

    for module in pkgutil.walk_packages(lk.__path__, "lassokit."):
        if not module.name.endswith("__main__"):
            importlib.import_module(module.name)
    importlib.import_module("jupyterlab.labapp")

    X, y = lk.datasets.diabetes()
    Z = (X - X.mean()) / X.std(ddof=0)
    with tempfile.TemporaryDirectory() as folder:
        Z.assign(y=y).to_csv(Path(folder) / "table.csv", sep=";", decimal=",", index=False)
        table = lk.read_table(Path(folder) / "table.csv")
    np.testing.assert_allclose(table[Z.columns], Z)

    np.testing.assert_allclose(lk.ols(Z, y).coef, sm.OLS(y, sm.add_constant(Z)).fit().params[Z.columns])
    cv = lk.cross_validate(Z, y)
    cv.plot().figure.canvas.draw()
    model = cv.at("1se")
    np.testing.assert_allclose(model.coef, Lasso(model.lam, tol=1e-12).fit(Z, y).coef_, atol=1e-4)
    ridge = lk.fit(Z, y > 140, family="binomial", penalty="ridge", lam=0.1)
    peer = LogisticRegression(C=1 / (0.1 * len(y)), tol=1e-10).fit(Z, y > 140)
    np.testing.assert_allclose(ridge.coef, peer.coef_[0], atol=1e-4)


def sliders() -> None:
    InteractiveShell.instance()
    figure, ax = plt.subplots()
    explorer = lk.widgets.Explorer(
        figure,
        lambda lam, kind: ax.set_title(f"{kind} {lam}"),
        lam=lk.widgets.slider("λ", [1, 2, 3]),
        kind=lk.widgets.choice("penalty", ["lasso", "ridge"]),
    )
    explorer.check()
    with capture_output() as captured:
        display(explorer)
    (shown,) = (output.data for output in captured.outputs)
    assert shown["application/vnd.jupyter.widget-view+json"]["model_id"] == explorer.widget.model_id


if __name__ == "__main__":
    plt.switch_backend("Agg")
    for part in sys.argv[1:] or ["fits", "sliders"]:
        {"fits": fits, "sliders": sliders}[part]()
    packages = ["numpy", "numba", "pandas", "matplotlib", "ipywidgets"]
    print(
        f"  Python {platform.python_version()}", *(f"{name} {version(name)}" for name in packages), sep=", "
    )
