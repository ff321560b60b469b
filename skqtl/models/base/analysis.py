"""A model bound to checked data: the source of its testers."""

from abc import ABCMeta, abstractmethod
from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from itertools import compress, product
from math import prod
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
from scipy.special import chdtrc
from sklearn.base import BaseEstimator, clone

from skqtl.compatibility import Stored
from skqtl.design.coding import Genotypes, genotype_coding
from skqtl.design.covariates import (
    Adjustment,
    Strata,
    covariate_columns,
    usable_covariates,
    warn_of_lone_levels,
)
from skqtl.design.expected import expected_codings
from skqtl.design.matrix import Design
from skqtl.design.selection import selectively_typed
from skqtl.design.terms import Role, Terms, build_terms
from skqtl.exceptions import FitWarning, InputError, warn
from skqtl.models.base.additivity import Retest, retest
from skqtl.models.base.declaration import Capabilities, Description
from skqtl.models.base.nested import CofactorTester, NestedTester
from skqtl.models.base.scarcity import count_units, warn_of_unseen_loss
from skqtl.models.base.screening import ScreeningScore
from skqtl.models.base.tester import LOD_SCALE, Sample, Tester
from skqtl.numerics.arrays import Bools, Floats, Ints
from skqtl.numerics.linalg import orthonormal_basis
from skqtl.sklearn_internals import Constraints, Interval, StrOptions
from skqtl.survival.target import Target
from skqtl.survival.weights import mean_and_spread
from skqtl.words import either, list_some

_MAX_JOINT_VALUES = 2**27
_LEAST_MEAN_GROUP = 8


class Specification(Stored, BaseEstimator, metaclass=ABCMeta):
    """The half of a ``QTLModel`` that a scan needs: its options, its declaration and its test.

    Those of the options below that a model's constructor does not take keep these defaults.
    """

    effects: Any = "full"
    interactions: str | Sequence[str] | None = None
    epistasis: bool = False
    strata: str | Sequence[str] | None = None
    n_genotypes: int | None = None

    _parameter_constraints: ClassVar[Constraints] = {
        "effects": [StrOptions({"full", "additive"}), "array-like"],
        "interactions": [str, "array-like", None],
        "epistasis": ["boolean"],
        "strata": [str, "array-like", None],
        "n_genotypes": [Interval(Integral, 2, None, closed="left"), None],
    }
    capabilities: ClassVar[Capabilities] = Capabilities()
    description: ClassVar[Description | None] = None
    # For a score test, whose null model takes the expected codings of cofactors, if they only add.
    _given_as_covariates: ClassVar[bool] = False

    @abstractmethod
    def _tester(self, sample: Sample, terms: Terms) -> Tester:
        """Fit the null model, and prepare to test blocks."""

    @abstractmethod
    def _fit_loci(self, analysis: "Analysis", loci: Sequence[int]) -> Self:
        """Fit some of a design's loci, with no warning."""

    def _likelihood_tester(self, sample: Sample, terms: Terms) -> Tester | None:
        """For a score test, give the likelihood-ratio test that compares nested models.

        A score is taken where there is no QTL at all. So the difference of two is no test of an
        interaction: effects that only add would show one.
        """
        return None

    def _check(self, design: Design, target: Target) -> None:
        """Refuse, or warn of, data that do not suit the model. Runs once in a fit or a scan."""
        if not target.event.any():
            raise InputError("There are no events: every individual is censored.")
        misread, how = self._ignored_censoring(target)
        # A model with no description has declared nothing, so it may well allow for censoring.
        if self.capabilities.censoring or self.description is None:
            misread = np.zeros(len(target), dtype=bool)
        if (target.event | misread).all() and np.ptp(target.time) == 0:
            raise InputError("The trait has the same value in every individual.")
        if misread.any():
            warn(
                f"{type(self).__name__} ignores censoring: it {how} ({misread.sum():,} of "
                f"{len(target):,} individuals). CoxMixtureQTL and AFTCureQTL allow for it."
            )

    def _check_entry(self, target: Target) -> None:
        """Refuse late entry, unless the model allows for it."""
        if target.entry is not None and not self.capabilities.entry:
            raise InputError(
                f"{type(self).__name__} cannot allow for late entry, and "
                f"{np.count_nonzero(target.entry):,} of {len(target):,} individuals came under "
                "observation after time zero. Use CoxMixtureQTL, which does."
            )

    def _check_dosages(self, design: Design) -> None:
        """Refuse founders' dosages, unless the model regresses on them."""
        genotypes = (design.genotypes[loci.start] for loci in design.runs())
        if not self.capabilities.dosages and any(each.dosages for each in genotypes):
            raise InputError(
                f"{type(self).__name__} cannot take the founders' dosages of outbred animals, as "
                "it needs the probability of each genotype. Use CoxFrailtyQTL for a time, or "
                "LinearMixedQTL for another trait."
            )

    def _ignored_censoring(self, target: Target) -> tuple[Bools, str]:
        """For a model that does not allow for censoring, tell whom it misreads, and how."""
        return ~target.event, "takes a censored time for the time of an event"

    def _check_peaks(self, design: Design, loci: Sequence[int]) -> None:
        """Warn of anything that makes these loci doubtful as QTL."""

    def _needs_random_typing(self) -> bool:
        """Tell whether a fit goes wrong if the trait decided who was typed, as regressions do."""
        return self._given_as_covariates or self.capabilities.random_effects

    def _analyse(self, design: Design, target: Target) -> "Analysis":
        self._validate_params()
        return Analysis(self, design, target)


class Analysis:
    """A model with a design and a target. What is wrong with them is said here, once."""

    def __init__(self, model: Specification, design: Design, target: Target) -> None:
        self.model = model
        self.design = design
        self.target = target
        if design.layout.covariate_names and not model.capabilities.covariates:
            raise InputError(
                f"{type(model).__name__} cannot use covariates, and X has "
                f"{list_some(map(repr, design.layout.covariate_names))}. "
                "Leave them out of X, or use a model that adjusts for them."
            )
        model._check_entry(target)
        model._check_dosages(design)
        self.strata = Strata.find(design, model.strata)
        self.columns = tuple(usable_covariates(design, self.strata))
        warn_of_lone_levels(design)
        self.interacting = covariate_columns(design, model.interactions)
        model._check(design, target)

    @staticmethod
    def of(model: Specification, design: Design, target: Target) -> "Analysis":
        """Bind a model to data, by the class of analysis that the model asks for."""
        return model._analyse(design, target)

    def fit(self, loci: Sequence[int], **parameters: Any) -> Any:
        """Fit a copy of the model, with any changed parameters, to these loci. It never warns."""
        changed = copy(self)
        changed.model = clone(self.model).set_params(**parameters)
        return changed.model._fit_loci(changed, loci)

    def check_peaks(self, loci: Sequence[int]) -> None:
        """Warn of anything that makes these loci doubtful as QTL."""
        self.model._check_peaks(self.design, loci)
        warn_of_unseen_loss(self.design, self.target, loci)

    def warn_of_selection(self, loci: Sequence[int]) -> None:
        """Warn if the trait decided who was typed at some loci, and the model ignores that."""
        design, model = self.design, self.model
        if not model._needs_random_typing():
            return
        if chosen := [at for at in loci if not selectively_typed(design, self.target, at).all()]:
            where = "" if design.bare else f" at {list_some(map(design.layout.name, chosen))}"
            warn(
                f"The trait decided who was genotyped{where}. The effects, standard errors and "
                f"pointwise p-values of {type(model).__name__} do not allow for that, though "
                "p-values from permutations do. Mixtures such as CoxMixtureQTL allow for it, and "
                "so does TiltCL.",
                FitWarning,
            )

    def n_units(self) -> int:
        """Count the events, survivors or lines that limit the size of a model."""
        return count_units(self.design, self.target, self.model.description)

    def without_events(self, locus: int) -> list[str]:
        """Name the genotypes of a locus that some individuals have, and none with an event."""
        description = self.model.description
        if not (description and description.effects[0].ratio and self.model.capabilities.censoring):
            return []  # the effect is no ratio of hazards or times, and so is finite
        probabilities = self.design.joint_block([locus]).probabilities[0]
        lacking = (probabilities.sum(axis=1) > 0.5) & (probabilities @ self.target.event < 0.05)
        return [self.design.genotypes[locus].labels[at] for at in np.flatnonzero(lacking)]

    def added_lod(self, loci: Sequence[int]) -> float:
        """Give the LOD of some loci together, with effects that only add."""
        genotypes, names = [self.design.genotypes[at] for at in loci], list(map(str, loci))
        tester = self.model._tester(*self.setup(genotypes, names, epistasis=False))
        return float(tester.statistic(self.design.joint_block(loci))[0] / LOD_SCALE)

    def lod_of(self, loci: Sequence[int], role: Role) -> float:
        """Give the LOD of the epistasis or the interactions of these loci, in the model."""
        sample, terms = self.setup([self.design.genotypes[at] for at in loci], list(map(str, loci)))
        nested = self.nested(sample, terms, terms.has_role(role), "lod")
        return float(nested.fit(self.design.joint_block(loci)).columns["lod"][0])

    def retest(self, loci: Sequence[int], role: Role) -> Retest:
        """Test the epistasis or the interactions of these loci on the trait's normal scores."""
        genotypes = [self.design.genotypes[locus] for locus in loci]
        names = list(map(str, loci))
        sample, terms = self.setup(genotypes, names, epistasis=role == "epistasis" or None)
        probabilities = self.design.joint_block(loci).probabilities[0]
        return retest(sample, terms, terms.has_role(role), probabilities)

    def undoing_retest(self, loci: Sequence[int], role: Role, lod: float) -> Retest | None:
        """Give the retest of an interaction that a reader would take for real, if it undoes it."""
        retest, description = self.retest(loci, role), self.model.description
        n_parts = len(description.effects) if description else 1
        # One term of two is significant by itself where both together have a p-value of 0.15.
        level = 0.15 if (n_parts, retest.df) == (1, 2) and retest.blames_shapes(lod) else 0.05
        significant = chdtrc(n_parts * retest.df, lod * LOD_SCALE) < level
        return retest if significant and retest.undoes(lod) else None

    def adjustment(self, genotypes: Sequence[Genotypes]) -> Adjustment:
        """Add the X groups of these loci to the covariates, unless the covariates hold them.

        So too their products with the interacting covariates. Without those, a treatment that works
        in one sex would pass for its interaction with that sex's effect on X.
        """
        x = next((locus for locus in genotypes if locus.class_groups is not None), None)
        stratifying = tuple(name for name in self.interacting if name in self.strata.columns)
        adjustment = Adjustment(self.columns, self.strata, stratifying, x)
        if x is None:
            return adjustment
        groups = np.unique(self.design.groups(x))[1:].tolist()
        used = [name for name in self.interacting if name in (*self.columns, *stratifying)]
        products = list(product(groups, used))
        whole = replace(adjustment, groups=tuple(groups), products=tuple(products))
        values, strata, _ = whole.apply(self.design)
        needed = orthonormal_basis(values, strata)[0][len(self.columns) :]
        return replace(
            adjustment,
            groups=tuple(compress(groups, needed)),
            products=tuple(compress(products, needed[len(groups) :])),
        )

    def setup(
        self,
        genotypes: Sequence[Genotypes],
        locus_names: Sequence[str],
        *,
        epistasis: bool | None = None,
        adjustment: Adjustment | None = None,
        cofactors: Floats | None = None,
    ) -> tuple[Sample, Terms]:
        """Give what a model needs to test loci with these genotypes."""
        self._check_size(genotypes)
        adjustment = adjustment or self.adjustment(genotypes)
        values, strata, groups = adjustment.apply(self.design)
        names = adjustment.names
        if cofactors is not None:
            new = orthonormal_basis(np.vstack([values, cofactors]), strata)[0][len(values) :]
            values = np.vstack([values, cofactors[new]])
            names += [f"given {index}" for index in range(new.sum())]
        center, scale = mean_and_spread(values, self.target.weights)
        scale[scale == 0] = 1
        terms = build_terms(
            genotypes,
            locus_names,
            effects=self.model.effects,
            epistasis=self.model.epistasis if epistasis is None else epistasis,
            interacting=self.interacting,
            covariate_names=names,
            center=center,
            scale=scale,
        )
        terms = terms.subset([term.name not in adjustment.stratifying for term in terms.items])
        terms = terms.subset(terms.possible(values, groups))
        covariates = (values - center[:, None]) / scale[:, None]
        target = self.target
        observed = target.time, target.event, covariates, strata, groups
        return Sample(*observed, target.entry, target.weights), terms

    def tester(self, genotypes: Genotypes, given: Sequence[int] = ()) -> Tester:
        """Prepare to test single loci with these genotypes, beside the ``given`` cofactors."""
        model, design = self.model, self.design
        if not given:
            return self._with_interaction(*self.setup([genotypes], [""]))
        known = [design.genotypes[locus] for locus in given]
        names = [design.layout.name(locus) for locus in given]
        adjustment = self.adjustment([*known, genotypes])
        if model._given_as_covariates and not (model.epistasis or self.interacting):
            return self._adjusted_tester(genotypes, given, adjustment)
        joint = self.setup([*known, genotypes], [*names, ""], adjustment=adjustment)
        return CofactorTester(
            self._with_interaction(*joint, full=self._comparable(*joint)),
            self._comparable(*self.setup(known, names, adjustment=adjustment)),
            design.joint_block(given),
            partial(self._score_beside, genotypes, given, adjustment),
        )

    def cofactor_groups(self, given: Sequence[int]) -> Ints:
        """Group the individuals by their likeliest genotypes at the cofactors.

        A permutation within these keeps a locus linked to a cofactor beside it. A cofactor that
        would leave too few in each group to permute is passed over.
        """
        groups = np.zeros(self.design.n_individuals, dtype=np.intp)
        for locus in given:
            likeliest = self.design.joint_block([locus]).probabilities[0].argmax(axis=0)
            divided = np.unique(groups * (likeliest.max() + 1) + likeliest, return_inverse=True)[1]
            if divided.max() + 1 <= len(groups) / _LEAST_MEAN_GROUP:
                groups = divided
        return groups

    def pair_tester(self, first: Genotypes, second: Genotypes) -> NestedTester:
        """Prepare to test pairs of loci with their epistasis, and the epistasis alone."""
        sample, terms = self.setup([first, second], ["1", "2"], epistasis=True)
        return self.nested(sample, terms, terms.has_role("epistasis"), "lod_epistasis")

    def nested(
        self, sample: Sample, terms: Terms, added: Bools, column: str, full: Tester | None = None
    ) -> NestedTester:
        """Prepare to test all the terms, and the ``added`` ones with the others in the model."""
        full = full or self.model._tester(sample, terms)
        larger = self.model._likelihood_tester(sample, terms) or full
        return NestedTester(full, larger, self._comparable(sample, terms.subset(~added)), column)

    def _comparable(self, sample: Sample, terms: Terms) -> Tester:
        """Give a tester whose statistic can be taken from that of a larger model."""
        return self.model._likelihood_tester(sample, terms) or self.model._tester(sample, terms)

    def _with_interaction(self, sample: Sample, terms: Terms, full: Tester | None = None) -> Tester:
        if not self.interacting:
            return full or self.model._tester(sample, terms)
        last = (len(terms.genotypes) - 1,)
        added = terms.has_role("interaction") & [term.loci == last for term in terms.items]
        return self.nested(sample, terms, added, "lod_interaction", full)

    def _adjusted_tester(
        self, genotypes: Genotypes, given: Sequence[int], adjustment: Adjustment
    ) -> Tester:
        """Prepare to test single loci, with the cofactors' expected codings as covariates."""
        codings = self._expected_codings(given)
        setup = self.setup([genotypes], [""], adjustment=adjustment, cofactors=codings)
        tester = self.model._tester(*setup)
        if score := tester.screening_score:  # beside a cofactor, only the recombinants tell
            score.groups = self.cofactor_groups(given) * 3 + score.groups
        return tester

    def _score_beside(
        self, genotypes: Genotypes, given: Sequence[int], adjustment: Adjustment
    ) -> ScreeningScore | None:
        score = self._adjusted_tester(genotypes, given, adjustment).screening_score
        if score and self.model.epistasis:
            return score.interacting_with(self._expected_codings(given))
        return score

    def _expected_codings(self, loci: Sequence[int]) -> Floats:
        return np.vstack([self._expected_coding(locus) for locus in loci])

    def _expected_coding(self, locus: int) -> Floats:
        coding = genotype_coding(self.design.genotypes[locus], self.model.effects)[1]
        block = self.design.joint_block([locus])
        estimable = self.tester(self.design.genotypes[locus]).estimable(block)[0, : len(coding)]
        return expected_codings(coding[estimable], block.probabilities[0])

    def _check_size(self, genotypes: Sequence[Genotypes]) -> None:
        n_classes = prod(map(len, genotypes))
        limit = min(
            self.model.capabilities.max_classes, _MAX_JOINT_VALUES // self.design.n_individuals
        )
        if n_classes > limit:
            count = f"{n_classes:,}" if n_classes < 10**9 else "over a billion"
            advice = either(
                "To search many loci, use GenomeScan(model). To fit a few, choose them with "
                "select_loci or ResamplingThreshold(max_loci=...).",
                "Name fewer loci.",
            )
            raise InputError(
                f"{len(genotypes):,} loci have {count} joint genotypes, and "
                f"{type(self.model).__name__} fits at most {limit:,} here. {advice}"
            )
