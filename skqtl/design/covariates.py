"""The covariates of a model: which are used, their scale, and the strata."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from skqtl.design.coding import Genotypes
from skqtl.design.matrix import Design
from skqtl.design.names import without_prefix
from skqtl.exceptions import InputError, unknown_name, warn
from skqtl.numerics.arrays import Bools, Floats, Ints
from skqtl.numerics.linalg import orthonormal_basis
from skqtl.words import argument, list_some

_SEX_LEVEL = re.compile(
    r"\w|\d\.0|(fe)?males?|true|false|xx|xy|zz|zw|herm\w*|nan|none|unknown", re.I
)


@dataclass(frozen=True, eq=False)
class Strata:
    """Groups with their own baseline: ``levels`` has the values of the ``columns`` in each."""

    columns: tuple[str, ...]
    levels: Floats

    @classmethod
    def find(cls, design: Design, names: str | Sequence[str] | None) -> "Strata":
        """Take the groups that the named covariates form. With no names there is one."""
        columns = tuple(covariate_columns(design, names))
        if not columns:
            return cls((), np.empty((1, 0)))
        levels = np.unique(covariate_values(design, columns).T, axis=0)
        if len(levels) > design.n_individuals / 2:
            raise InputError(
                f"{argument('strata', names)} makes {len(levels)} groups of {design.n_individuals} "
                "individuals. Use a covariate with a few values, such as sex or site."
            )
        return cls(columns, levels)

    def assign(self, design: Design) -> Ints:
        """Give the index of each individual's stratum."""
        if not self.columns:
            return np.zeros(design.n_individuals, dtype=np.intp)
        known = {tuple(level): index for index, level in enumerate(self.levels)}
        found = np.array(
            [known.get(tuple(v), -1) for v in covariate_values(design, self.columns).T]
        )
        if (found < 0).any():
            raise InputError(
                f"Row {design.index[found.argmin()]} is in a stratum of {list_some(self.columns)} "
                "that the model has not seen, so it has no baseline."
            )
        return found

    def labels(self) -> list[str]:
        """Describe each stratum by its values."""
        return [
            ", ".join(f"{name}: {value:g}" for name, value in zip(self.columns, row, strict=True))
            for row in self.levels
        ]


def covariate_columns(design: Design, names: str | Sequence[str] | None) -> list[str]:
    """Find the columns behind covariates' names. A text covariate has one for each level."""
    known = design.layout.covariate_names
    short = [without_prefix(column) for column in known]
    found = []
    for name in [names] if isinstance(names, str) else [] if names is None else names:
        for matches in (
            [column == name for column in known],
            [column == name for column in short],
            [column.startswith(f"{name}=") for column in short],
            [column.casefold().partition("=")[0] == str(name).casefold() for column in short],
            _one_hot_levels(name, short, design.covariates),
        ):
            if any(matches):
                found += [column for column, match in zip(known, matches, strict=True) if match]
                break
        else:
            raise unknown_name("covariate", name, short)
    return list(dict.fromkeys(found))


def _one_hot_levels(name: str, columns: list[str], values: Floats) -> list[bool]:
    """Tell which columns are a one-hot encoder's for a name: sex_male, but not sex_linked_mut."""
    levels = {
        at: column.removeprefix(f"{name}_")
        for at, column in enumerate(columns)
        if column.startswith(f"{name}_") and np.isin(values[at], (0, 1)).all()
    }
    if str(name).casefold() == "sex":
        levels = {at: level for at, level in levels.items() if _SEX_LEVEL.fullmatch(level)}
    # The levels of one covariate exclude one another, and some level is a single word.
    for chosen in (list(levels), [at for at, level in levels.items() if "_" not in level]):
        if any("_" not in levels[at] for at in chosen) and values[chosen].sum(axis=0).max() <= 1:
            return [at in chosen for at in range(len(columns))]
    return []


def covariate_values(design: Design, columns: Sequence[str]) -> Floats:
    """Give the named columns as covariates by individuals."""
    known = design.layout.covariate_names
    for column in columns:
        if column not in known:
            raise InputError(f"X lacks the covariate {column!r}, which the model was fitted with.")
    return design.covariates[[known.index(column) for column in columns]]


def usable_covariates(design: Design, strata: Strata) -> list[str]:
    """Name the covariates that get a coefficient, and refuse constant or redundant ones.

    Indicators are the exception, and are left out with a warning. An encoder may keep every level,
    and a fold may lack one.
    """
    names = _without_repeats(design)
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"X has the column {twice!r} twice. Keep one of them.")
    candidates = [name for name in names if name not in strata.columns]
    if not candidates:
        return []
    values = covariate_values(design, candidates)
    independent, _ = orthonormal_basis(values, strata.assign(design))
    for at in np.flatnonzero(~independent):
        earlier = np.flatnonzero(independent[:at])
        _refuse_unless_level(candidates[at], values[at], [candidates[e] for e in earlier], design)
    if not independent.all():
        spare = list_some(repr(candidates[at]) for at in np.flatnonzero(~independent))
        warn(f"Left out {spare}: an indicator of a level that is empty or that the others imply.")
    return [candidates[at] for at in np.flatnonzero(independent)]


def warn_of_lone_levels(design: Design) -> None:
    """Name each level of a covariate that has one individual, which is often a typing error."""
    indicators: dict[str, dict[str, Bools]] = {}
    for name, values in zip(design.layout.covariate_names, design.covariates, strict=True):
        if np.isin(values, (0, 1)).all():
            indicators.setdefault(name.partition("=")[0], {})[repr(name)] = values == 1
    lone = []
    for covariate, levels in indicators.items():
        levels[f"the reference level of {covariate!r}"] = ~np.any(list(levels.values()), axis=0)
        lone += [
            f"{level} (individual {design.index[members.argmax()]})"
            for level, members in levels.items()
            if members.sum() == 1
        ]
    if lone:
        warn(
            f"Only one individual has {list_some(lone)}. Such a level's effect fits that "
            "individual alone, and may be infinite. Correct the value if it is a typing error, "
            "join the level to another, or leave the individual out."
        )


def _without_repeats(design: Design) -> list[str]:
    """Name each covariate once, though every part of a FeatureUnion passes it on."""
    distinct: dict[tuple[str, bytes], str] = {}
    for name, values in zip(design.layout.covariate_names, design.covariates, strict=True):
        distinct.setdefault((without_prefix(name), values.tobytes()), name)
    return list(distinct.values())


def _refuse_unless_level(name: str, values: Floats, earlier: list[str], design: Design) -> None:
    if not values.any() or ("=" in name and values.all()):
        return
    if np.ptp(values) <= 1e-13 * np.abs(values).max():
        raise InputError(f"The covariate {name!r} is constant. Leave it out.")
    others = np.vstack([covariate_values(design, earlier), np.ones(len(values))])
    weights = np.linalg.lstsq(others.T, values, rcond=None)[0]
    if not np.allclose(weights @ others, values, atol=1e-5 * values.std()):
        raise InputError(f"The covariate {name!r} is redundant with the strata. Leave it out.")
    involved = np.abs(weights[:-1]) * others[:-1].std(axis=1) > 1e-6 * values.std()
    levels = np.vstack([others[:-1][involved], values])
    if not (np.isin(levels, (0, 1)).all() and (levels.sum(axis=0) == 1).all()):
        partners = list_some(repr(earlier[at]) for at in np.flatnonzero(involved))
        raise InputError(
            f"The covariate {name!r} is redundant: it follows from {partners}. Leave one out."
        )


@dataclass(frozen=True, eq=False)
class Adjustment:
    """The recipe for a model's covariates, so that it can be followed again on new individuals.

    They are the ``columns`` of X, then the indicators of some ``groups`` of the locus type ``x``,
    then the ``products`` of some groups and columns, and last the ``stratifying`` columns: these
    form strata, so they enter only in interactions.
    """

    columns: tuple[str, ...]
    strata: Strata
    stratifying: tuple[str, ...]
    x: Genotypes | None = None
    groups: tuple[int, ...] = ()
    products: tuple[tuple[int, str], ...] = ()

    @property
    def names(self) -> list[str]:
        labels = [f"X:{name}" for name in self.x.groups] if self.x else []
        groups = [labels[group] for group in self.groups]
        products = [f"{labels[group]}*{column}" for group, column in self.products]
        return [*self.columns, *groups, *products, *self.stratifying]

    def apply(self, design: Design) -> tuple[Floats, Ints, Ints]:
        """Give the unscaled covariates, the strata and the X groups."""
        groups = design.groups(self.x) if self.x else np.zeros(design.n_individuals, dtype=np.intp)
        by_group = [groups == group for group in self.groups]
        for group, column in self.products:
            by_group.append((groups == group) * covariate_values(design, [column])[0])
        columns, stratifying = (
            covariate_values(design, c) for c in (self.columns, self.stratifying)
        )
        return np.vstack([columns, *by_group, stratifying]), self.strata.assign(design), groups
