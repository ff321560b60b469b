"""One model's scan, with the threshold that suits the study."""

import warnings
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from skqtl.design.names import is_locus_column
from skqtl.design.select import select_loci
from skqtl.design.selection import is_selective
from skqtl.exceptions import warn
from skqtl.models.base import Description
from skqtl.scan.resampling.selective import genotyping_strata
from skqtl.scan.resampling.threshold import ResamplingThreshold
from skqtl.scan.stepwise.estimator import StepwiseQTL
from skqtl.survival.target import parse_target
from skqtl.words import argument, joined
from skqtl.workflow.catalogue import adjusts, describe, parameters
from skqtl.workflow.notes import require
from skqtl.workflow.report.words import lod
from skqtl.workflow.study import COVARIATE, Study, taken_by

_GENOTYPING = "how fully they were genotyped"
_GROUPED = (
    "The Cox mixture takes each event to lie between its time and the event time before it, as for "
    "times known only to a visit (Prentice and Gloeckler 1978)."
)


@dataclass(frozen=True, eq=False)
class Search:
    """The columns of the design that a model took, and its fitted threshold.

    ``permuted_within`` names the groups that confined the permutations, if there were any.
    ``of_lines`` tells whether whole lines were resampled, and ``is_selective`` whether the trait
    decided who was genotyped.
    """

    X: pd.DataFrame
    threshold: ResamplingThreshold
    permuted_within: list[str]
    of_lines: bool = False
    is_selective: bool = False

    @classmethod
    def run(cls, study: Study, scan: Any, subject: str = "") -> Self:
        """Scan and resample. ``subject`` names the model in the notes, if it is one of several."""
        options = taken_by(ResamplingThreshold, study.options)
        X, permuting = study.X, options["method"] != "multiplier"
        with study.notes.listening():
            if study.strata and "strata" not in parameters(scan.estimator):
                X, options["method"] = _without_baselines(study, scan.estimator), "permutation"
            groups = _permutation_groups(study, permuting)
        with study.notes.listening(subject):
            if _GENOTYPING in groups:
                warnings.filterwarnings("ignore", "The cross looks selectively genotyped")
            strata = groups if permuting and len(groups.columns) else None
            if isinstance(scan, StepwiseQTL):  # it is fitted in place, and has a threshold inside
                scan.set_params(**taken_by(StepwiseQTL, options))
                threshold = scan.fit(X, study.y, strata=strata).resampling_
            else:
                threshold = ResamplingThreshold(scan, **options).fit(X, study.y, strata=strata)
        within = list(groups.columns) if threshold.method_ == "permutation" else []
        if getattr(getattr(threshold.scan_, "best_estimator_", None), "ties_", None) == "grouped":
            study.notes.add(_GROUPED)
        selective = _GENOTYPING in groups or threshold._is_selective
        return cls(X, threshold, within, study.n_lines > 0, selective)

    @property
    def scan(self) -> Any:
        return self.threshold.scan_

    @property
    def model(self) -> Any:
        return self.scan.estimator

    @property
    def description(self) -> Description:
        return describe(self.model)

    @property
    def n_resamples(self) -> int:
        return len(self.threshold.null_maxima_)

    @property
    def given(self) -> list[str]:
        """The cofactors, by their names in the design."""
        places = getattr(self.scan, "given", None)
        columns = select_loci(self.X, *places).columns if places else []
        loci = [name.rpartition(":")[0] for name in columns if is_locus_column(name)]
        return list(dict.fromkeys(loci))

    def table(self) -> pd.DataFrame:
        """Give the scan's results, with the genome-wide p-value after the pointwise one."""
        table = self.scan.results_.copy()
        table.insert(table.columns.get_loc("pvalue") + 1, "genome_pvalue", self.threshold.pvalues_)
        return table

    def describe_threshold(self, prefix: str = "") -> str:
        """Give a threshold with its error and its source, and those of X where they differ."""
        main, others, error = (
            getattr(self.threshold, prefix + name)
            for name in ("threshold_", "thresholds_", "threshold_error_")
        )
        others = others[(others - main).abs() > 1e-9]
        text = f"LOD {lod(main)}"
        if len(others) and others.index.nlevels == 1:
            text += f" ({', '.join(f'{lod(value)} on {name}' for name, value in others.items())})"
        elif len(others):
            text += f" ({joined(map(lod, sorted(set(others.round(2)))))} with loci on X)"
        method, count = self.threshold.method_, self.n_resamples
        resamples = "permutations" if method == "permutation" else f"{method} resamples"
        if parameters(self.model).get("kinship") is not None:
            resamples = "resamples that keep the kinship"
        elif self.of_lines:
            resamples += " of whole lines"
        return f"{text}, from {count:,} {resamples}, with a Monte Carlo error of {error:.2f}"


def _without_baselines(study: Study, model: Any) -> pd.DataFrame:
    """Give the design less its strata, which for this model can only confine permutations."""
    lack = f"The model {describe(model).name} has no baseline for each group, so"
    require(
        study.options["method"] != "multiplier",
        f"{lack} {argument('strata')} can only confine permutations. Leave out "
        f"{argument('method', 'multiplier')}, or use {COVARIATE}.",
    )
    spare = tuple(f"{name}=" for name in study.strata if name not in study.covariates)
    if spare and adjusts(model):
        warn(
            f"{lack} {argument('strata')} only confines the permutations. To adjust for the "
            f"groups, give {COVARIATE} too."
        )
    return study.X.drop(columns=[name for name in study.X.columns if name.startswith(spare)])


def _permutation_groups(study: Study, permuting: bool) -> pd.DataFrame:
    """Give the strata, and the groups by genotyping if only a trait's extremes were fully typed."""
    groups = study.strata_table()
    # The calls show selective genotyping more clearly than the design, which is all that fit sees.
    typed = genotyping_strata(study.cross).loc[study.X.index]
    # A line is typed once, so its replicates are no further evidence.
    by_id = typed.to_frame().assign(time=parse_target(study.y).time).groupby(level=0).mean()
    if not is_selective(*by_id.to_numpy().T):
        return groups
    sizes = joined(f"{size:,}" for size in typed.value_counts().sort_index(ascending=False))
    advice = "" if permuting else f" Leave out {argument('method', 'multiplier')}."
    warn(
        f"The cross looks selectively genotyped, in groups of {sizes} individuals from the most to "
        "the least fully typed. Only permutations within them control the type I error rate."
        + advice
    )
    return groups.assign(**{_GENOTYPING: typed.to_numpy()})
