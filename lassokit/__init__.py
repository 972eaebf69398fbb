"""Penalised regression from scratch: readable, exact and fast.

Names are imported on first use, so that a script pays only for what it calls.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

__version__ = "0.2.0"

_HOMES = {
    "fit": "models.fitting",
    "fit_path": "models.fitting",
    "fit_surface": "models.surface",
    "lars": "models.lars",
    "ols": "classical.ols",
    "glm": "classical.glm",
    "survival_curves": "classical.survival",
    "fused_signal": "models.signal",
    "cross_validate": "selection.cross_validation",
    "cross_validate_grid": "selection.grid",
    "cross_validated_likelihood": "selection.likelihood",
    "criteria": "selection.criteria",
    "prediction_error": "selection.prediction_error",
    "stepwise": "subsets.stepwise",
    "best_subsets": "subsets.best_subsets",
    "screen": "selection.screening",
    "compare": "selection.comparison",
    "bootstrap": "inference.bootstrap",
    "bayesian_lasso": "inference.bayesian",
    "bayesian_ridge": "inference.bayesian",
    "global_test": "inference.global_test",
    "conformal": "inference.conformal",
    "split_inference": "inference.after_selection.splitting",
    "debiased_lasso": "inference.after_selection.debiased",
    "selective_inference": "inference.after_selection.selective",
    "double_selection": "inference.after_selection.double_selection",
    "stability_selection": "inference.after_selection.stability",
    "knockoffs": "inference.after_selection.knockoffs",
    "read_table": "files.tables",
    "prepare": "inputs.preparing.preparation",
    "report": "reporting.report",
    "save": "files.saved.saving",
    "load": "files.saved.saving",
    "show_source": "reading",
    "LassokitWarning": "errors",
    "ConvergenceWarning": "errors",
}
# The classes of what the functions return.
_RESULTS = {
    "Fit": "models.results",
    "Path": "models.results",
    "Surface": "models.surface",
    "LarsPath": "models.lars",
    "LeastSquares": "classical.ols",
    "MaximumLikelihood": "classical.glm",
    "SurvivalCurves": "classical.survival",
    "CrossValidation": "selection.cross_validation",
    "GridCrossValidation": "selection.grid",
    "LikelihoodProfile": "selection.likelihood",
    "Criteria": "selection.criteria",
    "PredictionError": "selection.prediction_error",
    "Stepwise": "subsets.stepwise",
    "BestSubsets": "subsets.results",
    "Screening": "selection.screening",
    "Comparison": "selection.comparison",
    "Bootstrap": "inference.bootstrap",
    "Posterior": "inference.bayesian",
    "GlobalTest": "inference.global_test",
    "Preparation": "inputs.preparing.preparation",
    "Report": "reporting.report",
    "SavedModel": "files.saved.model",
    "Inference": "inference.after_selection.results",
    "StabilitySelection": "inference.after_selection.stability",
    "Knockoffs": "inference.after_selection.knockoffs",
    "Conformal": "inference.conformal",
    "FTest": "classical.ols",
    "CoxRegression": "classical.glm",
    "ProportionalHazardsTest": "classical.proportional_hazards",
}
_MODULES = ("datasets", "exercises", "families", "linalg", "penalties", "plots", "simulate")
_EXTRAS = {"sklearn": "sklearn", "widgets": "ipywidgets"}  # modules that need an optional library

if TYPE_CHECKING:  # the same names, for editors and type checkers
    from lassokit import datasets as datasets
    from lassokit import exercises as exercises
    from lassokit import families as families
    from lassokit import linalg as linalg
    from lassokit import penalties as penalties
    from lassokit import plots as plots
    from lassokit import simulate as simulate
    from lassokit import sklearn as sklearn
    from lassokit import widgets as widgets
    from lassokit.classical.glm import CoxRegression as CoxRegression
    from lassokit.classical.glm import MaximumLikelihood as MaximumLikelihood
    from lassokit.classical.glm import glm as glm
    from lassokit.classical.ols import FTest as FTest
    from lassokit.classical.ols import LeastSquares as LeastSquares
    from lassokit.classical.ols import ols as ols
    from lassokit.classical.proportional_hazards import ProportionalHazardsTest as ProportionalHazardsTest
    from lassokit.classical.survival import SurvivalCurves as SurvivalCurves
    from lassokit.classical.survival import survival_curves as survival_curves
    from lassokit.errors import ConvergenceWarning as ConvergenceWarning
    from lassokit.errors import LassokitWarning as LassokitWarning
    from lassokit.files.saved.model import SavedModel as SavedModel
    from lassokit.files.saved.saving import load as load
    from lassokit.files.saved.saving import save as save
    from lassokit.files.tables import read_table as read_table
    from lassokit.inference.after_selection.debiased import debiased_lasso as debiased_lasso
    from lassokit.inference.after_selection.double_selection import double_selection as double_selection
    from lassokit.inference.after_selection.knockoffs import Knockoffs as Knockoffs
    from lassokit.inference.after_selection.knockoffs import knockoffs as knockoffs
    from lassokit.inference.after_selection.results import Inference as Inference
    from lassokit.inference.after_selection.selective import selective_inference as selective_inference
    from lassokit.inference.after_selection.splitting import split_inference as split_inference
    from lassokit.inference.after_selection.stability import StabilitySelection as StabilitySelection
    from lassokit.inference.after_selection.stability import stability_selection as stability_selection
    from lassokit.inference.bayesian import Posterior as Posterior
    from lassokit.inference.bayesian import bayesian_lasso as bayesian_lasso
    from lassokit.inference.bayesian import bayesian_ridge as bayesian_ridge
    from lassokit.inference.bootstrap import Bootstrap as Bootstrap
    from lassokit.inference.bootstrap import bootstrap as bootstrap
    from lassokit.inference.conformal import Conformal as Conformal
    from lassokit.inference.conformal import conformal as conformal
    from lassokit.inference.global_test import GlobalTest as GlobalTest
    from lassokit.inference.global_test import global_test as global_test
    from lassokit.inputs.preparing.preparation import Preparation as Preparation
    from lassokit.inputs.preparing.preparation import prepare as prepare
    from lassokit.models.fitting import fit as fit
    from lassokit.models.fitting import fit_path as fit_path
    from lassokit.models.lars import LarsPath as LarsPath
    from lassokit.models.lars import lars as lars
    from lassokit.models.results import Fit as Fit
    from lassokit.models.results import Path as Path
    from lassokit.models.signal import fused_signal as fused_signal
    from lassokit.models.surface import Surface as Surface
    from lassokit.models.surface import fit_surface as fit_surface
    from lassokit.reading import show_source as show_source
    from lassokit.reporting.report import Report as Report
    from lassokit.reporting.report import report as report
    from lassokit.selection.comparison import Comparison as Comparison
    from lassokit.selection.comparison import compare as compare
    from lassokit.selection.criteria import Criteria as Criteria
    from lassokit.selection.criteria import criteria as criteria
    from lassokit.selection.cross_validation import CrossValidation as CrossValidation
    from lassokit.selection.cross_validation import cross_validate as cross_validate
    from lassokit.selection.grid import GridCrossValidation as GridCrossValidation
    from lassokit.selection.grid import cross_validate_grid as cross_validate_grid
    from lassokit.selection.likelihood import LikelihoodProfile as LikelihoodProfile
    from lassokit.selection.likelihood import cross_validated_likelihood as cross_validated_likelihood
    from lassokit.selection.prediction_error import PredictionError as PredictionError
    from lassokit.selection.prediction_error import prediction_error as prediction_error
    from lassokit.selection.screening import Screening as Screening
    from lassokit.selection.screening import screen as screen
    from lassokit.subsets.best_subsets import best_subsets as best_subsets
    from lassokit.subsets.results import BestSubsets as BestSubsets
    from lassokit.subsets.stepwise import Stepwise as Stepwise
    from lassokit.subsets.stepwise import stepwise as stepwise
else:
    # `from lassokit import *` must not replace the Path of pathlib.
    __all__ = [*_HOMES, *_MODULES, *(name for name in _RESULTS if name != "Path")]

    def __getattr__(name: str) -> Any:
        if home := _HOMES.get(name) or _RESULTS.get(name):
            return getattr(import_module(f"lassokit.{home}"), name)
        if name in _MODULES or name in _EXTRAS:
            return import_module(f"lassokit.{name}")
        raise AttributeError(f"module 'lassokit' has no attribute {name!r}")

    def __dir__() -> list[str]:
        usable = [name for name, library in _EXTRAS.items() if find_spec(library)]
        return sorted({*__all__, *_RESULTS, *usable, "__version__"})
