"""Scans by several models, and their cross-validation, from a cross to its report."""

import sys
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from skqtl import plot
from skqtl.genetics.cross import Cross
from skqtl.model_selection.compare import compare_models
from skqtl.model_selection.scoring import uneven_strata
from skqtl.model_selection.split import EventStratifiedKFold
from skqtl.scan.genome import GenomeScan
from skqtl.words import argument, counted, either, joined
from skqtl.workflow import peaks as peak_tables
from skqtl.workflow.catalogue import describe, new_model, parameters, set_up
from skqtl.workflow.notes import require
from skqtl.workflow.report import words
from skqtl.workflow.report.background import background
from skqtl.workflow.report.chromosome_section import chromosome_section
from skqtl.workflow.report.figures import Output
from skqtl.workflow.report.page import Block, Section
from skqtl.workflow.report.spreadsheet import write_csv
from skqtl.workflow.result import StudyResult
from skqtl.workflow.scan import study_of
from skqtl.workflow.search import Search
from skqtl.workflow.study import Study, taken_by


def compare_scans(
    cross: Cross,
    trait: str,
    *,
    models: Sequence[Any] | Mapping[str, Any] | None = None,
    folds: int = 5,
    repeats: int = 3,
    peaks: int = 1,
    scoring: str = "concordance",
    **options: Any,
) -> "ComparisonResult":
    """Scan with several models, and compare their peaks and their predictions.

    This is what ``skqtl compare`` does.

    Parameters
    ----------
    cross : Cross
    trait : str
    models : list of names or estimators, or a dict of them by label, optional
        By default cox, log-rank and weibull for a time, and else tilt-pl, normal and rank. With
        lines, groups or kinship, frailty or linear-mixed comes first, in place of the last.
    folds : int, default=5
        The folds of the cross-validation. 0 gives the scans alone.
    repeats : int, default=3
        How often to split anew.
    peaks : int, default=1
        How many of its highest peaks each model fits. They are chosen inside each fold.
    scoring : {"concordance", "log_likelihood"}, default="concordance"
    **options
        The other arguments of :func:`map_qtl`, except ``model`` and ``given``.

    Returns
    -------
    ComparisonResult

    Examples
    --------
    >>> import skqtl
    >>> cross = skqtl.datasets.load_listeria()
    >>> cross = cross.subset(cross.phenotypes["T264"].notna())  # four mice have no time
    >>> quick = {"chromosomes": [5], "step": 0, "n_resamples": 39, "random_state": 0}
    >>> options = {"models": ["cox", "log-rank"], "folds": 3, "repeats": 1}
    >>> result = skqtl.compare_scans(cross, "T264", censored_at=264, **options, **quick)
    >>> result.peaks["model"].tolist()
    ['cox', 'log-rank']
    """
    require("model" not in options, "Name the models to compare in models, not in model.")
    require(folds == 0 or folds > 1, f"{argument('folds')} must be at least 2, or 0 for none.")
    require(
        min(repeats, peaks) > 0,
        f"{argument('repeats')} and {argument('peaks')} must be at least 1.",
    )
    study, scoring = study_of(cross, trait, **options), scoring.replace("-", "_")
    named = _name_models(models, study)
    if study.strata and len({"strata" in parameters(model) for model in named.values()}) > 1:
        study.notes.add("The models that have no baseline for each stratum adjust for the strata.")
        study = replace(study, covariates=study.options["covariates"])
    set_up(list(named.values()), study)
    if folds:  # what cannot be done is refused now, and not after the scans
        for name, model in named.items():
            require(
                scoring == "concordance" or hasattr(model, "log_likelihood"),
                f"The model {name} has no log likelihood. Leave out {argument('scoring')}.",
            )
        with study.notes.listening():
            next(EventStratifiedKFold(folds, random_state=0).split(study.X, study.y))
    searches = {}
    for name, model in named.items():
        if study.options["verbose"]:
            print(f"Scanning with {name}.", file=sys.stderr)
        searches[name] = Search.run(study, GenomeScan(model), name)
    if not folds:
        return ComparisonResult(study, searches, None, scoring, "")
    settings = taken_by(compare_models, study.options)
    settings |= {"select": peaks, "scoring": scoring, "cv": folds, "n_repeats": repeats}
    with study.notes.listening(to_folds=True):
        scores = compare_models(named, next(iter(searches.values())).X, study.y, **settings)
    how = (
        f"The models were scored by their held-out {scoring.replace('_', ' ')} in "
        f"{counted(repeats, 'round')} of {folds}-fold cross-validation, with the highest "
        f"{counted(peaks, 'peak').removeprefix('1 ')} of each chosen within each fold."
    )
    if study.n_lines:
        how += " Each line stayed in one fold."
    if scoring == "concordance" and uneven_strata(named, study.X):
        how += " Only individuals of one stratum were compared."
    return ComparisonResult(study, searches, scores, scoring, how)


def _name_models(models: Any, study: Study) -> dict[str, Any]:
    usual = ["cox", "log-rank", "weibull"] if study.is_time else ["tilt-pl", "normal", "rank"]
    if study.dependence:
        usual = ["frailty" if study.is_time else "linear-mixed", *usual[:2]]
    if study.cross.cross_type in ("do", "hs"):  # few models take their dosages
        usual = ["frailty", "log-rank"] if study.is_time else ["linear-mixed"]
    if models is None:
        study.notes.add(f"The models are {joined(usual)}, the usual ones for such a trait.")
        models = usual
    if isinstance(models, Mapping):
        named = {str(name): new_model(model) for name, model in models.items()}
    else:
        named = {}
        for asked in [models] if isinstance(models, str) else models:
            name = describe(model := new_model(asked)).name
            require(
                name not in named or repr(named[name]) == repr(model),
                f"Two of the models are called {name}. Give a dict of them by label.",
            )
            named[name] = model
    example = either(f"models={usual}", f"--model {','.join(usual)}")
    require(len(named) > 1, f"Name at least two models to compare, such as {example}.")
    return named


class ComparisonResult(StudyResult):
    """What :func:`skqtl.compare_scans` found.

    Attributes
    ----------
    peaks, scan : DataFrame
        The significant peaks and the loci of each ``model``.
    scores : DataFrame by model, or None
        The table of :func:`skqtl.model_selection.compare_models`, unless ``folds`` was 0.
    thresholds : Series by model
        The LOD threshold of the autosomes.
    models : dict
        Each estimator, fitted at its locus with the highest LOD.
    notes : list of str
    """

    command, page = "compare", "compare.html"

    def __init__(
        self,
        study: Study,
        searches: dict[str, Search],
        scores: pd.DataFrame | None,
        scoring: str,
        how_scored: str,
    ) -> None:
        super().__init__(study, "Comparison of models")
        self._searches, self.scores = searches, scores
        self._scoring, self._how_scored = scoring, how_scored
        each = searches.items()
        self.models = {name: one.scan.best_estimator_ for name, one in each}
        self.thresholds = pd.Series({name: one.threshold.threshold_ for name, one in each})
        scans = {name: one.table().loc[:, :"flag"] for name, one in each}
        peaks = {name: peak_tables.peak_table(study, one).loc[:, :"flag"] for name, one in each}
        self.scan, self.peaks = peak_tables.stack(scans, "model"), peak_tables.stack(peaks, "model")

    def findings(self) -> list[Block]:
        """Give the paragraphs and tables that are printed."""
        return [self._study.facts(), *self._describe_scans(), *self._describe_scores()]

    def plot(self, ax: Any = None, **options: Any) -> "plot.LODDisplay":
        """Overlay the LOD curves. The options are those of :meth:`skqtl.plot.LODDisplay.plot`."""
        for name, search in self._searches.items():
            label = search.description.title if name == search.description.name else name
            peaks = self.peaks[self.peaks["model"] == name]
            display = peak_tables.lod_display(search, peaks, label).plot(ax, **options)
            ax = display.ax_
        return display

    def _describe_scans(self) -> list[Block]:
        study, peaks = self._study, self.peaks
        findings: list[Block] = [
            f"The {words.percent(study.options['alpha'])} {study.scope} thresholds:",
            {name: search.describe_threshold() for name, search in self._searches.items()},
        ]
        if len(peaks):
            order = pd.Index(self.scan["chromosome"].unique())
            ranks = order.get_indexer(peaks["chromosome"]).argsort(kind="stable")
            caption = (
                f"{peak_tables.describe_units(study)} The models' LODs have different scales, so "
                "compare their p-values. These do not allow for having tried several models."
            )
            cells = {"Model": lambda peak: peak["model"], **peak_tables.cells_of(peaks)}
            cells[">p-value"] = lambda peak: words.pvalue(
                peak["pvalue"], self._searches[peak["model"]].n_resamples
            )
            findings.append(words.tabulate(peaks.iloc[ranks], cells, caption))
        if empty := [name for name in self._searches if name not in set(peaks["model"])]:
            findings.append(f"No locus passes the threshold of {joined(empty)}.")
        return findings

    def _describe_scores(self) -> list[Block]:
        if (table := self.scores) is None:
            return []
        number, first = "{:.3f}".format, table.index[0]
        if self._scoring == "concordance":
            table = table.assign(lower=table["lower"].clip(0, 1), upper=table["upper"].clip(0, 1))
        cells = {
            "Model": lambda row: str(row.name),
            ">Score": lambda row: number(row["score"]),
            ">95% interval": lambda row: words.span(row["lower"], row["upper"], number),
            ">Difference": lambda row: "" if row.name == first else f"{row['difference']:+.3f}",
            ">p-value": lambda row: words.pvalue(row["pvalue"]),
            "Chromosomes chosen": lambda row: ", ".join(row["chromosomes"].split(", ")[:4]),
        }
        caption = f"Higher is better. Differences are from {first}, paired by fold."
        return [self._how_scored, words.tabulate(table, cells, caption)]

    def _headline(self) -> str:
        study, level = self._study, words.percent(self._study.options["alpha"])
        models = f"{len(self._searches)} models ({joined(self._searches)})"
        where = f"QTL for {study.outcome} at the {level} {study.scope} level"
        first = f"None of the {models} found a {where}."
        if len(self.peaks):
            counts = self.peaks.groupby("chromosome")["model"].transform("nunique")
            agreed = self.peaks[counts == len(self._searches)]
            shared = "but no chromosome had one in every model"
            if len(agreed):
                shared = f"and all found one on {peak_tables.name_chromosomes(agreed)}"
            first = (
                f"Between them, the {models} found {where} on "
                f"{peak_tables.name_chromosomes(self.peaks)}, {shared}."
                + peak_tables.describe_flags(self.peaks)
            )
        if self.scores is None or self.scores["score"].isna().all():
            return f"{first} Their predictions were not compared."
        best = self.scores.loc[self.scores["score"].idxmax()]
        return (
            f"{first} In cross-validation, {best.name} had the highest "
            f"{self._scoring.replace('_', ' ')} ({best['score']:.3f}), and the lowest was "
            f"{self.scores['score'].min():.3f}."
        )

    def _chromosomes(self, output: Output) -> Section:
        """Draw the models' curves on each chromosome where one has a peak."""
        levels = {
            (model, name): level
            for model, search in self._searches.items()
            for name, level in search.threshold.thresholds_.items()
        }
        return chromosome_section(
            self._study, output, "compare", self.scan, self.peaks, threshold=levels, by="model"
        )

    def _write_parts(self, output: Output) -> tuple[list[Section], list[Section]]:
        folder = output.folder
        write_csv(self.scan, folder / "compare-scans.csv")
        write_csv(self.peaks, folder / "compare-peaks.csv")
        study, how = self._study, peak_tables.describe_intervals(self._study)
        if self.scores is not None:
            write_csv(self.scores.reset_index(), folder / "compare.csv")
            how += f" {self._how_scored} The intervals of the scores had the correction of "
            how += "Nadeau and Bengio (2003)."
        draw = partial(self.plot, linewidth=1.0)
        curves = peak_tables.lod_picture(draw, output, "compare", study, len(self.peaks) > 0)
        scans, scores = [curves, *self._describe_scans()], self._describe_scores()
        closing = background(study, output, list(self._searches.values()), how)
        return [("Scans", scans), self._chromosomes(output), ("Cross-validation", scores)], closing
