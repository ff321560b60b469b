"""False claims beside a true QTL

Each setting has a true QTL, and a feature of the study that tempts an analysis to claim more. A
figure is the share of crosses in which it does so at 5% with no flag. Chromosomes have a marker
every 20 cM over 40 cM, and a threshold has 19 permutations. Times are exponential with no censoring
unless the setting says otherwise.

- A QTL in males only: 300 F2 of both sexes, with chromosomes 1 and X. The log hazard ratio at 1@20
  is 1.2 in males, and X has no effect. In the distorted form, 60% of the BY at X@20 are lost.
- A diet that works in males only: the same cross. X@20 has a log hazard ratio of 1 in both sexes
  and on both diets, and the diet one of -1 in males.
- Curves of two shapes: 400 F2, with a log hazard ratio of 0.6 in both sexes. The Weibull shape is 6
  in females and 2.5 in males. In the true form, the shapes are equal and only males have the QTL.
- Lines that respond differently: 40 inbred lines of six females and six males. The QTL adds 1 in
  both sexes. Each line has a normal effect with a variance of 0.2, and another in each sex.
- Only the extremes typed: 400 F2 with three chromosomes, of which the earliest and the latest
  eighth are typed. The QTL has a log hazard ratio of 0.8, or adds 1 to a normal log time. In the
  true form, a second QTL of 0.8 is on another chromosome.
- Strata in one model: 200 F2 with log-normal times, to which males add 1. The Cox model has the sex
  as strata, and the Weibull model as a covariate.

There are 1,000 crosses for each figure, or 200 where the setting says "few".
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import skqtl
from skqtl import CoxMixtureQTL, Cross, LogRankScoreQTL, PairScan, StepwiseQTL, select_loci
from skqtl.datasets import make_cross
from skqtl.model_selection import compare_models
from skqtl.workflow.proportionality import proportional_pvalue
from validation.harness import Row, between, level, rate, replicate
from validation.recipes import additive_coding, heard, thresholded, typed_in_extremes, with_times

_MAP = {"length": 40, "n_markers": 3, "shape": 1, "censoring": 0}


def _with_sexes(seed: int, n: int, chromosomes: Any) -> tuple[Cross, Any, Any]:
    """Give a cross with no effect, its males, and a generator."""
    rng = np.random.default_rng(seed)
    qtl = {f"{name}@20": 0 for name in chromosomes}
    options = {"qtl": qtl, "covariates": {"sex": 0}, **_MAP}
    cross = make_cross(n, chromosomes=chromosomes, random_state=rng, **options)
    return cross, (cross.phenotypes["sex"] == "male").to_numpy(), rng


def _pair_with_x(lost: float, seed: int) -> list[bool]:
    cross, males, rng = _with_sexes(seed, 300, [1, "X"])
    cross.phenotypes["time"] *= np.exp(-1.2 * additive_coding(cross, "1@20") * males)
    cross = cross.subset((cross.phenotypes["X@20"] != "BY") | (rng.random(300) >= lost))
    X, y = cross.design("time", event="event", covariates=["sex"], step=0)
    select = thresholded(PairScan(CoxMixtureQTL()), X, y, seed)
    return ["X" in set(each["chromosome_2"]) for each in (select.peaks_, select.epistasis_peaks_)]


def _claims(model: Any, X: Any, y: Any, locus: str, term: str) -> bool:
    """Tell whether a term of a fit is significant, with no warning that doubts it."""
    fit, warned = heard(model.fit, select_loci(X, locus), y)
    return fit.summary_.at[term, "pvalue"] < 0.05 and "depends on" not in warned


def _diet_on_x(seed: int) -> bool:
    cross, males, rng = _with_sexes(seed, 300, [1, "X"])
    table = cross.phenotypes
    table["diet"] = rng.integers(2, size=300)
    table["time"] *= np.exp(table["diet"] * males - table["X@20"].isin(["AB", "BY"]))
    X, y = cross.design("time", event="event", covariates=["sex", "diet"], step=0)
    return _claims(CoxMixtureQTL(interactions="diet"), X, y, "X@20", "additive_male*diet")


def _by_sex(is_true: bool, seed: int) -> bool:
    cross, males, rng = _with_sexes(seed, 400, [1])
    effect = 0.6 * additive_coding(cross, "1@20") * (males | (not is_true))
    shape = np.where(males & (not is_true), 2.5, 6)
    times = np.where(males, 800, 900) * (rng.exponential(size=400) / np.exp(effect)) ** (1 / shape)
    X, y = with_times(cross, times).design("time", event="event", covariates=["sex"], step=0)
    return _claims(CoxMixtureQTL(interactions="sex"), X, y, "1@20", "additive*sex=male")


def _lines_respond(is_time: bool, seed: int) -> bool:
    rng = np.random.default_rng(seed)
    lines = {"cross_type": "risib", "replicates": 12, "line_variance": 0.2}
    trait, model = ("time", skqtl.CoxFrailtyQTL) if is_time else ("trait", skqtl.LinearMixedQTL)
    kind = "weibull" if is_time else "normal"
    cross = make_cross(40, qtl={"1@20": 1}, trait=kind, random_state=rng, **lines, **_MAP)
    records, males = cross.records, np.arange(480) % 2
    response = rng.normal(0, np.sqrt(0.2), (40, 2))[records.index.factorize()[0], males]
    records["sex"] = np.where(males, "male", "female")
    records[trait] = records[trait] * np.exp(-response) if is_time else records[trait] + response
    options = {"event": "event" if is_time else None, "replicates": "rows"}
    X, y = cross.design(trait, covariates=["sex"], step=0, **options)
    return _claims(model(interactions="sex"), X, y, "1@20", "additive*sex=male")


def _extremes(seed: int, **options: Any) -> tuple[Any, Any]:
    usual = {"chromosomes": 3, "qtl": {"1@20": 0.8}, **_MAP}
    cross = make_cross(400, random_state=seed, **usual | options)
    cross = typed_in_extremes(cross, cross.phenotypes["time"].to_numpy(), range(9))
    return cross.design("time", event="event", step=10)


def _n_loci(model: Any, seed: int, **options: Any) -> int:
    search = StepwiseQTL(model(), n_resamples=19, random_state=seed + 1)
    return len(heard(search.fit, *_extremes(seed, **options))[0].loci_)


def _further_locus(model: Any, seed: int, **options: Any) -> bool:
    return _n_loci(model, seed, **options) > 1


def _drift(seed: int) -> bool:
    X, y = _extremes(seed)
    fit = CoxMixtureQTL().fit(select_loci(X, "1@20"), y)
    return proportional_pvalue(fit, X, y, "1@20") < 0.05


def _weibull_wins(seed: int) -> bool:
    options = {"qtl": {"1@20": 0.4}, "covariates": {"sex": 1}, "trait": "lognormal"}
    cross = make_cross(200, length=40, n_markers=3, random_state=seed, **options)
    X, y = cross.design("time", event="event", covariates=["sex"], step=0)
    models = {"cox": CoxMixtureQTL(strata="sex"), "weibull": skqtl.WeibullMixtureQTL()}
    table = heard(compare_models, models, X, y, random_state=seed)[0]
    return table.at["weibull", "pvalue"] < 0.05


_EXTREMES, _LINES = "Only the extremes typed", "Lines that respond differently"
_LOGNORMAL = {"trait": "lognormal", "qtl": {"1@20": 1}}
_FALSE: list[tuple[str, str, Callable[[int], Any]]] = [
    ("A QTL in males only", "a pair with X; epistasis with X", partial(_pair_with_x, 0)),
    ("The same, distorted, few", "a pair with X; epistasis with X", partial(_pair_with_x, 0.6)),
    ("A diet that works in males only", "its interaction with X", _diet_on_x),
    ("Curves of two shapes", "an interaction with sex", partial(_by_sex, False)),
    (f"{_LINES}, linear", "an interaction with sex", partial(_lines_respond, False)),
    (f"{_LINES}, frailty, few", "an interaction with sex", partial(_lines_respond, True)),
    (f"{_EXTREMES}, Cox", "a further locus", partial(_further_locus, CoxMixtureQTL)),
    (
        f"{_EXTREMES}, Cox, log-normal, few",
        "a further locus",
        partial(_further_locus, CoxMixtureQTL, **_LOGNORMAL),
    ),
    (f"{_EXTREMES}, log-rank, few", "a further locus", partial(_further_locus, LogRankScoreQTL)),
    (_EXTREMES, "an effect that changes with age", _drift),
    ("Strata in one model, few", "a difference in concordance", _weibull_wins),
]


def run(short: bool) -> list[Row]:
    rows, few = [], 2 if short else 200
    for seed, (setting, claims, function) in enumerate(_FALSE):
        n = few if short or setting.endswith("few") else 1000
        outcomes = replicate(function, n, seed).reshape(n, -1).T
        rows += map(partial(level, setting), claims.split("; "), outcomes)
    by_sex = replicate(partial(_by_sex, True), few, 100)
    two = replicate(partial(_n_loci, CoxMixtureQTL, qtl={"1@20": 0.8, "2@20": 0.8}), few, 101)
    return [
        *rows,
        between("Curves, the true form, few", "an interaction with sex", *rate(by_sex), 0.8, 1),
        between(f"{_EXTREMES}, the true form, few", "two loci", *rate(two == 2), 0.8, 1),
    ]
