"""The stepwise search

How often `StepwiseQTL` finds the true loci, and how often a false one, in 1,000 crosses for each
setting. A cross is an F2 of 600 with 12 chromosomes of 100 cM, a marker every 10 cM, Weibull times
and 30% censoring, and the model is `CoxMixtureQTL`. It is scanned every 5 cM, with 199
permutations. The five QTL lie between pseudomarkers on five chromosomes, each with a log hazard
ratio of 0.45 for an allele.

A QTL is found if a locus lies within 20 cM of it. A locus is added if its chromosome has no QTL, or
has another locus for it. A QTL is misplaced if its chromosome has a locus, but further off. Some
are by any method, since the data hold no more. So that share is checked against an oracle: a scan
of each QTL's own chromosome, which is given the true genotypes of the other four.

A smaller setting tries where a search could split one QTL in two: one with a log hazard ratio of
1.5 lies in a gap of 50 cM, where its expected codings explain it badly (300 individuals, 3
chromosomes).
"""

import numpy as np
import pandas as pd

from skqtl import CoxMixtureQTL, Cross, GenomeScan, StepwiseQTL
from skqtl.datasets import make_cross
from validation.harness import Row, agrees, between, mean, rate, replicate
from validation.recipes import additive_coding, heard

FIVE = {"1@33": 0.45, "3@62": 0.45, "5@18": -0.45, "8@77": 0.45, "11@46": -0.45}
_NEAR = 20.0
_GAPS = dict.fromkeys("123", (0, 10, 20, 70, 80, 90, 100))


def _search(cross: Cross, seed: int) -> pd.DataFrame:
    X, y = cross.design("time", event="event", step=5)
    search = StepwiseQTL(CoxMixtureQTL(), n_resamples=199, random_state=seed + 1)
    return heard(search.fit, X, y)[0].peaks()


def _oracle_position(cross: Cross, qtl: str) -> float:
    """Give the highest locus of a QTL's chromosome, with the other QTL's true codings known."""
    others = {f"at {name}": additive_coding(cross, name) for name in FIVE if name != qtl}
    known = cross.subset(chromosomes=qtl.partition("@")[0])
    known.phenotypes = known.phenotypes.assign(**others)
    X, y = known.design("time", event="event", covariates=list(others), step=5)
    results = GenomeScan(CoxMixtureQTL()).fit(X, y).results_
    return results.at[results["lod"].idxmax(), "position"]


def _five_qtl(seed: int) -> list[float]:
    """Tell what the search found, and how it and the oracle placed the QTL."""
    cross = make_cross(600, chromosomes=12, qtl=FIVE, random_state=seed)
    peaks, offsets, covered, oracle = _search(cross, seed), [], [], []
    for name in FIVE:
        chromosome, _, position = name.partition("@")
        own, truth = peaks[peaks["chromosome"] == chromosome], float(position)
        if len(own):
            offsets.append((own["position"] - truth).abs().min())
            covered.append(((own["lower"] <= truth) & (truth <= own["upper"])).any())
        oracle.append(abs(_oracle_position(cross, name) - truth))
    every = len(offsets) == len(FIVE) and max(offsets) <= _NEAR
    added, misplaced = len(peaks) > len(offsets), max(offsets, default=0) > _NEAR
    return [every and not added, every, added, misplaced, max(oracle) > _NEAR, np.mean(covered)]


def _is_empty(seed: int) -> bool:
    return _search(make_cross(600, chromosomes=12, random_state=seed), seed).empty


def _is_false_in_a_gap(seed: int) -> bool:
    peaks = _search(make_cross(300, chromosomes=_GAPS, qtl={"1@45": 1.5}, random_state=seed), seed)
    is_near = (peaks["chromosome"] == "1") & ((peaks["position"] - 45).abs() <= _NEAR)
    return len(peaks) > is_near.any()


def run(short: bool) -> list[Row]:
    n = 2 if short else 1000
    exact, every, added, misplaced, by_oracle, covered = replicate(_five_qtl, n, 0).T
    empty, gap = replicate(_is_empty, n, 1), replicate(_is_false_in_a_gap, n, 2)
    return [
        between("five QTL", "exactly those five", *rate(exact), 0.5, 1),
        between("five QTL", "an added locus", *rate(added), 0, 0.08),
        agrees("five QTL", "a misplaced one, less the oracle's", *mean(misplaced - by_oracle), 0),
        between("five QTL", "a locus's 1.5-LOD interval covers", *mean(covered), 0.95, 1),
        Row("five QTL", "all five", *rate(every)),
        Row("five QTL", "a misplaced one", *rate(misplaced)),
        Row("five QTL", "a misplaced one, by the oracle", *rate(by_oracle)),
        Row("five QTL", "an added or a misplaced one", *rate(np.maximum(added, misplaced))),
        between("no QTL", "no locus", *rate(empty), 0.93, 0.97),
        between("a strong QTL in a gap", "an added or a misplaced locus", *rate(gap), 0, 0.08),
    ]
