"""The peaks of a scan: their table, their figure and their sentences."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from skqtl import plot
from skqtl.genetics.cross import Cross
from skqtl.genetics.physical_map import End, megabases
from skqtl.numerics.arrays import Floats
from skqtl.scan.doubts import joined_flags
from skqtl.words import joined, list_some
from skqtl.workflow.cautions import with_cautions
from skqtl.workflow.report import words
from skqtl.workflow.report.figures import PAGE, Output
from skqtl.workflow.report.page import Picture
from skqtl.workflow.search import Search
from skqtl.workflow.study import Study

# Each column in Mb: its column in cM, that of its chromosome, and the end of a stretch that it is.
_IN_MEGABASES: dict[str, tuple[str, str, End]] = {
    "Mb": ("position", "chromosome", "middle"),
    "lower_Mb": ("lower", "chromosome", "first"),
    "upper_Mb": ("upper", "chromosome", "last"),
    "bayes_lower_Mb": ("bayes_lower", "chromosome", "first"),
    "bayes_upper_Mb": ("bayes_upper", "chromosome", "last"),
    "Mb_1": ("position_1", "chromosome_1", "middle"),
    "Mb_2": ("position_2", "chromosome_2", "middle"),
}


def peak_table(study: Study, search: Search) -> pd.DataFrame:
    """List the significant peaks with their markers, and the scan's own columns there."""
    threshold, results = search.threshold, search.scan.results_
    peaks = search.scan.peaks(threshold.thresholds_, study.options["drop"])
    # The threshold decides which are QTL, so a smaller drop narrows the intervals and adds no peak.
    peaks = peaks[peaks.index.isin(threshold.peaks_.index)]
    peaks = peaks.assign(pvalue=threshold.peaks_["pvalue"][peaks.index])
    markers = marker_columns(study.cross, peaks)
    limits = peaks["chromosome"].map(threshold.thresholds_).astype(float)
    table = peaks.assign(threshold=limits, **markers).join(results.loc[:, "flag":])
    table["flag"] = threshold.peaks_["flag"][peaks.index]
    table = table.assign(**physical_columns(study.cross, peaks)).reset_index(drop=True)
    return with_cautions(study, table)


def marker_columns(cross: Cross, peaks: pd.DataFrame) -> dict[str, pd.Series]:
    """Name the markers around each peak, and at the ends of its interval."""
    return {
        name: nearest_markers(cross, peaks["chromosome"], peaks[place], side)
        for name, place, side in (
            ("left_marker", "position", 0),
            ("right_marker", "position", 1),
            ("lower_marker", "lower", 0),
            ("upper_marker", "upper", 1),
        )
    }


def physical_columns(cross: Cross, table: pd.DataFrame) -> dict[str, Floats]:
    """Give the columns of a table that are in cM again in Mb, if the map has those."""
    if "Mb" not in cross.genetic_map:
        return {}
    columns = {}
    for name, (place, chromosome, end) in _IN_MEGABASES.items():
        if place in table:
            columns[name] = megabases(cross.genetic_map, table[chromosome], table[place], end)
    # A linkage group can run against the assembly.
    for low, high in (("lower_Mb", "upper_Mb"), ("bayes_lower_Mb", "bayes_upper_Mb")):
        if low in columns:
            columns[low], columns[high] = np.sort([columns[low], columns[high]], axis=0)
    return columns


def cells_of(
    peaks: pd.DataFrame, n_resamples: int | None = None
) -> dict[str, Callable[[pd.Series], str]]:
    """Give the columns in which a table of peaks is printed."""
    cells: words.Cells = {
        "Chromosome": lambda peak: str(peak["chromosome"]),
        ">Position": lambda peak: words.position(peak["position"]),
        ">LOD": lambda peak: words.lod(peak["lod"]),
        ">p-value": lambda peak: words.pvalue(peak["pvalue"], n_resamples),
        ">Interval": lambda peak: words.span(peak["lower"], peak["upper"], words.position),
        "Flanking markers": lambda peak: words.flanks(peak["left_marker"], peak["right_marker"]),
    }
    if "Mb" in peaks:
        cells[">Mb (interval)"] = lambda peak: (
            f"{words.megabases(peak['Mb'])} "
            f"({words.span(peak['lower_Mb'], peak['upper_Mb'], words.megabases)})"
        )
        cells["Flanking markers"] = cells.pop("Flanking markers")
    return cells | flag_cell(peaks)


def flag_cell(peaks: pd.DataFrame) -> words.Cells:
    """Give the column of flags, if any row has one."""
    return {"Flag": lambda peak: peak["flag"]} if peaks["flag"].astype(bool).any() else {}


def nearest_markers(cross: Cross, chromosomes: pd.Series, places: pd.Series, side: int) -> Any:
    """Name the marker at or before each place if ``side`` is 0, and at or after it if 1."""
    names = [cross.flanking_markers(*at)[side] for at in zip(chromosomes, places, strict=True)]
    return pd.Series(names, index=places.index, dtype=object)


def stack(tables: Mapping[str, pd.DataFrame], column: str) -> pd.DataFrame:
    """Put tables one below another, with their names in a first column."""
    named = [own.assign(**{column: name})[[column, *own.columns]] for name, own in tables.items()]
    return pd.concat([table for table in named if len(table)] or named[:1], ignore_index=True)


def lod_display(search: Search, peaks: pd.DataFrame, name: str | None = None) -> "plot.LODDisplay":
    """Make the display of a scan's curve, its thresholds and its peaks."""
    thresholds = search.threshold.thresholds_
    return plot.LODDisplay(search.scan.results_, threshold=thresholds, peaks=peaks, name=name)


def lod_picture(
    draw: Callable[[Any], Any], output: Output, stem: str, study: Study, has_peaks: bool
) -> Picture:
    """Draw LOD curves as the main figure of a report."""
    caption = f"Dashes mark the {words.percent(study.options['alpha'])} threshold."
    if has_peaks:
        caption += f" The bars below are the {study.options['drop']:g}-LOD intervals of the peaks."
    with plot.journal_figure(PAGE, 65) as figure:
        draw(figure.add_subplot())
        return output.picture(figure, stem, "LOD along the genome", caption, main=True)


def headline(study: Study, search: Search, peaks: pd.DataFrame, scope: str = "") -> str:
    """Say what a scan of single loci found. ``scope`` ends the first sentence."""
    level = f"at the {words.percent(search.threshold.alpha)} {study.scope} level{scope}"
    found = f"{'further ' if search.given else ''}QTL for {study.outcome} {level}"
    if peaks.empty:
        return f"The scan found no {found}. {describe_highest(study, search)}"
    top, drop = peaks.loc[peaks["lod"].idxmax()], study.options["drop"]
    first = f"The scan found 1 {found}. It is"
    if len(peaks) > 1:
        first = f"The scan found {len(peaks):,} {found}, on {name_chromosomes(peaks)}."
        first += " The strongest is"
    return (
        f"{first} {describe_place(top)}, with LOD {words.lod(top['lod'])} "
        f"({words.p_equals(top['pvalue'], search.n_resamples)}) and a {drop:g}-LOD interval from "
        f"{words.span(top['lower'], top['upper'], words.position)} cM.{describe_flags(peaks)}"
    )


def describe_flags(peaks: pd.DataFrame) -> str:
    """Give the sentence that ends a headline if any of its findings has a flag."""
    if not (n_flagged := peaks["flag"].astype(bool).sum()):
        return ""
    which = f"Of those listed, {n_flagged:,} {'is' if n_flagged == 1 else 'are'}"
    if n_flagged == len(peaks):
        which = "It is" if n_flagged == 1 else "Each is"
    return f" {which} flagged: {joined_flags(peaks['flag'])}."


def name_chromosomes(peaks: pd.DataFrame) -> str:
    """List the chromosomes of some peaks in a sentence."""
    names = list(peaks["chromosome"].unique())
    listing = joined(names) if len(names) <= 10 else list_some(names, 8)
    return f"chromosomes {listing}" if names[1:] else f"chromosome {listing}"


def describe_place(locus: pd.Series) -> str:
    """Say where a locus is."""
    return f"at {words.position(locus['position'])} cM on chromosome {locus['chromosome']}"


def describe_highest(study: Study, search: Search) -> str:
    """Say where the scan comes nearest to significance."""
    results, pvalues = search.scan.results_, search.threshold.pvalues_
    at = np.lexsort([-results["lod"].to_numpy(), pvalues])[0]
    best = results.iloc[at]
    return (
        f"The strongest locus is {describe_place(best)}, with LOD {words.lod(best['lod'])} "
        f"({study.scope} {words.p_equals(pvalues[at], search.n_resamples)})."
    )


def describe_units(study: Study) -> str:
    """Give the caption of a table of peaks."""
    drop = study.options["drop"]
    return f"Positions and {drop:g}-LOD intervals are in cM, and p-values are {study.scope}."


def describe_intervals(study: Study) -> str:
    """Say how the peaks and their intervals were found."""
    drop = study.options["drop"]
    return (
        f"Peaks on one chromosome counted as separate if the LOD fell by {max(drop, 1.5):g} "
        "between them, and the lower one still passed the threshold with the higher one as a "
        f"cofactor, which gave its p-value. Each was given a {drop:g}-LOD support interval and a "
        "95% Bayes credible interval."
    )
