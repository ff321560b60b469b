"""A mixed model bound to data."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from skqtl.design.coding import Genotypes
from skqtl.design.covariates import covariate_values
from skqtl.models.base import Analysis, Design, NestedTester, Sample, Target, Terms, Tester
from skqtl.models.mixed.background import Background, MixedSample
from skqtl.models.mixed.tester import ScoreTester


class MixedAnalysis(Analysis):
    """An analysis whose samples carry the random effects."""

    def __init__(self, model: Any, design: Design, target: Target) -> None:
        super().__init__(model, design, target)
        self.background = Background(design, model.kinship, model._likelihood, self.interacting)
        covariates = covariate_values(design, self.columns)
        self.background.check_against(covariates, self.columns, self.strata.assign(design))

    def setup(self, *loci: Any, **options: Any) -> tuple[Sample, Terms]:
        sample, terms = super().setup(*loci, **options)
        return MixedSample(**vars(sample), background=self.background), terms

    def tester(self, genotypes: Genotypes, given: Sequence[int] = ()) -> Tester:
        """Put every term of the cofactors in the null model, so that the variances allow for them.

        That includes their epistasis with one another and their interactions with covariates.
        """
        if not given:
            return super().tester(genotypes)
        design = self.design
        known = [design.genotypes[locus] for locus in given]
        names = [design.layout.name(locus) for locus in given]
        adjustment = self.adjustment([*known, genotypes])
        if not self.model.epistasis:
            codings = np.vstack([self._terms_of([locus], adjustment) for locus in given])
            setup = self.setup([genotypes], [""], adjustment=adjustment, cofactors=codings)
            return self._with_interaction(*setup)
        codings = self._terms_of(given, adjustment)
        sample, terms = self.setup(
            [*known, genotypes], [*names, ""], adjustment=adjustment, cofactors=codings
        )
        new = [term.role == "covariate" or len(given) in term.loci for term in terms.items]
        tester = self._with_interaction(sample, terms.subset(new))
        parts = (
            [tester.full, tester.larger, tester.reduced]
            if isinstance(tester, NestedTester)
            else [tester]
        )
        for part in parts:
            assert isinstance(part, ScoreTester)
            part.given = design.joint_block(given)
        return tester

    def _terms_of(self, loci: Sequence[int], adjustment: Any) -> np.ndarray:
        """Give the expected values of those terms of some loci that can be estimated."""
        genotypes = [self.design.genotypes[locus] for locus in loci]
        sample, terms = self.setup(genotypes, list(map(str, loci)), adjustment=adjustment)
        block = self.design.joint_block(loci)
        estimable = self.model._tester(sample, terms).estimable(block)[0]
        return terms.expected(block.probabilities[0], sample.covariates)[estimable]
