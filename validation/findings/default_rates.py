"""False positives of `map_qtl`: each model by each recipe

The percent of crosses with no QTL in which `map_qtl` lists a peak, with the default threshold at
5%. Each cell is 200 crosses of its own, so its Monte Carlo error is 1.5. The last row and column
pool the cells. No figure may be higher than chance allows a rate of 5, which is 11 for a cell,
about 6.7 for a row or a column, and 5.5 for the total. So few crosses put some cells over 6.5 by
chance. Each of those gets 1,000 new crosses, whose rate follows in brackets and may be at most 7.6.
To save time a test has 19 permutations, which make it exact, and the grid has 10 cM.

A cross is an F2 of 100, with two chromosomes that have markers at 0, 20 and 40 cM, and exponential
times. A uniform time censors 30% of them for the models that allow for that. The binary and
two-part models get a study that ends when 30% survive, and the rest get no censoring. A dash marks
a recipe that a model refuses or warns that it cannot read. The recipes change that as follows.

- Skewed: log times are Student's t with 3 degrees of freedom.
- Unequal censoring: follow-up is three times as long for BB at 1@20 as for AA.
- Distorted: two thirds of the BB at 1@20 are lost.
- Missing: 30% of calls are missing, 20% of markers are dominant, and 1% of calls are wrong.
- Small: 30 individuals.
- Gaps: markers are 50 cM apart, and log time is (2z + e) / 3 for a covariate z and a normal e.
- Inherited: a covariate with a log hazard ratio of 0.7 is half the coding of 1@20 plus a normal.
- X: the second chromosome is X, a fifth are male, and their hazard is three times the females'. The
  cross has both directions, and sex is not given as a covariate.
- Selective: 160 individuals, with the second chromosome typed only in the outer eighths.
- Cofactor: a QTL with a log hazard ratio of 1 at 1@20 is given, and any peak is a further one.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from skqtl import Cross, map_qtl
from skqtl.datasets import make_cross
from skqtl.numerics.arrays import Floats
from validation.harness import Row, level, replicate
from validation.layouts import percent_cell
from validation.recipes import (
    additive_coding,
    heard,
    typed_in_extremes,
    uniform_ends,
    with_times,
)

CHECKED_WHEN_SHORT = True  # by its total alone: a rate of few crosses gets no verdict

_CENSORED = ("cox", "log-rank", "frailty", "weibull", "aft-cure", "np-mixture")
_WITH_SURVIVORS = ("binary", "two-part")
_MODELS = (*_CENSORED, *_WITH_SURVIVORS, "tilt-pl", "tilt-cl", "rank", "normal", "linear-mixed")
_ALL, _AGAIN = "all", ", again"
_HIGH = 0.065

Draw = tuple[Cross, Floats, dict[str, Any]]
"""A cross, its true times, and further arguments of ``map_qtl``."""


def _plain(rng: np.random.Generator, n: int = 100, **options: Any) -> Draw:
    usual = {"chromosomes": 2, "length": 40, "n_markers": 3, "qtl": {"1@20": 0}}
    cross = make_cross(n, shape=1, censoring=0, random_state=rng, **usual | options)
    return cross, cross.phenotypes["time"].to_numpy(), {}


def _skewed(rng: np.random.Generator) -> Draw:
    return _plain(rng)[0], np.exp(rng.standard_t(3, 100)), {}


def _distorted(rng: np.random.Generator) -> Draw:
    cross, times, _ = _plain(rng, 120)
    kept = (additive_coding(cross, "1@20") < 1) | (rng.random(120) < 1 / 3)
    return cross.subset(kept), times[kept], {}


def _gaps(rng: np.random.Generator) -> Draw:
    cross = _plain(rng, length=50, n_markers=2, covariates={"weight": 0})[0]
    log_time = (2 * cross.phenotypes["weight"].to_numpy() + rng.standard_normal(100)) / 3
    return cross, np.exp(log_time), {"covariates": ["weight"]}


def _inherited(rng: np.random.Generator) -> Draw:
    cross, times, _ = _plain(rng)
    weight = additive_coding(cross, "1@20") / 2 + rng.standard_normal(100)
    cross.phenotypes["weight"] = weight
    return cross, times * np.exp(-0.7 * weight), {"covariates": ["weight"]}


def _selective(rng: np.random.Generator) -> Draw:
    cross, times, _ = _plain(rng, 160)
    return typed_in_extremes(cross, times, [3, 4, 5]), times, {}


def _cofactor(rng: np.random.Generator) -> Draw:
    return *_plain(rng, qtl={"1@20": 1})[:2], {"given": ["1@20"]}


_RECIPES: dict[str, Callable[[np.random.Generator], Draw]] = {
    "plain": _plain,
    "skewed": _skewed,
    "unequal censoring": _plain,
    "distorted": _distorted,
    "missing": partial(_plain, missing=0.3, dominant=0.2, error_rate=0.01),
    "small": partial(_plain, n=30),
    "gaps": _gaps,
    "inherited": _inherited,
    "X": partial(_plain, chromosomes=[1, "X"], males=0.2, reverse=0.5, covariates={"sex": 1.1}),
    "selective": _selective,
    "cofactor": _cofactor,
}


def _applies(model: str, recipe: str) -> bool:
    if recipe == "unequal censoring":
        return model in _CENSORED
    return model != "np-mixture" or recipe not in ("gaps", "inherited")


def _finds(model: str, recipe: str, seed: int) -> bool:
    rng = np.random.default_rng(seed)
    cross, times, options = _RECIPES[recipe](rng)
    ends: Any = np.quantile(times, 0.7) if model in _WITH_SURVIVORS else np.inf
    if model in _CENSORED:
        ends = uniform_ends(times, rng)
    if recipe == "unequal censoring":
        ends = ends * 3 ** (additive_coding(cross, "1@20") / 2)
    if np.isfinite(ends).all():
        options["event"] = "event"
    if model == "aft-cure":  # its standard errors would take most of the time
        options["model_params"] = {"n_bootstrap": 0}
    options |= {"model": model, "step": 10, "n_resamples": 19, "random_state": seed + 1}
    return len(heard(map_qtl, with_times(cross, times, ends), "time", **options)[0].peaks) > 0


def run(short: bool) -> list[Row]:
    cells = [(model, recipe) for model in _MODELS for recipe in _RECIPES if _applies(model, recipe)]
    found = {
        cell: replicate(partial(_finds, *cell), 3 if short else 200, seed)
        for seed, cell in enumerate(cells)
    }
    rows = []
    for model in (*_MODELS, _ALL):
        for recipe in (*_RECIPES, _ALL):
            pooled = [
                hits
                for cell, hits in found.items()
                if model in (cell[0], _ALL) and recipe in (cell[1], _ALL)
            ]
            if pooled:
                rows.append(level(model, recipe, np.concatenate(pooled)))
    for seed, (model, recipe) in enumerate(cells, len(cells)):
        if not short and found[model, recipe].mean() > _HIGH:
            again = replicate(partial(_finds, model, recipe), 1000, seed)
            rows.append(level(model, recipe + _AGAIN, again))
    return rows


def tabulate(rows: list[Row]) -> tuple[list[str], list[list[str]]]:
    cells = {(row.setting, row.figure): percent_cell(row, 1) for row in rows}
    for model, recipe in cells:
        if again := cells.get((model, recipe + _AGAIN)):
            cells[model, recipe] += f" ({again})"
    recipes = [*_RECIPES, _ALL]
    lines = [[cells.get((model, recipe), "-") for recipe in recipes] for model in (*_MODELS, _ALL)]
    return ["model", *recipes], [
        [m, *line] for m, line in zip((*_MODELS, _ALL), lines, strict=True)
    ]
