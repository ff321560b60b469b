"""Whether the hazard ratio at a peak holds at all ages."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from skqtl.design.groups import lines
from skqtl.design.matrix import read_design
from skqtl.design.select import select_loci
from skqtl.models.base import Analysis, Description, Sample, Terms, fitted_expected
from skqtl.models.base.many import ManyLoci
from skqtl.models.cox import CoxMixtureQTL, LogRankScoreQTL
from skqtl.numerics.arrays import Bools, Floats
from skqtl.scan.resampling.screen import uncertainty
from skqtl.survival.proportionality import proportionality
from skqtl.survival.target import Target, parse_target
from skqtl.words import Message, either, joined
from skqtl.workflow.report import words
from skqtl.workflow.study import Study

COLUMN = "proportional_pvalue"
METHOD = (
    " Proportional hazards were tested at each peak by a score test on the expected genotypes, "
    "with time on the Kaplan-Meier scale (Grambsch and Therneau 1994). Where the genotypes were "
    "uncertain, a drift also had to show in their posterior under the Cox mixture."
)
_LEVEL = 0.05
_UNCERTAIN = 0.1  # the share of the genotypes' variance that the markers leave
_COPIES = 20
_BY_AGE = either("skqtl.map_ages", "skqtl ages")


def assumes_proportional_hazards(description: Description) -> bool:
    """Tell whether all of a model's effects are hazard ratios."""
    return all(effect.ratio == "Hazard ratio" for effect in description.effects)


def proportional_pvalue(model: Any, X: pd.DataFrame, y: np.ndarray, locus: str) -> float:
    """Test the main effects of one locus of a fitted model for a drift with age.

    X has the model's loci, and may have others, from which replicated lines can be told.
    """
    clusters, X = lines(read_design(X)), select_loci(X, *model.loci_)
    design, target = read_design(X), parse_target(y)
    options = ("effects", "interactions", "epistasis", "strata")
    # Only the terms are taken from this model, which admits founders' dosages too.
    cox = LogRankScoreQTL(**{name: getattr(model, name) for name in options})
    loci = range(len(design.layout))
    names = [design.layout.name(at) for at in loci]
    with warnings.catch_warnings(action="ignore"):  # the scan has given them all
        analysis = Analysis.of(cox, design.checked(), target)
    if many := fitted_expected(model):
        sample, terms = ManyLoci.of_fit(analysis, many).setup()
        values, at = terms.factors(sample.covariates), many.loci[many.names.index(locus)]
        mains = [term.name for term in many.terms if term.role == "main" and term.loci == (at,)]
        own = np.isin(terms.names, mains)
    else:
        sample, terms = analysis.setup(design.genotypes, names)
        expected = terms.expected(design.joint_block(loci).probabilities[0], sample.covariates)
        values = np.vstack([expected, terms.factors(sample.covariates)[terms.n_tested :]])
        own = terms.has_role("main") & [term.loci == (names.index(locus),) for term in terms.items]
    offset = model.predict(X) if model.capabilities.random_effects else None
    test = proportionality(
        target, values, own, strata=sample.strata, offset=offset, clusters=clusters
    )
    is_mixture = not (many or terms.dosages or offset is not None or clusters is not None)
    is_uncertain = is_mixture and uncertainty(design.joint_block(loci))[0] > _UNCERTAIN
    if not (is_uncertain and test.pvalue < _LEVEL):
        return test.pvalue
    with warnings.catch_warnings(action="ignore"):
        posterior = CoxMixtureQTL(**cox.get_params()).fit(X, y).posterior_
    return max(test.pvalue, _pvalue_in_mixture(target, sample, terms, own, posterior))


def _pvalue_in_mixture(
    target: Target, sample: Sample, terms: Terms, tested: Bools, posterior: Floats
) -> float:
    """Make the same test on copies of each individual, whose genotypes follow its posterior.

    A mixture of proportional hazards is not proportional in the expected genotypes. That is plain
    where only the extremes were typed. An individual's copies together give its score of a drift in
    the mixture itself.
    """
    rows = np.arange(len(sample)).repeat(_COPIES)
    quantiles = np.tile((np.arange(_COPIES) + 0.5) / _COPIES, len(sample))
    classes = (posterior.cumsum(axis=1)[rows, :-1] < quantiles[:, None]).sum(axis=1)
    copies = sample.take(rows)
    values = terms.coding[:, classes] * terms.factors(copies.covariates)
    test = proportionality(target.take(rows), values, tested, strata=copies.strata, clusters=rows)
    return test.pvalue if test.df else 1.0


def note_failures(study: Study, peaks: pd.DataFrame) -> None:
    """Name the peaks whose hazards are not proportional."""
    failed = [
        f"{peak['chromosome']}@{words.position(peak['position'])} ({words.p_equals(peak[COLUMN])})"
        for _, peak in peaks[peaks[COLUMN] < _LEVEL].iterrows()
    ]
    if failed:
        study.notes.add(
            f"The hazards are not proportional at {joined(failed)}. The effect changes with age, "
            f"so a single hazard ratio is only an average. {_BY_AGE} shows it at each age."
        )


def describe_test(peak: pd.Series) -> str:
    """Give the sentence of a peak's section, which is empty if there was no test."""
    if pd.isna(pvalue := peak.get(COLUMN, np.nan)):
        return ""
    verdict = "The data show no clear change of the hazard ratios with age."
    if pvalue < _LEVEL:
        verdict = f"The hazard ratios change with age, and {_BY_AGE} shows how."
    return Message(f"Test of proportional hazards: {words.p_equals(pvalue)}. {verdict}")
