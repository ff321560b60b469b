"""What else can explain a peak: a QTL of a covariate, or one on another chromosome."""

from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np
from scipy.special import chdtrc

from skqtl.design.block import Block
from skqtl.design.coding import Genotypes
from skqtl.design.groups import first_rows, lines
from skqtl.models.base import Analysis, Sample, ScreeningScore
from skqtl.numerics.arrays import Floats
from skqtl.numerics.linalg import orthonormal_basis, residuals
from skqtl.survival.risk_sets import RiskSets

_LEVEL = 0.001
_RELATED = 0.3  # a covariate that correlates less with the trait can lend it little
_LINKED = 0.4  # the sum of squared correlations of two loci about 25 cM apart
_MOST_INDIVIDUALS = 500


def linkage_statistic(score: ScreeningScore, block: Block) -> float:
    """Give the score test of linkage, which is near chi-square whatever the distribution."""
    standardised: Floats = score.standardised(score.residuals)[:, None].astype(np.float32)
    return float(score(block, slice(None), standardised)[0, 0])


def has_linked_covariate(analysis: Analysis, locus: int) -> bool:
    """Tell whether the locus may be a QTL of a covariate, and not of the trait.

    Adjusting for a covariate that shares any cause with the trait passes the covariate's own QTL on
    to the trait. That can be significant where the covariate's linkage is not, so
    a covariate also counts if it shows more linkage than the trait does without it.
    """
    design = analysis.design
    if not len(covariates := design.covariates):
        return False
    block = design.joint_block([locus])
    sample, terms = analysis.setup([design.genotypes[locus]], [""])

    def linkage(values: Floats) -> float:
        return linkage_statistic(ScreeningScore(values[None], terms, sample.groups), block)

    df = terms.has_role("main").sum()
    if any(chdtrc(df, linkage(values)) < _LEVEL / len(covariates) for values in covariates):
        return True
    return any(linkage(own) > linkage(trait) for own, trait in _beside_trait(covariates, sample))


def _beside_trait(covariates: Floats, sample: Sample) -> Iterator[Floats]:
    """Give each quantity that is related to the trait, with the trait, both less the others."""
    quantities = [at for at, values in enumerate(covariates) if len(np.unique(values)) > 2]
    if not quantities:
        return
    trait = RiskSets(sample.time, sample.event, sample.strata, entry=sample.entry).log_rank_scores()
    for at in quantities:
        others = orthonormal_basis(np.delete(covariates, at, axis=0), np.zeros_like(sample.strata))
        both = np.array([covariates[at], trait])
        both = residuals(both - both.mean(axis=1, keepdims=True), others[1])
        if abs(both[0] @ both[1]) > _RELATED * np.linalg.norm(both, axis=1).prod() > 1e-9:
            yield both


def linked_elsewhere(analysis: Analysis, loci: Sequence[int]) -> dict[int, int]:
    """Give those of the loci that are linked to one on another chromosome, each with that one.

    Markers on the wrong chromosome do that, and so does a translocation.
    """
    whole = analysis.design
    if not loci or any(genotypes.dosages for genotypes in set(whole.genotypes)):
        return {}
    line = lines(whole)
    rows = np.arange(whole.n_individuals) if line is None else first_rows(line)
    rows = rows[:: -(-len(rows) // _MOST_INDIVIDUALS)]
    design, chromosomes = whole.take(rows), whole.layout.chromosomes

    @cache
    def score_of(genotypes: Genotypes) -> ScreeningScore:
        sample, terms = analysis.setup([genotypes], [""])
        return ScreeningScore(np.empty((0, len(rows))), terms, sample.groups[rows])

    def codings(run: range) -> Floats:
        return score_of(design.genotypes[run.start]).directions(design.block(run), slice(None))

    own = [codings(range(locus, locus + 1))[0] for locus in loci]
    shared, df = np.empty((2, len(loci), len(chromosomes)))
    for run in design.runs():
        others = codings(run)
        for at, each in enumerate(own):
            shared[at, run] = np.square(others @ each.T).sum(axis=(1, 2))
            df[at, run] = others.shape[1] * len(each)
    is_rival = (shared > _LINKED) & (chromosomes != chromosomes[list(loci), None])
    is_rival &= chdtrc(df, len(rows) * shared) < _LEVEL / len(chromosomes)
    closest = np.where(is_rival, shared, 0).argmax(axis=1)
    return {locus: int(closest[at]) for at, locus in enumerate(loci) if is_rival[at].any()}
