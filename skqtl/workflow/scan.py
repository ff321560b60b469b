"""A scan of single loci, from a cross to its report."""

from collections.abc import Iterable, Mapping
from datetime import date
from inspect import signature
from typing import Any

import numpy as np
import pandas as pd

from skqtl import plot
from skqtl.design.matrix import read_design
from skqtl.design.names import locus_name
from skqtl.design.select import nearest_loci
from skqtl.exceptions import FitWarning, InputError, warn
from skqtl.genetics.cross import Cross
from skqtl.models.base import QTLModel
from skqtl.scan.genome import GenomeScan
from skqtl.words import joined, marked
from skqtl.workflow import peaks, proportionality
from skqtl.workflow.catalogue import choose_model
from skqtl.workflow.cautions import note_borderline
from skqtl.workflow.effects import PeakFit, effects_table
from skqtl.workflow.founders import effect_scale, effects_along
from skqtl.workflow.notes import require
from skqtl.workflow.report import words
from skqtl.workflow.report.background import background
from skqtl.workflow.report.chromosome_section import chromosome_section
from skqtl.workflow.report.figures import Output
from skqtl.workflow.report.founder_section import founder_section
from skqtl.workflow.report.lines_section import lines_section, tabulate_variances, variances_of
from skqtl.workflow.report.page import Block, Section
from skqtl.workflow.report.peak_section import describe_method, draw_curves, peak_section
from skqtl.workflow.report.spreadsheet import write_csv
from skqtl.workflow.result import StudyResult
from skqtl.workflow.search import Search
from skqtl.workflow.study import Study, names_in

_MOST_SECTIONS = 12


def map_qtl(
    cross: Cross,
    trait: str,
    *,
    model: Any = None,
    event: str | None = None,
    censored_at: float | None = None,
    start: str | date | None = None,
    dayfirst: bool | None = None,
    event_values: Any = None,
    survivor_values: Any = None,
    entry: str | date | None = None,
    random: Iterable[str] = (),
    replicates: str = "auto",
    is_time: bool | None = None,
    covariates: Iterable[str] = (),
    factors: Iterable[str] = (),
    strata: Iterable[str] | None = None,
    interactions: Iterable[str] | None = None,
    effects: str | None = None,
    kinship: str | pd.DataFrame | None = None,
    model_params: Mapping[str, Any] | None = None,
    given: Iterable[str] | None = None,
    chromosomes: Any = None,
    step: float = 1.0,
    markers: bool = True,
    error_rate: float = 1e-4,
    map_function: str = "haldane",
    estimate_map: bool = False,
    alpha: float = 0.05,
    method: str = "auto",
    n_resamples: int | None = None,
    screen: bool = True,
    min_loci: int = 0,
    max_loci: int | None = None,
    drop: float = 1.5,
    random_state: Any = None,
    n_jobs: int | None = None,
    verbose: int = 0,
) -> "ScanResult":
    """Scan the genome for QTL, find the threshold, and estimate the effects at each peak.

    This is what ``skqtl scan`` does. It checks the cross, and permutes a selectively genotyped one
    within its groups. It changes neither the cross nor the estimator.

    Parameters
    ----------
    cross : Cross
    trait : str
        The phenotype column of the time or the trait.
    model : str or estimator, optional
        A name that ``skqtl models`` lists, such as ``"aft-cure"``, or an estimator. By default
        ``"cox"`` for a time and ``"tilt-pl"`` for any other trait. With replicated rows,
        ``random`` or ``kinship`` they are ``"frailty"`` and ``"linear-mixed"``. A note says which.
    event, censored_at, start, dayfirst, event_values, survivor_values, entry
        How the times were recorded, as in :meth:`Cross.design`.
    random, replicates
        Columns of groups such as cages, and what becomes of several records of one line, as in
        :meth:`Cross.design`.
    is_time : bool, optional
        Whether a trait with none of those is a time, at which every individual had its event. By
        default it is not, but signs of censoring get a warning. False gives no such warning.
    covariates : str or list of str
        Columns to adjust for: numbers, or classes if they are text.
    factors : str or list of str
        Covariates whose numbers name classes.
    strata : str or list of str, optional
        Columns of groups. Permutations stay within them, and each has its own baseline in a model
        that has one.
    interactions : str or list of str, optional
        Covariates that may also change the QTL's effect.
    effects : {"full", "additive"}, optional
        The coding of the genotypes. By default the model's own.
    kinship : {"loco", "overall"} or DataFrame, optional
        Allow for relatives, as in :class:`CoxFrailtyQTL`. A population of many founders gets
        ``"loco"`` by default.
    model_params : dict, optional
        Any other arguments of the model, such as ``{"distribution": "weibull"}``.
    given : str or list of str, optional
        Cofactors, such as ``["5@28"]``. Each locus is then tested as a further QTL.
    chromosomes, step, markers, error_rate, map_function
        Where to test, and how the genotypes are inferred there, as in :meth:`Cross.design`.
    estimate_map : bool, default=False
        Estimate the markers' positions anew, in their given order.
    alpha, method, n_resamples, screen, min_loci, max_loci
        As in :class:`ResamplingThreshold`. The last two bound only what the result's
        ``resampling`` selects.
    drop : float, default=1.5
        The fall in LOD from a peak that bounds its interval.
    random_state : int, RandomState or Generator, optional
        The same seed gives the same result. Without an int, one is drawn, and the report states
        it: give it as ``random_state`` to repeat the run.
    n_jobs : int, optional
        The number of threads, or of the workers of the active joblib back end.
    verbose : int, default=0
        Show progress.

    Returns
    -------
    ScanResult

    Examples
    --------
    >>> import skqtl
    >>> cross = skqtl.datasets.load_listeria()
    >>> cross = cross.subset(cross.phenotypes["T264"].notna())  # four mice have no time
    >>> quick = {"chromosomes": [5, 13], "step": 5, "n_resamples": 39, "random_state": 0}
    >>> result = skqtl.map_qtl(cross, "T264", censored_at=264, **quick)
    >>> result.peaks["chromosome"].tolist()
    ['5', '13']
    """
    # Cross.design and ResamplingThreshold each get the arguments that they know by name.
    study = Study.of(locals())
    scan = GenomeScan(choose_model(study), given=names_in(given) or None)
    return ScanResult(study, Search.run(study, scan))


def study_of(cross: Cross, trait: str, **options: Any) -> Study:
    """Make the study of another analysis, which takes the arguments and defaults of ``map_qtl``."""
    if "given" in options:
        raise InputError("given is for a scan of single loci by one model. Use map_qtl.")
    arguments = signature(map_qtl).bind(cross, trait, **options)
    arguments.apply_defaults()
    return Study.of(arguments.arguments)


class ScanResult(StudyResult):
    """What :func:`skqtl.map_qtl` found.

    Attributes
    ----------
    peaks : DataFrame
        The significant peaks, with their intervals, markers and genome-wide ``pvalue``. With a
        physical map, also ``Mb``, ``lower_Mb`` and ``upper_Mb``. Where the effects are hazard
        ratios, ``proportional_pvalue`` tests that they are the same at all ages.
    scan : DataFrame
        A row for each locus. ``pvalue`` is pointwise, and ``genome_pvalue`` genome-wide.
    effects : DataFrame
        The contrasts of the genotypes at each peak, and the model's terms there.
    variances : DataFrame or None
        The variance components of a model with random effects, with their 95% intervals.
    threshold : float
        The LOD threshold of the autosomes. ``peaks`` has that of each peak's chromosome.
    model : estimator
        The estimator that was used, fitted at the locus with the highest LOD.
    resampling : ResamplingThreshold
        The fitted threshold, with the fitted scan.
    notes : list of str
    X, y
        The design and the target.
    """

    command, page = "scan", "report.html"

    def __init__(self, study: Study, search: Search) -> None:
        super().__init__(study, f"{search.description.title} scan")
        self._search, self.resampling = search, search.threshold
        self.threshold = float(search.threshold.threshold_)
        self.model = search.scan.best_estimator_
        self.scan, self.peaks = search.table(), peaks.peak_table(study, search)
        self.scan = self.scan.assign(**peaks.physical_columns(study.cross, self.scan))
        self.variances = variances_of(self.model)
        self._fits: dict[Any, PeakFit] = {}
        if isinstance(search.model, QTLModel):
            with study.notes.listening():
                for row, peak in self.peaks.iterrows():
                    self._fit_peak(row, peak)
        if proportionality.assumes_proportional_hazards(search.description):
            self.peaks[proportionality.COLUMN] = np.nan
            for row, fit in self._fits.items():
                pvalue = proportionality.proportional_pvalue(fit.model, search.X, self.y, fit.locus)
                self.peaks.loc[row, proportionality.COLUMN] = pvalue
                fit.peak[proportionality.COLUMN] = pvalue
            proportionality.note_failures(study, self.peaks)
        note_borderline(study, search, self.peaks)
        self.effects = effects_table(self._fits.values())

    def _fit_peak(self, row: Any, peak: pd.Series) -> None:
        try:
            self._fits[row] = fit = PeakFit.of(self._study, self._search, peak)
        except InputError as error:  # it must not cost the user the scan
            message = f"A peak on chromosome {peak['chromosome']} has no effects. {marked(error)}"
            warn(message, FitWarning)
            return
        for term, coef in fit.infinite_terms().items():  # the scan has where its fit stopped
            if term in self.peaks:
                self.peaks.loc[row, term] = coef

    def findings(self) -> list[Block]:
        """Give the paragraphs and tables that are printed."""
        return [
            self._study.facts(),
            *self._describe_peaks(peaks.cells_of(self.peaks, self._search.n_resamples)),
            *self._describe_variances(),
        ]

    def _describe_variances(self) -> list[Block]:
        if self.variances is None:
            return []
        return [tabulate_variances(self._study, self._search, self.variances)]

    def founder_effects(self, chromosome: object) -> pd.DataFrame:
        """Give each of many founders' effect along a chromosome, as :func:`skqtl.founder_effects`.

        The columns have the founders' names, and ``Mb`` where the map has it.
        """
        return effects_along(self._study, self._search.X, self._search.model, chromosome)

    def plot_founder_effects(
        self, chromosome: object, ax: Any = None, **options: Any
    ) -> "plot.FounderEffectsDisplay":
        """Draw them. The options are those of :meth:`skqtl.plot.FounderEffectsDisplay.plot`."""
        options.setdefault("ylabel", effect_scale(self._study))
        return plot.FounderEffectsDisplay(self.founder_effects(chromosome)).plot(ax, **options)

    def plot_chromosome(self, chromosome: object, ax: Any = None) -> "plot.ChromosomeDisplay":
        """Draw one chromosome's LOD curve, with its markers and the intervals of its peaks."""
        markers, threshold = self._study.cross.genetic_map, self.resampling.thresholds_
        return plot.ChromosomeDisplay(
            self.scan, chromosome, genetic_map=markers, threshold=threshold, peaks=self.peaks
        ).plot(ax)

    def plot_survival(self, locus: str | None = None, ax: Any = None, **options: Any) -> Any:
        """Draw the curve of each genotype, as the report does at a peak, and give the display.

        Parameters
        ----------
        locus : str, optional
            Such as ``"5@28"``. The nearest scanned locus is taken. By default the highest.
        ax : Axes, optional
        **options
            Those of :meth:`skqtl.plot.SurvivalDisplay.plot`, such as ``time_label``,
            ``time_unit`` and ``at_risk``.
        """
        study, search = self._study, self._search
        require(
            study.cross.cross_type not in ("do", "hs"),
            "Outbred animals of many founders fall in no few genotypes. Use plot_founder_effects.",
        )
        require(isinstance(search.model, QTLModel), "Curves need a model that is a QTLModel.")
        if locus is None:
            locus = locus_name(
                *self.scan.loc[self.scan["lod"].idxmax(), ["chromosome", "position"]]
            )
        layout = read_design(search.X).layout
        chromosome, _, position = layout.name(nearest_loci(layout, [locus])[0]).rpartition("@")
        place = pd.Series({"chromosome": chromosome, "position": float(position)})
        return draw_curves(study, search, PeakFit.of(study, search, place), ax, **options)[0]

    def plot(self, ax: Any = None, **options: Any) -> "plot.LODDisplay":
        """Draw the LOD curve. The options are those of :meth:`skqtl.plot.LODDisplay.plot`."""
        if options.get("column", "lod") != "lod":  # the threshold is that of the full test
            return plot.LODDisplay(self.scan).plot(ax, **options)
        return peaks.lod_display(self._search, self.peaks).plot(ax, **options)

    def _describe_peaks(self, cells: words.Cells) -> list[Block]:
        study, search = self._study, self._search
        level = words.percent(search.threshold.alpha)
        threshold = f"The {level} {study.scope} threshold is {search.describe_threshold()}."
        if search.given:
            threshold = (
                f"Each locus is tested with cofactors at {joined(search.given)}. {threshold}"
            )
        if self.peaks.empty:
            return [threshold, f"No locus passes it. {peaks.describe_highest(study, search)}"]
        return [threshold, words.tabulate(self.peaks, cells, peaks.describe_units(study))]

    def _headline(self) -> str:
        return peaks.headline(self._study, self._search, self.peaks)

    def _write_parts(self, output: Output) -> tuple[list[Section], list[Section]]:
        folder = output.folder
        study, search, fits = self._study, self._search, self._fits
        for name in ("scan", "peaks", "effects"):
            write_csv(getattr(self, name), folder / f"{name}.csv")
        cells = peaks.cells_of(self.peaks, search.n_resamples)
        effect, *others = search.description.effects
        if effect.ratio and not others and not study.has_founders:
            ratios = {row: fit.ratios() for row, fit in fits.items()}
            cells[f"{effect.ratio}s"] = lambda peak: ratios.get(peak.name, "")
        results = self._describe_peaks(cells)
        highest = self.peaks["lod"].nlargest(_MOST_SECTIONS).index
        along = {}
        if study.has_founders and fits:
            along = {name: self.founder_effects(name) for name in self.peaks["chromosome"].unique()}
            write_csv(pd.concat(along.values()), folder / "founder-effects.csv")
        details = []
        for number, (row, name) in enumerate(self.peaks["chromosome"].items(), 1):
            if row in fits and row in highest:
                where = output, f"peak-{number}"
                if along:
                    details.append(founder_section(study, search, fits[row], along[name], *where))
                else:
                    details.append(peak_section(study, search, fits[row], *where))
        if len(fits) > len(details):
            results.append(
                f"The {_MOST_SECTIONS} highest peaks have a section below. effects.csv has all."
            )
        results.append(peaks.lod_picture(self.plot, output, "lod", study, len(self.peaks) > 0))
        how = peaks.describe_intervals(study)
        if details and proportionality.COLUMN in self.peaks:
            how += proportionality.METHOD
        if along:
            how += " The founders' effects are best linear unbiased predictions at each locus."
        elif details:
            how += f" {describe_method(study, search)}"
        threshold = self.resampling.thresholds_
        return [
            ("Results", results),
            chromosome_section(study, output, "lod", self.scan, self.peaks, threshold=threshold),
            lines_section(study, search, output),
            ("Variance components", self._describe_variances()),
        ], [*details, *background(study, output, [search], how)]
