"""How a locus's genotypes are coded as effects."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from skqtl.design.names import DOSAGE, are_founders
from skqtl.exceptions import InputError
from skqtl.numerics.arrays import Floats, Ints
from skqtl.words import argument, list_some

X_GROUPS = {"female": ("AA", "AB"), "reverse": ("BA", "BB"), "male": ("AY", "BY")}
"""The pair of X genotypes that each sex and direction of the cross can have."""


@dataclass(frozen=True)
class Genotypes:
    """The genotype classes of a locus. Loci with equal ``Genotypes`` are modelled alike."""

    labels: tuple[str, ...]
    on_x: bool = False

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def dosages(self) -> bool:
        """Whether X counts each founder's alleles. A block holds half: their shares of the two."""
        return all(label.endswith(DOSAGE) for label in self.labels)

    @property
    def founders(self) -> bool:
        """Whether the labels stand for many founders, as dosages or as classes of inbred lines."""
        return self.dosages or are_founders(self.labels)

    @property
    def groups(self) -> tuple[str, ...]:
        """The sex and direction groups that the labels show, two classes each. Empty off X."""
        names = [name for name, pair in X_GROUPS.items() if set(pair) <= set(self.labels)]
        paired = tuple(label for name in names for label in X_GROUPS[name]) == self.labels
        return tuple(names) if paired and (self.on_x or "male" in names) else ()

    @property
    def class_groups(self) -> Ints | None:
        """The index in ``groups`` of each class, or None if all individuals are of one group."""
        return np.arange(len(self)) // 2 if len(self.groups) > 1 else None


def genotype_coding(genotypes: Genotypes, effects: Any) -> tuple[tuple[str, ...], Floats]:
    """Give the names of a locus's effects, and their values as effects by genotypes.

    A matrix from the user describes the autosomes. Where it does not fit X, X gets its full coding.
    With dosages, an effect is that of one allele, so the values are those of two.
    """
    names, codes = _coding(genotypes, effects)
    return names, 2 * codes if genotypes.dosages else codes


def coding_in_products(genotypes: Genotypes, coding: Floats) -> Floats:
    """Give the form in which an effect is multiplied by another locus's.

    An effect on X in one sex is zero in the other, so it is also half an indicator of that sex.
    Its product would take up a QTL that merely acts in one sex, and show it as epistasis. So it
    is centred within each sex and direction.
    """
    if genotypes.class_groups is None:
        return coding
    means = coding.reshape(-1, 2).mean(axis=1).repeat(2)
    return coding - means if np.ptp(means) else coding


def product_codings(loci: Sequence[Genotypes], codings: Sequence[Floats]) -> list[Floats]:
    """Give two effects as they enter their epistasis. Two on X already lie within one group."""
    if all(locus.class_groups is not None for locus in loci):
        return list(codings)
    return list(map(coding_in_products, loci, codings))


def _coding(genotypes: Genotypes, effects: Any) -> tuple[tuple[str, ...], Floats]:
    if not isinstance(effects, str):
        matrix = _user_matrix(effects)
        if len(matrix) == len(genotypes):
            default = [f"effect_{index + 1}" for index in range(matrix.shape[1])]
            names = [str(name) for name in getattr(effects, "columns", default)]
            return tuple(names), matrix.T
        if not genotypes.on_x:
            raise InputError(
                f"effects has {len(matrix)} rows, but the locus has {len(genotypes)} genotypes "
                f"({', '.join(genotypes.labels)}). Give it one row for each, in that order."
            )
        effects = "full"
    codes = _additive_codes(genotypes) if effects == "additive" else _full_codes(genotypes)
    return tuple(codes), np.array(list(codes.values()), dtype=float).reshape(-1, len(genotypes))


def _full_codes(genotypes: Genotypes) -> dict[str, Any]:
    labels, identity = genotypes.labels, np.eye(len(genotypes))
    if len(labels) == 2 and not genotypes.dosages:
        return {"additive": [0, 1]}
    if labels == ("AA", "AB", "BB"):
        return {"additive": [-1, 0, 1], "dominance": [0, 1, 0]}
    if labels == ("AC", "BC", "AD", "BD"):
        return {"maternal": [0, 1, 0, 1], "paternal": [0, 0, 1, 1], "dominance": [0, 0, 0, 1]}
    if groups := genotypes.groups:
        return {f"additive_{name}": identity[2 * index + 1] for index, name in enumerate(groups)}
    return {label: identity[index] for index, label in enumerate(labels) if index}


def _additive_codes(genotypes: Genotypes) -> dict[str, Any]:
    if groups := genotypes.groups:
        return {"additive": [0, 1] * len(groups)}
    codes = _full_codes(genotypes)
    # Dosages of alleles add as they are, and X follows the autosomes as far as it can.
    of_alleles = all(label.endswith("_dosage") for label in genotypes.labels)
    if not ({"additive", "maternal"} & codes.keys() or of_alleles or genotypes.on_x):
        raise InputError(
            f"{argument('effects', 'additive')} needs genotypes with a known order, such as AA, AB "
            f"and BB, and these are {list_some(genotypes.labels)}. Use "
            f"{argument('effects', 'full')}, or give a matrix with a row for each genotype."
        )
    return {name: code for name, code in codes.items() if name != "dominance"}


def _user_matrix(effects: Any) -> Floats:
    try:
        matrix = np.array(effects, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError("effects must be 'full', 'additive' or a matrix of numbers.") from error
    matrix = matrix[:, None] if matrix.ndim == 1 else matrix
    if matrix.ndim != 2 or not matrix.size or not np.isfinite(matrix).all():
        raise InputError("effects must be a matrix of finite numbers, genotypes by effects.")
    if np.linalg.matrix_rank(matrix - matrix.mean(axis=0)) < matrix.shape[1]:
        raise InputError(
            "A column of effects is constant, or follows from the others. "
            "Leave it out: every model has its own intercept or baseline."
        )
    return matrix
