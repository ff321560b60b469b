"""Compare models by cross-validation on the same folds."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import stdtr, stdtrit
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.metrics import check_scoring, get_scorer_names
from sklearn.model_selection import check_cv
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import get_routing_for_object

from skqtl.design.names import locus_name
from skqtl.exceptions import FitWarning, InputError, SkqtlWarning, unknown_name, warn
from skqtl.model_selection.scoring import concordance_within, log_likelihood_scorer, uneven_strata
from skqtl.model_selection.split import SPLIT_LINES, EventStratifiedKFold, lines_of
from skqtl.models.base import QTLModel
from skqtl.numerics.arrays import Floats, Ints
from skqtl.scan.genome import GenomeScan
from skqtl.scan.parallel.tasks import run_tasks
from skqtl.scan.refit import fit_at
from skqtl.sklearn_internals import take_rows
from skqtl.survival.labels import in_row_order, matched_target
from skqtl.survival.target import parse_target
from skqtl.words import marked


def compare_models(
    models: Mapping[str, Any] | Sequence[Any],
    X: Any,
    y: Any,
    *,
    select: Any = 1,
    scoring: str | Callable[..., float] = "concordance",
    cv: Any = 5,
    groups: Any = None,
    n_repeats: int = 3,
    reference: str | None = None,
    random_state: Any = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> pd.DataFrame:
    """Cross-validate models on the same folds, with their loci chosen inside each fold.

    Folds share training data, so the plain standard error of their scores is too small. The one
    here is Nadeau and Bengio's (2003): for ``J`` scores with variance ``s2``, its square is
    ``(1 / J + n_test / n_train) * s2``, on ``J - 1`` degrees of freedom.

    Parameters
    ----------
    models : dict of estimators by name, or list of estimators
        Models, scans, pipelines, or other libraries' survival estimators.
    X : DataFrame
        The whole design, with no locus chosen from y beforehand.
    y : structured or numeric array
    select : int, transformer or None, default=1
        With a number, each of skqtl's models scans the training fold and is fitted to that many of
        its highest peaks, and any other estimator gets X as it is. A transformer, such as a
        ``ResamplingThreshold``, is fitted once in each fold and feeds all the models. With None,
        every estimator gets X as it is.
    scoring : {"concordance", "log_likelihood"} or scorer, default="concordance"
        Or one of scikit-learn's names, such as ``"r2"`` for models with ``response="mean"``. If
        only some of the models have ``strata``, every concordance counts the pairs within one.
    cv : int, splitter or list of (train, test), default=5
        A number means that many folds of an ``EventStratifiedKFold``.
    groups : array-like, optional
        A label for each row, such as its family. Each group stays in one fold. Replicated lines do
        so without it, unless ``cv`` is a splitter that takes no groups.
    n_repeats : int, default=3
        How often to split anew, if ``cv`` is a number.
    reference : str, optional
        The model that the others are compared with. By default the first.
    random_state : int, RandomState or Generator, optional
        Seeds the folds, and every step whose own ``random_state`` is None.
    n_jobs : int, optional
        The number of threads, or of the workers of the active joblib back end.
    verbose : int, default=0
        Show progress.

    Returns
    -------
    DataFrame
        A row for each model, in the order given. ``score`` is the mean over the folds, with its
        ``se`` and its 95% interval from ``lower`` to ``upper``. ``difference`` is the score less
        the reference's, paired by fold, with ``difference_se``, ``difference_lower``,
        ``difference_upper`` and a two-sided ``pvalue`` that is not adjusted for the number of
        models. ``chromosomes`` tells in what share of the folds each held a chosen locus.

    References
    ----------
    Nadeau and Bengio (2003), Machine Learning 52:239-281.

    Examples
    --------
    >>> import skqtl
    >>> from skqtl.model_selection import compare_models
    >>> cross = skqtl.datasets.load_listeria()
    >>> X, y = cross.design("T264", censored_at=264, step=0, chromosomes=["5"])
    >>> models = {"cox": skqtl.CoxMixtureQTL(), "weibull": skqtl.WeibullMixtureQTL()}
    >>> table = compare_models(models, X, y, cv=3, n_repeats=1, random_state=0)
    >>> table["score"].round(2).to_dict()
    {'cox': 0.6, 'weibull': 0.62}
    """
    named = _named(models)
    reference = next(iter(named)) if reference is None else reference
    if reference not in named:
        raise unknown_name("model", reference, named)
    scorers = {name: _scorer(scoring, name, model) for name, model in named.items()}
    if scoring == "concordance" and (strata := uneven_strata(named, X)):
        scorers = dict.fromkeys(named, partial(concordance_within, strata))
    counted = isinstance(select, Integral) and int(select) > 0
    if not (counted or select is None or hasattr(select, "transform")):
        raise InputError(
            f"select must be a positive number of peaks, a transformer or None, not {select!r}."
        )
    y, groups = matched_target(y, X), in_row_order(groups, X, "groups")
    parse_target(y, len(X))
    if isinstance(y, pd.Series | pd.DataFrame) and isinstance(X, pd.DataFrame):
        y = y.set_axis(X.index)  # in a fold, unrelated indexes could look related
    rng = np.random.default_rng(random_state)
    if isinstance(cv, Integral):
        cv = EventStratifiedKFold(int(cv), n_repeats=n_repeats, random_state=rng)
    splits = _splits(check_cv(cv), X, y, groups)
    folds = [_Fold(train, test, int(rng.integers(2**31))) for train, test in splits]
    if len(folds) < 2:
        raise InputError(f"cv gives {len(folds)} fold(s), and a standard error needs at least 2.")

    def in_folds(function: Callable[[_Entry, _Fold], Any], entry: _Entry) -> list[Any]:
        progress = f"Cross-validating {entry.name}" if verbose else None
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            results = list(run_tasks(function, entry, folds, n_jobs=n_jobs, progress=progress))
        _warn_once(entry.name, caught)
        return results

    if not counted and select is not None:
        folds = in_folds(_transform_fold, _Entry("select", select, X, y))
        X = None
    scores, chromosomes = {}, []
    for name, model in named.items():
        n_peaks = select if counted and isinstance(model, QTLModel) else 0
        results = in_folds(_score_fold, _Entry(name, model, X, y, scorers[name], n_peaks))
        scores[name] = _finite(name, np.array([score for score, _ in results]))
        chromosomes.append(_shares([loci for _, loci in results]))
    overlap = sum(len(fold.test) for fold in folds) / sum(len(fold.train) for fold in folds)
    return _table(scores, reference, overlap).assign(chromosomes=chromosomes)


def _splits(cv: Any, X: Any, y: Any, groups: Any) -> list[tuple[Ints, Ints]]:
    """Split the rows, and warn if another library's splitter has cut through the lines."""
    if isinstance(cv, EventStratifiedKFold):
        return list(cv.split(X, y, groups))
    line = lines_of(X)
    if groups is None and get_routing_for_object(cv).consumes("split", ["groups"]):
        groups = line
    splits = list(cv.split(X, y) if groups is None else cv.split(X, y, groups))
    if line is not None and any(np.isin(line[test], line[train]).any() for train, test in splits):
        warn(SPLIT_LINES.format("cv does not keep each line in one fold"))
    return splits


@dataclass(frozen=True, eq=False)
class _Fold:
    """``designs`` are the training and the test X, once a shared selector has made them."""

    train: Ints
    test: Ints
    seed: int
    designs: tuple[Any, Any] | None = None
    loci: Sequence[str] = ()


@dataclass(frozen=True, eq=False)
class _Entry:
    name: str
    estimator: Any
    X: Any
    y: Any
    scorer: Any = None
    n_peaks: int = 0

    def parts(self, fold: _Fold) -> tuple[Any, ...]:
        """Give a seeded copy of the estimator, the training and test X, and the same for y."""
        estimator = clone(self.estimator)
        seeds = [key for key, value in estimator.get_params().items() if value is None]
        estimator.set_params(**{key: fold.seed for key in seeds if key.endswith("random_state")})
        rows = fold.train, fold.test
        designs = fold.designs or [take_rows(self.X, each) for each in rows]
        return estimator, *designs, *(take_rows(self.y, each) for each in rows)


def _transform_fold(entry: _Entry, fold: _Fold) -> _Fold:
    selector, X_train, X_test, y_train, _ = entry.parts(fold)
    designs = selector.fit_transform(X_train, y_train), selector.transform(X_test)
    return _Fold(fold.train, fold.test, fold.seed, designs, _chosen_loci(selector))


def _score_fold(entry: _Entry, fold: _Fold) -> tuple[float, Sequence[str]]:
    model, X_train, X_test, y_train, y_test = entry.parts(fold)
    try:
        if entry.n_peaks:
            peaks = GenomeScan(model).fit(X_train, y_train).peaks(-1).nlargest(entry.n_peaks, "lod")
            loci = map(locus_name, peaks["chromosome"], peaks["position"])
            model = fit_at(model, X_train, y_train, loci)
        else:
            model.fit(X_train, y_train)
        return float(entry.scorer(model, X_test, y_test)), _chosen_loci(model) or fold.loci
    except InputError as error:
        raise InputError(f"{entry.name}: {marked(error)}") from error
    except Exception as error:
        error.add_note(f"This happened in a fold of the model {entry.name!r}.")
        raise


def _chosen_loci(fitted: Any) -> Sequence[str]:
    if isinstance(fitted, Pipeline):
        return next(filter(None, (_chosen_loci(step) for _, step in fitted.steps[::-1])), ())
    if hasattr(fitted, "best_estimator_"):
        return _chosen_loci(fitted.best_estimator_)
    return getattr(fitted, "selected_loci_", getattr(fitted, "loci_", ()))


def _named(models: Any) -> dict[str, Any]:
    if not isinstance(models, Mapping | list | tuple) or not models:
        raise InputError("models must be a list of estimators, or a dict of them by name.")
    if isinstance(models, Mapping):
        named = dict(models)
    else:
        last = [model[-1] if isinstance(model, Pipeline) else model for model in models]
        named = {
            " ".join(repr(end).split()).removesuffix("()"): model
            for end, model in zip(last, models, strict=True)
        }
    if len(named) < len(models):
        raise InputError("Two of the models have the same name. Give them as a dict, by name.")
    for name, model in named.items():
        if isinstance(model, type) or not hasattr(model, "fit"):
            raise InputError(f"The model {name!r} is not an estimator, such as CoxMixtureQTL().")
    return named


def _scorer(scoring: Any, name: str, model: Any) -> Callable[..., float]:
    if callable(scoring):
        return scoring
    if scoring == "log_likelihood":
        return log_likelihood_scorer
    if scoring in get_scorer_names():
        if not (is_regressor(model) or is_classifier(model)):
            raise InputError(
                f"{name!r} predicts a risk, which scoring={scoring!r} would take for the trait. "
                "Give the model response='mean', or a binary one response='class'."
            )
        return check_scoring(model, scoring)
    if scoring != "concordance":
        raise unknown_name("scoring", scoring, ["concordance", "log_likelihood"])
    if is_regressor(model) or is_classifier(model):
        raise InputError(f"The score of {name!r} is not a concordance. Give scoring='r2', say.")
    return check_scoring(model)


def _warn_once(name: str, caught: Sequence[warnings.WarningMessage]) -> None:
    """Pass on one of each set of similar warnings, where the folds gave many."""
    kinds: dict[Any, list[warnings.WarningMessage]] = {}
    for each in caught:
        opening = re.sub(r"[\d,.]+", "", str(each.message)).split()[:6]  # counts differ by fold
        kinds.setdefault((each.category, *opening), []).append(each)
    for first, *others in kinds.values():
        count = f" (and {len(others)} more like it)" if others else ""
        category = first.category if issubclass(first.category, SkqtlWarning) else FitWarning
        warn(f"{name}, in a fold{count}: {marked(first.message)}", category)


def _finite(name: str, scores: Floats) -> Floats:
    if bad := (~np.isfinite(scores)).sum():
        warn(
            f"{name} has no finite score in {bad} of {len(scores)} folds, so it has no mean.",
            FitWarning,
        )
    return np.where(np.isfinite(scores), scores, np.nan)


def _shares(loci_by_fold: Sequence[Sequence[str]]) -> str:
    counts = Counter(
        chromosome
        for loci in loci_by_fold
        for chromosome in dict.fromkeys(locus.rpartition("@")[0] for locus in loci)
    )
    return ", ".join(f"{name} ({n / len(loci_by_fold):.0%})" for name, n in counts.most_common())


def _table(scores: Mapping[str, Floats], reference: str, overlap: float) -> pd.DataFrame:
    """Summarise the folds' scores. ``overlap`` is the ratio of tested to trained individuals."""
    values = np.array(list(scores.values()))
    n_folds = values.shape[1]
    columns: dict[str, Floats] = {}
    for name, prefix, each in (
        ("score", "", values),
        ("difference", "difference_", values - scores[reference]),
    ):
        mean, se = each.mean(axis=1), np.sqrt((1 / n_folds + overlap) * each.var(axis=1, ddof=1))
        margin = stdtrit(n_folds - 1, 0.975) * se
        columns |= {name: mean, f"{prefix}se": se}
        columns |= {f"{prefix}lower": mean - margin, f"{prefix}upper": mean + margin}
    with np.errstate(divide="ignore"):
        # Models that agree in every fold have a difference of exactly zero, and no spread.
        columns["pvalue"] = 2 * stdtr(n_folds - 1, -np.abs(mean) / np.where(mean == 0, 1, se))
    table = pd.DataFrame(columns, index=pd.Index(list(scores), name="model"))
    table.loc[reference, "difference_se":] = np.nan
    return table
