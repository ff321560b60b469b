"""What an analysis decides for a population of many founders: its kinship, and its effects."""

import warnings
from typing import Any

import pandas as pd

import skqtl
from skqtl.design.chromosomes import is_x_chromosome
from skqtl.design.matrix import read_design
from skqtl.exceptions import warn
from skqtl.genetics.alleles import shown_alleles
from skqtl.genetics.kinship import kinship
from skqtl.genetics.physical_map import megabases
from skqtl.words import joined
from skqtl.workflow.study import Study

OF_THE_REST = "skqtl: of the chromosomes that were not scanned"
"""Marks such a kinship matrix in its ``attrs``, for the methods."""


def usual_kinship(study: Study) -> Any:
    """Give the kinship without the tested chromosome, even if the design lacks most of the rest."""
    scanned = set(read_design(study.X).layout.chromosomes)
    autosomes = [name for name in study.summary.chromosomes.index if not is_x_chromosome(name)]
    others = [name for name in autosomes if name not in scanned]
    with study.notes.listening():
        # A pair of loci leaves two chromosomes out, so two are enough only if there are no more.
        if len(autosomes) - len(others) >= (max(len(others), 3) if others else 2):
            study.notes.add("Each locus is tested with the kinship of the other scanned autosomes.")
            return "loco"
        if others:
            study.notes.add(f"The kinship is that of chromosome {joined(others)}.")
            options = {
                name: study.options[name] for name in ("error_rate", "map_function", "n_jobs")
            }
            grid = study.cross.genotype_probabilities(chromosomes=others, markers=False, **options)
            matrix = 2 * kinship(grid)
            matrix.attrs[OF_THE_REST] = True
            return matrix
        if autosomes:
            warn(
                "With one autosome, the kinship holds the tested loci too, which lowers their LODs."
            )
            return "overall"
        warn("There is no autosome to take a kinship from, so relatives may give false QTL.")
    return None


def effect_scale(study: Study) -> str:
    """Name what the founders' effects are."""
    return "Log hazard ratio" if study.is_time else "Effect on the mean"


def effects_along(study: Study, X: pd.DataFrame, model: Any, chromosome: object) -> pd.DataFrame:
    """Give the founders' effects under their names, by the mixed model that suits the trait."""
    suited = skqtl.CoxFrailtyQTL if study.is_time else skqtl.LinearMixedQTL
    if not isinstance(model, suited):
        has_genome = len(set(read_design(X).layout.chromosomes)) > 2
        model = suited(kinship="loco" if has_genome else None)
    cross = study.cross
    names = shown_alleles(cross.cross_type, cross.alleles)
    with warnings.catch_warnings(action="ignore"):  # the scan has given them all
        table = skqtl.founder_effects(X, study.y, chromosome, model=model, names=names)
    if "Mb" in cross.genetic_map:
        table.insert(2, "Mb", megabases(cross.genetic_map, table["chromosome"], table["position"]))
    return table
