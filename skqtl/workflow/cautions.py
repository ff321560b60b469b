"""What makes a peak doubtful beyond its design: the markers, the other columns, and chance."""

import re
from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd

from skqtl.design.names import locus_name
from skqtl.genetics.misplaced import advise_leaving_out
from skqtl.genetics.summary import CrossSummary
from skqtl.scan.doubts import joined_flags
from skqtl.words import argument, either, list_some
from skqtl.workflow.confounders import confounders
from skqtl.workflow.search import Search
from skqtl.workflow.study import COVARIATE, Study

_CONFOUNDED = "related to groups"
_MISPLACED = "doubtful marker"
_MISFIT_LOD = 1.3  # lower than for the whole map, since a peak has few markers
_SAME = 1e-4  # in cM: a locus's name rounds its position
_SEX = re.compile(r"sex|gender", re.I)


def with_cautions(study: Study, peaks: pd.DataFrame) -> pd.DataFrame:
    """Add to the flags of a table of peaks, or of pairs, and explain each in the notes."""
    sides = [""] if "chromosome" in peaks else ["_1", "_2"]
    names = [_names(peaks, side) for side in sides]
    loci = list(dict.fromkeys(name for side in names for name in side))
    flagged = {
        _MISPLACED: {*_at_doubtful_markers(study, loci)},
        _CONFOUNDED: {*_grouped(study, loci)},
    }
    flags = [
        joined_flags([own, *(flag for flag, at in flagged.items() if at.intersection(members))])
        for own, *members in zip(peaks["flag"], *names, strict=True)
    ]
    return peaks.assign(flag=pd.Series(flags, peaks.index, dtype=object))


def note_borderline(study: Study, search: Search, peaks: pd.DataFrame) -> None:
    """Tell of the peaks that other resamples could put under the threshold."""
    margin = 2 * search.threshold.threshold_error_
    if close := list(np.compress(peaks["lod"] - peaks["threshold"] < margin, _names(peaks))):
        study.notes.add(
            f"The LOD at {list_some(close)} is within twice the Monte Carlo error of the "
            f"threshold. Raise {either('n_resamples', '--resamples')} to settle whether it passes."
        )


def _names(peaks: pd.DataFrame, side: str = "") -> list[str]:
    return list(map(locus_name, peaks[f"chromosome{side}"], peaks[f"position{side}"]))


def _at_doubtful_markers(study: Study, loci: Iterable[str]) -> Iterator[str]:
    """Give the loci that take their genotypes from a marker which disagrees with its neighbours."""
    for locus in loci:
        chromosome, _, text = locus.rpartition("@")
        if markers := _misplaced_beside(study.summary, chromosome, float(text)):
            study.notes.add(
                f"The peak at {locus} rests on {list_some(markers)}, whose calls disagree with the "
                "neighbouring markers'. The QTL may lie elsewhere, or come from wrong calls. Scan "
                f"again with {advise_leaving_out(markers)}."
            )
            yield locus


def _misplaced_beside(summary: CrossSummary, chromosome: str, position: float) -> list[object]:
    """Name the misplaced markers that no sound marker parts from a locus."""
    markers = summary.markers[summary.markers["chromosome"] == chromosome]
    along, misplaced = markers["position"] - position, markers["misfit_lod"] > _MISFIT_LOD
    sound = along[~misplaced]
    left, right = sound[sound <= _SAME].max(), sound[sound >= -_SAME].min()
    return list(markers.index[misplaced & ~(along < left) & ~(along > right)])


def _grouped(study: Study, loci: list[str]) -> Iterator[str]:
    """Give the loci whose genotypes go with a column of groups that differ in the trait."""
    for column, confounded in confounders(study, loci):
        advice = (
            "If it marks families or batches, that alone can make a false QTL. Then give "
            f"{argument('strata', column)}."
        )
        if _SEX.search(column):
            advice = (
                "A difference between the sexes can then pass for a QTL. If that is the sex "
                f"chromosome, read the cross with {argument('x_chromosome')}. If not, give the sex "
                f"as {either('one of the ', '')}{COVARIATE}."
            )
        study.notes.add(
            f"{column!r} is related both to the trait and to the genotypes at "
            f"{list_some(confounded)}. {advice}"
        )
        yield from confounded
