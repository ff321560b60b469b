"""What a cross holds, and what looks wrong in it."""

import textwrap
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from skqtl.genetics import checks
from skqtl.genetics.founders.checks import FounderChecks, check_founders
from skqtl.genetics.genetic_map import base_pair_problem
from skqtl.genetics.marker_data import MarkerData
from skqtl.genetics.misplaced import describe_misplaced, misfit_lods, misfit_threshold
from skqtl.genetics.offspring import describe_not_offspring, likely_not_offspring
from skqtl.words import Message, argument, counted, either, list_some

_GROUP_NAMES = ("female", "female, reverse cross", "male")
_MOSTLY_MISSING = 0.5
_SHOWN_PHENOTYPES = 12


@dataclass(frozen=True, eq=False, repr=False)
class CrossSummary:
    """The counts and data checks of a cross. ``print`` gives them as text.

    Attributes
    ----------
    cross_type : str
    notes : tuple of str
        What was detected or assumed when the cross was read.
    chromosomes : DataFrame by chromosome
        ``markers``, ``length`` and ``largest_gap`` in cM, and the share of calls ``missing``.
    markers : DataFrame by marker
        ``chromosome``, ``position``, ``missing``, ``distortion_pvalue``, and ``misfit_lod``: the
        evidence that a marker disagrees with its neighbours, if it is the worst among them.
    individuals : DataFrame by individual
        ``missing``, and ``group`` (sex and direction) if the X chromosome needs it.
    phenotypes : DataFrame by column
        The count ``missing``, the count of ``distinct`` values, and ``values`` in brief.
    calls : Series
        The count of each call on the autosomes.
    distorted : DataFrame
        The rows of ``markers`` that pass a 5% test after Bonferroni's correction.
    duplicates : DataFrame
        ``individual_1``, ``individual_2``, the ``markers`` typed in both, the share ``identical``.
    swapped : list
        The markers whose alleles are likely swapped.
    misplaced : tuple
        The other markers whose calls disagree with their neighbours'.
    tied_maxima : DataFrame
        Each ``trait`` with many individuals at its largest ``value``: their ``count`` and
        ``share``, and the ``next_value``. ``piles`` is another name for it.
    not_offspring : tuple
        The individuals that look like parents, F1s or checks.
    founders : FounderChecks or None
        With many founders: their ``shares`` of each chromosome, and more. ``individuals`` then has
        the column ``crossovers``, and segregation is not tested.
    """

    cross_type: str
    notes: tuple[str, ...]
    chromosomes: pd.DataFrame
    markers: pd.DataFrame
    individuals: pd.DataFrame
    phenotypes: pd.DataFrame
    calls: pd.Series
    distorted: pd.DataFrame
    duplicates: pd.DataFrame
    swapped: list[object]
    piles: pd.DataFrame  # the name under which tied_maxima was released, and is stored
    not_offspring: tuple[object, ...] = ()
    founders: FounderChecks | None = None
    misplaced: tuple[object, ...] = ()

    @property
    def tied_maxima(self) -> pd.DataFrame:
        """The traits that have many individuals at their largest value."""
        return self.piles

    @property
    def findings(self) -> tuple[Message, ...]:
        """A sentence or two on each thing that needs a look. Empty if all is well."""
        found = [*self._map_findings(), *self._individual_findings()]
        if self.founders:
            found += self.founders.findings()
        found += self._trait_findings()
        return tuple(map(Message, found))

    def _map_findings(self) -> Iterator[str]:
        by_chromosome = self.markers.groupby("chromosome", sort=False)["position"]
        problems = (base_pair_problem(name, at.to_numpy()) for name, at in by_chromosome)
        yield from [problem for problem in problems if problem][:1]
        longest = self.chromosomes["length"].max()
        if longest < 5 and len(self.markers) >= 3 * len(self.chromosomes):
            yield f"No chromosome is longer than {longest:.3g} cM. Are the positions in Morgans?"
        if self.swapped:
            yield (
                f"The alleles look swapped at {counted(len(self.swapped), 'marker')}, whose calls "
                f"run against their neighbours': {list_some(self.swapped)}. Check their coding."
            )
        if self.misplaced:
            yield describe_misplaced(self.misplaced, len(self.markers))
        if len(self.distorted):
            worst = self.distorted["distortion_pvalue"]
            advice = " Check the cross type." if len(worst) > len(self.markers) / 2 else ""
            yield (
                f"Segregation is distorted at {counted(len(worst), 'marker')}, on chromosome "
                f"{list_some(self.distorted['chromosome'].unique(), 8)}. The worst is "
                f"{self.distorted.index[worst.argmin()]} (p = {worst.min():.1g}).{advice}"
            )
        yield from _mostly_missing(self.markers, "marker")

    def _individual_findings(self) -> Iterator[str]:
        if self.not_offspring:
            yield describe_not_offspring(self.not_offspring)
        yield from _mostly_missing(self.individuals, "individual")
        if len(self.duplicates):
            pairs = [
                f"{one} and {other} ({share:.1%} of {markers:,} calls equal)"
                for one, other, markers, share in self.duplicates.itertuples(index=False)
            ]
            yield f"Likely duplicates, {counted(len(pairs), 'pair')}: {list_some(pairs)}."
        if "group" in self.individuals and (unknown := self.individuals["group"].isna()).any():
            yield (
                f"The sex or direction is unknown for {counted(unknown.sum(), 'individual')}, "
                f"whose calls on X are ignored: {list_some(self.individuals.index[unknown])}."
            )

    def _trait_findings(self) -> Iterator[str]:
        for trait, value, count, share, below in self.tied_maxima.head(5).to_numpy():
            yield (
                f"{trait!r} has {count:,} individuals ({share:.0%}) at its largest value, "
                f"{value:g}; the next is {below:g}. If it is a time, they may be censored: give "
                f"the end of the study ({argument('censored_at')}) or an event column"
                + either(".", " (--event).")
            )
        if others := list_some(map(repr, self.tied_maxima["trait"].iloc[5:])):
            yield f"So do {others}."

    def __repr__(self) -> str:
        return self.text()

    def text(self, *, for_command: bool = False) -> str:
        """Give the summary as it prints. Its advice names Python's arguments or the command's."""

        def bullets(sentences: Iterable[str]) -> list[str]:
            messages = map(Message, sentences)
            return [_wrap(text.for_command if for_command else text, "  - ") for text in messages]

        facts = {"Cross type": self.cross_type, "Individuals": f"{len(self.individuals):,}"}
        if "group" in self.individuals:
            sizes = self.individuals["group"].value_counts(sort=False)
            if known := "; ".join(f"{size:,} {name}" for name, size in sizes.items() if size):
                facts["Individuals"] += f" ({known})"
        facts["Markers"] = (
            f"{len(self.markers):,} on {counted(len(self.chromosomes), 'chromosome')} "
            f"({list_some(self.chromosomes.index, 24)})"
        )
        facts["Map"] = (
            f"{self.chromosomes['length'].sum():,.0f} cM, with a largest gap of "
            f"{self.chromosomes['largest_gap'].max():,.1f} cM"
        )
        facts["Missing"] = f"{self.markers['missing'].mean():.1%} of calls"
        if total := self.calls.sum():
            shares = [f"{call} {count / total:.1%}" for call, count in self.calls.items() if count]
            facts["Autosomes"] = ", ".join(shares)
        if self.founders:
            facts |= self.founders.facts()
        sections = {
            "Phenotypes": list(self._phenotype_lines()),
            "Notes": bullets(self.notes),
            "Checks": bullets(self.findings or ["Nothing to report."]),
        }
        head = [_wrap(text, f"{name:<13}") for name, text in facts.items()]
        parts = [[title, *lines] for title, lines in sections.items() if lines]
        return "\n\n".join(map("\n".join, [head, *parts]))

    def _phenotype_lines(self) -> Iterator[str]:
        shown = self.phenotypes.head(_SHOWN_PHENOTYPES)
        width = max((len(str(name)) for name in shown.index), default=0)
        for name, missing, _, values in shown.itertuples():
            yield f"  {name!s:<{width}}  {values}" + (f"; {missing:,} missing" if missing else "")
        if len(self.phenotypes) > len(shown):
            yield f"  and {len(self.phenotypes) - len(shown):,} more"


def _wrap(text: str, lead: str) -> str:
    return textwrap.TextWrapper(100, lead, " " * len(lead), break_on_hyphens=False).fill(text)


def _mostly_missing(table: pd.DataFrame, noun: str) -> Iterator[str]:
    if len(rows := table.index[table["missing"] > _MOSTLY_MISSING]):
        yield f"Over half the calls are missing for {counted(len(rows), noun)}: {list_some(rows)}."


def summarise(
    data: MarkerData, phenotypes: pd.DataFrame, records: pd.DataFrame, notes: tuple[str, ...]
) -> CrossSummary:
    """Count and check a cross."""
    counts, index = checks.code_counts(data), data.phenotypes.index
    founders = check_founders(data, phenotypes)
    swapped = founders.swapped if founders else checks.likely_swapped(data)
    markers = data.genetic_map[["chromosome", "position"]].assign(
        missing=counts[:, 0] / len(index),
        distortion_pvalue=np.nan if founders else checks.distortion_pvalues(data, counts),
        misfit_lod=np.nan if founders else misfit_lods(data, swapped),
    )
    by_chromosome = markers.groupby("chromosome", sort=False)
    gaps = by_chromosome["position"].diff().fillna(0).groupby(markers["chromosome"], sort=False)
    chromosomes = gaps.agg(markers="size", length="sum", largest_gap="max")
    chromosomes["missing"] = by_chromosome["missing"].mean()
    individuals = pd.DataFrame({"missing": (data.usable_codes == 0).mean(axis=0)}, index)
    if groups := data.groups:
        known = np.where(groups.unknown, -1, groups.group)
        individuals["group"] = pd.Categorical.from_codes(known, _GROUP_NAMES)
    if founders:
        individuals["crossovers"] = founders.crossovers.to_numpy()
    described = [_describe(column) for _, column in records.items()]
    autosomal = ~(founders.on_x if founders else data.on_x)
    pvalues = markers["distortion_pvalue"]
    return CrossSummary(
        cross_type=data.cross_type,
        notes=notes,
        chromosomes=chromosomes,
        markers=markers,
        individuals=individuals,
        phenotypes=pd.DataFrame(described, records.columns, ["missing", "distinct", "values"]),
        calls=pd.Series(counts[autosomal, 1:].sum(axis=0), data.kind.calls),
        distorted=markers[pvalues * pvalues.count() < 0.05],
        duplicates=founders.duplicates if founders else checks.likely_duplicates(data),
        swapped=swapped,
        piles=checks.tied_maxima(records),
        not_offspring=tuple(index[likely_not_offspring(data)].tolist()),
        founders=founders,
        misplaced=tuple(markers.index[markers["misfit_lod"] > misfit_threshold(len(markers))]),
    )


def _describe(column: pd.Series) -> tuple[int, int, str]:
    counts = column.value_counts()
    counts = counts[counts > 0]
    if len(counts) > 2 and column.dtype.kind in "fiu":
        values = f"{column.min():g} to {column.max():g}, median {column.median():g}"
    else:
        levels = (f"{_brief(level)} ({count:,})" for level, count in counts.items())
        values = list_some(levels, 4) or "empty"
    return int(column.isna().sum()), len(counts), values


def _brief(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else " ".join(str(value).split())[:30]
