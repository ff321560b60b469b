"""Fit a model at the loci that a scan has chosen."""

from collections.abc import Iterable
from typing import Any

from sklearn.base import clone

from skqtl.design.matrix import read_design
from skqtl.design.select import nearest_loci, select_loci
from skqtl.models.base import Analysis, QTLModel
from skqtl.survival.target import parse_target


def fit_at(model: QTLModel, X: Any, y: Any, places: Iterable[str]) -> Any:
    """Fit a copy of the model at the loci of a whole design that are nearest to these names.

    A model with random effects sees all of X, from which it takes the lines and their kinship.
    """
    if not model.capabilities.random_effects:
        return clone(model).fit(select_loci(X, *places), y)
    design = read_design(X, min_rows=2).checked()
    analysis = Analysis.of(model, design, parse_target(y, design.n_individuals))
    loci = nearest_loci(design.layout, places)
    analysis.warn_of_selection(loci)
    return analysis.fit(loci)
