"""A scan of pairs of loci, from a cross to its report."""

from typing import Any

import numpy as np
import pandas as pd

from skqtl import plot
from skqtl.compatibility import restore_pairs
from skqtl.genetics.cross import Cross
from skqtl.scan.pairs import PAIR_COLUMNS, PairScan
from skqtl.words import argument, counted
from skqtl.workflow.catalogue import choose_model
from skqtl.workflow.cautions import with_cautions
from skqtl.workflow.notes import require
from skqtl.workflow.peaks import describe_flags, flag_cell, nearest_markers, physical_columns, stack
from skqtl.workflow.report import words
from skqtl.workflow.report.background import background
from skqtl.workflow.report.figures import PAGE, Output
from skqtl.workflow.report.page import Block, Section
from skqtl.workflow.report.spreadsheet import write_csv
from skqtl.workflow.result import StudyResult
from skqtl.workflow.scan import study_of
from skqtl.workflow.search import Search
from skqtl.workflow.study import Study

_MOST_ROWS = 10
_TESTS = {"joint": ("", "lod"), "epistasis": ("epistasis_", "lod_epistasis")}
_GAIN = (
    "One strong QTL carries any partner past the joint threshold. So a pair must also beat the "
    "best single locus on its chromosomes, by a gain above LOD {:.2f}."
)


def map_pairs(
    cross: Cross, trait: str, *, min_distance: float = 40.0, step: float = 5.0, **options: Any
) -> "PairsResult":
    """Scan pairs of loci for joint effects and epistasis, with a threshold for each.

    This is what ``skqtl pairs`` does.

    Parameters
    ----------
    cross : Cross
    trait : str
    min_distance : float, default=40.0
        The least distance in cM of two loci on one chromosome.
    step : float, default=5.0
        The spacing in cM of the pseudomarkers.
    **options
        The other arguments of :func:`map_qtl`, except ``given``.

    Returns
    -------
    PairsResult

    Examples
    --------
    >>> import skqtl
    >>> cross = skqtl.datasets.load_listeria()
    >>> cross = cross.subset(cross.phenotypes["T264"].notna())  # four mice have no time
    >>> quick = {"chromosomes": [5, 13], "step": 0, "n_resamples": 39, "random_state": 0}
    >>> result = skqtl.map_pairs(cross, "T264", censored_at=264, model="log-rank", **quick)
    >>> result.scan["lod"].max().round(1).item()
    18.0
    """
    require(0 <= min_distance < np.inf, f"{argument('min_distance')} must be a distance in cM.")
    study = study_of(cross, trait, step=step, **options)
    scan = PairScan(choose_model(study), min_distance=min_distance)
    return PairsResult(study, Search.run(study, scan))


class PairsResult(StudyResult):
    """What :func:`skqtl.map_pairs` found.

    Attributes
    ----------
    peaks : DataFrame
        The significant pairs of each ``test``: ``"joint"`` and ``"epistasis"``. ``lod_gain`` is the
        joint LOD less that of the best single locus on the two chromosomes. ``flag`` is empty, or
        names what makes either locus doubtful.
    scan : DataFrame
        A row for each pair of loci.
    threshold, epistasis_threshold, gain_threshold : float
        The LOD thresholds of the autosomes.
    model : estimator
        The estimator that was used, fitted at the pair with the highest LOD.
    resampling : ResamplingThreshold
    notes : list of str
    """

    command, page = "pairs", "pairs.html"

    def __init__(self, study: Study, search: Search) -> None:
        super().__init__(study, f"{search.description.title} scan of pairs")
        fitted: Any = search.threshold
        self._search, self.resampling, self.model = search, fitted, search.scan.best_estimator_
        self.threshold, self.epistasis_threshold = fitted.threshold_, fitted.epistasis_threshold_
        self.gain_threshold = fitted.gain_threshold_
        self.scan = search.table().assign(epistasis_genome_pvalue=fitted.epistasis_pvalues_)
        tables = {
            test: _describe_pairs(study.cross, getattr(fitted, f"{prefix}peaks_"))
            for test, (prefix, _) in _TESTS.items()
        }
        self.peaks = with_cautions(study, stack(tables, "test"))

    def __setstate__(self, state: dict[str, Any]) -> None:
        restore_pairs(self, state)

    def findings(self) -> list[Block]:
        """Give the paragraphs and tables that are printed."""
        search, level = self._search, words.percent(self.resampling.alpha)
        findings: list[Block] = [self._study.facts()]
        cells = _cells(search.n_resamples) | flag_cell(self.peaks)
        for test, (prefix, column) in _TESTS.items():
            pairs = self.peaks[self.peaks["test"] == test]
            findings.append(
                f"The {level} threshold of the {test} test is {search.describe_threshold(prefix)}."
            )
            caption = _GAIN.format(self.gain_threshold) if test == "joint" else ""
            if len(pairs) > _MOST_ROWS:
                caption += f" These are the highest of the {len(pairs):,} in pair-peaks.csv."
            if len(pairs):
                findings.append(words.tabulate(pairs.head(_MOST_ROWS), cells, caption.strip()))
            else:
                best = search.scan.best_pairs(column).iloc[0]
                findings.append(
                    f"No pair is significant. The highest is {_name(best)}, at LOD "
                    f"{words.lod(best[column])} and a gain of {words.lod(best['lod_gain'])}. "
                    f"{caption}".strip()
                )
        return findings

    def plot(self, ax: Any = None, **options: Any) -> "plot.PairScanDisplay":
        """Draw the heat map. The options are those of :meth:`skqtl.plot.PairScanDisplay.plot`."""
        return plot.PairScanDisplay.from_estimator(self.resampling, ax=ax, **options)

    def _headline(self) -> str:
        study, level = self._study, words.percent(self.resampling.alpha)
        sentences = []
        for test, (_, column) in _TESTS.items():
            pairs = self.peaks[self.peaks["test"] == test]
            text = f"{counted(len(pairs), 'pair')} of loci" if len(pairs) else "No pair of loci"
            if test == "joint":
                text += f" explained {study.outcome} better than a single QTL,"
                text += f" at the {level} {study.scope} level"
            else:
                text += " showed significant epistasis"
            if len(pairs):
                top = pairs.loc[pairs[column].idxmax()]
                text += (
                    f"{', led by' if len(pairs) > 1 else ':'} {_name(top)} "
                    f"(LOD {words.lod(top[column])}, "
                    f"{words.p_equals(top['pvalue'], self._search.n_resamples)})"
                )
            sentences.append(f"{text}.")
        return " ".join(sentences) + describe_flags(self.peaks)

    def _write_parts(self, output: Output) -> tuple[list[Section], list[Section]]:
        folder = output.folder
        search = self._search
        write_csv(self.scan, folder / "pairs.csv")
        write_csv(self.peaks, folder / "pair-peaks.csv")
        caption = (
            "Below the diagonal, both loci and their epistasis against no QTL. Above it, the "
            "epistasis alone. The lines on the colour bars are the thresholds. Grey pairs were not "
            "tested."
        )
        how = (
            "The joint test compared both loci and their epistasis with no QTL. For the epistasis "
            f"alone, the threshold was {search.describe_threshold('epistasis_')}. "
            "A pair passed the joint test only if its LOD also exceeded that of the best single "
            f"locus on its chromosomes by {self.gain_threshold:.2f}, the threshold of that gain. "
            "Loci on one "
            f"chromosome were paired if at least {search.scan.min_distance:g} cM apart, with the "
            "products of their genotype probabilities."
        )
        with plot.journal_figure(PAGE, 152) as figure:
            self.plot(figure.add_subplot())
            picture = output.picture(
                figure, "pairs", "LOD of each pair of loci", caption, main=True
            )
        results = [*self.findings(), picture]
        return [("Results", results)], background(
            self._study, output, [search], how, "pair of loci"
        )


def _locus(pair: pd.Series, side: int) -> str:
    return f"{pair[f'chromosome_{side}']}@{words.position(pair[f'position_{side}'])}"


def _name(pair: pd.Series) -> str:
    return f"{_locus(pair, 1)} with {_locus(pair, 2)}"


def _cells(n_resamples: int) -> words.Cells:
    return {
        "Locus 1": lambda pair: _locus(pair, 1),
        "Locus 2": lambda pair: _locus(pair, 2),
        ">Joint LOD": lambda pair: words.lod(pair["lod"]),
        ">Gain": lambda pair: words.lod(pair["lod_gain"]),
        ">Epistasis": lambda pair: words.lod(pair["lod_epistasis"]),
        ">p-value": lambda pair: words.pvalue(pair["pvalue"], n_resamples),
        "Markers 1": lambda pair: words.flanks(pair["left_marker_1"], pair["right_marker_1"]),
        "Markers 2": lambda pair: words.flanks(pair["left_marker_2"], pair["right_marker_2"]),
    }


def _describe_pairs(cross: Cross, pairs: pd.DataFrame) -> pd.DataFrame:
    markers = {
        f"{name}_marker_{side}": nearest_markers(
            cross, pairs[f"chromosome_{side}"], pairs[f"position_{side}"], at
        )
        for side in (1, 2)
        for at, name in enumerate(("left", "right"))
    }
    table = pairs[[*PAIR_COLUMNS, "pvalue"]].assign(**markers, **physical_columns(cross, pairs))
    return table.assign(flag=pairs["flag"])
