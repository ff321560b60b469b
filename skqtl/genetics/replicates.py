"""Give one genotype to the replicates of a line that were each typed by themselves.

Rows with equal genotypes are found to be a line, and resampled whole (``design.groups``).
Replicates that were typed one by one differ in their missing and wrong calls, so they would pass
for independent individuals, and give false QTL.
"""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from skqtl.design.groups import are_many_repeats
from skqtl.exceptions import warn
from skqtl.genetics.checks import likely_duplicates, similar_pairs
from skqtl.genetics.marker_data import MarkerData
from skqtl.numerics.arrays import Bools, Ints

_ALIKE, _RELATED = 0.95, 0.85
_LEAST_SHARE = 0.6  # of the related pairs that must be alike
_MOST_MARKERS = 400
_FEWEST_MARKERS = 20  # with fewer, no agreement is beyond chance
_PROBES, _PROBED_MARKERS = 64, 100


def pooled_codes(data: MarkerData, rows: Bools) -> Ints:
    """Give the codes of some individuals, in which any replicates have the calls of their line."""
    codes = data.usable_codes.compress(rows, axis=1)
    if data.ancestry is not None or not _may_repeat(codes):
        return codes
    numbered = data.phenotypes[rows].reset_index(drop=True)
    pairs = likely_duplicates(replace(data, codes=data.codes[:, rows], phenotypes=numbered))
    pairs, n = pairs[pairs["identical"] >= _ALIKE], len(numbered)
    ends = pairs["individual_1"].to_numpy(int), pairs["individual_2"].to_numpy(int)
    n_lines, line = connected_components(coo_array((np.ones(len(pairs)), ends), (n, n)), False)
    if not are_many_repeats(line):
        return codes
    # Close relatives can be as alike, but then many more pairs of them are nearly so.
    n_related = len(similar_pairs(codes[:: -(-len(codes) // _MOST_MARKERS)], _RELATED)[0])
    if len(pairs) < n_related * _LEAST_SHARE:
        return codes
    pooled = codes.copy()
    for each in np.flatnonzero(np.bincount(line) > 1):
        pooled[:, line == each] = _commonest(codes[:, line == each])[:, None]
    if (pooled != codes).any():
        warn(
            f"The {n:,} individuals have only {n_lines:,} distinct genotypes, but for missing and "
            "wrong calls, as replicates of lines do. Each has been given the commonest calls of "
            "its line. If a sample was only entered twice, leave one of the two out."
        )
    return pooled


def _may_repeat(codes: Ints) -> bool:
    """Tell from a few individuals whether a search of all pairs is worth its time."""
    n_markers, n = codes.shape
    if n_markers < _FEWEST_MARKERS:
        return False
    codes = codes[:: -(-n_markers // _PROBED_MARKERS)]
    probes = np.arange(0, n, -(-n // _PROBES))
    shown = np.concatenate([codes == code for code in range(1, codes.max(initial=1) + 1)])
    tables = shown.astype(np.float32), (codes > 0).astype(np.float32)
    equal, compared = (values[:, probes].T @ values for values in tables)
    alike = (equal >= _ALIKE * compared) & (compared >= _FEWEST_MARKERS / 2)
    alike[np.arange(len(probes)), probes] = False
    return bool(alike.any(axis=1).sum() >= 2)


def _commonest(codes: Ints) -> Ints:
    """Give each marker's commonest call, or none if two are as common."""
    counts = np.array([(codes == code).sum(axis=1) for code in range(codes.max() + 1)])
    counts[0] = 0
    is_clear = (counts == counts.max(axis=0)).sum(axis=0) == 1
    return np.where(is_clear, counts.argmax(axis=0), 0)
