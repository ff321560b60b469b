"""Genome-wide thresholds by resampling, and the selection of the loci that pass."""

from collections.abc import Sequence
from functools import partial
from numbers import Integral, Real
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, MetaEstimatorMixin, clone
from sklearn.utils import Tags, check_random_state
from sklearn.utils.validation import check_is_fitted

from skqtl.compatibility import Stored
from skqtl.design.features import remember_columns
from skqtl.design.select import selected_columns
from skqtl.exceptions import InputError, warn
from skqtl.models.base import Tester
from skqtl.numerics.arrays import Bools, Floats, Ints
from skqtl.scan.base import Scan
from skqtl.scan.doubts import (
    flag_pairs,
    flag_peaks,
    own_gain,
    without_matters_of_scale,
)
from skqtl.scan.parallel.tasks import run_tasks
from skqtl.scan.plan import JointGenotypes, Plan
from skqtl.scan.resampling.draws import NullDraws
from skqtl.scan.resampling.maxima import NullMaxima, exceedances
from skqtl.scan.resampling.method import choose_method, default_resamples
from skqtl.scan.resampling.multipliers import draw_by_multipliers, warn_if_multipliers_fail
from skqtl.scan.resampling.permutations import draw_by_permutation
from skqtl.scan.resampling.selective import selective_strata
from skqtl.scan.resampling.strata import permutation_strata
from skqtl.scan.resampling.units import Units
from skqtl.scan.selector import LocusSelector
from skqtl.sklearn_internals import Constraints, Interval, StrOptions
from skqtl.survival.weights import refuses_weights
from skqtl.words import argument, joined

_PREFIXES = {"lod": "", "lod_epistasis": "epistasis_", "lod_gain": "gain_"}


class ResamplingThreshold(Stored, LocusSelector, MetaEstimatorMixin, BaseEstimator):
    """Scan, find the LOD that chance passes at a given rate, and keep the peaks above it.

    Parameters
    ----------
    scan : GenomeScan, PairScan or AgeScan
    alpha : float, default=0.05
        The chance of any false QTL in the whole design.
    method : {"auto", "multiplier", "permutation"}, default="auto"
        Permutations move the trait, with its covariates, against the genotypes. Multipliers perturb
        each individual's score: they need no refit, but also a large cross and a model that fits.
        The mixed models' multipliers permute the scores, in a way that allows for relatives.
        ``"auto"`` permutes, unless the model's null hypothesis cannot be permuted.
    n_resamples : int, optional
        By default 1,000 permutations or draws of a mixed model, or 10,000 multipliers. A scan of
        pairs takes a fifth of that.
    screen : bool, default=True
        In each permutation, fit the model only where a cheap score says that the highest LOD can
        be. False fits it at every locus.
    min_loci, max_loci : int, default=0 and None
        Bounds on the number of loci that ``transform`` keeps, the highest peaks first. They leave
        ``peaks_`` as it is.
    random_state : int, RandomState or Generator, optional
    n_jobs : int, optional
        The number of threads, or of the workers of the active joblib back end.
    verbose : int, default=0
        Show progress.

    Attributes
    ----------
    threshold_, threshold_error_ : float
        The LOD threshold for the autosomes, and its Monte Carlo standard error.
    thresholds_ : Series
        The threshold of each chromosome, or pair of chromosomes. It differs where ``df`` does.
    peaks_ : DataFrame
        The scan's peaks that pass, with their genome-wide ``pvalue``. ``flag`` is empty, or
        names what makes a peak doubtful, such as ``"shape of the trait"``.
    pvalues_, pointwise_pvalues_ : ndarray
        The genome-wide and the resampled pointwise p-value of each row of ``scan_.results_``.
        With the screen, the pointwise one is the permutation p-value of the screening score.
    null_maxima_ : ndarray of shape (n_resamples,)
        The highest LOD of each resample.
    method_ : str
    fitted_share_ : float
        The share of the permuted loci at which the model was fitted.
    scan_ : the fitted scan
    selected_loci_ : list of str
    epistasis_threshold_, epistasis_peaks_, epistasis_pvalues_, epistasis_null_maxima_
        For a ``PairScan``: the same for ``lod_epistasis``. Epistasis that is mostly gone on the
        normal scores of the trait is not among the peaks, and a warning names it.
    gain_threshold_, gain_pvalues_, gain_null_maxima_
        The same for ``lod_gain``. A pair is among the ``peaks_`` only if it passes this too.
    epistasis_thresholds_, epistasis_threshold_error_, gain_thresholds_, gain_threshold_error_
        As ``thresholds_`` and ``threshold_error_``, for those two tests.

    References
    ----------
    Churchill and Doerge (1994), Genetics 138:963-971.
    Diao and Lin (2005), Biometrics 61:789-798.

    Examples
    --------
    >>> import skqtl
    >>> cross = skqtl.datasets.load_listeria()
    >>> X, y = cross.design("T264", censored_at=264, step=5, chromosomes=["4", "5"])
    >>> scan = skqtl.GenomeScan(skqtl.CoxMixtureQTL())
    >>> select = skqtl.ResamplingThreshold(scan, n_resamples=200, random_state=0).fit(X, y)
    >>> print(f"LOD {select.threshold_:.1f}")
    LOD 2.4
    >>> select.transform(X).columns.tolist()
    ['5@25.50009:AA', '5@25.50009:AB', '5@25.50009:BB']
    """

    thresholds_: pd.Series
    pvalues_: Floats
    gain_pvalues_: Floats
    epistasis_pvalues_: Floats
    _is_selective = False

    _parameter_constraints: ClassVar[Constraints] = {
        "scan": "no_validation",
        "alpha": [Interval(Real, 0, 1, closed="neither")],
        "method": [StrOptions({"auto", "multiplier", "permutation"})],
        "n_resamples": [Interval(Integral, 1, None, closed="left"), None],
        "screen": ["boolean"],
        "min_loci": [Interval(Integral, 0, None, closed="left")],
        "max_loci": [Interval(Integral, 1, None, closed="left"), None],
        "random_state": ["random_state", np.random.Generator],
        "n_jobs": [Integral, None],
        "verbose": ["verbose"],
    }

    def __init__(
        self,
        scan: Any,
        *,
        alpha: float = 0.05,
        method: str = "auto",
        n_resamples: int | None = None,
        screen: bool = True,
        min_loci: int = 0,
        max_loci: int | None = None,
        random_state: Any = None,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.scan = scan
        self.alpha = alpha
        self.method = method
        self.n_resamples = n_resamples
        self.screen = screen
        self.min_loci = min_loci
        self.max_loci = max_loci
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    @refuses_weights
    def fit(self, X: Any, y: Any, strata: Any = None) -> Self:
        """Scan, resample and select.

        Parameters
        ----------
        X : DataFrame
            A design, as ``Cross.design`` gives it.
        y : structured or numeric array
        strata : array-like or str, optional
            A group for each individual, or a covariate's name. Permutations stay within the groups.
            A Series is matched to X by its index. If the cross looks selectively genotyped,
            permutations also keep the typed among the typed, and a warning says so.
        """
        self._check_options(strata)
        n_jobs = self.scan.n_jobs if self.n_jobs is None else self.n_jobs
        scan = clone(self.scan).set_params(n_jobs=n_jobs, verbose=self.verbose or self.scan.verbose)
        plan = scan._fit(X, y)
        method = choose_method(plan, self.method, type(scan.estimator).__name__)
        draws = self._draw(scan, plan, method, permutation_strata(strata, plan.design))

        self.scan_, self.method_ = scan, method
        self.pointwise_pvalues_ = (1 + draws.reached) / (1 + draws.n_resamples)
        self.fitted_share_ = draws.n_fitted / draws.n_resamples / len(plan.places)
        self._summarise(plan, draws)
        loci = self._select(plan)
        self.selected_loci_ = [plan.design.layout.name(locus) for locus in loci]
        self._columns = np.sort(selected_columns(plan.design.layout, loci))
        remember_columns(self, plan.design)
        plan.check_peaks(loci)
        return self

    def levels(self, alphas: float | Sequence[float] = (0.1, 0.05, 0.01)) -> pd.DataFrame:
        """Give the autosomes' ``threshold`` and its Monte Carlo ``error`` at several levels."""
        check_is_fitted(self)
        index = pd.Index(np.atleast_1d(alphas), name="alpha")
        columns = {}
        for prefix, null in self._nulls.items():
            columns[f"{prefix}threshold"] = [null.threshold(alpha) for alpha in index]
            columns[f"{prefix}error"] = [null.error(alpha) for alpha in index]
        return pd.DataFrame(columns, index=index)

    def _check_options(self, strata: Any) -> None:
        self._validate_params()
        if not isinstance(self.scan, Scan):
            raise InputError(
                "ResamplingThreshold takes a scan, as in ResamplingThreshold(GenomeScan(model)), "
                f"not a {type(self.scan).__name__}."
            )
        if self.max_loci is not None and self.max_loci < self.min_loci:
            raise InputError(f"max_loci={self.max_loci} is less than min_loci={self.min_loci}.")
        if strata is not None and self.method == "multiplier":
            permutation = argument("method", "permutation")
            raise InputError(f"Strata confine permutations. Use {permutation} with them.")
        if self.n_resamples is not None:
            exceedances(self.alpha, self.n_resamples)

    def _draw(self, scan: Any, plan: Plan, method: str, strata: Ints) -> NullDraws:
        n = self.n_resamples or default_resamples(plan, method, self.alpha)
        if method == "multiplier" and strata.any():
            warn("The strata confine only permutations, and this test cannot be permuted.")
        strata, selection = selective_strata(plan.design, plan.target, strata)
        self._is_selective = bool(selection)
        if selection:
            outcome = "The threshold is from permutations within those groups."
            if method == "multiplier":
                outcome = "Only permutations then control the type I error rate."
            warn(
                f"The cross looks selectively genotyped: {joined(selection)}, and their traits "
                f"differ. {outcome}"
            )
        if method == "permutation" and plan.analysis and getattr(scan, "_given", None):
            groups = plan.analysis.cofactor_groups(scan._given)
            strata = np.unique(strata * (groups.max() + 1) + groups, return_inverse=True)[1]
        seed = check_random_state(None) if self.random_state is None else self.random_state
        progress = f"{n:,} {method}s" if scan.verbose else None
        run = partial(run_tasks, n_jobs=scan.n_jobs, progress=progress)
        units, observed = Units.of(plan, strata), scan.results_["statistic"].to_numpy()
        shared = plan, observed, units, n, np.random.default_rng(seed), run
        if method == "permutation":
            return draw_by_permutation(*shared, strata=strata, screen=self.screen)
        if plan.permutable and not selection:
            warn_if_multipliers_fail(plan, units)
        return draw_by_multipliers(*shared)

    def _summarise(self, plan: Plan, draws: NullDraws) -> None:
        """Set the thresholds and p-values of each test, and the peaks."""
        results, rows_of = self.scan_.results_, plan.tester_rows()
        self._nulls: dict[str, NullMaxima] = {}
        for at, column in enumerate(plan.tests):
            prefix = _PREFIXES[column]
            maxima = {genotypes: values[at] for genotypes, values in draws.maxima.items()}
            df = {
                each: _df(plan.testers[each], results["df"][rows].max(), column)
                for each, rows in rows_of.items()
            }
            null = self._nulls[prefix] = NullMaxima(maxima, df, plan.main_genotypes)
            limits = np.empty(len(results))
            for genotypes, rows in rows_of.items():
                limits[rows] = null.threshold(self.alpha, genotypes)
            keys = [results[name] for name in results.columns if name.startswith("chromosome")]
            found = {
                "threshold_": null.threshold(self.alpha),
                "threshold_error_": null.error(self.alpha),
                "thresholds_": pd.Series(limits, name="threshold").groupby(keys, sort=False).min(),
                "null_maxima_": null.values,
                "pvalues_": null.pvalues_by_row(results[column].to_numpy(), rows_of),
            }
            self.__dict__.update({prefix + name: value for name, value in found.items()})
        if plan.of_pairs:
            self._list_pairs(plan, rows_of)
        else:
            pvalues = self._nulls[""].pvalues_by_row(self.scan_._own_lod, rows_of)
            peaks = self._passing(self.scan_.peaks(self.thresholds_), pvalues)
            self.peaks_ = peaks.assign(flag=flag_peaks(plan, results, peaks.index))

    def _list_pairs(self, plan: Plan, rows_of: dict[JointGenotypes, Bools]) -> None:
        """List the pairs that are more than one QTL, with the p-value of their weaker claim."""
        scan = self.scan_
        gains = scan.results_["lod_gain"].to_numpy(copy=True)
        pairs = self._passing(scan.peaks(-1), np.maximum(self.pvalues_, self.gain_pvalues_))
        interacting = self._passing(scan.peaks(-1, "lod_epistasis"), self.epistasis_pvalues_)
        for row in pairs.index.union(interacting.index):
            gains[row] = own_gain(plan, scan.results_, row)
        pvalues = self._nulls["gain_"].pvalues_by_row(gains.clip(min=0), rows_of)
        self.peaks_ = self._passing(pairs, np.maximum(self.pvalues_, pvalues))
        # Two loci on either side of one QTL mimic it by their epistasis, and gain nothing by that.
        beyond_one = np.minimum(scan.results_["lod_epistasis"].to_numpy(), gains)
        pvalues = self._nulls["epistasis_"].pvalues_by_row(beyond_one.clip(min=0), rows_of)
        self.epistasis_peaks_ = without_matters_of_scale(plan, self._passing(interacting, pvalues))
        flags = flag_pairs(plan, self.peaks_.index.union(self.epistasis_peaks_.index))
        for listed in self.peaks_, self.epistasis_peaks_:
            listed.insert(len(listed.columns), "flag", flags[listed.index])

    def _passing(self, peaks: pd.DataFrame, pvalues: Floats) -> pd.DataFrame:
        peaks = peaks.assign(pvalue=pvalues[peaks.index])
        return peaks[peaks["pvalue"] <= self.alpha * (1 + 1e-9)]

    def _select(self, plan: Plan) -> list[int]:
        """Give the indices of the loci to keep, in genome order."""
        scan, places = self.scan_, plan.places
        lod = scan.results_["lod"].to_numpy()

        def ranked(rows: Ints) -> list[int]:
            best_first = rows[np.lexsort([-lod[rows], self.pvalues_[rows]])]
            return places[best_first].ravel().tolist()

        loci = list(dict.fromkeys(ranked(self.peaks_.index.to_numpy())))
        if len(loci) < self.min_loci:
            lesser = ranked(scan.peaks(-1).index.to_numpy()) + ranked(np.arange(len(lod)))
            loci = list(dict.fromkeys(loci + lesser))[: self.min_loci]
        return sorted({*getattr(scan, "_given", []), *loci[: self.max_loci]})

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


def _df(tester: Tester, full_df: float, column: str) -> float:
    """Give the degrees of freedom of one of a tester's tests, from those of its test of no QTL."""
    n_products = tester.terms.has_role("epistasis").sum()
    if column == "lod_gain":
        return full_df - tester.terms.has_role("main").sum() / 2
    return n_products if column == "lod_epistasis" else full_df
