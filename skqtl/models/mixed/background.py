"""The background of a test: the design's random effects, and the null models fitted with them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from skqtl.design.covariates import covariate_values
from skqtl.design.groups import LINE, first_rows, line_column, lines, numbered
from skqtl.design.names import group_column, without_prefix
from skqtl.exceptions import InputError, warn
from skqtl.genetics.kinship import Genomes, checked_kinship
from skqtl.models.base import Design, Sample
from skqtl.models.mixed.likelihood import MixedFit, MixedLikelihood
from skqtl.models.mixed.linear import RESIDUAL
from skqtl.models.mixed.permuted import Exchangeable
from skqtl.models.mixed.random_effects import KINSHIP, RandomEffects, Relatedness, indicators
from skqtl.numerics.arrays import Floats, Ints
from skqtl.words import list_some

MOST_EFFECTS = 6000
"""The dense matrices of more random effects would take gigabytes, and their fit hours."""

_MOST_LEVELS = 3  # a covariate with more values is a quantity, and is cut at its median
_KEPT_VALUES = 2**23  # in each of the square matrices of the null models that are kept, together


@dataclass(frozen=True, eq=False)
class MixedSample(Sample):
    """A sample that knows its random effects."""

    background: "Background" = field(kw_only=True)


class NullModel:
    """A model with no QTL, and the scores of further terms under it.

    A term's values are ``coordinates @ basis``. Its score is then ``coordinates @ score``, with the
    variance ``coordinates @ variance @ coordinates``. The basis has a row for each unit, which is a
    line or an individual, and further such *slots* for its products with the ``factors``.
    """

    def __init__(
        self, likelihood: MixedLikelihood, fit: MixedFit, unit_of: Ints, factors: Floats
    ) -> None:
        self.likelihood, self.fit, self.unit_of = likelihood, fit, unit_of
        slots = [indicators(unit_of, factor) for factor in (None, *factors)]
        self.basis: sparse.csr_array = sparse.vstack(slots, format="csr")
        self.score: Floats = self.basis @ fit.residuals

    @cached_property
    def variance(self) -> Floats:
        return self.likelihood.score_variance(self.fit, self.basis)

    @cached_property
    def exchangeable(self) -> Exchangeable:
        return Exchangeable.of(self.likelihood, self.fit, self.unit_of, self.score, self.variance)

    @cached_property
    def spectrum(self) -> tuple[Floats, Floats]:
        """The standard deviations of the score's principal components, and their directions."""
        values, vectors = np.linalg.eigh(self.variance)
        kept = values > 1e-9 * values[-1]
        return np.sqrt(values[kept]), vectors[:, kept]

    @cached_property
    def root(self) -> Floats:
        """The symmetric root of the variance. Similar variances have similar ones, in any order."""
        deviations, vectors = self.spectrum
        return ((vectors * deviations) @ vectors.T).astype(np.float32)


class Background:
    """The random effects of a design.

    Attributes
    ----------
    lines : (individuals,) or None
    groups : dict
        Each individual's group from 0, for each variance component but kinship.
    relatives : (individuals,) or None
        Each individual's row of the kinship matrix.
    matrix : DataFrame or None
        The whole of a user's kinship matrix. Otherwise ``genomes`` gives the kinship.
    """

    def __init__(
        self,
        design: Design,
        kinship: Any,
        likelihood: type[MixedLikelihood],
        interacting: Sequence[str],
    ) -> None:
        self.design, self.likelihood, self.lines = design, likelihood, lines(design)
        self.groups = _groups(design)
        self.leaves_out = isinstance(kinship, str) and kinship == "loco"
        self.relatives: Ints | None = None
        self.genomes: Genomes | None = None
        self.matrix: pd.DataFrame | None = None
        if isinstance(kinship, str):
            self.relatives = np.arange(design.n_individuals) if self.lines is None else self.lines
            self.genomes = Genomes(design, first_rows(self.relatives))
        elif kinship is not None:
            self.matrix = checked_kinship(kinship)
            self.relatives = self._relatives(self.matrix)
        sets = [*self.groups.values(), *([] if self.relatives is None else [self.relatives])]
        size = sum({each.tobytes(): each.max() + 1 for each in sets}.values())
        if size > MOST_EFFECTS:
            raise InputError(
                f"The groups and relatives make {size:,} random effects, and at most "
                f"{MOST_EFFECTS:,} can be fitted. Leave out the kinship or the smallest groups."
            )
        for name, groups in _responses(design, interacting).items():
            if (size := size + groups.max() + 1) > MOST_EFFECTS:
                warn(
                    f"There is no room for the random effect {name!r}, so the p-values of the "
                    "interaction are too small if the lines differ in their response."
                )
            elif not any(_same(known, groups) for known in self.groups.values()):
                self.groups[name] = groups
        self._nulls: dict[tuple[Any, ...], NullModel] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_nulls": dict(self._nulls)}  # threads may be adding to it

    @cached_property
    def ids(self) -> pd.Index:
        """The id of each row of the kinship matrix."""
        assert self.relatives is not None
        return self.design.index[first_rows(self.relatives)].astype(str)

    def left_out(self, chromosomes: Collection[str]) -> frozenset[str]:
        """Tell which chromosomes the kinship lacks, in a test of loci on these."""
        if self.genomes is None or not self.leaves_out:
            return frozenset()
        return frozenset(chromosomes).intersection(self.genomes.n_loci)

    def covariance(self, left_out: frozenset[str]) -> Floats:
        """Give the matrix that the variance of kinship multiplies."""
        if self.genomes is not None:
            return 2 * self.genomes.kinship(left_out)
        assert self.matrix is not None
        return self.matrix.loc[self.ids, self.ids].to_numpy()

    def null(
        self, sample: Sample, fixed: Floats, factors: Floats, left_out: frozenset[str]
    ) -> NullModel:
        """Fit the model with the ``fixed`` terms, or find it among those already fitted.

        ``factors`` are the covariates by which the tested codings will be multiplied. A fit depends
        on the arguments alone, so it is the same in any thread or worker.
        """
        key = fixed.tobytes(), factors.tobytes(), left_out
        if (null := self._nulls.get(key)) is None:
            related = None
            if self.relatives is not None:
                related = Relatedness.of(self.relatives, self.covariance(left_out))
            plain = Sample(**{k: v for k, v in vars(sample).items() if k != "background"})
            likelihood = self.likelihood(
                plain, fixed, RandomEffects(len(sample), self.groups, related)
            )
            unit_of = np.arange(len(sample)) if self.lines is None else self.lines
            null = NullModel(likelihood, likelihood.maximize(), unit_of, factors)
            room = _KEPT_VALUES // max(len(null.score), len(likelihood.random)) ** 2
            self._nulls = dict([*self._nulls.items(), (key, null)][-min(max(room, 2), 100) :])
        return null

    def check_against(self, covariates: Floats, names: Collection[str], strata: Ints) -> None:
        """Refuse covariates or strata that leave nothing for a group's random effect."""
        for name, groups in self.groups.items():
            firsts = first_rows(groups)
            same = (covariates == covariates[:, firsts[groups]]).all(axis=1)
            values = covariates[same][:, firsts]
            own = [column for column, constant in zip(names, same, strict=True) if constant]
            labels = self.design.random.get(name, groups)[firsts]
            itself = [
                column
                for column, row in zip(own, values, strict=True)
                if without_prefix(column) == name or abs(np.corrcoef(row, labels)[0, 1]) > 1 - 1e-12
            ]
            levels = strata[firsts] if (strata == strata[firsts[groups]]).all() else firsts * 0
            explained = np.vstack([values, np.eye(levels.max() + 1)[:, levels]])
            if itself or np.linalg.matrix_rank(explained) == len(firsts):
                what = (
                    f"The covariate {list_some(map(repr, itself or own), 3)}"
                    if own
                    else "The stratum"
                )
                raise InputError(
                    f"{what} is the group {name!r} itself, which has a random effect. Use it as "
                    "the one or the other, not as both."
                )

    def _relatives(self, matrix: pd.DataFrame) -> Ints:
        ids = self.design.index.astype(str)
        if ((rows := matrix.index.get_indexer(ids)) < 0).any():
            lacking = ids[rows < 0].unique()
            raise InputError(
                f"The kinship matrix lacks {len(lacking):,} of the {ids.nunique():,} ids of X "
                f"({list_some(map(repr, lacking))}). Its rows and columns must have the ids of the "
                f"genotypes, and they have {list_some(map(repr, matrix.index))}."
            )
        if self.lines is not None:
            members, values = rows[first_rows(self.lines)][self.lines], matrix.to_numpy()
            differ = members != rows
            if np.allclose(values[members[differ]], values[rows[differ]]):
                return self.lines
        return numbered(rows)


def _groups(design: Design) -> dict[str, Ints]:
    """Number the groups of each column, and add the lines if they were found without one."""
    found: dict[str, Ints] = {}
    for name, labels in design.random.items():
        groups, column = numbered(labels), group_column(name)
        twin = next((other for other, known in found.items() if _same(known, groups)), None)
        if name in (KINSHIP, RESIDUAL):
            raise InputError(f"{name!r} names a variance of its own. Rename the column {column!r}.")
        if not groups.any():
            raise InputError(
                f"The group column {column!r} has one level, so no variance between groups can be "
                "estimated. Leave it out."
            )
        if groups.max() + 1 == len(groups):
            warn(f"Left out the random effect {name!r}: each of its groups has one individual.")
        elif twin is not None:
            warn(f"Left out the random effect {name!r}: its groups are those of {twin!r}.")
        else:
            found[name] = groups
    if (line := lines(design)) is not None and line_column(design) is None:
        name = "genotype" if LINE in found else LINE
        warn(
            f"The {len(line):,} rows of X repeat {line.max() + 1:,} genotypes, so they are taken "
            f"for replicated lines, with the random effect {name!r}."
        )
        found = {name: line, **found}
    return found


def _responses(design: Design, interacting: Sequence[str]) -> dict[str, Ints]:
    """Divide the lines by each interacting covariate, where that leaves groups of replicates.

    Lines differ in their response to a covariate for many reasons. A locus's interaction with it
    must stand out from those differences, and not only from the noise of individuals.
    """
    if (line := lines(design)) is None:
        return {}
    columns: dict[str, list[Floats]] = {}
    for column, values in zip(interacting, covariate_values(design, interacting), strict=True):
        if len(np.unique(values)) > _MOST_LEVELS:
            values = values > np.median(values)
        columns.setdefault(without_prefix(column).partition("=")[0], []).append(values)
    cells = {name: numbered(np.column_stack([line, *own])) for name, own in columns.items()}
    return {
        f"{LINE}*{name}": groups
        for name, groups in cells.items()
        if line.max() < groups.max() < len(line) - 1
    }


def _same(one: Ints, other: Ints) -> bool:
    return one.max() == other.max() and np.array_equal(other, other[first_rows(one)][one])
