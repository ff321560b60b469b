"""Read the cross that a command names."""

import warnings
from dataclasses import asdict

import numpy as np
import pandas as pd

import skqtl
from skqtl.cli.options import Source
from skqtl.exceptions import InputError, warn
from skqtl.genetics.cross import Cross
from skqtl.words import counted

_CHOICES = "where", "exclude", "exclude_markers"


def read(source: Source, *, aloud: bool = True) -> Cross:
    """Read the cross. Without ``aloud``, the caller prints its notes, so they give no warning."""
    with warnings.catch_warnings(record=True) as caught:
        cross = _read(source)
    for each in caught:
        if aloud or str(each.message) not in cross.notes:
            warnings.warn(each.message, stacklevel=1)
    cross = _numbered_from_one(cross)
    if source.where or source.exclude:
        cross = _chosen(cross, source)
        if aloud:
            warn(cross.notes[-1])
    if markers := _with_commas(source.exclude_markers or []):
        cross = cross.subset(exclude_markers=markers)
        cross.notes += (f"Left out {counted(len(markers), 'marker')}: {', '.join(markers)}.",)
        if aloud:
            warn(cross.notes[-1])
    return cross


def _numbered_from_one(cross: Cross) -> Cross:
    if not isinstance(cross.phenotypes.index, pd.RangeIndex):
        return cross
    # People, and R/qtl, count from 1.
    phenotypes = cross.phenotypes.set_axis(np.arange(1, len(cross.phenotypes) + 1))
    notes = (*cross.notes, "The individuals have no ids, so they are numbered from 1, in order.")
    codes, markers = cross.codes(), cross.genetic_map
    info = None if cross.cross_info is None else cross.cross_info.set_axis(phenotypes.index)
    numbered = Cross.from_codes(
        codes,
        phenotypes,
        markers,
        cross.cross_type,
        notes=notes,
        founders=cross.founders,
        cross_info=info,
    )
    numbered.alleles = cross.alleles
    return numbered


def _chosen(cross: Cross, source: Source) -> Cross:
    """Apply --where and --exclude, and note what they left."""
    where: dict[str, list[str]] = {}
    for condition in source.where or []:
        name, equals, values = (part.strip() for part in condition.partition("="))
        if not (name and equals and values) or name[-1] in "!<>":
            raise InputError(f"--where takes COLUMN=VALUES, such as diet=HF, not {condition!r}.")
        where.setdefault(name, []).extend(_with_commas([values.removeprefix("=")]))
    chosen = cross.subset(where=where, exclude=_with_commas(source.exclude or []))
    options = [f"--where {condition}" for condition in source.where or []]
    options += [f"--exclude {names}" for names in source.exclude or []]
    kept = f"{len(chosen.phenotypes):,} of the {len(cross.phenotypes):,} genotyped individuals"
    if cross.records is not cross.phenotypes:
        kept += f", and {len(chosen.records):,} of the {len(cross.records):,} records"
    chosen.notes += (f"Kept {kept}, by {' '.join(options)}.",)
    return chosen


def _with_commas(texts: list[str]) -> list[str]:
    return [item.strip() for text in texts for item in text.split(",") if item.strip()]


def _read(source: Source) -> Cross:
    options = {name: value for name, value in asdict(source).items() if value}
    options = {name: options[name] for name in options if name not in _CHOICES}
    if options.pop("example", None):
        if options:
            raise InputError("--example is in place of files, and of the options that read them.")
        cross = skqtl.datasets.load_listeria()
        cross.notes = tuple(note for note in cross.notes if "listeria.csv" not in note)
        return cross
    if not source.files:
        raise InputError("Give the files of a cross, or try --example listeria.")
    if source.genotypes:
        options["genotypes"] = _genotype_codes(source.genotypes)
    return skqtl.read_cross(*options.pop("files"), **options)


def _genotype_codes(text: str) -> str | dict[str, str | None]:
    """Take codes in their order (A,H,B), or each with its meaning (CC=AA,OO=BB,?=NA)."""
    parts = [part.strip().rpartition("=") for part in text.split(",")]
    if not all(code for code, _, _ in parts):
        return text
    return {code: None if meaning == "NA" else meaning for code, _, meaning in parts}
