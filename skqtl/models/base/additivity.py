"""Whether an interaction is more than a matter of the trait's scale.

Effects that multiply a skewed trait show epistasis to a model in which effects add, and effects
that add to log time show some to a model of hazards. So a model's interaction is tested again on
the normal scores of the trait, which are the same on every scale and on which such effects add.

Groups whose curves differ in shape, or that were observed in different ways, show an interaction to
a model with one baseline. So an interaction with groups must also hold on each group's own scores.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import chdtrc, log_ndtr, ndtri

from skqtl.design.groups import numbered
from skqtl.design.terms import Terms
from skqtl.models.base.tester import LOD_SCALE, Sample
from skqtl.numerics.arrays import Bools, Floats, Ints
from skqtl.numerics.linalg import orthonormal_basis
from skqtl.numerics.newton import maximize
from skqtl.survival.product_limit import product_limit
from skqtl.survival.risk_sets import RiskSets
from skqtl.survival.weights import or_ones
from skqtl.words import argument

_LEVEL = 0.01
_LEAST_GROUP = 10


@dataclass(frozen=True)
class Retest:
    """The test of some terms on the normal scores, and on those ``within`` any groups."""

    lod: float
    df: int
    within: "Retest | None" = None

    def undoes(self, lod: float) -> bool:
        """Tell whether a model's LOD is mostly gone, and what is left may well be chance."""
        return self._is_gone(lod) or self.blames_shapes(lod)

    def blames_shapes(self, lod: float) -> bool:
        """Tell whether the LOD holds on the pooled scores, and is gone on those of the groups."""
        return self.within is not None and self.within._is_gone(lod) and not self._is_gone(lod)

    def _is_gone(self, lod: float) -> bool:
        return self.lod < lod / 2 and chdtrc(self.df, self.lod * LOD_SCALE) > _LEVEL

    def explain(self, subject: str, lod: float) -> str:
        """Say that an interaction is a matter of scale, and what to do."""
        if self.within and self.blames_shapes(lod):
            return (
                f"{subject} depends on the shapes of the groups' curves: its LOD is {lod:.2f} in "
                f"this model, and {self.within.lod:.2f} on the normal scores within each level of "
                f"the covariate. Give that covariate as {argument('strata')} too."
            )
        return (
            f"{subject} depends on the trait's scale: its LOD is {lod:.2f} in this model, and "
            f"{self.lod:.2f} on the normal scores of the trait. Effects that only add on another "
            "scale, such as the logarithm, give that. Transform the trait, or use another model."
        )


def retest(sample: Sample, terms: Terms, added: Bools, probabilities: Floats) -> Retest:
    """Test the ``added`` terms at one locus, by a censored regression of the normal scores."""
    tested = terms.expected(probabilities, sample.covariates)
    kept = tested[~added[: terms.n_tested]]
    factors = sample.covariates[np.setdiff1d(terms.covariate[added], -1)]
    # On a distorted X, a QTL that acts in one sex is not quite apart from its epistasis.
    for group in np.unique(sample.groups)[1:]:
        by_group = np.vstack([kept, factors]) * (sample.groups == group)
        kept, tested = np.vstack([kept, by_group]), np.vstack([tested, by_group])
    pooled = _compare(sample, kept, tested)
    levels = _levels(sample, factors)
    if levels.max() == sample.strata.max():
        return pooled
    return replace(pooled, within=_compare(replace(sample, strata=levels), kept, tested))


def _levels(sample: Sample, covariates: Floats) -> Ints:
    """Divide the strata by those of these covariates that make two sizeable groups."""
    levels = sample.strata
    for values in covariates:
        is_high = values == values.max()
        divided = numbered(2 * levels + is_high)
        if len(np.unique(values)) == 2 and np.bincount(divided).min() >= _LEAST_GROUP:
            levels = divided
    return levels


def _compare(sample: Sample, fewer: Floats, more: Floats) -> Retest:
    scores, values, sizes = _normal_scores(sample), [], []
    for columns in (fewer, more):
        basis = orthonormal_basis(np.vstack([sample.covariates, columns]), sample.strata)[1]
        values.append(_log_likelihood(scores, sample, basis * np.sqrt(len(sample))))
        sizes.append(len(basis))
    statistic = max(2 * (values[1] - values[0]), 0.0)
    return Retest(statistic / LOD_SCALE, max(sizes[1] - sizes[0], 1))


def _normal_scores(sample: Sample) -> Floats:
    """Carry each time to the normal quantile of its stratum's product-limit curve."""
    sets = RiskSets(sample.time, sample.event, sample.strata, weights=sample.weights)
    scores = np.zeros(len(sample))
    for stratum in np.unique(sample.strata):
        members, curve = sample.strata == stratum, product_limit(sets, stratum)
        at = np.searchsorted(curve.times, sample.time[members])
        before, after = np.append(1, curve.survival)[at], curve.survival[at]
        survival = np.where(sample.event[members], (before + after) / 2, after)
        scores[members] = -ndtri(survival.clip(1e-9, 1 - 1e-9))
    return scores


def _log_likelihood(scores: Floats, sample: Sample, columns: Floats) -> float:
    """Fit the regression in the parameters of Olsen (1978), in which it is concave."""
    slopes = np.vstack([scores, -np.ones(len(scores)), -columns])  # of each residual
    event, weights = sample.event, or_ones(sample.weights, len(sample))
    weighted, n_events = slopes * weights, weights @ event

    def objective(theta: Floats) -> tuple[float, Floats, Floats]:
        residual = theta @ slopes
        log_density, log_tail = -(residual**2 + np.log(2 * np.pi)) / 2, log_ndtr(-residual)
        hazard = np.exp(log_density - log_tail)
        value = np.where(event, log_density, log_tail) @ weights + n_events * np.log(theta[0])
        gradient = -weighted @ np.where(event, residual, hazard)
        information = (weighted * np.where(event, 1, hazard * (hazard - residual))) @ slopes.T
        gradient[0] += n_events / theta[0]
        information[0, 0] += n_events / theta[0] ** 2
        return float(value), gradient, information

    start = np.eye(len(slopes))[0]
    return maximize(objective, start, np.ones(len(start), dtype=bool), tol=1e-6).value
