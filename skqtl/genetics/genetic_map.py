"""Genetic maps: their checks, their order, and the markers beside a position."""

import re
from collections.abc import Collection, Iterable
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from skqtl.design.chromosomes import is_x_chromosome, is_z_chromosome, sex_chromosomes
from skqtl.exceptions import InputError, unknown_name, warn
from skqtl.numerics.arrays import Floats, Ints
from skqtl.survival.columns import listed
from skqtl.words import argument, either, list_some

# A long chromosome has a few hundred cM, and genotyping errors stretch a map severalfold.
MAX_CHROMOSOME_LENGTH = 10_000


def clean_map(genetic_map: pd.DataFrame, *, rename: bool = True) -> tuple[pd.DataFrame, Ints]:
    """Check a map, and sort a copy of it. Also give the rows of the original in the new order.

    Chromosomes keep their order, unless their markers are mixed: then they go by number. With
    ``rename``, an autosome that has a sex chromosome's name gets another, so that a name alone
    tells how a chromosome is inherited.
    """
    if not isinstance(genetic_map, pd.DataFrame):
        raise InputError(
            "genetic_map must be a DataFrame indexed by marker, with the columns chromosome and "
            "position."
        )
    for column in ("chromosome", "position"):
        if column not in genetic_map.columns:
            raise unknown_name("genetic map column", column, genetic_map.columns)
    markers = genetic_map.index
    if len(markers) == 0:
        raise InputError("The genetic map has no markers.")
    if not markers.is_unique:
        twice = list_some(map(repr, markers[markers.duplicated()].unique()))
        raise InputError(f"The map has duplicate marker names: {twice}. Give each its own name.")
    positions = pd.to_numeric(genetic_map["position"], errors="coerce")
    positions = positions.to_numpy(dtype=float, na_value=np.nan)
    chromosomes = genetic_map["chromosome"].to_numpy(dtype=object)
    for what, bad in (("chromosome", pd.isna(chromosomes)), ("position", ~np.isfinite(positions))):
        if bad.any():
            raise InputError(
                f"The map has no {what} for the marker {list_some(map(repr, markers[bad]))}. "
                "Give it one, or leave the marker out."
            )
    chromosomes = np.array([_chromosome_name(value) for value in chromosomes], dtype=object)
    for old, new in autosome_names(dict.fromkeys(chromosomes)).items() if rename else ():
        warn(f"Among the others, chromosome {old} is an autosome, so it was named {new}.")
        chromosomes[chromosomes == old] = new
    names = list(dict.fromkeys(chromosomes))
    if np.count_nonzero(chromosomes[1:] != chromosomes[:-1]) >= len(names):
        names.sort(key=_natural_key)
    rank = {name: index for index, name in enumerate(names)}
    order = np.lexsort((positions, [rank[name] for name in chromosomes]))
    columns = {name: genetic_map[name].array[order] for name in genetic_map.columns}
    columns |= {"chromosome": chromosomes[order], "position": positions[order]}
    return pd.DataFrame(columns, index=markers[order].rename("marker")), order


def autosome_names(chromosomes: Collection[str]) -> dict[str, str]:
    """Give new names to an X that is a Roman numeral, and to a Z that is no sex chromosome."""
    named = [name for name in chromosomes if is_x_chromosome(name)]
    autosomes = set(named).difference(sex_chromosomes(chromosomes))
    return {name: "LGZ" if is_z_chromosome(name) else "10" for name in named if name in autosomes}


def not_recombining(chromosomes: Iterable[str]) -> list[str]:
    """Find Y, W and the genomes of organelles, unless there is nothing else to map.

    Where chromosomes have letters, as in soybean, M and Y are chromosomes like any other.
    """
    bare = {name: _without_chr(name).lstrip("_ ") for name in chromosomes}
    lettered = any(re.fullmatch(r"[abd-hj-ln-u]\d?[ab]?", name) for name in bare.values())
    is_numbered = any(name.isdigit() for name in bare.values())
    pattern = r"mt(dna)?|mito\w*|pt|pltd|cp|chloro\w*|plastid"
    if is_numbered or not lettered:
        pattern += "|y|w|m|c" if len(set(bare.values()) & set("abc")) < 2 else "|y|w|m"
    found = [name for name, short in bare.items() if re.fullmatch(pattern, short)]
    return found if len(found) < len(bare) else []


def _chromosome_name(value: object) -> str:
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _natural_key(name: str) -> list[Any]:
    parts = re.split(r"(\d+)", name.lower())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]


def chromosome_rows(genetic_map: pd.DataFrame) -> dict[str, slice]:
    """Give the rows of each chromosome of a sorted map."""
    names = genetic_map["chromosome"].to_numpy()
    edges = [0, *(np.flatnonzero(names[1:] != names[:-1]) + 1).tolist(), len(names)]
    return {names[start]: slice(start, stop) for start, stop in pairwise(edges) if stop}


def choose_chromosomes(known: Iterable[str], chosen: Any) -> list[str]:
    """Give the chosen chromosomes (one, several, or None for all) in the order of the map."""
    names = list(known)
    if chosen is None:
        return names
    several = isinstance(chosen, Iterable) and not isinstance(chosen, str)
    by_key = {_without_chr(name): name for name in names}
    if {"ix", "10"} <= by_key.keys():
        by_key.setdefault("x", by_key["10"])
    wanted = set()
    for name in map(_chromosome_name, chosen if several else [chosen]):
        if name not in names and _without_chr(name) not in by_key:
            raise unknown_name("chromosome", name, names)
        wanted.add(name if name in names else by_key[_without_chr(name)])
    if not wanted:
        raise InputError(f"{argument('chromosomes')} is empty. Name one, or leave it out for all.")
    return [name for name in names if name in wanted]


def _without_chr(name: str) -> str:
    return name.strip().lower().removeprefix("chr")


def base_pair_problem(chromosome: str, positions: Floats) -> str | None:
    """Say so if the sorted positions of a chromosome cannot be in cM."""
    if positions[-1] - positions[0] <= MAX_CHROMOSOME_LENGTH:
        return None
    return (
        f"The markers of chromosome {chromosome} run from {positions[0]:,.0f} to "
        f"{positions[-1]:,.0f}, which looks like base pairs. Positions must be in cM. Read the "
        f"files with a rate as {argument('cm_per_mb')}, or estimate the map from the genotypes"
        + either(": cross.genetic_map = cross.estimate_map().", " with --estimate-map.")
    )


def check_centimorgans(chromosome: str, positions: Floats) -> None:
    """Refuse sorted positions that look like base pairs."""
    if problem := base_pair_problem(chromosome, positions):
        raise InputError(problem)


def in_centimorgans(positions: Floats) -> Floats:
    """Give sorted positions as they are, or spread over 100 cM if they look like base pairs."""
    span = positions[-1] - positions[0]
    return positions if span <= MAX_CHROMOSOME_LENGTH else (positions - positions[0]) * 100 / span


def without_markers(genetic_map: pd.DataFrame, names: Any, known: pd.Index) -> pd.DataFrame:
    """Leave some markers out of a map. Each must be among the ``known`` ones."""
    unwanted = pd.Index(map(str, listed(names)))
    if len(unknown := unwanted.difference(known.astype(str))):
        raise InputError(
            f"{argument('exclude_markers')} names {list_some(map(repr, unknown))}, which the cross "
            f"lacks. Its markers are {list_some(known, 8)}."
        )
    return genetic_map[~genetic_map.index.astype(str).isin(unwanted)]


def flanking_markers(
    genetic_map: pd.DataFrame, chromosome: object, position: float
) -> tuple[Any, Any]:
    """Give the nearest marker at or before a position of a sorted map, and that at or after it."""
    rows = chromosome_rows(genetic_map)
    markers = genetic_map.iloc[rows[choose_chromosomes(rows, [chromosome])[0]]]
    if not np.isfinite(position):
        raise InputError(f"The position must be a number of cM, not {position}.")
    # The name of a locus keeps six decimals of its marker's position.
    offsets = markers["position"].to_numpy() - position
    before, after = markers.index[offsets < 6e-7], markers.index[offsets > -6e-7]
    return (before[-1] if len(before) else None, after[0] if len(after) else None)
