"""Loci that enter a model as covariates, by their expected codings (Haley and Knott 1992).

A joint fit has a class for each joint genotype, so its cost is exponential in the loci. Here each
term is one column. Epistasis is the product of two loci's expected codings, which takes the loci to
be independent given the markers, as a joint fit does.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any, Self

import numpy as np

from skqtl.design.coding import Genotypes, coding_in_products, genotype_coding, product_codings
from skqtl.design.covariates import Adjustment, covariate_values
from skqtl.design.expected import expected_codings
from skqtl.design.matrix import Design
from skqtl.design.select import find_loci
from skqtl.design.terms import Role
from skqtl.numerics.arrays import Bools, Floats, Ints

Pair = tuple[int, int]
"""Two loci with epistasis, by their indices in a design. The lower comes first."""


@dataclass(frozen=True, eq=False)
class ExpectedTerm:
    """The product of an expected coding for each of its ``loci``, and of any ``covariate``."""

    name: str
    role: Role
    loci: tuple[int, ...]
    codings: tuple[Floats, ...]
    covariate: str | None = None


@dataclass(frozen=True, eq=False)
class ExpectedLoci:
    """The recipe for the terms of some loci, so that it can be followed again on new individuals.

    ``loci``, ``pairs`` and the terms have the indices of the design that it was made from.
    """

    loci: tuple[int, ...]
    names: tuple[str, ...]
    genotypes: tuple[Genotypes, ...]
    pairs: tuple[Pair, ...]
    terms: tuple[ExpectedTerm, ...]

    @classmethod
    def of(
        cls,
        design: Design,
        loci: Sequence[int],
        pairs: Collection[Pair],
        effects: Any,
        interacting: Sequence[str],
    ) -> Self:
        """List the terms, with the names and in the order of a joint fit."""
        names = tuple(map(design.layout.name, loci))
        genotypes = tuple(design.genotypes[locus] for locus in loci)
        mains = {
            locus: [
                ExpectedTerm(f"{name}:{effect}", "main", (locus,), (coding,))
                for effect, coding in zip(*genotype_coding(classes, effects), strict=True)
            ]
            for locus, name, classes in zip(loci, names, genotypes, strict=True)
        }
        terms = [term for own in mains.values() for term in own]
        interactions = [
            replace(term, name=f"{term.name}*{name}", role="interaction", covariate=name)
            for name, term in product(interacting, terms)
        ]
        for pair in sorted(pairs):
            for one, two in product(mains[pair[0]], mains[pair[1]]):
                codings = product_codings(
                    [design.genotypes[at] for at in pair], one.codings + two.codings
                )
                terms.append(ExpectedTerm(f"{one.name}*{two.name}", "epistasis", pair, (*codings,)))
        return cls(tuple(loci), names, genotypes, tuple(sorted(pairs)), (*terms, *interactions))

    def subset(self, keep: Bools | Sequence[bool]) -> Self:
        """Keep some terms, of the same loci."""
        return replace(self, terms=tuple(t for t, k in zip(self.terms, keep, strict=True) if k))

    def for_products(self) -> Self:
        """Give the same model, with main effects that a further locus's can be multiplied by."""
        genotypes, terms = dict(zip(self.loci, self.genotypes, strict=True)), list(self.terms)
        for at, term in enumerate(terms):
            if term.role == "main":
                coding = coding_in_products(genotypes[term.loci[0]], term.codings[0])
                terms[at] = replace(term, codings=(coding,))
        return replace(self, terms=tuple(terms))

    def locate(self, design: Design) -> dict[int, int]:
        """Give each locus's index in a design, which need not be the first one."""
        layout = design.layout
        in_place = all(
            locus < len(layout) and (layout.name(locus), design.genotypes[locus]) == (name, classes)
            for locus, name, classes in zip(self.loci, self.names, self.genotypes, strict=True)
        )
        found = self.loci if in_place else find_loci(design, self.names, self.genotypes)
        return dict(zip(self.loci, found, strict=True))

    def codings(self, design: Design) -> Floats:
        """Give the genotypes' factor of each term, as terms by individuals."""
        probabilities = {
            locus: design.block(range(at, at + 1)).probabilities[0]
            for locus, at in self.locate(design).items()
        }
        values = np.ones((len(self.terms), design.n_individuals))
        for row, term in zip(values, self.terms, strict=True):
            for locus, coding in zip(term.loci, term.codings, strict=True):
                row *= expected_codings(coding, probabilities[locus])
        return values

    def values(self, design: Design) -> Floats:
        """Give the terms by individuals."""
        values = self.codings(design)
        for row, term in zip(values, self.terms, strict=True):
            if term.covariate is not None:
                row *= covariate_values(design, [term.covariate])[0]
        return values


@dataclass(frozen=True, eq=False)
class AdjustmentForLoci(Adjustment):
    """A model's covariates, after the terms of some loci.

    The X groups of these loci are among the covariates. Only if ``by_group`` do they also divide
    the sample, as they must for a test of a locus on X.
    """

    expected: ExpectedLoci = field(kw_only=True)
    by_group: bool = False

    @property
    def names(self) -> list[str]:
        return [*(term.name for term in self.expected.terms), *super().names]

    def apply(self, design: Design) -> tuple[Floats, Ints, Ints]:
        values, strata, groups = super().apply(design)
        if not self.by_group:
            groups = np.zeros_like(groups)
        return np.vstack([self.expected.values(design), values]), strata, groups
