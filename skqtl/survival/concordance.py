"""Harrell's concordance of risk scores with a target."""

import numpy as np
from sksurv.metrics import concordance_index_censored

from skqtl.exceptions import InputError
from skqtl.numerics.arrays import Floats, Ints
from skqtl.survival.target import Target

_TIED = 1e-8  # of the range of the scores, as in scikit-survival
_PAIRS_AT_ONCE = 2**20


def concordance(
    target: Target, risk: Floats, weights: Floats | None = None, strata: Ints | None = None
) -> float:
    """Give the share of pairs in which the first to fail has the higher risk. Ties count half.

    With late entry, the pairs are those in which the other was at risk when the first failed.
    With ``weights``, a pair counts as the product of its two. With ``strata``, only the pairs
    within one count.
    """
    risk = risk / (np.ptp(risk) if np.ptp(risk) > 1e-12 * np.abs(risk).max() else 1.0)
    if target.entry is None and weights is None and strata is None:
        # Ranks leave the concordance as it is, and admit a trait with negative values.
        ranks = np.unique(target.time, return_inverse=True)[1] + 1.0
        return float(concordance_index_censored(target.event, ranks, risk, _TIED)[0])
    weights = np.ones(len(risk)) if weights is None else weights
    events, n_pairs, n_halves = np.flatnonzero(target.event), 0.0, 0.0
    for first in np.array_split(events, 1 + len(events) * len(risk) // _PAIRS_AT_ONCE):
        time, excess = target.time[first, None], risk[first, None] - risk
        outlived = (target.time > time) | ((target.time == time) & ~target.event)
        pairs = outlived if target.entry is None else outlived & (target.entry < time)
        if strata is not None:
            pairs &= strata[first, None] == strata
        n_pairs += weights[first] @ pairs @ weights
        for ahead in (excess > _TIED, excess >= -_TIED):
            n_halves += weights[first] @ (pairs & ahead) @ weights
    if not n_pairs:
        raise InputError(
            "Nobody else was at risk at the time of any event, so there is no pair to compare. "
            "Score more individuals at once, as with fewer folds."
        )
    return float(n_halves / (2 * n_pairs))
