"""Find selective genotyping: in the whole cross, on one chromosome, or at single markers.

If the individuals that were typed differ in their trait from the rest, a permutation must keep the
typed among the typed (Manichaikul et al. 2007).
"""

import numpy as np
import pandas as pd
from scipy.special import ndtri
from scipy.stats import rankdata

from skqtl.design.groups import first_rows, lines
from skqtl.design.matrix import Design, read_design
from skqtl.design.selection import LEVEL, is_selective
from skqtl.genetics.cross import Cross
from skqtl.numerics.arrays import Bools, Floats, Ints
from skqtl.numerics.linalg import orthonormal_basis, residuals
from skqtl.survival.target import Target

_TYPED = 0.998  # a call makes its genotype about as sure as the error rate allows
_LIKE_PATTERNS = 0.7  # markers whose typing correlates this well were chosen together
# The correlations of typing with a trait's rank, its distance from the middle and the event that
# chance failures of typing stay within. Those do no harm, and strata for them would keep true QTL
# in the permuted data. Typing one tail gives 0.8, and typing both extremes 0.5 to 0.8.
_HARMLESS = (-0.55, 0.55), (-1.0, 0.3), (-0.55, 0.55)
_MOST_PATTERNS = 6
_MOST_INDIVIDUALS = 1000  # enough to find the markers, whose patterns are then read in full


def genotyping_strata(data: Cross | pd.DataFrame) -> pd.Series:
    """Group the individuals by how fully they were genotyped.

    When only the extremes of a trait were typed at all markers, a permutation must keep typed
    individuals among the typed. Pass these groups as ``strata`` to
    ``ResamplingThreshold.fit``.

    Parameters
    ----------
    data : Cross, or a design X
        A cross is judged by its share of typed markers, and a design by how sure its genotypes are.

    Returns
    -------
    Series
        The group of each individual, from 0 for the least typed. All 0 if they were typed alike.

    References
    ----------
    Manichaikul et al. (2007), Genetics 177:1963-1966.

    Examples
    --------
    >>> import skqtl
    >>> cross = skqtl.datasets.make_cross(100, random_state=0)
    >>> cross.genotypes.iloc[40:, 1:] = None  # 60 individuals are typed at one marker
    >>> skqtl.genotyping_strata(cross).value_counts().to_dict()
    {0: 60, 1: 40}
    """
    if isinstance(data, Cross):
        groups, index = _clusters((data.codes() > 0).mean(axis=1), 0.2), data.phenotypes.index
    else:
        design = read_design(data).checked()
        groups, index = _certainty_groups(design), design.index
    return pd.Series(groups, index=index, name="genotyping")


def selective_strata(design: Design, target: Target, strata: Ints) -> tuple[Ints, list[str]]:
    """Divide the strata until who was typed says nothing of the trait.

    Gives the strata, and a clause that describes each division.
    """
    found = []
    groups, line = _certainty_groups(design), lines(design)
    # A line is typed once, so its replicates are no further evidence.
    judged = np.arange(len(target)) if line is None else first_rows(line)
    is_new = _divided(strata, groups).max() > strata.max()
    if is_new and is_selective(groups[judged], target.time[judged]):
        strata = _divided(strata, groups)
        found.append(
            f"{(groups == groups.max()).sum():,} individuals are better typed than the rest"
        )
    rows = judged[np.argsort(target.time[judged], kind="stable")]
    rows = rows[:: -(-len(rows) // _MOST_INDIVIDUALS)]
    loci, typed, likeliest = _partly_typed(design, rows)
    traits = _adjusted_traits(design, target)[:, rows]
    for _ in range(_MOST_PATTERNS if len(loci) else 0):
        evidence = _evidence(typed, likeliest, traits, strata[rows])
        if evidence.max() < -ndtri(LEVEL / (2 * len(traits) * len(loci))):
            break
        unit = typed - typed.mean(axis=1, keepdims=True)
        unit /= np.linalg.norm(unit, axis=1, keepdims=True)
        together = loci[unit @ unit[evidence.argmax()] > _LIKE_PATTERNS]
        # A vote of the markers sees past the calls that failed by chance.
        votes = np.mean([_typed(design, range(at, at + 1))[0] for at in together[:50]], axis=0)
        strata = _divided(strata, votes >= 0.5)
        where = ", ".join(dict.fromkeys(design.layout.chromosomes[together]))
        found.append(f"{(votes >= 0.5).sum():,} individuals are better typed on chromosome {where}")
    return strata, found


def _adjusted_traits(design: Design, target: Target) -> Floats:
    """Give what a choice may go by: the trait's rank, its distance from the middle, and the event.

    The covariates are taken out, as families may differ both in their trait and in their markers.
    """
    basis = orthonormal_basis(design.covariates, np.zeros(len(target), dtype=np.intp))[1]
    values = np.array([rankdata(target.time), target.event])
    rank, event = residuals(values - values.mean(axis=1, keepdims=True), basis)
    return np.array([rank, np.abs(rank), event])


def _divided(strata: Ints, groups: Ints | Bools) -> Ints:
    return np.unique(strata * (int(groups.max()) + 1) + groups, return_inverse=True)[1]


def _certainty(
    design: Design, loci: range, rows: Ints | slice = slice(None)
) -> tuple[Floats, Ints]:
    """Give how sure each one's likeliest genotype is, and its number, both as loci by rows."""
    probabilities = design.block(loci).probabilities[..., rows]
    first = probabilities.argmax(axis=1)
    if not design.genotypes[loci.start].dosages:
        return probabilities.max(axis=1), first
    # The second allele is the likeliest of what is left when the first is taken out.
    n_founders = probabilities.shape[1]
    left = 2 * probabilities - (np.arange(n_founders)[:, None] == first[:, None])
    pair = np.sort([first, left.argmax(axis=1)], axis=0)
    return left.max(axis=1) + left.min(axis=1).clip(max=0), pair[0] * n_founders + pair[1]


def _typed(design: Design, loci: range) -> Bools:
    return _certainty(design, loci)[0] > _TYPED


def _partly_typed(design: Design, rows: Ints) -> tuple[Ints, Bools, Ints]:
    """Find the loci that are typed in some individuals and not in others.

    Gives them, who is typed and each one's likeliest class, the last two as loci by ``rows``.
    """
    loci, patterns, classes = [], [], []
    for run in design.runs():
        certainty, likeliest = _certainty(design, run, rows)
        typed = certainty > _TYPED
        partly = np.abs(typed.mean(axis=1) - 0.5) < 0.46
        loci.append(np.array(run)[partly])
        patterns.append(typed[partly])
        classes.append(likeliest[partly].astype(np.int16))
    return np.concatenate(loci), np.vstack(patterns), np.vstack(classes)


def _evidence(typed: Bools, likeliest: Ints, traits: Floats, strata: Ints) -> Floats:
    """Give each locus's largest z score for a link between being typed and one of the traits.

    Individuals are compared within their likeliest genotype. At a dominant marker, or between two
    markers, one genotype is surer than another, and a true QTL would otherwise pass for selection.
    """
    n_strata = strata.max() + 1
    cells = (np.arange(len(typed))[:, None] * (likeliest.max() + 1) + likeliest) * n_strata + strata
    sizes = np.bincount(cells.ravel()).clip(min=1)

    def centred(values: Floats | Bools) -> Floats:
        everywhere = np.broadcast_to(values, cells.shape)
        return everywhere - (np.bincount(cells.ravel(), everywhere.ravel()) / sizes)[cells]

    pattern, scores = centred(typed), []
    for trait, (low, high) in zip(traits, _HARMLESS, strict=True):
        residual = centred(trait)
        spread = (np.bincount(cells.ravel(), residual.ravel() ** 2) / sizes)[cells]
        link = np.vecdot(pattern, residual)
        lengths = np.linalg.norm(pattern, axis=1) * np.linalg.norm(residual, axis=1)
        z = np.abs(link) / np.sqrt(np.vecdot(pattern**2, spread) + 1e-9)
        scores.append(np.where((link < low * lengths) | (link > high * lengths), z, 0))
    return np.max(scores, axis=0)


def _certainty_groups(design: Design) -> Ints:
    loci = np.unique(np.linspace(0, len(design.layout) - 1, 100).astype(int))
    certainty = [_certainty(design, range(at, at + 1))[0][0] for at in loci]
    return _clusters(np.mean(certainty, axis=0), 0.1)


def _clusters(values: Floats, least_gap: float) -> Ints:
    """Cut values in two, again and again, while the parts lie well apart."""
    ordered, n = np.sort(values), len(values)
    groups = np.zeros(n, dtype=np.intp)
    if n < 10:
        return groups
    sizes, sums = np.arange(1, n), ordered.cumsum()
    gaps = (sums[-1] - sums[:-1]) / (n - sizes) - sums[:-1] / sizes
    explained = gaps**2 * sizes * (n - sizes) / n**2
    cut = explained.argmax()
    # A cut through one normal group explains 64% of its variance.
    if gaps[cut] > least_gap and explained[cut] > 0.72 * values.var():
        upper = values > ordered[cut]
        groups[~upper] = _clusters(values[~upper], least_gap)
        groups[upper] = groups.max() + 1 + _clusters(values[upper], least_gap)
    return groups
