"""What makes a significant peak doubtful, as a flag in its table and as a warning."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from skqtl.design.block import Block
from skqtl.exceptions import FitWarning, warn
from skqtl.models.base import LOD_SCALE, ScreeningScore, Tester
from skqtl.scan.plan import Plan
from skqtl.scan.resampling.screen import uncertainty
from skqtl.scan.rivals import has_linked_covariate, linkage_statistic, linked_elsewhere
from skqtl.words import list_some

SHAPE = "shape of the trait"
GAP = "far from markers"
DISTORTION = "segregation distortion"
INHERITED = "inherited covariate"
ELSEWHERE = "linked to another chromosome"
NO_EVENTS = "genotype with no events"
SCALE = "scale of the trait"

DOUBTS = {
    SHAPE: "The genotypes are uncertain here, and the LOD comes mostly from a distribution that "
    "fits badly, not from linkage. Compare with CoxMixtureQTL or RankQTL.",
    GAP: "The markers tell little of anybody's genotype here, so the position and the effects rest "
    "on the model, and the effects may be far too large. Compare with the nearest typed marker.",
    DISTORTION: "The genotypes' frequencies are distorted here, which raises this model's LOD "
    "with or without a QTL. Compare with TiltPL.",
    INHERITED: "A covariate is itself linked to this locus, or more so than the trait without it. "
    "Adjusting for an inherited covariate can turn its QTL into one of the trait. Scan without "
    "the covariate, and scan the covariate as a trait.",
    ELSEWHERE: "The genotypes here go with those on another chromosome, as when markers are "
    "misplaced or chromosomes have exchanged parts. Peaks in both places are likely one QTL, and "
    "it may lie in either. Check the map.",
    NO_EVENTS: "A genotype has no events here, so its effect has a bound but no finite estimate.",
    SCALE: "The interaction is mostly gone on the normal scores of the trait, or on those of each "
    "level of the covariate. The effects may only add on another scale, such as the logarithm, or "
    "the levels may need baselines of their own, as strata.",
}
"""Each flag, and what it tells a reader."""

_UNCERTAIN = 0.15  # as in the middle of a gap of about 10 cM in an F2
_UNKNOWN = 0.5  # as in the middle of a gap of about 75 cM in an F2
_DISTORTED = 0.01
_LINKAGE_LOD = 3.0
_FINE_GRID = 5.001  # in cM: one of its loci stands well for any QTL


def flag_peaks(plan: Plan, results: pd.DataFrame, rows: pd.Index) -> pd.Series:
    """Give the flags of some rows of a scan of single loci, its own first, and warn of ours."""
    layout, doubts = plan.design.layout, {}
    peaks = list(dict.fromkeys(row % len(layout) for row in rows))
    rivals = linked_elsewhere(plan.analysis, peaks) if plan.analysis else {}
    for row in rows:
        window, locus = divmod(row, len(layout))  # a scan by age has each window's loci in turn
        own = plan.window_plans[window] if plan.windows else plan
        doubts[row] = list(_doubts(own, results.loc[row], locus))
        if locus in rivals:
            doubts[row].append(ELSEWHERE)
    for doubt, meaning in DOUBTS.items():
        loci = list(dict.fromkeys(row % len(layout) for row in rows if doubt in doubts[row]))
        names = list(map(layout.name, loci))
        if doubt == ELSEWHERE:
            names = [f"{layout.name(locus)} (to {layout.name(rivals[locus])})" for locus in loci]
        if names and doubt != DISTORTION:  # the model warns of that one, with its size
            warn(f"Flagged {doubt!r}: {list_some(names)}. {meaning}", FitWarning)
    flags = [joined_flags([results["flag"][row], *doubts[row]]) for row in rows]
    return pd.Series(flags, index=rows, dtype=object)


def flag_pairs(plan: Plan, rows: pd.Index) -> pd.Series:
    """Give some rows of a scan of pairs the flags that either locus would have by itself."""
    assert plan.singles is not None
    design, loci = plan.design, pd.Index(np.unique(plan.places[rows]))
    testers = (plan.singles.testers[design.genotypes[locus],] for locus in loci)
    lods = np.array(
        [
            tester.statistic(design.joint_block([locus]))[0] / LOD_SCALE
            for tester, locus in zip(testers, loci, strict=True)
        ]
    )
    # A locus that shows little by itself owes no LOD to the shape of the trait.
    alone = pd.DataFrame({"lod": np.where(lods > _LINKAGE_LOD, lods, 0), "flag": ""}, loci)
    flags = flag_peaks(plan.singles, alone, loci)
    return pd.Series([joined_flags(flags[pair]) for pair in plan.places[rows]], rows, dtype=object)


def joined_flags(flags: Iterable[str]) -> str:
    """Join flags, and lists of flags, with each one once."""
    return ", ".join(dict.fromkeys(flag for text in flags for flag in text.split(", ") if flag))


def without_matters_of_scale(plan: Plan, pairs: pd.DataFrame) -> pd.DataFrame:
    """Leave out the pairs whose epistasis another scale would undo, and warn of the highest."""
    assert plan.analysis is not None
    undone = {}
    for row, lod in pairs["lod_epistasis"].items():
        loci = plan.places[row].tolist()
        retest = plan.analysis.retest(loci, "epistasis")
        if retest.undoes(lod):
            names = " with ".join(map(plan.design.layout.name, loci))
            undone[row] = retest.explain(f"The epistasis of {names}", lod)
    if undone:
        listed = "It is" if len(undone) == 1 else f"It and {len(undone) - 1} more such pairs are"
        warn(f"{next(iter(undone.values()))} {listed} not listed as epistasis.", FitWarning)
    return pairs.drop(index=list(undone))


def own_gain(plan: Plan, results: pd.DataFrame, row: int) -> float:
    """Give a pair's gain over one QTL, less what only stands for a QTL that acts in one sex."""
    assert plan.analysis is not None
    gain, pair = _gain_over_one_between(plan, results, row), plan.places[row].tolist()
    if sum(plan.design.genotypes[locus].class_groups is not None for locus in pair) == 1:
        lod, retest = results["lod_epistasis"][row], plan.analysis.retest(pair, "epistasis")
        if retest.undoes(lod):
            return gain - lod + retest.lod
    return gain


def _gain_over_one_between(plan: Plan, results: pd.DataFrame, row: int) -> float:
    """Give a pair's gain over one QTL, which on a coarse grid may lie between two loci.

    Any two loci around such a QTL beat the best single one. So a pair on one chromosome must also
    beat that locus together with either neighbour.
    """
    assert plan.analysis is not None and plan.singles is not None
    layout, pair = plan.design.layout, plan.places[row].tolist()
    lod, gain = results["lod"][row], results["lod_gain"][row]
    loci = np.flatnonzero(layout.chromosomes == layout.chromosomes[pair[0]]).tolist()
    if pair[1] not in loci or np.diff(layout.positions[loci]).max() <= _FINE_GRID:
        return gain
    tester = plan.singles.testers[plan.design.genotypes[pair[0]],]
    best = max(loci, key=lambda locus: tester.statistic(plan.design.joint_block([locus]))[0])
    for two in [best - 1, best], [best, best + 1]:
        if two != pair and set(two) <= set(loci) and np.ptp(layout.positions[two]) > _FINE_GRID:
            gain = min(gain, lod - plan.analysis.added_lod(two))
    return gain


def _doubts(plan: Plan, peak: pd.Series, locus: int) -> Iterator[str]:
    if (analysis := plan.analysis) is None:
        return
    tester, block = plan.testers[plan.design.genotypes[locus],], plan.design.joint_block([locus])
    if _lacks_linkage(tester, block, peak["lod"]):
        yield SHAPE
    if not tester.terms.founders and _is_far_from_markers(block):
        yield GAP
    if _counts_distortion(tester.screening_score, block):
        yield DISTORTION
    if has_linked_covariate(analysis, locus):
        yield INHERITED
    if analysis.without_events(locus):
        yield NO_EVENTS
    lod = peak.get("lod_interaction", 0.0)
    if lod > 0 and analysis.undoing_retest([locus], "interaction", lod):
        yield SCALE


def _lacks_linkage(tester: Tester, block: Block, lod: float) -> bool:
    """Tell whether a mixture has its LOD where the markers themselves show little."""
    score = tester.screening_score
    if not score or not tester.resampling.has_far_maxima or uncertainty(block)[0] < _UNCERTAIN:
        return False
    return linkage_statistic(score, block) / LOD_SCALE < min(lod / 2, _LINKAGE_LOD)


def _is_far_from_markers(block: Block) -> bool:
    """Tell whether even the best-typed tenth have most of the variance of their genotypes left."""
    probabilities = block.probabilities[0]
    left = np.quantile(1 - (probabilities**2).sum(axis=0), 0.1)
    return bool(left > _UNKNOWN * (1 - (probabilities.mean(axis=1) ** 2).sum()))


def _counts_distortion(score: ScreeningScore | None, block: Block) -> bool:
    """Tell whether the part of a statistic that needs no trait is significant by itself."""
    if not score or not score.constant:
        return False
    return bool(chdtrc(len(score.coding), score.constant(block)[0]) < _DISTORTED)
