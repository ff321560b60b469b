"""The exponential tilt model (Jin, Fine and Yandell 2007), as set out in docs/methods/tilt.md."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.linalg import null_space
from scipy.special import chdtrc
from sklearn.utils.validation import check_is_fitted

from skqtl.design.coding import Genotypes
from skqtl.exceptions import InputError, warn
from skqtl.models.base import (
    ITERATION_LIMITS,
    LOD_SCALE,
    RESPONSES,
    Analysis,
    Block,
    Capabilities,
    Description,
    Design,
    Effect,
    Estimate,
    Flag,
    Individuals,
    MeanModel,
    RegressionModel,
    Sample,
    Target,
    Terms,
    WeightedModel,
    with_parameters,
)
from skqtl.models.tilt.distortion import distortion_table
from skqtl.models.tilt.fitted import FittedDistributions
from skqtl.models.tilt.frequencies import KnownFrequencies
from skqtl.models.tilt.hypotheses import (
    HypothesisAnalysis,
    NoQTLAnalysis,
    is_global,
    nothing_to_test,
    parse_hypothesis,
    restrict,
)
from skqtl.models.tilt.likelihood import TiltLikelihood
from skqtl.models.tilt.outliers import warn_of_outliers
from skqtl.models.tilt.tester import HypothesisTester, TiltTester
from skqtl.numerics.arrays import Bools, Floats
from skqtl.numerics.linalg import invert_information
from skqtl.sklearn_internals import Constraints
from skqtl.survival.steps import checked_times
from skqtl.words import argument, list_some

_DISTORTED = 0.01


@with_parameters
class TiltModel(MeanModel, WeightedModel, RegressionModel):
    """The exponential tilt model. A subclass says which genotype frequencies are known."""

    hypothesis: Any = "no_qtl"
    max_iter: int = 500

    _parameter_constraints: ClassVar[Constraints] = {
        **RegressionModel._parameter_constraints,
        "hypothesis": [str, "array-like"],
        **ITERATION_LIMITS,
        **RESPONSES,
    }
    # Each class has an intercept, and a step costs the cube of their number.
    capabilities = Capabilities(multipliers=True, max_classes=512, weights=True)
    covariate_effect = "Effect on the trait"
    _n_given = 0
    _effects_alone = False

    @abstractmethod
    def _known_frequencies(self, genotypes: Sequence[Genotypes]) -> KnownFrequencies | None:
        """Give the frequencies of these loci, or None to take those of the sample."""

    def test(self, hypothesis: Any = "no_qtl", *, free_intercepts: bool = False) -> pd.Series:
        """Test a genetic hypothesis at the fitted loci.

        Parameters
        ----------
        hypothesis : str or array of shape (n_contrasts, n_effects), default="no_qtl"
            A name, as for the estimator, or a matrix C for ``C @ effects = 0``.
        free_intercepts : bool, default=False
            Test the slopes alone. By default, genotypes that the hypothesis gives one slope share
            their intercept too, which under ``TiltCL`` also tests their known frequencies. With
            covariates they never share it.

        Returns
        -------
        Series
            The likelihood-ratio test's ``lod``, ``statistic``, ``df`` and ``pvalue``, and the
            Wald test's ``wald_statistic``, ``wald_df`` and ``wald_pvalue``.
        """
        check_is_fitted(self)
        parsed = parse_hypothesis(hypothesis)
        restricted = restrict(self._terms, parsed)
        if len(restricted) == len(self._terms):
            raise nothing_to_test(self._terms, parsed)
        tester = HypothesisTester(self._full, restricted, free_intercepts)
        fit = (self._full if is_global(parsed) and not free_intercepts else tester).fit(self._block)
        wald, wald_df = self._wald(tester)
        values = {
            "lod": fit.statistic[0] / LOD_SCALE,
            "statistic": fit.statistic[0],
            "df": fit.df[0],
            "pvalue": fit.pvalues()[0],
            "wald_statistic": wald,
            "wald_df": wald_df,
            "wald_pvalue": chdtrc(wald_df, wald) if wald_df else 1.0,
        }
        return pd.Series(values, name=parsed if isinstance(parsed, str) else "contrast")

    def component_survival(self, times: ArrayLike | None = None) -> pd.DataFrame:
        """Give each genotype's fitted P(trait > time), as times by genotypes.

        Parameters
        ----------
        times : array-like, optional
            Values of the trait. By default ``unique_times_``.
        """
        check_is_fitted(self)
        grid = checked_times(times, self.unique_times_)
        survival = self._distributions.class_survival(grid).T
        table = pd.DataFrame(survival, index=pd.Index(grid, name="time"), columns=self.genotypes_)
        return table[self.tilts_.index.tolist()]

    def drop_one(self, X: Any, y: Any, sample_weight: Any = None) -> pd.DataFrame:
        return RegressionModel.drop_one(
            copy(self).set_params(hypothesis="no_qtl"), X, y, sample_weight
        )

    drop_one.__doc__ = RegressionModel.drop_one.__doc__

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the fitted masses, which follow from the data that ``test`` needs anyway."""
        state = super().__getstate__()
        return {name: value for name, value in state.items() if name != "_distributions"}

    @cached_property
    def _distributions(self) -> FittedDistributions:
        model = self._full.likelihood
        return FittedDistributions(model, self._theta, model.frequencies(self._block)[0])

    def _analyse(self, design: Design, target: Target) -> Analysis:
        self._validate_params()
        if is_global(parse_hypothesis(self.hypothesis)):
            return NoQTLAnalysis(self, design, target)
        return HypothesisAnalysis(self, design, target)

    def _check(self, design: Design, target: Target) -> None:
        if np.ptp(target.time) == 0:
            raise InputError("The trait has the same value in every individual.")
        super()._check(design, target)
        warn_of_outliers(design, target.time, target.weights)

    def _warn_of_distortion(
        self, design: Design, loci: Sequence[int], weights: Floats | None
    ) -> None:
        """Warn if segregation distortion raises the LOD of these loci. Here it does not."""

    def _ignored_censoring(self, target: Target) -> tuple[Bools, str]:
        early = ~target.event & (target.time < target.time.max())
        return early, "takes the recorded time as the trait of those censored before the last time"

    def _tester(self, sample: Sample, terms: Terms) -> TiltTester | HypothesisTester:
        tester, hypothesis = self._global_tester(sample, terms), parse_hypothesis(self.hypothesis)
        if is_global(hypothesis) or not terms.n_tested:
            return tester
        return HypothesisTester(tester, restrict(terms, hypothesis))

    def _global_tester(self, sample: Sample, terms: Terms) -> TiltTester:
        known = self._known_frequencies(terms.genotypes)
        likelihood = TiltLikelihood(sample, terms, known, self.max_iter)
        if likelihood.scale < 1e-9 * sample.time.std() or not likelihood.residuals.any():
            raise InputError("The covariates determine the trait, so nothing is left to map.")
        return TiltTester(likelihood, self._n_given, effects_alone=self._effects_alone)

    def _estimate(self, tester: TiltTester | HypothesisTester, block: Block) -> Estimate:
        # The model reads the recorded values alone, so a fit does not keep who was censored.
        sample = replace(tester.sample, event=np.ones(len(tester.sample), dtype=bool))
        self._full = self._global_tester(sample, tester.terms)
        model, terms, fits = self._full.likelihood, tester.terms, self._full.maximize(block)
        theta, keep, frequencies = fits.maxima.theta[0], fits.keep[0], fits.frequencies[0]
        derivatives = model.derivatives(block.probabilities[0], frequencies, model.log_tilt(theta))
        inverse = invert_information(derivatives.information, keep)
        shown, inverse = ~np.isnan(np.diag(inverse)), np.nan_to_num(inverse)
        influence = inverse @ (derivatives.scores + derivatives.correction)
        self._block, self._theta, self._shown = block, theta, shown
        # The scores of a separated fit vanish, so its sandwich would claim a great precision.
        sandwich = model.known is None and fits.flag[0] < Flag.SEPARATED
        self._covariance = influence @ influence.T if sandwich else inverse
        self._distributions = fitted = FittedDistributions(model, theta, frequencies)
        self.tilts_ = self._tilts(model, frequencies)

        effects, size = model.effects, terms.n_tested
        joint = np.vstack([influence[effects] / model.scale, fitted.influence])
        covariance = joint @ joint.T
        if not sandwich:
            covariance[:size], covariance[:, :size] = 0.0, 0.0
            covariance[:size, :size] = inverse[effects, effects] / model.scale**2
        missing = np.flatnonzero(~shown[effects])
        covariance[missing, missing] = np.nan
        coef = np.concatenate([theta[effects] / model.scale, fitted.coef])
        coef, covariance = terms.in_user_units(coef, covariance)
        return Estimate(
            tester.fit(block), terms.names, coef, covariance, int(fits.maxima.n_iter[0])
        )

    def _for_cofactors(self) -> Self:
        if not is_global(parse_hypothesis(self.hypothesis)):
            raise InputError(
                "Only hypothesis='no_qtl' goes with loci that enter by their expected codings. To "
                "test another, fit the model at a few chosen loci and call its test method."
            )
        further = copy(self)
        further._effects_alone = True
        return further

    def _likelihood_of_covariates(self) -> float:
        # They act on the trait by least squares, so this is the normal one, less a constant.
        return float(-self._full.likelihood.size * np.log(self._full.likelihood.scale))

    def _tilts(self, model: TiltLikelihood, frequencies: Floats) -> pd.DataFrame:
        """Tabulate the paper's parameters, against the first class of each X group."""
        intercepts, slopes = model.by_class(self._theta)[:2]
        sizes = model.possible.sum(axis=1)
        slopes, totals = slopes / model.scale, model.possible @ (model.sample.time * model.weights)
        intercepts = intercepts - slopes * totals / model.group_sizes
        groups = model.possible.argmax(axis=1) - (sizes == 0)
        first = (groups[:, None] == groups).argmax(axis=1)
        columns = {
            "frequency": frequencies,
            "intercept": intercepts - intercepts[first],
            "slope": slopes - slopes[first],
            "mean": self._distributions.class_means(),
        }
        table = pd.DataFrame(columns, index=pd.Index(model.terms.class_labels, name="genotype"))
        return table[sizes > 0]

    def _wald(self, tester: HypothesisTester) -> tuple[float, int]:
        """Give Wald's statistic for the estimates' distance from the null model, and its df."""
        model, null = tester.likelihood, tester.null
        tested = self._shown.copy()
        if model.known is None:  # the intercepts follow from the effects, and add no variance
            tested[: model.effects.start] = False
        allowed = tester.embedding()
        # Nothing tells a model from one that adds a constant to the intercepts of an X group, or
        # that moves a parameter which the data cannot show.
        frequencies = model.frequencies(self._block)
        at = self._block.probabilities[0], frequencies[0], model.log_tilt(0 * self._theta)
        scores = model.derivatives(*at).scores
        spare = ~self._shown
        repeats = np.linalg.lstsq(scores[self._shown].T, scores[spare].T, rcond=None)[0].T
        allowed[:, self._shown] += allowed[:, spare] @ repeats
        allowed = allowed[null.free(self._block, frequencies)[0]][:, tested]
        contrasts = null_space(allowed, rcond=1e-6).T if allowed.any() else np.eye(tested.sum())
        values = contrasts @ self._theta[tested]
        variance = contrasts @ self._covariance[np.ix_(tested, tested)] @ contrasts.T
        return float(values @ np.linalg.pinv(variance, 1e-13) @ values), len(values)

    def _mean(self, individuals: Individuals) -> Floats:
        return self._distributions.mean(individuals).clip(*self.unique_times_[[0, -1]])

    def _risk(self, individuals: Individuals) -> Floats:
        return -self._distributions.mean(individuals)

    def _survival(self, individuals: Individuals, times: Floats) -> Floats:
        return self._distributions.survival(individuals, times)


class TiltPL(TiltModel):
    """The exponential tilt model, by partial likelihood (Jin, Fine and Yandell 2007).

    The log ratio of two genotypes' densities is linear in the trait, whose distribution is left
    free. The genotype frequencies are the sample's, so the model withstands segregation distortion
    and selective phenotyping. At a fully typed marker it is multinomial logistic regression of the
    genotype on the trait.

    A fitted model, and so its pickle, holds each individual's trait, covariates, weight and
    probabilities at the fitted loci, without ids. :meth:`test` fits the null model of any
    hypothesis to them, and no summary would do for that. The fitted distributions put a mass on
    each observed value, and are computed again from the same data after unpickling.

    Parameters
    ----------
    hypothesis : str or array of shape (n_contrasts, n_effects), default="no_qtl"
        The null hypothesis of ``lod_`` and of scans: ``"no_qtl"``, ``"no_additive"``,
        ``"no_dominance"``, ``"full_dominance"`` (AB is as AA) or ``"full_recessive"`` (AB is as
        BB). For several loci also ``"one_qtl"`` (the first alone) and ``"no_epistasis"``, and for
        two the single effects ``"a1"``, ``"a2"``, ``"d1"``, ``"d2"``, ``"a12"``, ``"d12"``,
        ``"ad12"`` and ``"da12"``. A matrix C states ``C @ effects = 0``.
    effects : {"full", "additive"} or array of shape (n_genotypes, n_effects), default="full"
        The coding of the genotypes' slopes.
    interactions : str or list of str, optional
        Covariates whose products with the QTL effects join the alternative.
    epistasis : bool or list of pairs of loci, default=False
        With several loci, add the products of each pair's effects, or of the listed pairs'.
    n_genotypes : int, optional
        For X with no locus names: how many of its first columns are probabilities. By default all.
    max_iter : int, default=500
        The most Newton steps at a locus.
    response : {"risk", "mean"}, default="risk"
        A risk is higher for a lower trait. ``"mean"`` makes ``predict`` the expected trait and
        ``score`` R², which scikit-learn's regression scorers need.

    Attributes
    ----------
    lod_, statistic_, df_, pvalue_
        The likelihood-ratio test of ``hypothesis``.
    coef_, covariance_, terms_, summary_
        The effects on the log density ratio for each unit of the trait, with the sandwich
        covariance. Then each covariate's least-squares effect on the trait.
    tilts_ : DataFrame
        By genotype: its ``frequency``, the ``intercept`` and ``slope`` of its log density ratio to
        the first genotype, and its fitted ``mean``.
    converged_, n_iter_, flag_
        ``flag_`` is empty, ``"singular"``, ``"separated"`` or ``"not converged"``.
    loci_, genotypes_, unique_times_
        The names of the fitted loci and of their genotypes, and the trait's distinct values.

    References
    ----------
    Jin, Fine and Yandell (2007), Journal of the American Statistical Association 102:56-67.
    Liang and Self (1996), Journal of the Royal Statistical Society B 58:785-796.

    Examples
    --------
    >>> import skqtl
    >>> cross = skqtl.datasets.load_listeria()
    >>> X, y = cross.design("T264", chromosomes=["5"])
    >>> locus = skqtl.select_loci(X, "5@28")
    >>> fit = skqtl.TiltPL().fit(locus, y)
    >>> print(f"LOD {fit.lod_:.2f}")
    LOD 6.43
    >>> fit.tilts_["mean"].round().to_dict()  # hours
    {'AA': 213.0, 'AB': 153.0, 'BB': 106.0}
    >>> print(f"p = {fit.test('no_dominance')['pvalue']:.2f}")
    p = 0.68
    """

    description = Description(
        "tilt-pl",
        "Tilt (PL)",
        "the partial likelihood of the exponential tilt model (Jin, Fine and Yandell 2007)",
        (Effect("Tilt per unit of the trait"),),
        "A tilt is the slope of the log ratio of two densities. The coefficient of a covariate is"
        " its effect on the trait.",
    )

    def _known_frequencies(self, genotypes: Sequence[Genotypes]) -> None:
        return None

    def _needs_random_typing(self) -> bool:
        return True  # it takes the genotypes' frequencies from those who were typed


@with_parameters
class TiltCL(TiltModel):
    """The exponential tilt model, by conditional likelihood (Jin, Fine and Yandell 2007).

    As :class:`TiltPL`, but with the genotype frequencies that the cross should have. Its effects
    withstand selective genotyping. Its test of no QTL covers those frequencies too, so segregation
    distortion alone raises its LOD, and it warns of a peak where that happens. Its pickle
    holds the same data as that of :class:`TiltPL`.

    Parameters
    ----------
    hypothesis, effects, interactions, epistasis, n_genotypes, max_iter, response
        As in :class:`TiltPL`.
    cross_type : str, optional
        Such as ``"f5"`` or ``"riself"``. By default the labels decide: AA and AB are a backcross,
        and AA, AB and BB an F2.
    genotype_frequencies : array-like or dict, optional
        The frequency of each autosomal genotype, or of each joint genotype of the fitted loci
        (the first locus slowest). They are scaled to sum to one.
    map_function : str, default="haldane"
        That of the design. It gives the frequencies of linked loci.

    Attributes
    ----------
    lod_, statistic_, df_, pvalue_, coef_, covariance_, terms_, summary_, tilts_
        As in :class:`TiltPL`. ``df_`` counts the intercepts too, and the covariance of the effects
        is the inverse of the observed information.
    converged_, n_iter_, flag_
        As in :class:`TiltPL`.
    loci_, genotypes_, unique_times_
        The names of the fitted loci and of their genotypes, and the trait's distinct values.

    References
    ----------
    Jin, Fine and Yandell (2007), Journal of the American Statistical Association 102:56-67.

    Examples
    --------
    >>> import skqtl
    >>> cross = skqtl.datasets.load_listeria()
    >>> X, y = cross.design("T264", chromosomes=["5"])
    >>> locus = skqtl.select_loci(X, "5@28")
    >>> fit = skqtl.TiltCL().fit(locus, y)
    >>> print(f"LOD {fit.lod_:.2f} on {fit.df_} degrees of freedom")
    LOD 6.54 on 4 degrees of freedom
    >>> fit.tilts_["frequency"].to_dict()
    {'AA': 0.25, 'AB': 0.5, 'BB': 0.25}
    """

    cross_type: str | None = None
    genotype_frequencies: Any = None
    map_function: str = "haldane"

    description = replace(
        TiltPL.description,
        name="tilt-cl",
        title="Tilt (CL)",
        test="the conditional likelihood of the exponential tilt model (Jin, Fine and Yandell "
        "2007)",
    )

    _parameter_constraints: ClassVar[Constraints] = {
        **TiltModel._parameter_constraints,
        "cross_type": [str, None],
        "genotype_frequencies": ["array-like", Mapping, None],
        "map_function": [str],
    }

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        super().fit(X, y, sample_weight)
        n_classes, n = len(self.tilts_), self._full.likelihood.size
        if len(self.loci_) > 1 and n_classes > n / 2 and self.df_ > self._terms.n_tested:
            warn(
                f"{n:,.0f} individuals are spread over {n_classes} joint genotypes. TiltCL tests "
                "the frequency of each, so its LOD is mostly noise and its p-value is not to be "
                "trusted. Use drop_one, test(free_intercepts=True) or TiltPL."
            )
        return self

    fit.__doc__ = TiltModel.fit.__doc__

    def _known_frequencies(self, genotypes: Sequence[Genotypes]) -> KnownFrequencies:
        given = self.genotype_frequencies
        return KnownFrequencies(genotypes, self.cross_type, given, self.map_function)

    def _warn_of_distortion(
        self, design: Design, loci: Sequence[int], weights: Floats | None
    ) -> None:
        given = self.genotype_frequencies
        sizes = {len(locus) for locus in design.genotypes}
        if not len(loci) or (given is not None and np.size(given) > max(sizes)):
            return  # joint frequencies belong to no single locus
        runs = (range(at, at + 1) for at in loci)
        table = distortion_table(design, runs, self.cross_type, given, weights)
        found = [
            f"{'the locus' if design.bare else design.layout.name(locus)} "
            f"(LOD {lod:.2f}, p = {pvalue:.1g})"
            for locus, pvalue, lod in zip(loci, table["pvalue"], table["lod"], strict=True)
            if pvalue < _DISTORTED
        ]
        if found:
            warn(
                f"There is segregation distortion at {list_some(found)}. TiltCL's test of no QTL "
                "counts that as evidence, which is right only if individuals were chosen by their "
                f"trait. Compare with TiltPL, and check that {argument('cross_type')} is that of "
                "the cross."
            )
