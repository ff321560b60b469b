"""Find the columns of groups, such as families, that may have made a peak."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from skqtl.design.matrix import read_design
from skqtl.design.names import parse_locus
from skqtl.design.select import nearest_loci
from skqtl.numerics.arrays import Floats, Ints
from skqtl.workflow.study import Study, names_in

# A column of numbers is taken for groups only by its name, since most are further traits.
_GROUPS = re.compile(
    r"fam|dam|sire|mother|father|male|sex|gender|litter|batch|plate|cohort|block|cage|cross|pgm",
    re.I,
)
_LEAST_MEAN_GROUP = 5
_WITH_TRAIT, _WITH_GENOTYPES = 0.01, 0.001


def confounders(study: Study, loci: list[str]) -> Iterator[tuple[str, list[str]]]:
    """Give each unused column of groups that differ in the trait, with the loci that differ too."""
    if not loci or study.options.get("kinship") is not None or study.has_founders:
        return
    trait = study.trait_scores  # a line is typed once, so its replicates are no further evidence
    scores, columns = trait.to_numpy()[None], dict(_unused_groups(study, trait.index))
    related = [name for name, groups in columns.items() if _differ(scores, groups) < _WITH_TRAIT]
    if not related:
        return
    design, first = read_design(study.X), ~study.X.index.duplicated()
    places = {name: nearest_loci(design.layout, [name])[0] for name in loci}
    genotypes = {name: design.centred(locus)[:, first] for name, locus in places.items()}
    level = _WITH_GENOTYPES / len(columns)
    for column in related:
        if found := [name for name in loci if _differ(genotypes[name], columns[column]) < level]:
            yield column, found


def _unused_groups(study: Study, ids: pd.Index) -> Iterator[tuple[str, Ints]]:
    """Number the groups of each column that has some, and that the analysis did not read."""
    keys = "trait", "event", "entry", "start", "covariates", "random"
    used = {str(name).lower() for key in keys for name in names_in(study.options[key])}
    for name, values in study.cross.phenotypes.reindex(ids).items():
        is_number = values.dtype.kind in "fiubmM"
        if str(name).lower() in used or parse_locus(str(name)):
            continue
        groups, levels = pd.factorize(values, use_na_sentinel=False)
        has_groups = 2 <= len(levels) <= len(ids) / _LEAST_MEAN_GROUP
        if has_groups and (not is_number or _GROUPS.search(str(name))):
            yield str(name), groups


def _differ(values: Floats, groups: Ints) -> float:
    """Give the least p-value of an analysis of variance of each row, times their number."""
    centred, sizes = values - values.mean(axis=1, keepdims=True), np.bincount(groups)
    between = np.array([np.bincount(groups, row) ** 2 @ (1 / sizes) for row in centred])
    within = ((centred**2).sum(axis=1) - between).clip(min=1e-9)
    df = len(sizes) - 1, len(groups) - len(sizes)
    return float(fdtrc(*df, between / df[0] / (within / df[1])).min() * len(values))
