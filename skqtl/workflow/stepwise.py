"""A search for several QTL, from a cross to its report."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from skqtl import plot
from skqtl.genetics.cross import Cross
from skqtl.models.base import fitted_expected
from skqtl.scan.stepwise.estimator import StepwiseQTL
from skqtl.scan.stepwise.penalties import PAIR_DISTANCE
from skqtl.words import argument, counted
from skqtl.workflow import peaks
from skqtl.workflow.catalogue import choose_model
from skqtl.workflow.cautions import with_cautions
from skqtl.workflow.notes import require
from skqtl.workflow.report import words
from skqtl.workflow.report.background import background
from skqtl.workflow.report.chromosome_section import chromosome_section
from skqtl.workflow.report.figures import PAGE, Output
from skqtl.workflow.report.page import Block, Section
from skqtl.workflow.report.spreadsheet import write_csv
from skqtl.workflow.result import StudyResult
from skqtl.workflow.scan import study_of
from skqtl.workflow.search import Search
from skqtl.workflow.study import Study

_TEST_CELLS = {
    ">df": lambda row: str(row["df"]),
    ">Penalty": lambda row: words.lod(row["penalty"]),
}
_PAIR_CELLS = {
    "Locus 1": lambda row: _rounded(row["locus_1"]),
    "Locus 2": lambda row: _rounded(row["locus_2"]),
    ">LOD": lambda row: words.lod(row["lod"]),
    **_TEST_CELLS,
}
_STEP_CELLS = {
    "Step": lambda row: _rounded(row["action"]),
    "Model": lambda row: _rounded(f"{row['loci']} {row['epistasis']}").strip() or "no QTL",
    ">LOD": lambda row: words.lod(row["lod"]),
    ">Penalised LOD": lambda row: words.lod(row["penalized_lod"]),
}


def map_stepwise(
    cross: Cross,
    trait: str,
    *,
    max_loci: int = 10,
    epistasis: bool = False,
    min_distance: float = 5.0,
    **options: Any,
) -> "StepwiseResult":
    """Search for several QTL at once, by forward and backward steps.

    This is what ``skqtl stepwise`` does.

    Parameters
    ----------
    cross : Cross
    trait : str
    max_loci, epistasis, min_distance
        As in :class:`StepwiseQTL`.
    **options
        The other arguments of :func:`map_qtl`, except ``given`` and ``min_loci``.

    Returns
    -------
    StepwiseResult

    Examples
    --------
    >>> import skqtl
    >>> cross = skqtl.datasets.load_listeria()
    >>> cross = cross.subset(cross.phenotypes["T264"].notna())  # four mice have no time
    >>> quick = {"chromosomes": [5, 13], "step": 0, "n_resamples": 39, "random_state": 0}
    >>> result = skqtl.map_stepwise(cross, "T264", censored_at=264, max_loci=2, **quick)
    >>> result.peaks["chromosome"].tolist()
    ['5', '13']
    """
    require(max_loci is not None and max_loci >= 1, f"{argument('max_loci')} must be at least 1.")
    require(0 <= min_distance < np.inf, f"{argument('min_distance')} must be a distance in cM.")
    require(
        not options.get("min_loci"), "The search keeps only loci that pass. Leave out min_loci."
    )
    study = study_of(cross, trait, max_loci=max_loci, **options)
    stepwise = StepwiseQTL(choose_model(study), epistasis=epistasis, min_distance=min_distance)
    return StepwiseResult(study, Search.run(study, stepwise), stepwise)


class StepwiseResult(StudyResult):
    """What :func:`skqtl.map_stepwise` found.

    Attributes
    ----------
    peaks : DataFrame
        The drop-one table: each ``locus`` with its test given all the others, its intervals and its
        markers. ``pvalue`` is pointwise.
    epistasis : DataFrame
        The same test of each interaction.
    effects : DataFrame
        The coefficients of the model of all loci.
    profiles, steps : DataFrame
        Each locus's LOD profile, and the path of the search.
    threshold, epistasis_threshold : float
        The penalties on the autosomes. The second is NaN without ``epistasis``.
    model : estimator
        The estimator that was used, fitted at all the loci.
    stepwise : StepwiseQTL
    notes : list of str
    """

    command, page = "stepwise", "stepwise.html"

    def __init__(self, study: Study, search: Search, stepwise: StepwiseQTL) -> None:
        super().__init__(study, f"{search.description.title} stepwise search")
        self._search, self.stepwise, self.model = search, stepwise, stepwise.best_estimator_
        self.threshold, self.epistasis_threshold = stepwise.penalty_, stepwise.epistasis_penalty_
        self.profiles, self.steps = stepwise.profiles_, stepwise.steps_.reset_index()
        self.epistasis = stepwise.epistasis_.reset_index(drop=True)
        self.effects = stepwise.summary_.reset_index()
        table = stepwise.peaks(study.options["drop"]).join(stepwise.drop_one_.drop(columns="lod"))
        markers = peaks.marker_columns(study.cross, table)
        self.peaks = table.assign(**markers, **peaks.physical_columns(study.cross, table))
        self.peaks = with_cautions(study, self.peaks.reset_index())

    def findings(self) -> list[Block]:
        """Give the paragraphs and tables that are printed."""
        study, stepwise = self._study, self.stepwise
        findings: list[Block] = [study.facts(), self._describe_penalties()]
        if self.peaks.empty:
            return [*findings, f"No locus passes. {peaks.describe_highest(study, self._search)}"]
        size = counted(len(self.peaks), "QTL", "QTL")
        if stepwise.epistasis:
            size += f" and {counted(len(self.epistasis), 'interaction')}"
        findings.append(
            f"The best model has {size}, with LOD {words.lod(stepwise.lod_)} and a penalised LOD "
            f"of {words.lod(stepwise.penalized_lod_)}."
        )
        cells = {
            name: cell for name, cell in peaks.cells_of(self.peaks).items() if name != ">p-value"
        }
        cells = dict([*list(cells.items())[:3], *_TEST_CELLS.items(), *list(cells.items())[3:]])
        caption = (
            "Each LOD is what the model loses without that locus"
            f"{' and its epistasis' if len(self.epistasis) else ''}. Positions and "
            f"{study.options['drop']:g}-LOD intervals are in cM."
        )
        findings.append(words.tabulate(self.peaks, cells, caption))
        if len(self.epistasis):
            caption = "Each LOD is what the model loses without that interaction alone."
            findings.append(words.tabulate(self.epistasis, _PAIR_CELLS, caption))
        return findings

    def plot(self, ax: Any = None, **line_options: Any) -> "plot.LODProfileDisplay":
        """Draw each locus's LOD profile."""
        drop = self._study.options["drop"]
        return plot.LODProfileDisplay.from_estimator(
            self.stepwise, drop=drop, ax=ax, **line_options
        )

    def _describe_penalties(self) -> str:
        text = (
            f"The penalty of a locus is the {words.percent(self.stepwise.alpha)} "
            f"{self._study.scope} threshold: {self._search.describe_threshold()}."
        )
        return f"{text} {self._describe_pair_penalty()}".strip()

    def _describe_pair_penalty(self) -> str:
        if (pairs := self.stepwise.pair_resampling_) is None:
            return ""
        threshold = replace(self._search, threshold=pairs).describe_threshold("epistasis_")
        return f"The penalty of an interaction is {threshold}."

    def _headline(self) -> str:
        study, found = self._study, self.peaks
        opening = (
            f"A stepwise search at the {words.percent(self.stepwise.alpha)} {study.scope} level"
        )
        if found.empty:
            highest = peaks.describe_highest(study, self._search)
            return f"{opening} found no QTL for {study.outcome}. {highest}"
        top, pairs = found.loc[found["lod"].idxmax()], len(self.epistasis)
        interactions = f", with {counted(pairs, 'interaction')}" if pairs else ""
        return (
            f"{opening} found {len(found):,} QTL for {study.outcome}, on "
            f"{peaks.name_chromosomes(found)}{interactions}. The model has LOD "
            f"{words.lod(self.stepwise.lod_)}, and loses most (LOD {words.lod(top['lod'])}) "
            f"without the locus {peaks.describe_place(top)}.{peaks.describe_flags(found)}"
        )

    def _chromosomes(self, output: Output) -> Section:
        """Draw the profiles on each chromosome with a QTL."""
        profiles, found = (
            table.assign(locus=table["locus"].map(_rounded))
            for table in (self.profiles, self.peaks)
        )
        options = {"threshold": found.set_index("locus")["penalty"], "by": "locus"}
        return chromosome_section(
            self._study, output, "stepwise", profiles, found, "the penalty", **options
        )

    def _write_parts(self, output: Output) -> tuple[list[Section], list[Section]]:
        folder = output.folder
        study, results = self._study, self.findings()
        tables = {"loci": self.peaks, "effects": self.effects}
        tables |= {"profiles": self.profiles, "steps": self.steps}
        if self.stepwise.epistasis:
            tables["epistasis"] = self.epistasis
        for name, table in tables.items():
            write_csv(table, folder / f"stepwise-{name}.csv")
        if len(self.peaks):
            caption = (
                "Each locus is moved while the others stay. Dashes mark its penalty, and the bar "
                f"below is its {study.options['drop']:g}-LOD interval."
            )
            with plot.journal_figure(PAGE, 65) as figure:
                self.plot(figure.add_subplot())
                title = "LOD profile of each locus"
                results.append(output.picture(figure, "stepwise", title, caption, main=True))
        caption = "The positions are refined after each step, so a locus may move once it is added."
        sections: list[Section] = [
            ("Effects", self._describe_effects()),
            ("Steps", [words.tabulate(self.steps, _STEP_CELLS, caption)]),
        ]
        return [("Results", results), self._chromosomes(output)], [
            *sections,
            *background(study, output, [self._search], self._describe_method()),
        ]

    def _describe_effects(self) -> list[Block]:
        if self.peaks.empty:
            return []
        description, blocks = self._search.description, []
        for effect in description.effects:
            rows = self.effects[self.effects["term"].str.startswith(effect.prefix)]
            rows = rows.assign(term=rows["term"].str.removeprefix(effect.prefix))
            rows = rows[~rows["term"].isin(["intercept", "scale"])]
            name = effect.name
            if fitted_expected(self.model) and self.model.covariate_effect:
                name = self.model.covariate_effect
            cells = {
                "Term": lambda row: _rounded(row["term"]),
                f">{name}": lambda row: words.figures(row["coef"]),
                ">95% interval": lambda row: words.span(row["lower"], row["upper"]),
            }
            if effect.ratio:
                cells[f">{effect.ratio}"] = lambda row: words.figures(np.exp(min(row["coef"], 700)))
            if len(rows):
                blocks.append(words.tabulate(rows, cells))
        first, second = self._study.cross.alleles[:2]
        text = "These are from one fit of all the loci. The intervals do not allow for the search, "
        text += "which also tends to inflate the effects."
        if self.effects["term"].str.endswith(":additive").any():
            inbred = not self.X.columns.str.endswith(":AB").any()
            alleles = "two alleles" if inbred else "one allele"
            text += f" An additive effect is that of {alleles} {second} in place of {first}."
        if fitted_expected(self.model):
            text += " The loci entered as covariates, by their expected codings."
        elif description.remark:
            text += f" {description.remark}"
        return [text, *blocks]

    def _describe_method(self) -> str:
        stepwise, drop = self.stepwise, self._study.options["drop"]
        text = (
            "The threshold was the penalty of each locus in a stepwise search (Manichaikul et al. "
            f"2009) for up to {counted(stepwise.max_loci, 'locus', 'loci')}, at least "
            f"{stepwise.min_distance:g} cM apart. Each was tested with the expected genotype "
            "codings of the others as covariates, and positions were refined after each step. Each "
            f"locus has a {drop:g}-LOD support interval and a 95% Bayes credible interval from its "
            "profile."
        )
        if stepwise.epistasis:
            text += (
                f" Loci on two chromosomes, or at least {PAIR_DISTANCE:g} cM apart, could interact."
                f" {self._describe_pair_penalty()} That is the threshold for epistasis in a scan of"
                " pairs of widely spaced loci."
            )
        return text


def _rounded(text: str) -> str:
    """Write each locus in a text with one decimal, as the tables of places do."""
    return re.sub(r"(?<=@)-?\d+(\.\d+)?", lambda found: words.position(float(found[0])), text)
