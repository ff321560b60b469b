"""From a cross and the arguments of an analysis to its design."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from inspect import signature
from numbers import Integral
from typing import Any, Self

import numpy as np
import pandas as pd

from skqtl.design.chromosomes import is_x_chromosome
from skqtl.design.groups import LINE, lines
from skqtl.design.matrix import read_design
from skqtl.design.names import parse_group
from skqtl.exceptions import warn
from skqtl.genetics.checks import event_columns, tied_maxima
from skqtl.genetics.cross import Cross
from skqtl.genetics.cross_types import POPULATIONS
from skqtl.genetics.genetic_map import choose_chromosomes
from skqtl.genetics.phenotypes.columns import find_name
from skqtl.genetics.phenotypes.covariates import one_spelling
from skqtl.genetics.phenotypes.records import varying_columns
from skqtl.genetics.phenotypes.survivors import survivor_advice
from skqtl.genetics.summary import CrossSummary
from skqtl.genetics.x_chromosome import group_columns
from skqtl.survival.risk_sets import RiskSets
from skqtl.survival.target import make_target, parse_target
from skqtl.words import argument, counted, either, joined
from skqtl.workflow.notes import Notes, require

_CROSSES = {
    "bc": "backcross",
    "f2": "F2 intercross",
    "dh": "doubled haploids",
    "riself": "recombinant inbred lines by selfing",
    "risib": "recombinant inbred lines by sib mating",
    "4way": "four-way cross",
    "do": "Diversity Outbred",
    "hs": "heterogeneous stock",
    "risib8": "eight-way inbred lines by sib mating",
    "riself4": "four-way inbred lines by selfing",
    "riself8": "eight-way inbred lines by selfing",
    "riself16": "sixteen-way inbred lines by selfing",
    "magic19": "MAGIC lines of 19 founders",
}
COVARIATE = either("covariates", "--covariate")


@dataclass(frozen=True, eq=False)
class Study:
    """A copy of a cross, and the design made from it. X has the strata among its covariates.

    ``options`` has the arguments of ``map_qtl`` by name. ``notes`` grows as the work goes on.
    ``part`` names the chromosomes that were scanned, if those are not all.
    """

    options: Mapping[str, Any]
    notes: Notes
    cross: Cross
    summary: CrossSummary
    X: pd.DataFrame
    y: np.ndarray
    is_time: bool
    covariates: list[str]
    strata: list[str]
    part: str

    @classmethod
    def of(cls, arguments: Mapping[str, Any]) -> Self:
        """Make the design from the arguments of ``map_qtl``, and warn of faults in the data."""
        options, notes = dict(arguments), Notes()
        cross = options.pop("cross")
        _check_options(cross, options)
        cross, seed = cross.subset(), options["random_state"]
        if not isinstance(seed, Integral):  # so that the report can tell how to repeat the run
            options["random_state"] = int(np.random.default_rng(seed).integers(2**32))
        table = cross.records
        for name in ("strata", "interactions"):  # an estimator may name the columns itself
            own = names_in(getattr(options["model"], name, None))
            if options[name] is None and set(own) <= set(table):
                options[name] = own
        options["trait"] = find_name(table, options["trait"])
        for key in ("covariates", "factors", "strata", "interactions"):
            options[key] = names_in([find_name(table, name) for name in names_in(options[key])])
        factors, strata = options["factors"], options["strata"]
        covariates = names_in(options["covariates"], factors, options["interactions"])
        if (sex := _sex_for_x(cross, options)) and sex not in names_in(covariates, strata):
            covariates.append(sex)
            notes.add(
                f"{sex!r} is a covariate, because the sexes inherit X from different parents."
            )
        options["covariates"] = names_in(covariates, strata)
        with notes.listening():
            for name in names_in(factors, strata):
                option = argument("strata") if name in strata else either("factors", "--factor")
                table[name] = _classes(table[name], option).array
            _warn_of_many_classes(table, covariates)
            if options["estimate_map"]:
                cross.genetic_map = cross.estimate_map(**taken_by(cross.estimate_map, options))
            X, y = cross.design(**taken_by(cross.design, options))
            reading = [*X.attrs.pop("notes")]
            censored = y.dtype.names is not None
            is_time = censored or bool(options["is_time"]) or options["start"] is not None
            if is_time and not censored:  # refuses a negative time
                make_target(pd.Series(y, X.index, name=options["trait"]))
                reading.append(f"{options['trait']!r} has {len(y):,} events and no censored times.")
                if zeros := np.count_nonzero(y == 0):
                    warn(f"{options['trait']!r} is 0 for {zeros:,}. {survivor_advice(0)}")
            summary = cross.summary()
            may_be_censored = not censored and options["is_time"] is not False
            _warn_of_faults(cross, summary, options["trait"] if may_be_censored else None)
        for note in reading:
            notes.add_rest(note)
        scanned, part = list(dict.fromkeys(read_design(X).layout.chromosomes)), ""
        if len(scanned) < len(summary.chromosomes):
            part = f"{'chromosomes' if len(scanned) > 1 else 'chromosome'} {joined(scanned)}"
            notes.add(f"The threshold and the p-values allow for a search of {part} alone.")
        return cls(options, notes, cross, summary, X, y, is_time, covariates, strata, part)

    @cached_property
    def n_lines(self) -> int:
        """The number of replicated lines, which is zero if each row has its own genotypes."""
        line = lines(read_design(self.X))
        return 0 if line is None else int(line.max()) + 1

    @cached_property
    def trait_scores(self) -> pd.Series:
        """The mean log-rank score of each genotyped individual or line, with no covariates."""
        target = parse_target(self.y)
        scores = RiskSets(target.time, target.event, entry=target.entry).log_rank_scores()
        return pd.Series(scores, self.X.index).groupby(level=0, sort=False).mean()

    @property
    def is_averaged(self) -> bool:
        """Whether each id has the mean of several records of the trait."""
        records = self.cross.records
        if not self.X.index.is_unique or records.index.is_unique:
            return False
        return self.options["trait"] in varying_columns(records)

    @property
    def groups(self) -> list[str]:
        """The names of the groups that were given a random effect, other than the lines."""
        return [name for name in map(parse_group, self.X.columns) if name and name != LINE]

    @property
    def has_founders(self) -> bool:
        """Whether the cross is a population of many founders, whose members are relatives."""
        return self.cross.cross_type in POPULATIONS

    @property
    def dependence(self) -> str:
        """What keeps the individuals from being independent, as a clause. It may be empty."""
        clauses = []
        if self.n_lines:
            clauses.append(f"are replicates of {self.n_lines:,} lines")
        if self.groups:
            clauses.append(f"are grouped by {joined(self.groups)}")
        if self.options.get("kinship") is not None or self.has_founders:
            clauses.append("are related")
        return f"the individuals {joined(clauses)}" if clauses else ""

    @property
    def cross_type(self) -> str:
        return _CROSSES.get(self.cross.cross_type, self.cross.cross_type.upper())

    @property
    def outcome(self) -> str:
        """The name of what was mapped."""
        start, trait = self.options["start"], self.options["trait"]
        return f"time from {start} to {trait}" if start else str(trait)

    @property
    def scope(self) -> str:
        """What the threshold and the p-values hold for."""
        return "scan-wide" if self.part else "genome-wide"

    def facts(self) -> dict[str, str]:
        """Describe the cross, and what the analysis allowed for."""
        markers, chromosomes = len(self.summary.markers), len(self.summary.chromosomes)
        facts = {
            "Cross": f"{self.cross_type}, with {counted(markers, 'marker')} on "
            + counted(chromosomes, "chromosome"),
            "Scanned": self.part,
            "Covariates": ", ".join(self.covariates),
            "Strata": ", ".join(self.strata),
        }
        return {name: fact for name, fact in facts.items() if fact}

    def strata_table(self) -> pd.DataFrame:
        """Give the stratum of each row of X, as the number of its level in each of ``strata``."""
        levels = {}
        for name in self.strata:
            indicators = self.X.loc[:, self.X.columns.str.startswith(f"{name}=")].to_numpy()
            levels[name] = indicators @ np.arange(1, indicators.shape[1] + 1)
        return pd.DataFrame(levels, self.X.index)

    def describe(self) -> str:
        """Count the individuals and their events."""
        text = f"{len(self.y):,} individuals"
        if self.n_lines:
            text += f" of {self.n_lines:,} lines"
        if self.is_time:
            events = int(parse_target(self.y).event.sum())
            text += f" ({events:,} events, {len(self.y) - events:,} censored)"
        return text


def taken_by(function: Callable[..., Any], options: Mapping[str, Any]) -> dict[str, Any]:
    """Pick the options that a function or class takes under the same names."""
    return {name: options[name] for name in signature(function).parameters if name in options}


def require_cross(cross: object) -> None:
    """Refuse a path or a table in place of a cross."""
    message = f"Give a Cross, as from read_cross, not a {type(cross).__name__}."
    require(isinstance(cross, Cross), message)


def _check_options(cross: object, options: Mapping[str, Any]) -> None:
    require_cross(cross)
    seed, resamples = options["random_state"], options["n_resamples"]
    require(
        0 < options["alpha"] < 1, f"{argument('alpha')} must lie between 0 and 1, such as 0.05."
    )
    require(
        not isinstance(seed, Integral) or 0 <= int(seed) < 2**32,
        f"{either('random_state', '--seed')} must be from 0 to {2**32 - 1}.",
    )
    require(
        resamples is None or resamples > 0,
        f"{either('n_resamples', '--resamples')} must be positive.",
    )
    require(options["drop"] > 0, f"{argument('drop')} must be a positive LOD, such as 1.5.")


def names_in(*lists: Any) -> list[str]:
    """Join single names and lists of names, with each name once."""
    given = ([names] if isinstance(names, str) else names for names in lists if names is not None)
    return list(dict.fromkeys(name for names in given for name in names))


def _sex_for_x(cross: Cross, options: Mapping[str, Any]) -> str | None:
    """Name the column of sex, if outbred animals of both known sexes are scanned on X.

    Their dosages do not show the sex, as the genotypes of two founders do.
    """
    sex = group_columns(cross.records).get("sex")
    if cross.cross_type not in ("do", "hs") or sex is None or sex.name == options["trait"]:
        return None
    scanned = choose_chromosomes(cross.genetic_map["chromosome"].unique(), options["chromosomes"])
    sexes = sex[cross.records[options["trait"]].notna().to_numpy()]
    is_needed = any(map(is_x_chromosome, scanned)) and sexes.nunique() == 2
    return str(sex.name) if is_needed and sexes.notna().all() else None


def _classes(column: pd.Series, option: str) -> pd.Series:
    name = column.name
    require(
        column.nunique() <= column.count() / 2,
        f"{option} {name} makes {column.nunique():,} groups of {column.count():,} individuals. "
        f"Name a column with a few values, such as sex or site, or use {COVARIATE} for a number.",
    )
    classes = (one_spelling(column) if column.dtype.kind == "O" else column).astype("category")
    if column.dtype.kind == "f":  # so that a term is pen=2, and not pen=2.0
        return classes.cat.rename_categories("{:.15g}".format)
    return classes


def _warn_of_many_classes(phenotypes: pd.DataFrame, covariates: list[str]) -> None:
    for name in phenotypes.columns.intersection(covariates):
        values = phenotypes[name]
        if values.dtype.kind == "O" and values.nunique() > max(len(values) / 10, 5):
            warn(
                f"The covariate {name!r} has {values.nunique():,} classes, each with an effect of "
                "its own. So many are slow and unsteady. If it is a quantity, write it as numbers."
            )


def _warn_of_faults(cross: Cross, summary: CrossSummary, trait: str | None) -> None:
    """Give the checks of the cross. Signs of censoring matter only in ``trait``, if in any."""
    tied = tied_maxima(cross.records[[] if trait is None else [trait]])
    # The design has warned of any parents that are in it.
    for finding in replace(summary, piles=tied, not_offspring=()).findings:
        warn(finding)
    columns = event_columns(cross.records)
    if trait is not None and columns and trait not in columns:
        warn(
            f"No value of {trait!r} is taken as censored. If it is a time, and {columns[0]!r} "
            f"says which are events, give {argument('event', columns[0])}. If it is not, give "
            f"{either('is_time=False', '--trait')}."
        )
