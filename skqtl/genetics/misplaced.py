"""Find the markers whose calls disagree with those of their neighbours on the map.

Such a marker belongs elsewhere, or was badly typed. The hidden Markov model believes it all the
same, so if it is related to the trait it makes a peak where there is no QTL.

Each call is predicted from all the other markers of its chromosome. A marker is named if its calls
are much likelier when a share of them is taken to be unrelated to that prediction.
"""

import shlex
from collections.abc import Iterable

import numpy as np
from scipy.ndimage import maximum_filter1d

from skqtl.genetics.genetic_map import chromosome_rows, in_centimorgans
from skqtl.genetics.hmm.chain import Chain, make_chain
from skqtl.genetics.marker_data import MarkerData
from skqtl.numerics.arrays import Floats, Ints
from skqtl.words import counted, either, list_some

_MOST_INDIVIDUALS = 256
_ERROR_RATE = 0.01
_UNRELATED_SHARES = 0.125, 0.25, 0.5, 1.0
_LEVEL = 0.001  # for the whole map
_STRETCHES = 1, 2, 4  # a whole map can be too short, as when inbred lines are read as haploids
_LEAST_GAP = 1.0  # in cM: a dense map gives one position to markers that do recombine
_REACH, _ROUNDS = 5, 3
_FEW = 8


def misfit_lods(data: MarkerData, swapped: list[object]) -> Floats:
    """Give each marker's LOD for some unrelated calls. The ``swapped`` ones are left out."""
    names, n = data.genetic_map.index, data.codes.shape[1]
    chosen = np.linspace(0, n - 1, min(n, _MOST_INDIVIDUALS)).astype(int)
    codes = data.usable_codes.take(chosen, axis=1)
    codes[names.isin(swapped)] = 0
    lods, least = np.zeros(len(names)), misfit_threshold(len(names))
    maps = (_chains(data, stretch) for stretch in _STRETCHES)
    for rows, chain in max(maps, key=lambda chains: _typical_support(chains, codes)):
        # One bad marker also makes its neighbours look bad, so only the worst nearby is taken out.
        for _ in range(_ROUNDS):
            found = _lods(chain.support_of_calls(codes[rows]))
            is_worst = found == maximum_filter1d(found, 2 * _REACH + 1)
            lods[rows] = np.where(lods[rows] > least, lods[rows], found.clip(min=0) * is_worst)
            if not (taken_out := is_worst & (found > least)).any():
                break
            codes[rows][taken_out] = 0
    return lods


def misfit_threshold(n_markers: int) -> float:
    """Give the LOD that a map of sound markers passes in at most one cross of a thousand."""
    return float(np.log10(n_markers / _LEVEL))


def describe_misplaced(markers: tuple[object, ...], n_markers: int) -> str:
    """Name the markers that disagree with their neighbours, and say what to do."""
    advice = f"To leave such markers out, use {advise_leaving_out(markers)}."
    if len(markers) > max(_FEW, n_markers / 10):
        advice = "With so many, check the map's order and units, and the cross type."
    return (
        f"The calls disagree with the neighbouring markers' at {counted(len(markers), 'marker')}: "
        f"{list_some(markers, _FEW)}. A marker that is misplaced or badly typed can make a false "
        f"QTL. {advice}"
    )


def advise_leaving_out(markers: Iterable[object]) -> str:
    """Give the argument that leaves some markers out."""
    names = list(map(str, markers))
    return either(
        f"cross.subset(exclude_markers={names})",
        f"--exclude-markers {shlex.quote(','.join(names))}",
    )


def _chains(data: MarkerData, stretch: float) -> list[tuple[slice, Chain]]:
    """Give each chromosome's markers, and its chain with all distances stretched."""
    positions, chains = data.genetic_map["position"].to_numpy(), []
    for name, rows in chromosome_rows(data.genetic_map).items():
        gaps = (stretch * np.diff(in_centimorgans(positions[rows]))).clip(min=_LEAST_GAP)
        markers = (0.0, *gaps.cumsum())
        chains.append((rows, make_chain(data.cross_type, name, markers, 0, _ERROR_RATE, "haldane")))
    return chains


def _typical_support(chains: list[tuple[slice, Chain]], codes: Ints) -> float:
    """Tell how well a map predicts its median marker's calls, whatever a few bad markers do."""
    by_marker = [np.log(chain.support_of_calls(codes[rows])).sum(axis=1) for rows, chain in chains]
    return float(np.median(np.concatenate(by_marker)))


def _lods(support: Floats) -> Floats:
    """Give each marker's LOD for some unrelated calls against none."""
    ratios = (np.log10(1 - share + share / support).sum(axis=1) for share in _UNRELATED_SHARES)
    return np.max(list(ratios), axis=0)
