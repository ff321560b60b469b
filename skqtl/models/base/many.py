"""Many loci in one model: their fit on the expected codings, and tests of a locus beside them.

The loci become covariates, so any model that takes covariates fits and predicts with them as it is.
A locus that is tested beside them keeps its genotype classes, and so the model's own test.
"""

from collections.abc import Collection, Sequence
from copy import copy
from dataclasses import replace
from itertools import combinations
from typing import Any

import numpy as np
from scipy.special import chdtrc
from sklearn.base import clone

from skqtl.design.block import Block
from skqtl.design.coding import Genotypes, coding_in_products
from skqtl.design.expected_loci import AdjustmentForLoci, ExpectedLoci, Pair
from skqtl.design.features import remember_columns
from skqtl.design.select import nearest_loci, selected_columns
from skqtl.design.terms import Term, Terms
from skqtl.exceptions import InputError
from skqtl.models.base.additivity import Retest, retest
from skqtl.models.base.analysis import Analysis
from skqtl.models.base.tester import LOD_SCALE, BlockFit, Flag, Sample, Tester
from skqtl.numerics.arrays import Bools
from skqtl.numerics.linalg import orthonormal_basis
from skqtl.words import either

_LEAST_INFORMATION = 1e-3  # as for the effects that a model takes to be estimable
_ADVICE = either(
    "To search many loci, use GenomeScan(model) or StepwiseQTL(model). To fit a few, choose them "
    "with select_loci or ResamplingThreshold(max_loci=...).",
    "Name fewer loci.",
)


def fits_jointly(analysis: Analysis, genotypes: Sequence[Genotypes]) -> bool:
    """Tell whether the model can run over all the joint genotypes of such loci."""
    try:
        analysis._check_size(genotypes)
    except InputError:
        return False
    return True


def for_cofactors(analysis: Analysis) -> Analysis:
    """Give the analysis that tests a locus beside others that are covariates, or refuse."""
    model: Any = analysis.model
    analysis = copy(analysis)
    analysis.model = model._for_cofactors()
    return analysis


def needs_expected(analysis: Analysis, genotypes: Sequence[Genotypes]) -> bool:
    """Tell whether loci with these genotypes are beyond a joint fit, and within one of codings."""
    model = analysis.model
    if not model.capabilities.covariates or len(genotypes) < 2:
        return False
    return _lists_pairs(model.epistasis) or not fits_jointly(analysis, genotypes)


def describe_fit(model: Any, n_loci: int) -> str:
    """Say that a model was fitted on the expected codings."""
    text = (
        f"{n_loci:,} loci have too many joint genotypes for {type(model).__name__}, so it was "
        "fitted on their expected codings, as covariates."
    )
    if model.covariate_effect:
        text += f" Each coefficient is then an {model.covariate_effect.lower()}."
    return text


def as_covariates(analysis: Analysis, given: Sequence[int]) -> bool:
    """Tell whether the cofactors of a scan enter as covariates. It holds for all its loci."""
    genotypes = analysis.design.genotypes
    known = [genotypes[locus] for locus in given]
    return bool(given) and needs_expected(analysis, [*known, max(genotypes, key=len)])


def tester_beside(analysis: Analysis, genotypes: Genotypes, given: Sequence[int] = ()) -> Tester:
    """Prepare to test single loci with these genotypes, beside any number of cofactors."""
    if not as_covariates(analysis, given):
        return analysis.tester(genotypes, given)
    epistasis = analysis.model.epistasis
    partners = given if epistasis and not _lists_pairs(epistasis) else ()
    tester = ManyLoci.of_model(analysis, given).tester(genotypes, partners)
    if score := tester.screening_score:  # beside a cofactor, only the recombinants tell
        score.groups = analysis.cofactor_groups(given) * 3 + score.groups
    return tester


class ManyLoci:
    """Some loci of an analysis, with epistasis in some ``pairs``, on their expected codings."""

    def __init__(
        self, analysis: Analysis, loci: Sequence[int], pairs: Collection[Pair] = ()
    ) -> None:
        self.analysis = analysis = for_cofactors(analysis) if len(loci) else analysis
        used = analysis.adjustment([]).names
        interacting = [name for name in used if name in analysis.interacting]
        self._refuse_too_many(len(loci), len(loci) + len(pairs))  # before they are all listed
        effects = analysis.model.effects
        self.expected = ExpectedLoci.of(analysis.design, loci, pairs, effects, interacting)
        self._refuse_too_many(len(loci), len(self.expected.terms))

    @classmethod
    def of_model(cls, analysis: Analysis, loci: Sequence[int]) -> "ManyLoci":
        """Take the pairs from the model's ``epistasis``."""
        epistasis: Any = analysis.model.epistasis
        layout = analysis.design.layout
        if not _lists_pairs(epistasis):
            # With more loci than individuals the fit is refused, so the pairs need no listing.
            paired = epistasis and len(loci) < analysis.design.n_individuals
            return cls(analysis, loci, list(combinations(sorted(loci), 2)) if paired else [])
        pairs = set()
        for names in epistasis:
            is_pair = isinstance(names, list | tuple) and len(names) == 2
            found = nearest_loci(layout, names) if is_pair else []
            if len(found) != 2 or not set(found) <= set(loci):
                raise InputError(
                    f"epistasis lists {names!r}, which is not a pair of the model's loci. Give "
                    "True, False, or pairs such as [('5@28', '13@26')]."
                )
            pairs.add((min(found), max(found)))
        return cls(analysis, loci, pairs)

    @classmethod
    def of_fit(cls, analysis: Analysis, expected: ExpectedLoci) -> "ManyLoci":
        """Find the loci and pairs of an earlier fit in the design of an analysis."""
        found = expected.locate(analysis.design)
        pairs = [(found[one], found[other]) for one, other in expected.pairs]
        return cls(analysis, list(found.values()), pairs)

    def own_tester(self, locus: int) -> Tester:
        """Prepare to test one of these loci, together with its epistasis, given the others."""
        others, partners = self.without(locus)
        return others.tester(self.analysis.design.genotypes[locus], partners)

    def tester(self, genotypes: Genotypes, partners: Sequence[int] = ()) -> Tester:
        """Prepare to test a further locus, together with its epistasis with some of these loci."""
        sample, terms = self._setup(genotypes, partners)
        if not self.analysis.interacting:
            return self.analysis.model._tester(sample, terms)
        added = terms.has_role("interaction") & ~self._products(terms, partners)
        return self.analysis.nested(sample, terms, added, "lod_interaction")

    def test_epistasis(self, locus: int, partners: Sequence[int], partner: int) -> BlockFit:
        """Test a further locus's epistasis with one of its partners, with all else in the model."""
        design = self.analysis.design
        sample, terms = self._setup(design.genotypes[locus], partners)
        nested = self.analysis.nested(sample, terms, self._products(terms, [partner]), "lod")
        larger, reduced = (
            tester.fit(design.joint_block([locus])) for tester in (nested.larger, nested.reduced)
        )
        statistic = (larger.statistic - reduced.statistic).clip(min=0)
        return BlockFit(statistic, (larger.df - reduced.df).clip(min=0), larger.flag)

    def retest_epistasis(self, locus: int, partners: Sequence[int], partner: int) -> Retest:
        """Make the same test on the normal scores of the trait."""
        design = self.analysis.design
        sample, terms = self._setup(design.genotypes[locus], partners)
        probabilities = design.joint_block([locus]).probabilities[0]
        genotypes = [*self.expected.genotypes, design.genotypes[locus]]
        sample = replace(sample, groups=self.analysis.adjustment(genotypes).apply(design)[2])
        return retest(sample, terms, self._products(terms, [partner]), probabilities)

    def without(self, locus: int) -> tuple["ManyLoci", list[int]]:
        """Give the other loci with the pairs among them, and this one's partners."""
        loci, pairs = self.expected.loci, self.expected.pairs
        others = ManyLoci(
            self.analysis,
            [other for other in loci if other != locus],
            [pair for pair in pairs if locus not in pair],
        )
        return others, [sum(pair) - locus for pair in pairs if locus in pair]

    def fit(self, model: Any) -> Any:
        """Fit the loci in ``model``, which has the parameters of the analysis's own."""
        design, adjustment = self.analysis.design, self._adjustment()
        expected = adjustment.expected
        self._fit_covariates(model, adjustment)
        for name in [name for name in vars(model) if name.startswith("lod_")]:
            delattr(model, name)  # they are those of a test of no locus
        model.loci_, model._expected = list(expected.names), expected
        everything = np.ones(len(expected.terms), dtype=bool)
        model.statistic_, model.df_ = self._test(model, adjustment, everything)
        model.lod_ = model.statistic_ / LOD_SCALE
        model.pvalue_ = float(chdtrc(model.df_, model.statistic_)) if model.df_ else 1.0
        if self.analysis.interacting:
            added = np.array([term.role == "interaction" for term in expected.terms], dtype=bool)
            model.lod_interaction_ = self._test(model, adjustment, added)[0] / LOD_SCALE
        if self._lost_a_term(expected):
            model._flag = max(model._flag, Flag.SINGULAR)
            model.flag_ = model._flag.label
        remember_columns(model, design, selected_columns(design.layout, expected.loci))
        return model

    def setup(self) -> tuple[Sample, Terms]:
        """Give the sample and the terms of the fit, in which these loci are covariates."""
        return self.analysis.setup([], [], adjustment=self._adjustment())

    def lod_as_covariate(self, locus: int) -> float:
        """Test one of these loci given the others, by its expected codings too."""
        adjustment, model = self._adjustment(), self.analysis.model
        if not _regresses(model):
            model = self._fit_covariates(clone(model), adjustment)
        own = np.array([locus in term.loci for term in adjustment.expected.terms], dtype=bool)
        return self._test(model, adjustment, own)[0] / LOD_SCALE

    def _refuse_too_many(self, n_loci: int, n_terms: int) -> None:
        target = self.analysis.target
        limit = min(len(target) // 2, int(target.event.sum()))
        if n_terms > limit:
            raise InputError(
                f"{n_loci:,} loci have too many joint genotypes for one fit, and too many effects "
                f"for a fit of their expected codings: {len(target):,} individuals with "
                f"{target.event.sum():,} events can bear at most {limit:,}. {_ADVICE}"
            )

    def _adjustment(self, *tested: Genotypes) -> AdjustmentForLoci:
        """Add to the covariates those terms that the data can tell from all before them."""
        design, expected = self.analysis.design, self.expected
        plain = self.analysis.adjustment([*expected.genotypes, *tested])
        covariates, strata, _ = plain.apply(design)
        values = np.vstack([covariates, expected.values(design)])
        independent, basis = orthonormal_basis(values, strata)
        information = np.zeros(len(values))
        information[independent] = np.vecdot(basis, values[independent]) ** 2
        spread = dict(zip(plain.names, covariates.std(axis=1), strict=True))
        units = [
            np.prod([np.ptp(coding) for coding in term.codings])
            * spread.get(term.covariate or "", 1)
            for term in expected.terms
        ]
        keep = information[len(covariates) :] > _LEAST_INFORMATION * np.square(units)
        by_group = any(genotypes.class_groups is not None for genotypes in tested)
        return AdjustmentForLoci(**vars(plain), by_group=by_group, expected=expected.subset(keep))

    def _lost_a_term(self, kept: ExpectedLoci) -> bool:
        """On X, some products are impossible in any data, so those do not count."""
        genotypes = self.analysis.design.genotypes
        return any(
            term.role == "main" or not any(genotypes[locus].groups for locus in term.loci)
            for term in set(self.expected.terms) - set(kept.terms)
        )

    def _setup(self, genotypes: Genotypes, partners: Sequence[int]) -> tuple[Sample, Terms]:
        """Give the terms of a further locus. Its epistasis is an interaction with covariates."""
        adjustment = self._adjustment(genotypes)
        if partners:
            adjustment = replace(adjustment, expected=adjustment.expected.for_products())
        sample, terms = self.analysis.setup([genotypes], [""], adjustment=adjustment)
        products = [
            replace(
                main,
                name=f"{main.name}*{other.name}",
                role="interaction",
                coding=coding_in_products(genotypes, main.coding),
                covariate=at,
            )
            for at, other in enumerate(adjustment.expected.terms)
            if other.role == "main" and other.loci[0] in partners
            for main in terms.items
            if main.role == "main"
        ]
        tested, covariates = terms.items[: terms.n_tested], terms.items[terms.n_tested :]
        return sample, replace(terms, items=(*tested, *products, *covariates))

    def _products(self, terms: Terms, partners: Sequence[int]) -> Bools:
        """Tell which terms are a further locus's epistasis with these partners."""
        names = {term.name for term in self.expected.terms if term.loci[0] in partners}
        covariates = [term.covariate for term in terms.items if term.name in names]
        return terms.has_role("interaction") & np.isin(terms.covariate, covariates)

    def _fit_covariates(self, model: Any, adjustment: AdjustmentForLoci) -> Any:
        analysis = copy(self.analysis)
        analysis.model = model
        return model._fit_loci(analysis, [], adjustment)

    def _test(self, model: Any, adjustment: AdjustmentForLoci, added: Bools) -> tuple[float, int]:
        """Test some terms of a fit, as its joint fit would if it can, and else as Wald does."""
        expected = adjustment.expected
        tested, null = expected.subset(added), replace(adjustment, expected=expected.subset(~added))
        if not added.any():
            return 0.0, 0
        if _regresses(model):
            return self._regression_statistic(tested, null), len(tested.terms)
        prefixes = (
            [each.prefix for each in model.description.effects] if model.description else [""]
        )
        names = {prefix + term.name for prefix in prefixes for term in tested.terms}
        rows = np.array([name in names for name in model.terms_], dtype=bool)
        known = rows & np.isfinite(np.diag(model.covariance_))
        if np.isfinite(value := model._likelihood_of_covariates()):
            reduced = self._fit_covariates(clone(model), null)._likelihood_of_covariates()
            df = int((known if known.any() else rows).sum())
            return max(2 * (value - reduced), 0.0), df
        coef, covariance = model.coef_[known], model.covariance_[np.ix_(known, known)]
        return float(coef @ np.linalg.pinv(covariance, hermitian=True) @ coef), int(known.sum())

    def _regression_statistic(self, tested: ExpectedLoci, null: AdjustmentForLoci) -> float:
        """Use a test that reads only expected codings, with each term's in place of a class."""
        sample, terms = self.analysis.setup([], [], adjustment=replace(null, by_group=True))
        identity, names = np.eye(len(tested.terms)), null.names
        items = [
            Term(term.name, "main", coding, -1, (0,))
            if term.covariate is None
            else Term(term.name, "interaction", coding, names.index(term.covariate), (0,))
            for term, coding in zip(tested.terms, identity, strict=True)
        ]
        items += [replace(term, coding=np.ones(len(identity))) for term in terms.items]
        classes = Genotypes(tuple(term.name for term in tested.terms))
        terms = replace(terms, items=tuple(items), genotypes=(classes,))
        nowhere = np.empty((1, 0), dtype=object), np.empty((1, 0))
        block = Block(tested.codings(self.analysis.design)[None], *nowhere)
        return float(self.analysis.model._tester(sample, terms).statistic(block)[0])


def _regresses(model: Any) -> bool:
    """Tell whether a model's test reads the expected codings alone."""
    return bool(model._given_as_covariates or model.capabilities.random_effects)


def _lists_pairs(epistasis: Any) -> bool:
    return isinstance(epistasis, list | tuple) and len(epistasis) > 0
