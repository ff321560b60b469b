"""False QTL from faults in a cross, and their flags

Each figure is the share of 500 F2 crosses of 200, with 30% censoring, in which `map_qtl` lists
such a peak at its defaults. A cross has two chromosomes with a marker every 10 cM over 40 cM, and
is scanned every 5 cM with 39 permutations. So small a genome has a low threshold, and its false
peaks are the hardest to tell from true ones.

- Wrong chromosome: a QTL of 1 is at 1@20, and the calls of the marker there stand at 2@20.
- Wrong position: the same, with those calls at 90 cM of one chromosome of 100 cM.
- Wrong block: the same, with the last two markers of chromosome 2 taken from 1@10 and 1@20.
- Wrong calls: no QTL and no censoring. In the earliest quarter, 80% of the heterozygotes at 2@20
  are called homozygous, as poor DNA would be. The markers are 5 cM apart, or 10. At 10 cM
  so few wrong calls can pass for crossovers, so that figure is a limit, and is only reported.
- X by another name: no QTL, a log hazard ratio of 0.8 for males, and X read as an autosome.
- A covariate's QTL: a covariate is 0.4 times the coding of 1@20, plus a normal cause that it shares
  with the time, plus noise. The locus has no effect on the time.
- A failed plate: no QTL. 40% live 1.8 times as long, and have no calls on chromosome 2.
- Replicates typed one by one: no QTL. 50 inbred lines differ by a normal log hazard with a
  variance of 0.5. Each has three plants, with their own 5% of missing and 0.5% of wrong calls, on
  five chromosomes of 100 cM. No column names the lines.

The last settings have a true QTL of 0.5 at 1@20 or at X@20, whose peak should have no flag. The
untidy one has 10% of calls missing, 1% wrong, and 20% of markers dominant. The covariate is not
inherited, and has a log hazard ratio of 1, as have males.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from skqtl import Cross, map_qtl
from skqtl.datasets import make_cross
from skqtl.numerics.arrays import Ints
from validation.harness import Row, level, rate, replicate
from validation.recipes import additive_coding, heard

_GENOME = {"n_individuals": 200, "chromosomes": 2, "length": 40, "n_markers": 5}
_ON_X = {"chromosomes": [1, "X"]}

Draw = tuple[Cross, dict[str, Any]]
"""A cross, and further arguments of ``map_qtl``."""


def _cross(rng: np.random.Generator, **options: Any) -> Cross:
    return make_cross(random_state=rng, **_GENOME | options)


def _recalled(cross: Cross, codes: Ints) -> Draw:
    return Cross.from_codes(codes, cross.phenotypes, cross.genetic_map, cross.cross_type), {}


def _moved(origins: list[int], places: list[int], rng: np.random.Generator, **map_: Any) -> Draw:
    cross = _cross(rng, qtl={"1@20": 1}, **map_)
    codes = cross.codes().copy()
    codes[:, places] = codes[:, origins]
    codes[:, origins] = 0
    return _recalled(cross, codes)


def _wrong_calls(n_markers: int, rng: np.random.Generator) -> Draw:
    cross = _cross(rng, n_markers=n_markers, censoring=0)
    codes, marker = cross.codes().copy(), n_markers + n_markers // 2
    early = cross.phenotypes["time"].rank().to_numpy() <= 50
    codes[early & (codes[:, marker] == 2) & (rng.random(200) < 0.8), marker] = 1
    return _recalled(cross, codes)


def _x_by_another_name(rng: np.random.Generator) -> Draw:
    cross = _cross(rng, covariates={"sex": 0.8}, **_ON_X)
    calls = cross.genotypes.astype(object).replace({"AY": "AA", "BY": "BB"})
    genetic_map = cross.genetic_map.astype({"chromosome": str}).replace({"X": "2"})
    return Cross(calls, cross.phenotypes, genetic_map, "f2"), {}


def _covariates_qtl(rng: np.random.Generator) -> Draw:
    cross, (shared, noise) = _cross(rng, qtl={"1@20": 0}), rng.standard_normal((2, 200))
    cross.phenotypes["weight"] = 0.4 * additive_coding(cross, "1@20") + shared + 0.3 * noise
    cross.phenotypes["time"] *= np.exp(0.6 * shared)
    return cross, {"covariates": ["weight"]}


def _failed_plate(rng: np.random.Generator) -> Draw:
    cross, on_plate = _cross(rng), rng.random(200) < 0.4
    cross.phenotypes["time"] *= np.where(on_plate, 1.8, 1)
    codes = cross.codes().copy()
    codes[on_plate, 5:] = 0
    return _recalled(cross, codes)


def _typed_one_by_one(rng: np.random.Generator) -> Draw:
    lines = {"cross_type": "riself", "replicates": 3, "line_variance": 0.5}
    cross = _cross(rng, n_individuals=50, chromosomes=5, length=100, n_markers=11, **lines)
    codes = cross.codes()[cross.phenotypes.index.get_indexer(cross.records.index)]
    codes = np.where(rng.random(codes.shape) < 0.005, 3 - codes, codes)
    codes[rng.random(codes.shape) < 0.05] = 0
    plants = cross.records[["time", "event"]].reset_index(drop=True)
    return Cross.from_codes(codes, plants, cross.genetic_map, "riself"), {}


def _true(adjusted: list[str], rng: np.random.Generator, **options: Any) -> Draw:
    return _cross(rng, **{"qtl": {"1@20": 0.5}} | options), {"covariates": adjusted}


_LIMIT = "Wrong calls, 10 cM"
_SECOND, _ANY = "chromosome == '2'", "lod > 0"
_FAULTS: dict[str, tuple[Callable[[np.random.Generator], Draw], str]] = {
    "Wrong chromosome": (partial(_moved, [2], [7]), _SECOND),
    "Wrong position": (
        partial(_moved, [2], [9], chromosomes=1, length=100, n_markers=11),
        "position > 60",
    ),
    "Wrong block": (partial(_moved, [1, 2], [8, 9]), _SECOND),
    "Wrong calls, 5 cM": (partial(_wrong_calls, 9), _SECOND),
    "X by another name": (_x_by_another_name, _ANY),
    "A covariate's QTL": (_covariates_qtl, _ANY),
    "A failed plate": (_failed_plate, _ANY),
    "Replicates typed one by one": (_typed_one_by_one, _ANY),
    _LIMIT: (partial(_wrong_calls, 5), _SECOND),
}
_TRUE = {
    "A true QTL, untidy": partial(_true, [], missing=0.1, error_rate=0.01, dominant=0.2),
    "A true QTL, with a covariate": partial(_true, ["weight"], covariates={"weight": 1}),
    "A true QTL on X": partial(_true, [], qtl={"X@20": 0.5}, covariates={"sex": 1}, **_ON_X),
}


def _peaks(recipe: Callable[[np.random.Generator], Draw], seed: int) -> pd.DataFrame:
    cross, options = recipe(np.random.default_rng(seed))
    options |= {"event": "event", "step": 5, "n_resamples": 39, "random_state": seed}
    return heard(map_qtl, cross, "time", **options)[0].peaks


def _false_peak(setting: str, seed: int) -> list[bool]:
    recipe, where = _FAULTS[setting]
    flags = _peaks(recipe, seed).query(where)["flag"]
    return [len(flags) > 0, (flags == "").any()]


def _is_flagged(setting: str, seed: int) -> bool:
    flags = _peaks(_TRUE[setting], seed).nlargest(1, "lod")["flag"]
    return (flags != "").any()


def _rows(n: int) -> Iterator[Row]:
    for seed, setting in enumerate(_FAULTS):
        found, unflagged = replicate(partial(_false_peak, setting), n, seed).T
        row = level(setting, "a false peak with no flag", unflagged)
        yield Row(setting, row.figure, row.ours, row.error) if setting == _LIMIT else row
        yield Row(setting, "a false peak", *rate(found))
    for seed, setting in enumerate(_TRUE, len(_FAULTS)):
        yield level(
            setting, "its peak is flagged", replicate(partial(_is_flagged, setting), n, seed)
        )


def run(short: bool) -> list[Row]:
    return list(_rows(2 if short else 500))
