"""Tell whether the trait decided who was genotyped."""

import numpy as np
from scipy.stats import ks_2samp, rankdata

from skqtl.design.groups import first_rows, lines
from skqtl.design.matrix import Design
from skqtl.numerics.arrays import Bools, Floats, Ints
from skqtl.survival.target import Target

LEVEL = 0.005
"""The chance of seeing selection in a cross that has none."""

_UNTYPED = 0.15  # the most that the probabilities of the untyped differ from the cross's means
_MANY = 0.1


def is_selective(groups: Ints, trait: Floats) -> bool:
    """Tell whether the trait differs between the best typed group and the rest."""
    best, ranks = groups == groups.max(), rankdata(trait)
    # The choice of both extremes shows best in the distance from the middle.
    return not best.all() and any(
        ks_2samp(values[best], values[~best], method="asymp").pvalue < LEVEL
        for values in (ranks, np.abs(ranks - ranks.mean()))
    )


def selectively_typed(design: Design, target: Target, locus: int) -> Bools:
    """Tell who was typed near a locus, if the trait decided that. Otherwise all count as typed."""
    centred = design.centred(locus)
    left = 1 - np.square(design.joint_block([locus]).probabilities[0]).sum(axis=0)
    # Where nearly all have one genotype, those who were typed are near the mean too.
    is_sure = left < (left + np.square(centred).sum(axis=0)).mean() / 2
    typed = is_sure | (np.abs(centred).max(axis=0) > _UNTYPED)
    if typed.any() and typed.mean() < 1 - _MANY:
        # A line is typed once, so its replicates are no further evidence.
        rows = slice(None) if (line := lines(design)) is None else first_rows(line)
        if is_selective(typed[rows].astype(np.intp), target.time[rows]):
            return typed
    return np.ones(len(typed), dtype=bool)
