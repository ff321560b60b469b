"""The design X, parsed and checked once."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, reduce
from typing import Any

import numpy as np
import pandas as pd
from sklearn.utils import check_array

from skqtl.design.block import Block, block_size
from skqtl.design.chromosomes import is_z_chromosome, sex_chromosomes
from skqtl.design.coding import Genotypes
from skqtl.design.frames import as_pandas
from skqtl.design.levels import Levels, declared_levels, with_indicators
from skqtl.design.names import Layout, parse_names, standard_order, without_prefix
from skqtl.exceptions import InputError
from skqtl.numerics.arrays import Floats, Ints
from skqtl.numerics.compiler import plain

KEEP_NAMES = (
    "A design names its probability columns like '5@28:AB'. If a step of a pipeline lost the "
    "names, call .set_output(transform='pandas') on the pipeline or the ColumnTransformer."
)

_SUM_TOLERANCE = 0.005  # admits probabilities that another program wrote with three decimals
_COPY_LIMIT = 2**22  # a frame in several pieces with more values than this is read block by block
_BARE_LABELS = {2: ("AA", "AB"), 3: ("AA", "AB", "BB")}


@dataclass(frozen=True, eq=False)
class Design:
    """The arrays behind X. Make one with :func:`read_design`.

    ``genotypes`` has an entry for each locus, ``covariates`` is covariates by individuals, and
    ``names`` is None if X had no column names. A ``bare`` design has one locus with no name.
    ``random`` has each individual's label in each group column, under ``cage`` for ``(1|cage)``.
    ``rows`` are the individuals' rows of ``source``, if they are not all of it. ``levels`` are
    those of the categorical columns, whose indicators are among the covariates.
    """

    layout: Layout
    genotypes: tuple[Genotypes, ...]
    covariates: Floats
    names: tuple[str, ...] | None
    index: pd.Index
    bare: bool
    source: Floats | pd.DataFrame
    rounded: bool = False
    random: dict[str, Ints] = field(default_factory=dict)
    rows: Ints | None = None
    levels: Levels = field(default_factory=dict)

    def __sizeof__(self) -> int:
        return 8 * self.source.size

    @property
    def n_individuals(self) -> int:
        return len(self.index)

    @property
    def n_columns(self) -> int:
        return self.source.shape[1]

    def take(self, rows: Ints) -> "Design":
        """Give the design of some individuals. It shares the probabilities, which may be large."""
        return replace(
            self,
            covariates=plain(self.covariates[:, rows]),
            index=self.index[rows],
            random={name: labels[rows] for name, labels in self.random.items()},
            rows=rows if self.rows is None else self.rows[rows],
        )

    def runs(self, n_other_classes: int = 1) -> Iterator[range]:
        """Cut the loci into runs of equal genotypes that each make one block."""
        start = 0
        for stop in _run_ends(self.layout):
            size = block_size(n_other_classes * len(self.genotypes[start]), self.n_individuals)
            yield from (range(first, min(first + size, stop)) for first in range(start, stop, size))
            start = stop

    def block(self, loci: range) -> Block:
        """Give a run of loci with equal genotypes, each to be tested by itself."""
        probabilities = self._probabilities(loci)
        if self.rounded:
            probabilities = probabilities.clip(min=0)
            probabilities = probabilities / probabilities.sum(axis=1, keepdims=True)
        places = slice(loci.start, loci.stop)
        layout = self.layout
        return Block(
            plain(probabilities), layout.chromosomes[places, None], layout.positions[places, None]
        )

    def joint_block(self, loci: Sequence[int]) -> Block:
        """Give a block of one: the joint genotypes of these loci. No loci make a single class."""
        nowhere = Block(
            np.ones((1, 1, self.n_individuals)), np.empty((1, 0), dtype=object), np.empty((1, 0))
        )
        return reduce(Block.join, (self.block(range(at, at + 1)) for at in loci), nowhere)

    def groups(self, genotypes: Genotypes) -> Ints:
        """Give each individual's sex and direction group, as an index into ``genotypes.groups``."""
        locus = self.genotypes.index(genotypes)
        pairs = self._probabilities(range(locus, locus + 1)).reshape(-1, 2, self.n_individuals)
        membership = pairs.sum(axis=1)
        if (unclear := membership.max(axis=0) < 1 - _SUM_TOLERANCE).any():
            raise InputError(
                f"At {self.layout.name(locus)}, row {self.index[unclear.argmax()]} has X genotypes "
                "of more than one sex or direction. Each individual needs one of the pairs "
                "AA and AB, BA and BB, or AY and BY."
            )
        return membership.argmax(axis=0)

    def centred(self, locus: int) -> Floats:
        """Give a locus's probabilities less their means, which on X are those of each group."""
        probabilities, genotypes = self.joint_block([locus]).probabilities[0], self.genotypes[locus]
        groups = self.groups(genotypes) if genotypes.groups else np.zeros(self.n_individuals, int)
        sizes = np.bincount(groups).clip(min=1)
        means = np.array([np.bincount(groups, values) / sizes for values in probabilities])
        return probabilities - means[:, groups]

    def checked(self, runs: Sequence[range] | None = None) -> "Design":
        """Refuse values that are not probabilities, in these runs of loci or in all."""
        rounded = False
        for loci in self.runs() if runs is None else runs:
            probabilities = self._probabilities(loci)
            error, lowest = np.abs(probabilities.sum(axis=1) - 1).max(), probabilities.min()
            if not (error <= _SUM_TOLERANCE and lowest >= -1e-9):
                raise self._fault(loci, probabilities)
            rounded = rounded or error > 1e-10 or lowest < 0
        return replace(self, rounded=rounded)

    def _probabilities(self, loci: range) -> Floats:
        starts = self.layout.starts
        columns = self.layout.columns[starts[loci.start] : starts[loci.stop]]
        values = _rows(self.source, columns)
        if self.rows is not None:
            values = values.take(self.rows, axis=1)
        values = values.reshape(len(loci), -1, self.n_individuals)
        return values / 2 if self.genotypes[loci.start].dosages else values

    def _fault(self, loci: range, probabilities: Floats) -> InputError:
        good = (np.abs(probabilities.sum(axis=1) - 1) <= _SUM_TOLERANCE) & (
            probabilities.min(axis=1) >= -1e-9
        )
        place, row = np.argwhere(~good)[0]
        values = probabilities[place, :, row]
        if (missing := ~np.isfinite(values)).any():
            column = self.layout.columns_of(loci[place])[missing.argmax()]
            return _missing(self.names[column] if self.names else column, self.index[row])
        if self.genotypes[loci.start].dosages:
            problem = (
                "are negative" if values.min() < 0 else f"sum to {2 * values.sum():.4g}, not to 2"
            )
            return InputError(
                f"The dosages at {self.layout.name(loci[place])} {problem} in row "
                f"{self.index[row]}. Keep all the columns of a locus, and do not scale them."
            )
        problem = "are negative" if values.min() < 0 else f"sum to {values.sum():.4g}, not to one"
        if self.bare:
            return InputError(
                f"X has no locus names, so its first {len(values)} columns were read as genotype "
                f"probabilities, but in row {self.index[row]} they {problem}. Set n_genotypes if "
                f"the last columns are covariates. {KEEP_NAMES}"
            )
        return InputError(
            f"The genotype probabilities at {self.layout.name(loci[place])} {problem} in row "
            f"{self.index[row]}. Keep all the columns of a locus, and do not scale them."
        )


def read_design(X: Any, n_genotypes: int | None = None, *, min_rows: int = 1) -> Design:
    """Parse X. The probabilities are not read until :meth:`Design.checked` is called."""
    X, names = as_pandas(X), None
    if isinstance(X, pd.DataFrame):
        if X.columns.inferred_type != "integer":
            labels = X.columns.tolist()
            names = tuple(labels if X.columns.inferred_type == "string" else map(str, labels))
        if len(X) < min_rows:
            raise InputError(f"X has {len(X)} sample(s), and at least {min_rows} are needed.")
        source, index = _numeric(X), X.index
    else:
        source = check_array(X, dtype=np.float64, ensure_min_samples=min_rows, input_name="X")
        index = pd.RangeIndex(len(source))

    layout = parse_names(names or ())
    for pair in layout.repeats:
        first, second = _rows(source, np.array(pair))
        if names and not np.allclose(first, second, rtol=0, atol=1e-6, equal_nan=True):
            raise InputError(
                f"X has the column {without_prefix(names[pair[0]])!r} twice, with different "
                "values. Keep one of them."
            )
    random = {
        name: _labels(_rows(source, np.array([column]))[0], name, index)
        for name, column in zip(layout.group_names, layout.group_columns, strict=True)
    }
    bare = not len(layout) and (
        names is None or n_genotypes is not None or _is_one_locus(layout, source)
    )
    if bare:
        columns = np.arange(source.shape[1]) if names is None else layout.covariate_columns
        layout = replace(
            _bare_layout(layout.covariate_names, columns, n_genotypes),
            group_columns=layout.group_columns,
            group_names=layout.group_names,
        )
    covariates = plain(_rows(source, layout.covariate_columns))
    if not np.isfinite(covariates).all():
        column, row = np.argwhere(~np.isfinite(covariates))[0]
        raise _missing(layout.covariate_names[column], index[row])
    levels = declared_levels(X, layout) if names else {}
    layout, covariates = with_indicators(layout, covariates, levels)
    return Design(
        layout,
        _genotypes(layout),
        covariates,
        names,
        index,
        bare,
        source,
        random=random,
        levels=levels,
    )


def _numeric(frame: pd.DataFrame) -> Floats | pd.DataFrame:
    """Give the frame's values, without a second copy of a large one."""
    first_row = frame.iloc[:1].to_numpy()
    if first_row.dtype.kind not in "fiub":
        for name, dtype in frame.dtypes.items():
            if dtype.kind not in "fiub":
                try:
                    frame[name].to_numpy(dtype=float, na_value=np.nan)
                    if dtype.kind != "O":
                        raise TypeError(f"{dtype} is not numeric")
                except (TypeError, ValueError) as error:
                    raise InputError(
                        f"Column {name!r} of X is not numeric. Cross.design and OneHotEncoder "
                        "turn text into indicator columns, and GenotypeProbabilities turns "
                        "marker genotypes into probabilities."
                    ) from error
    floats = first_row.dtype == np.float64 and first_row.size
    if floats and np.may_share_memory(first_row, frame.iloc[:1, 0].to_numpy()):
        return frame.to_numpy()  # it is in one piece, so this is a view
    return frame if frame.size > _COPY_LIMIT else frame.to_numpy(dtype=float, na_value=np.nan)


def _rows(source: Floats | pd.DataFrame, columns: Ints) -> Floats:
    """Give columns of X as columns by individuals, as a view where that is possible."""
    adjacent = len(columns) and (np.diff(columns) == 1).all()
    chosen = slice(columns[0], columns[-1] + 1) if adjacent else columns
    if isinstance(source, pd.DataFrame):
        return source.iloc[:, chosen].to_numpy(dtype=float, na_value=np.nan).T
    return source.T[chosen]


def _labels(values: Floats, name: str, index: pd.Index) -> Ints:
    if (bad := ~np.isfinite(values) | (values != np.rint(values))).any():
        raise InputError(
            f"The column '(1|{name})' of X names groups by whole numbers, but row "
            f"{index[bad.argmax()]} has {values[bad.argmax()]:g}. Give each individual a group, "
            "and do not scale the column."
        )
    return values.astype(np.intp)


def _is_one_locus(layout: Layout, source: Floats | pd.DataFrame) -> bool:
    """Tell probabilities under the user's own names from covariates that come with no locus."""
    values = _rows(source, layout.covariate_columns).T
    return (
        values.shape[1] > 1
        and values.min() >= 0
        and np.allclose(values.sum(axis=1), 1, atol=_SUM_TOLERANCE)
        and (layout.covariate_names[0] in ("AA", "AC") or not np.isin(values, (0, 1)).all())
    )


def _bare_layout(names: tuple[str, ...], columns: Ints, n_genotypes: int | None) -> Layout:
    n_columns = len(columns)
    n_classes = n_genotypes or n_columns
    if not 2 <= n_classes <= n_columns:
        raise InputError(
            f"X has {n_columns} feature(s), too few for the probabilities of "
            f"{max(n_classes, 2)} genotypes. {KEEP_NAMES}"
        )
    labels = _BARE_LABELS.get(n_classes) or tuple(f"G{index + 1}" for index in range(n_classes))
    labels = names[:n_classes] if names else labels
    ordered = standard_order(labels)
    rest = columns[n_classes:]
    return Layout(
        chromosomes=np.array([""], dtype=object),
        positions=np.zeros(1),
        labels=(ordered,),
        columns=columns[[labels.index(label) for label in ordered]],
        starts=np.array([0, n_classes]),
        covariate_columns=rest,
        covariate_names=names[n_classes:] if names else tuple(f"x{column}" for column in rest),
    )


@lru_cache(maxsize=8)
def _genotypes(layout: Layout) -> tuple[Genotypes, ...]:
    keys = list(zip(layout.chromosomes, layout.labels, strict=True))
    on_x = sex_chromosomes(dict.fromkeys(layout.chromosomes))
    genotypes = {
        # Probabilities from elsewhere may have a Z with the three genotypes of an autosome.
        (name, labels): Genotypes(
            labels, name in on_x and not (is_z_chromosome(name) and labels == ("AA", "AB", "BB"))
        )
        for name, labels in set(keys)
    }
    return tuple(genotypes[key] for key in keys)


@lru_cache(maxsize=8)
def _run_ends(layout: Layout) -> tuple[int, ...]:
    genotypes = _genotypes(layout)
    ends = [at for at in range(1, len(genotypes)) if genotypes[at] != genotypes[at - 1]]
    return (*ends, len(genotypes)) if genotypes else ()


def _missing(column: object, row: object) -> InputError:
    return InputError(
        f"Column {column!r} of X is missing (NaN) or infinite in row {row}. "
        "Fill it in, or leave that individual out."
    )
