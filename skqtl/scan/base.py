"""What the scans of single loci, of pairs and by age share."""

from abc import ABCMeta, abstractmethod
from collections.abc import Sequence
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, MetaEstimatorMixin
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skqtl.compatibility import Stored
from skqtl.design.features import named_frame, remember_columns
from skqtl.design.matrix import KEEP_NAMES, Design, read_design
from skqtl.design.names import parse_names
from skqtl.design.select import selected_columns
from skqtl.exceptions import FitWarning, InputError, warn
from skqtl.models.base import LOD_SCALE, BlockFit, Flag, QTLModel
from skqtl.numerics.arrays import Floats
from skqtl.scan.parallel.tasks import run_tasks
from skqtl.scan.plan import Plan
from skqtl.scan.predictions import BestPredictions
from skqtl.sklearn_internals import Constraints, HasMethods
from skqtl.survival.labels import matched_target
from skqtl.survival.weights import refuses_weights
from skqtl.words import list_some

_PROBLEMS = {
    Flag.SINGULAR: "an effect cannot be estimated, so df is lower",
    Flag.SEPARATED: "an effect is infinite, though the LOD holds",
    Flag.NOT_CONVERGED: "the fit did not converge, so the LOD may be too low",
}


class Scan(Stored, BestPredictions, MetaEstimatorMixin, BaseEstimator, metaclass=ABCMeta):
    """Test many loci with one model, and serve predictions from the best."""

    estimator: Any
    n_jobs: int | None
    verbose: int
    best_estimator_: Any

    _parameter_constraints: ClassVar[Constraints] = {
        "estimator": [HasMethods(["fit"])],
        "n_jobs": [Integral, None],
        "verbose": ["verbose"],
    }

    @abstractmethod
    def _run(self, design: Design, y: Any) -> Plan:
        """Scan the design, set ``results_``, ``best_estimator_`` and ``_best_loci``."""

    @refuses_weights
    def fit(self, X: Any, y: Any) -> Self:
        """Test every locus of the design X against the target y."""
        plan = self._fit(X, y)
        plan.check_peaks(self._best_loci)
        if plan.analysis:  # a threshold has a warning of its own
            plan.analysis.warn_of_selection(self._best_loci)
        return self

    def _fit(self, X: Any, y: Any) -> Plan:
        self._validate_params()
        design = read_design(X, min_rows=2)
        if design.bare or not len(design.layout):
            raise InputError(
                f"X has no named loci to scan among its {design.n_columns:,} feature(s). "
                f"{KEEP_NAMES}"
            )
        self._best_loci: Sequence[int] = []
        plan = self._run(design.checked(), matched_target(y, X))
        remember_columns(self, design)
        return plan

    def _test_all(self, plan: Plan) -> dict[str, Any]:
        """Run the plan, and give the columns of the results that follow the position."""
        progress = "Scanning" if self.verbose else None
        found = run_tasks(
            Plan.fit_bundle, plan, plan.bundles(), n_jobs=self.n_jobs, progress=progress
        )
        fits = [fit for of_window in zip(*found, strict=True) for fit in of_window]
        statistic = np.concatenate([fit.statistic for fit in fits])
        flag = np.concatenate([fit.flag for fit in fits])
        self._warn_of(flag, plan)
        return {
            "lod": statistic / LOD_SCALE,
            "statistic": statistic,
            "df": np.concatenate([fit.df for fit in fits]),
            "pvalue": np.concatenate([fit.pvalues() for fit in fits]),
            "converged": flag < Flag.SEPARATED,
            "flag": np.array([each.label for each in Flag], dtype=object)[flag],
            **_own_columns(fits),
        }

    def _warn_of(self, flag: np.ndarray, plan: Plan) -> None:
        if not flag.any():
            return
        places, name = plan.places, plan.design.layout.name
        parts = []
        for each, problem in _PROBLEMS.items():
            if len(rows := np.flatnonzero(flag == each)):
                examples = list_some(" with ".join(map(name, places[row])) for row in rows[:3])
                parts.append(f"at {len(rows):,} (such as {examples}) {problem}")
        tested = "tests of a locus at an age" if plan.windows else "loci"
        warn(
            f"Of {len(flag):,} {'pairs' if plan.of_pairs else tested}, {'; '.join(parts)}. "
            "The column 'flag' of the results marks them.",
            FitWarning,
        )

    def _best_columns(self, X: Any) -> Any:
        """Cut X down for the best estimator, unless that finds its own columns."""
        check_is_fitted(self)
        X = named_frame(self, X)
        if isinstance(self.best_estimator_, QTLModel):
            return X
        layout = parse_names(tuple(self.feature_names_in_))
        chosen = selected_columns(layout, self._best_loci)
        columns = self.feature_names_in_[chosen[~np.isin(chosen, layout.group_columns)]]
        names = getattr(self.best_estimator_, "feature_names_in_", columns)
        return pd.DataFrame(X[columns].to_numpy(), index=X.index, columns=names)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


def _own_columns(fits: Sequence[BlockFit]) -> dict[str, Floats]:
    """Join the model's columns, LODs first. One that a tester lacks is NaN there."""
    names = dict.fromkeys(name for fit in fits for name in fit.columns)
    return {
        name: np.concatenate(
            [
                fit.columns[name] if name in fit.columns else np.full(len(fit.statistic), np.nan)
                for fit in fits
            ]
        )
        for name in sorted(names, key=lambda name: not name.startswith("lod_"))
    }
