"""Lines: the groups of rows that share their genotypes, and so are not independent.

A group column names them. Without one they show as rows that repeat one another, but rows also do
that by chance where markers are few. Chromosomes are inherited independently, so the chance that
two unrelated rows agree everywhere is the product of the chances that they agree on each. Repeats
are taken for lines only if they are far more common than that. One chromosome alone cannot tell.
"""

from weakref import WeakKeyDictionary

import numpy as np

from skqtl.design.matrix import Design
from skqtl.numerics.arrays import Bools, Ints

LINE = "line"
"""The name of the group column that replicated rows get."""

_MIN_REPEATS = 5
_MIN_SHARE = 0.05  # a few samples that were typed twice do not make a panel of lines
_FIRST_LOOK = 24  # loci, which settle the matter for most crosses
_HASHED_AT_ONCE = 32  # columns of X, whose rounded copies then take little memory
_KNOWN: WeakKeyDictionary[Design, tuple[Ints | None, str | None]] = WeakKeyDictionary()


def lines(design: Design) -> Ints | None:
    """Give each row's line, numbered from 0 with no gaps, or None if no rows form a line."""
    return _lines(design)[0]


def line_column(design: Design) -> str | None:
    """Name the group column behind :func:`lines`. It is None if they were found from repeats."""
    return _lines(design)[1]


def other_groups(design: Design) -> list[str]:
    """Name the group columns, such as cages, that put rows together and are not the lines."""
    names = [name for name, labels in design.random.items() if _repeats(labels)]
    return [name for name in names if name != line_column(design)]


def numbered(labels: np.ndarray) -> Ints:
    """Number the distinct labels, or rows of labels, from 0 in their order."""
    return np.unique(labels, axis=0 if labels.ndim > 1 else None, return_inverse=True)[1].ravel()


def first_rows(groups: Ints) -> Ints:
    """Give the first member of each of the numbered groups."""
    return np.unique(groups, return_index=True)[1]


def are_many_repeats(groups: Ints) -> bool:
    """Tell whether so many rows share a group that the groups must be lines."""
    return _repeats(groups) >= max(_MIN_REPEATS, _MIN_SHARE * len(groups))


def _lines(design: Design) -> tuple[Ints | None, str | None]:
    if design not in _KNOWN:
        _KNOWN[design] = _find(design)
    return _KNOWN[design]


def _find(design: Design) -> tuple[Ints | None, str | None]:
    columns = {name: numbered(labels) for name, labels in design.random.items()}
    columns = {name: groups for name, groups in columns.items() if _repeats(groups)}
    if not len(design.layout):
        return (columns[LINE], LINE) if LINE in columns else (None, None)
    if not columns and not _may_repeat(design):
        return None, None
    patterns, typed = _patterns(design)
    whole = numbered(patterns)
    shared = [
        name
        for name, groups in columns.items()
        if (whole == whole[first_rows(groups)][groups]).all()
    ]
    # Cages of one line share their genotypes too, so the largest groups are the lines.
    name = LINE if LINE in shared else min(shared, key=lambda n: columns[n].max(), default=None)
    if name != LINE:
        found = _repeated_rows(whole, patterns, typed)
        # Two lines may have the same genotypes by chance, so a column that nearly agrees is right.
        if found is not None and (name is None or found.max() < 0.75 * columns[name].max()):
            return found, None
    return (None, None) if name is None else (columns[name], name)


def _repeats(groups: Ints) -> int:
    return len(groups) - len(np.unique(groups))


def _may_repeat(design: Design) -> bool:
    layout = design.layout
    if layout.chromosomes[0] == layout.chromosomes[-1]:
        return False
    loci = np.unique(np.linspace(0, len(layout) - 1, _FIRST_LOOK).astype(int))
    values = np.vstack([design.block(range(at, at + 1)).probabilities[0] for at in loci])
    return are_many_repeats(_hashes(values, 0))


def _hashes(values: np.ndarray, seed: int) -> np.ndarray:
    """Give a number for each column that is equal where the columns are, to six decimals."""
    weights = np.random.default_rng(seed).integers(2**63, size=len(values))
    hashes = np.zeros(values.shape[1], dtype=np.int64)
    for start in range(0, len(values), _HASHED_AT_ONCE):
        rows = slice(start, start + _HASHED_AT_ONCE)
        hashes += np.einsum("i,ij->j", weights[rows], (values[rows] * 1e6 + 0.5).astype(np.int64))
    return hashes


def _patterns(design: Design) -> tuple[Ints, Bools]:
    """Hash each row's genotypes, and tell if any were typed, as individuals by chromosomes."""
    chromosomes = numbered(design.layout.chromosomes.astype(str))
    shape = design.n_individuals, chromosomes.max() + 1
    patterns, typed = np.zeros(shape, dtype=np.int64), np.zeros(shape, dtype=bool)
    for run in design.runs():
        probabilities = design.block(run).probabilities
        of_run = chromosomes[run.start : run.stop]
        starts = np.flatnonzero(np.diff(of_run, prepend=-1))
        for start, part in zip(starts, np.split(probabilities, starts[1:]), strict=True):
            chromosome = of_run[start]
            patterns[:, chromosome] += _hashes(part.reshape(-1, shape[0]), run.start + int(start))
            # With no marker typed, the probabilities are the prior all along the chromosome.
            varies = np.abs(part[0] - part[-1]).max(axis=0) > 1e-6
            typed[:, chromosome] |= varies | (part[len(part) // 2].max(axis=0) > 0.55)
    return patterns, typed


def _repeated_rows(whole: Ints, patterns: Ints, typed: Bools) -> Ints | None:
    """Group the rows that repeat one another, if chance does not explain them."""
    untyped = ~typed.any(axis=1)
    groups = numbered(np.where(untyped, whole.max() + 1 + np.arange(len(whole)), whole))
    if not are_many_repeats(groups):
        return None
    # Rows that were typed at few markers agree more often than the rest, and make most of the
    # chance repeats. So the excess must show among the repeated rows by themselves too.
    for rows in (~untyped, np.bincount(groups)[groups] > 1):
        observed, expected = _pairs(groups[rows]), _chance_pairs(patterns[rows], typed[rows])
        if observed < max(2 * expected, expected + 7 * np.sqrt(expected)):
            return None
    return groups


def _pairs(labels: np.ndarray) -> float:
    counts = np.unique(labels, return_counts=True)[1]
    return float(counts @ (counts - 1) / 2)


def _chance_pairs(patterns: Ints, typed: Bools) -> float:
    """Give the number of pairs that would agree on all chromosomes, if these were independent."""
    alike, expected = numbered(typed), 0.0
    for group in np.flatnonzero(np.bincount(alike) > 1):
        members = patterns[alike == group]
        n_pairs = len(members) * (len(members) - 1) / 2
        expected += n_pairs * np.prod([_pairs(column) / n_pairs for column in members.T])
    return expected
