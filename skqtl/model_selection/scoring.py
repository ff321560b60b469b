"""Scorers by which models can be compared: the log likelihood, and concordance in strata."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline

from skqtl.design.covariates import Strata
from skqtl.design.matrix import read_design
from skqtl.exceptions import InputError, warn
from skqtl.survival.concordance import concordance
from skqtl.survival.target import parse_target
from skqtl.words import joined


def log_likelihood_scorer(estimator: Any, X: Any, y: Any) -> float:
    """Give the mean log likelihood of the individuals in X. Pass it as ``scoring=``.

    Concordance judges the order of the predictions alone, and this the whole distribution. It
    compares models that give a density to the same outcome, such as one censored time.

    Parameters
    ----------
    estimator : fitted estimator
        A model with ``log_likelihood(X, y)``, or a scan, pipeline or search that ends in one.
    X : DataFrame or array
    y : structured or numeric array

    Returns
    -------
    float
        In natural logarithms for each individual. Higher is better.

    Examples
    --------
    >>> import skqtl
    >>> from sklearn.model_selection import cross_val_score
    >>> from skqtl.model_selection import log_likelihood_scorer
    >>> cross = skqtl.datasets.load_listeria()
    >>> X, y = cross.design("T264", censored_at=264, chromosomes=["5"])
    >>> locus = skqtl.select_loci(X, "5@28")
    >>> model = skqtl.WeibullMixtureQTL()
    >>> cross_val_score(model, locus, y, cv=3, scoring=log_likelihood_scorer).round(1).tolist()
    [-4.0, -4.1, -4.9]
    """
    if hasattr(estimator, "log_likelihood"):
        return float(np.mean(estimator.log_likelihood(X, y)))
    if isinstance(estimator, Pipeline):
        transformed = estimator[:-1].transform(X) if len(estimator) > 1 else X
        return log_likelihood_scorer(estimator[-1], transformed, y)
    if hasattr(estimator, "best_estimator_"):
        return log_likelihood_scorer(estimator.best_estimator_, X, y)
    raise InputError(
        f"{type(estimator).__name__} has no log_likelihood(X, y), as it gives no density to a new "
        "individual. Score it by concordance, or use a parametric model such as WeibullMixtureQTL."
    )


def uneven_strata(models: Mapping[str, Any], X: Any) -> Strata | None:
    """Give the strata that some of the models have and others lack, if there are any.

    A stratified model's risk says nothing of two strata. Over all pairs, it would lose to any model
    that has them as a covariate.
    """
    own = [_strata_of(model) for model in models.values()]
    if not (names := sorted(set.union(*own) - set.intersection(*own))):
        return None
    try:
        return Strata.find(read_design(X), sorted(set.union(*own)))
    except InputError:  # a pipeline makes those columns
        warn(
            f"Only some of the models have strata by {joined(names)}, and their risks do not "
            "compare two strata. That lowers their concordance. Give all the same strata."
        )
        return None


def concordance_within(strata: Strata, estimator: Any, X: Any, y: Any) -> float:
    """Give the concordance of an estimator's risks over the pairs that share a stratum."""
    risk = np.asarray(estimator.predict(X), dtype=float)
    return concordance(parse_target(y), risk, strata=strata.assign(read_design(X)))


def _strata_of(model: Any) -> set[str]:
    values = (value for key, value in model.get_params().items() if key.split("__")[-1] == "strata")
    return {str(name) for value in values if value is not None for name in np.atleast_1d(value)}
