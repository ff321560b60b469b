"""The terms of a linear predictor, for any genotype classes and covariates."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, product
from typing import Any, Literal

import numpy as np

from skqtl.design.coding import Genotypes, genotype_coding, product_codings
from skqtl.design.expected import expected_codings
from skqtl.numerics.arrays import Bools, Floats, Ints
from skqtl.numerics.linalg import propagate

Role = Literal["main", "epistasis", "interaction", "covariate"]


@dataclass(frozen=True, eq=False)
class Term:
    """One coefficient. Its value is ``coding[class]`` times a covariate, or times 1 if that is -1.

    ``loci`` are the indices of the loci that it involves, and ``effects`` their effects' names.
    """

    name: str
    role: Role
    coding: Floats
    covariate: int = -1
    loci: tuple[int, ...] = ()
    effects: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Terms:
    """The terms of a model: main effects, epistasis, interactions and then covariates.

    There is no intercept. Covariates are standardised by ``center`` and ``scale``, and
    :attr:`unscale` takes coefficients back to the user's units.
    """

    items: tuple[Term, ...]
    genotypes: tuple[Genotypes, ...]
    center: Floats
    scale: Floats

    def __len__(self) -> int:
        return len(self.items)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(term.name for term in self.items)

    @cached_property
    def n_tested(self) -> int:
        """The number of terms that involve a locus. They come first."""
        return sum(term.role != "covariate" for term in self.items)

    @cached_property
    def classes(self) -> Ints:
        """The genotype index of each locus in each class, as loci by classes."""
        return _classes(self.genotypes)

    @property
    def n_classes(self) -> int:
        return self.classes.shape[1]

    @cached_property
    def class_labels(self) -> tuple[str, ...]:
        """Name each class, such as ``AB`` or, for two loci, ``AB/BB``."""
        return tuple(map("/".join, product(*(locus.labels for locus in self.genotypes))))

    @cached_property
    def class_groups(self) -> Ints | None:
        """The X group of each class, -1 if nobody can be in it. None without several X groups."""
        found = [
            locus.class_groups[self.classes[at]]
            for at, locus in enumerate(self.genotypes)
            if locus.class_groups is not None
        ]
        return np.where(np.ptp(found, axis=0) == 0, found[0], -1) if found else None

    @cached_property
    def coding(self) -> Floats:
        """The class factor of each term, as terms by classes."""
        return np.array([term.coding for term in self.items]).reshape(-1, self.n_classes)

    @cached_property
    def covariate(self) -> Ints:
        """The index of each term's covariate, or -1."""
        return np.array([term.covariate for term in self.items], dtype=np.intp)

    @cached_property
    def unscale(self) -> Floats:
        """The matrix that takes coefficients of standardised covariates to the user's units."""
        matrix = np.eye(len(self))
        mains = {(t.loci, t.effects): at for at, t in enumerate(self.items) if t.role == "main"}
        for at, term in enumerate(self.items):
            if term.covariate >= 0:
                matrix[at, at] = 1 / self.scale[term.covariate]
            if term.role == "interaction":
                shift = self.center[term.covariate] / self.scale[term.covariate]
                matrix[mains[term.loci, term.effects], at] = -shift
        return matrix

    def in_user_units(self, coef: Floats, covariance: Floats) -> tuple[Floats, Floats]:
        """Unscale all coefficients, and their covariance, in which NaN marks a term left out."""
        known = ~np.isnan(np.diag(covariance))
        return self.unscale @ coef, propagate(self.unscale, covariance, known)

    def with_covariates(self, keep: Bools) -> Bools:
        """Extend a mask of loci by tested terms to all terms."""
        return np.hstack([keep, np.ones((len(keep), len(self) - self.n_tested), dtype=bool)])

    def offset(self, coef: Floats) -> float:
        """Give the covariates' part of the predictor where the user's covariates are all zero."""
        used = self.covariate[self.n_tested :]
        return float(-coef[self.n_tested :] @ (self.center[used] / self.scale[used]))

    def has_role(self, role: Role) -> Bools:
        """Tell which terms have this role."""
        return np.array([term.role == role for term in self.items], dtype=bool)

    def possible(self, covariates: Floats, groups: Ints) -> Bools:
        """Tell which terms the X groups admit.

        An effect in one sex has no epistasis with an effect in the other, and no interaction with
        a covariate that is constant in that sex.
        """
        found = np.ones(len(self), dtype=bool)
        if self.class_groups is None:
            return found
        for at, term in enumerate(self.items):
            members = np.isin(groups, self.class_groups[term.coding != 0])
            if term.role == "epistasis":
                found[at] = members.any()
            elif term.role == "interaction":
                found[at] = members.any() and np.ptp(covariates[term.covariate, members]) > 0
        return found

    def subset(self, keep: Bools | Sequence[bool]) -> "Terms":
        """Keep some terms, on the same classes."""
        return replace(self, items=tuple(t for t, k in zip(self.items, keep, strict=True) if k))

    def factors(self, covariates: Floats) -> Floats:
        """Give the individual factor of each term, as terms by individuals."""
        return np.vstack([covariates, np.ones(covariates.shape[1])])[self.covariate]

    def expected(self, probabilities: Floats, covariates: Floats) -> Floats:
        """Give the tested terms' expected values, as terms by individuals for each locus."""
        values = expected_codings(self.coding[: self.n_tested], probabilities)
        if self.has_role("interaction").any():
            values *= self.factors(covariates)[: self.n_tested]
        return values

    def one_class(self, n_individuals: int) -> Floats:
        """Give a block's probabilities with all in the first class, to fit a null model."""
        probabilities = np.zeros((1, self.n_classes, n_individuals))
        probabilities[:, 0] = 1
        return probabilities

    @cached_property
    def dosages(self) -> bool:
        """Whether a locus has dosages, so that the classes are not those of a mixture."""
        return any(locus.dosages for locus in self.genotypes)

    @cached_property
    def founders(self) -> bool:
        """Whether a locus has many founders."""
        return any(locus.founders for locus in self.genotypes)

    def predictor(
        self, coef: Floats, covariates: Floats, probabilities: Floats | None = None
    ) -> Floats:
        """Give the linear predictor, as classes by individuals.

        With dosages it needs ``probabilities``. Every class then has the individual's expected
        predictor, so that mixing over them changes nothing.
        """
        by_class = (self.coding.T * coef) @ self.factors(covariates)
        if self.dosages and probabilities is not None:
            by_class[:] = (probabilities * by_class).sum(axis=0)
        return by_class

    def effects(self, coef: Floats, prefix: str = "") -> dict[str, Floats]:
        """Turn coefficients (loci by terms) into a scan's columns, in the user's units."""
        values = self.unscale[: self.n_tested] @ coef.T
        return {prefix + name: row for name, row in zip(self.names, values, strict=False)}


def build_terms(
    genotypes: Sequence[Genotypes],
    locus_names: Sequence[str],
    *,
    effects: Any,
    epistasis: bool,
    interacting: Collection[str],
    covariate_names: Sequence[str],
    center: Floats,
    scale: Floats,
) -> Terms:
    """List the terms. A locus with an empty name gives its effects no prefix."""
    classes = _classes(genotypes)
    mains, by_genotype = [], {}
    for at, (locus, name) in enumerate(zip(genotypes, locus_names, strict=True)):
        for effect, codes in zip(*genotype_coding(locus, effects), strict=True):
            label = f"{name}:{effect}" if name else effect
            mains.append(Term(label, "main", codes[classes[at]], -1, (at,), (effect,)))
            by_genotype[mains[-1]] = codes
    items = list(mains)
    for one, two in combinations(mains if epistasis else [], 2):
        if one.loci != two.loci:
            loci, names = one.loci + two.loci, one.effects + two.effects
            factors = product_codings(
                [genotypes[at] for at in loci], [by_genotype[one], by_genotype[two]]
            )
            coding = factors[0][classes[loci[0]]] * factors[1][classes[loci[1]]]
            items.append(Term(f"{one.name}*{two.name}", "epistasis", coding, -1, loci, names))
    for at, name in enumerate(covariate_names):
        for main in mains if name in interacting else []:
            label = f"{main.name}*{name}"
            items.append(replace(main, name=label, role="interaction", covariate=at))
    for at, name in enumerate(covariate_names):
        items.append(Term(name, "covariate", np.ones(classes.shape[1]), at))
    return Terms(tuple(items), tuple(genotypes), center, scale)


def _classes(genotypes: Sequence[Genotypes]) -> Ints:
    return np.array(list(product(*(range(len(locus)) for locus in genotypes))), dtype=np.intp).T
