"""Estimators for scikit-learn's pipelines and searches. They wrap `fit` and `cross_validate`."""

import dataclasses
from typing import Any, Self

import numpy as np
import pandas as pd

try:
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
except ModuleNotFoundError:
    raise ModuleNotFoundError(
        "lassokit.sklearn needs scikit-learn. Install it with: pip install scikit-learn"
    ) from None
from scipy.special import log_softmax, softmax
from sklearn.model_selection import check_cv
from sklearn.utils import Tags
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from lassokit._types import Array, TableLike
from lassokit.families import Binomial, Family, Gamma, Multinomial, RowwiseFamily
from lassokit.families.poisson import CountFamily
from lassokit.inputs.checks import choice, listing
from lassokit.inputs.frames import as_pandas
from lassokit.models.fitting import fit
from lassokit.penalties import resolve_penalty
from lassokit.penalties.base import Penalty
from lassokit.selection.cross_validation import cross_validate

__all__ = ["PenalizedClassifier", "PenalizedRegressor"]

_NESTED = "penalty__"


class _Penalized(BaseEstimator):
    def __init__(
        self,
        penalty: str | Penalty = "lasso",
        *,
        lam: float | str = "min",
        cv: Any = 10,
        measure: str | None = None,
        standardize: bool = True,
        intercept: bool = True,
        missing: str = "raise",
        tol: float = 1e-7,
        seed: int = 0,
        n_jobs: int | None = 1,
    ) -> None:
        self.penalty = penalty
        self.lam = lam
        self.cv = cv
        self.measure = measure
        self.standardize = standardize
        self.intercept = intercept
        self.missing = missing
        self.tol = tol
        self.seed = seed
        self.n_jobs = n_jobs

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The parameters. If `deep`, also those of a penalty object, such as `penalty__alpha`."""
        params = super().get_params(deep)
        if deep and isinstance(self.penalty, Penalty):
            params |= {_NESTED + name: getattr(self.penalty, name) for name in _options(self.penalty)}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters. One such as `penalty__alpha` replaces the penalty by a changed copy."""
        nested = {
            key.removeprefix(_NESTED): params.pop(key) for key in list(params) if key.startswith(_NESTED)
        }
        super().set_params(**params)
        if nested:
            penalty: Any = resolve_penalty(self.penalty)
            for name in nested:
                choice(f"An option of {penalty!r}", name, _options(penalty))
            self.penalty = dataclasses.replace(penalty, **nested)
        return self

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.missing == "median"
        return tags

    def _checked(self, X: TableLike, *, reset: bool) -> TableLike:
        """A DataFrame is kept whole, so that its names and categories reach the penalty."""
        X = as_pandas(X)
        if isinstance(X, pd.DataFrame):
            validate_data(self, X, reset=reset, skip_check_array=True)
            named = hasattr(self, "feature_names_in_")
            return X if named else X.set_axis([f"x{j + 1}" for j in range(X.shape[1])], axis=1)
        return validate_data(
            self,
            X,
            reset=reset,
            accept_sparse=["csc", "csr"],
            ensure_all_finite="allow-nan" if self.missing == "median" else True,
            ensure_min_samples=2 if reset else 1,
        )

    def _target(self, y: TableLike) -> Array:
        if y is None:
            raise ValueError(f"{type(self).__name__} requires y to be passed, but the target y is None.")
        return column_or_1d(as_pandas(y), warn=True)

    def _fit(
        self, X: TableLike, y: Array, sample_weight: TableLike, groups: TableLike, family: str | Family
    ) -> None:
        """Rows are matched by position, as everywhere in scikit-learn."""
        options: dict[str, Any] = {
            "penalty": self.penalty,
            "family": family,
            "weights": _weights(sample_weight, len(y)),
            "standardize": self.standardize,
            "intercept": self.intercept,
            "missing": choice("missing", self.missing, ("raise", "median")),
            "tol": self.tol,
        }
        if isinstance(self.lam, str):
            choice("lam, if not a number,", self.lam, ("min", "1se"))
            folds = (
                self.cv
                if isinstance(self.cv, int | np.integer)
                else check_cv(self.cv, y, classifier=isinstance(self, ClassifierMixin))
            )
            options["groups"] = None if groups is None else np.asarray(groups)
            self.cv_ = cross_validate(
                X, y, folds=folds, measure=self.measure, seed=self.seed, n_jobs=self.n_jobs, **options
            )
            self.model_ = self.cv_.at(self.lam)
        else:
            self.__dict__.pop("cv_", None)
            self.model_ = fit(X, y, lam=self.lam, **options)
        self.lam_ = self.model_.lam

    def _eta(self, X: TableLike) -> Array:
        check_is_fitted(self, "model_")
        return np.array(self.model_.linear_predictor(self._checked(X, reset=False)))


class PenalizedRegressor(RegressorMixin, _Penalized):
    """Use a penalised regression in scikit-learn's pipelines and searches.

    X may be an array, a sparse matrix or a DataFrame, whose text and categorical columns become dummies.
    Make text columns `category` before a search, so that each training fold knows every level. Columns are
    standardised inside, so no scaler is needed. A search can set the penalty's options, as `penalty__alpha`.

    `SelectFromModel` keeps every non-zero coefficient only if it sees penalty="l1". With any other spelling
    or penalty it keeps those above the mean size, unless you give it a tiny `threshold`, such as 1e-12.
    It needs one coefficient for each column, so make any dummies first.

    Args:
        penalty: An object from `lassokit.penalties`, or a name.
        lam: The strength λ, or "min" or "1se" to choose it by cross-validation inside `fit`.
        family: "gaussian", "poisson" or "gamma", or an object such as `families.NegativeBinomial(2)`.
        cv: For that cross-validation: a number of shuffled folds, a splitter, or (train, test) pairs.
        missing: "raise", or "median" to fill gaps in X.
        measure, seed, n_jobs: As in `lassokit.cross_validate`.
        standardize, intercept, tol: As in `lassokit.fit`.

    Attributes:
        coef_, intercept_: In the units of X, with an entry for each numeric column and each dummy.
        lam_: The λ used.
        model_: The `Fit`, with named coefficients and `summary()`. It holds the training rows.
        cv_: The `CrossValidation`, if λ was chosen by one.

    >>> import lassokit as lk
    >>> from sklearn.model_selection import GridSearchCV
    >>> X, y = lk.datasets.diabetes()
    >>> grid = {"penalty__alpha": [0.5, 1.0], "lam": [1.0, 20.0]}
    >>> GridSearchCV(PenalizedRegressor("elastic_net"), grid).fit(X, y).best_params_
    {'lam': 1.0, 'penalty__alpha': 1.0}
    """

    def __init__(
        self,
        penalty: str | Penalty = "lasso",
        *,
        lam: float | str = "min",
        family: str | Family = "gaussian",
        cv: Any = 10,
        measure: str | None = None,
        standardize: bool = True,
        intercept: bool = True,
        missing: str = "raise",
        tol: float = 1e-7,
        seed: int = 0,
        n_jobs: int | None = 1,
    ) -> None:
        super().__init__(
            penalty, lam=lam, cv=cv, measure=measure, standardize=standardize, intercept=intercept,
            missing=missing, tol=tol, seed=seed, n_jobs=n_jobs,
        )  # fmt: skip
        self.family = family

    def fit(
        self, X: TableLike, y: TableLike, sample_weight: TableLike = None, groups: TableLike = None
    ) -> Self:
        """Fit to X (n, p) and y (n,). If λ is cross-validated, `groups` keeps related rows in one fold."""
        if not isinstance(self.family, RowwiseFamily) or isinstance(self.family, Binomial):
            choice("family", self.family, ("gaussian", "poisson", "gamma"))
        self._fit(self._checked(X, reset=True), self._target(y), sample_weight, groups, self.family)
        self.coef_, self.intercept_ = self.model_.coef.to_numpy(copy=True), self.model_.intercept
        return self

    def predict(self, X: TableLike) -> Array:
        """The mean response for each row, (n,)."""
        eta = self._eta(X)
        return self.model_.family.mean(eta)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.family in ("poisson", "gamma") or isinstance(
            self.family, CountFamily | Gamma
        )
        return tags


class PenalizedClassifier(ClassifierMixin, _Penalized):
    """Use a penalised logistic regression in scikit-learn's pipelines and searches.

    The arguments and attributes are those of `PenalizedRegressor`, without `family`. A number of folds keeps
    the classes in balance. As in scikit-learn, with two classes `coef_` has shape (1, p), and is for the log
    odds of `classes_[1]`. With more, the model is multinomial, and `coef_` has a row for each class.

    Args:
        grouped: With more than two classes, use each column for all of them or for none; see
            `families.Multinomial`.

    >>> import lassokit as lk
    >>> import numpy as np
    >>> X, grams = lk.datasets.birthwt()
    >>> weight = np.where(grams < 2500, "low", "normal")
    >>> model = PenalizedClassifier("ridge", lam=0.05).fit(X, weight)
    >>> model.classes_.tolist(), model.predict_proba(X).shape
    (['low', 'normal'], (189, 2))
    """

    def __init__(
        self,
        penalty: str | Penalty = "lasso",
        *,
        lam: float | str = "min",
        grouped: bool = False,
        cv: Any = 10,
        measure: str | None = None,
        standardize: bool = True,
        intercept: bool = True,
        missing: str = "raise",
        tol: float = 1e-7,
        seed: int = 0,
        n_jobs: int | None = 1,
    ) -> None:
        super().__init__(
            penalty, lam=lam, cv=cv, measure=measure, standardize=standardize, intercept=intercept,
            missing=missing, tol=tol, seed=seed, n_jobs=n_jobs,
        )  # fmt: skip
        self.grouped = grouped

    def fit(
        self, X: TableLike, y: TableLike, sample_weight: TableLike = None, groups: TableLike = None
    ) -> Self:
        """Fit to X (n, p) and the labels y (n,). For `groups`, see `PenalizedRegressor.fit`."""
        X, y = self._checked(X, reset=True), self._target(y)
        if pd.isna(y).any() or (y.dtype.kind == "f" and np.isinf(y).any()):
            raise ValueError("y contains NaN or infinity. Leave out the rows that have no class.")
        check_classification_targets(y)
        classes = np.unique(y)
        family = Multinomial(self.grouped) if len(classes) > 2 else Binomial()
        self._fit(X, y, sample_weight, groups, family)
        if len(fitted := self.model_.classes or ()) < len(classes):
            lost = [label for label in classes if label not in fitted]
            raise ValueError(f"Every row of class {listing(lost)} has weight zero. Leave those rows out.")
        self.classes_ = classes
        self.coef_ = np.array(self.model_.coef.to_numpy().T, ndmin=2)
        self.intercept_ = np.array(self.model_.intercept, ndmin=1)
        return self

    def decision_function(self, X: TableLike) -> Array:
        """With two classes, the log odds of `classes_[1]` for each row, (n,). With more, η: (n, classes)."""
        return self._eta(X)

    def predict_proba(self, X: TableLike) -> Array:
        """The probability of each class, (n, classes)."""
        return softmax(self._eta_by_class(X), axis=1)

    def predict_log_proba(self, X: TableLike) -> Array:
        """The logarithm of `predict_proba`, accurate also where that rounds to 0."""
        return log_softmax(self._eta_by_class(X), axis=1)

    def predict(self, X: TableLike) -> Array:
        """The most probable class of each row, (n,)."""
        likeliest = self._eta_by_class(X).argmax(axis=1)
        return self.classes_[likeliest]

    def _eta_by_class(self, X: TableLike) -> Array:
        eta = self._eta(X)
        return eta if eta.ndim == 2 else np.column_stack([np.zeros(len(eta)), eta])


def _options(penalty: Any) -> list[str]:
    return (
        [f.name for f in dataclasses.fields(penalty) if f.init] if dataclasses.is_dataclass(penalty) else []
    )


def _weights(sample_weight: TableLike, n: int) -> Array | None:
    if sample_weight is None:
        return None
    weights = np.asarray(sample_weight)
    if weights.ndim == 0:
        return np.full(n, weights)
    if weights.shape != (n,):
        raise ValueError(f"sample_weight has shape {weights.shape}, but must have one value a row: ({n},).")
    return weights
