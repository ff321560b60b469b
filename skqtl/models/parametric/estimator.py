"""The Weibull, normal, binary and two-part mixtures. See docs/methods/comparators.md."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self, cast

import numpy as np
from sklearn.metrics import r2_score
from sklearn.utils import ClassifierTags, Tags
from sklearn.utils.validation import check_is_fitted

from skqtl.exceptions import FitWarning, InputError, warn
from skqtl.models.base import (
    ITERATION_LIMITS,
    LOD_SCALE,
    RESPONSES,
    Block,
    Capabilities,
    Description,
    Design,
    Effect,
    Estimate,
    Individuals,
    MeanModel,
    RegressionModel,
    Sample,
    Target,
    Terms,
    Tester,
    WeightedModel,
    by_parameters,
    with_parameters,
)
from skqtl.models.parametric.fitted import MixtureFit
from skqtl.models.parametric.likelihood import MAX_ITER, TOL, Family
from skqtl.models.parametric.regression import HaleyKnottTester
from skqtl.models.parametric.tester import MixtureTester
from skqtl.numerics.arrays import Bools, Floats
from skqtl.sklearn_internals import Constraints, StrOptions
from skqtl.survival.labels import matched_target
from skqtl.survival.target import parse_target
from skqtl.survival.weights import or_ones, quantiles, read_weights
from skqtl.words import either, list_some

_N_QUANTILES = 50


@with_parameters
class ParametricQTL(WeightedModel, RegressionModel):
    """A model whose tester has ``estimate(block)``, as ``MixtureTester`` does."""

    tol: float = TOL
    max_iter: int = MAX_ITER

    _parameter_constraints = RegressionModel._parameter_constraints | ITERATION_LIMITS

    def log_likelihood(self, X: Any, y: Any) -> Floats:
        """Give each individual's log likelihood under the fit, on the trait's own scale.

        With late entry, it is conditional on survival to entry.

        Parameters
        ----------
        X, y
            Any individuals, such as those of a held-out fold.
        """
        individuals = self._individuals(X)
        target = parse_target(matched_target(y, X), individuals.probabilities.shape[1])
        self._check_entry(target)
        seen = self._seen(target)
        return self._mixture.log_likelihoods(individuals, target.time, seen, target.entry)

    def _seen(self, target: Target) -> Bools:
        """Tell which values of a target the fitted model takes as seen."""
        return target.event

    def _fit_mixture(self, tester: Any, block: Block) -> tuple[Estimate, MixtureFit]:
        return tester.estimate(block)

    def _estimate(self, tester: Any, block: Block) -> Estimate:
        estimate, self._mixture = self._fit_mixture(tester, block)
        self.log_likelihood_ = self._mixture.log_likelihood
        self.posterior_ = self._mixture.posterior
        where = f"at {' and '.join(self.loci_)}" if self.loci_ else "here"
        warn_if_unlinked(self._mixture, tester.sample, block, estimate.test.statistic[0], where)
        if any(self._mixture.family.prefixes):
            return estimate
        # A model that has no parts keeps the terms alone in coef_, as the Cox model does.
        size = len(tester.terms)
        for name, value in zip(estimate.names[size:], estimate.coef[size:], strict=True):
            setattr(self, f"{name}_", float(value))
        coef, covariance = estimate.coef[:size], estimate.covariance[:size, :size]
        return replace(estimate, names=estimate.names[:size], coef=coef, covariance=covariance)

    def _survival(self, individuals: Individuals, times: Floats) -> Floats:
        return 1 - self._mixture.distribution(individuals, times)


def warn_if_unlinked(
    fit: MixtureFit, sample: Sample, block: Block, statistic: float, where: str
) -> None:
    """Say if a LOD would be about as high with no markers at all.

    Where the genotypes are uncertain, the classes are free to mend a distribution that fits badly.
    """
    averaged = np.empty_like(block.probabilities[0])
    for group in np.unique(sample.groups):
        members = sample.groups == group
        averaged[:, members] = block.probabilities[0][:, members].mean(axis=1, keepdims=True)
    individuals = sample.individuals(averaged)
    values = fit.log_likelihoods(individuals, sample.time, sample.event, sample.entry)
    value = values @ or_ones(sample.weights, len(sample))
    lod, from_markers = statistic / LOD_SCALE, 2 * (fit.log_likelihood - value) / LOD_SCALE
    if lod > 3 and from_markers < min(lod / 2, 3):
        warn(
            f"The LOD of {lod:.2f} {where} comes from the shape of the trait, not from linkage: "
            f"with no marker information the same fit gets {lod - from_markers:.2f}. Such peaks "
            "arise between distant markers when the model's distribution fits badly. Use a "
            "permutation threshold, and compare with CoxMixtureQTL or RankQTL.",
            FitWarning,
        )


def censored_early(target: Target) -> Bools:
    """Tell who was censored before the last event, and so might yet have had it."""
    return ~target.event & (target.time < target.time[target.event].max())


class WeibullMixtureQTL(ParametricQTL):
    """Proportional hazards with a Weibull baseline, mixed over the genotypes of a locus.

    This is the model of Diao, Lin and Zou (2004). Its cumulative hazard at time t is
    ``t**shape_ * exp(intercept_ + terms @ coef_)``.

    Parameters
    ----------
    effects : {"full", "additive"} or array of shape (n_genotypes, n_effects), default="full"
        The coding of the genotypes.
    interactions : str or list of str, optional
        Covariates whose products with the QTL effects join the alternative.
    epistasis : bool or list of pairs of loci, default=False
        With several loci, add the products of each pair's effects, or of the listed pairs'.
    n_genotypes : int, optional
        For X with no locus names: how many of its first columns are probabilities. By default all.
    tol : float, default=1e-7
        A fit ends once a step would gain less log likelihood than this.
    max_iter : int, default=200
        The most Newton steps at a locus.

    Attributes
    ----------
    lod_, statistic_, df_, pvalue_
        The likelihood-ratio test of no QTL. ``pvalue_`` is too small if the model fits badly.
    coef_, covariance_, terms_, summary_
        Log hazard ratios, with the inverse of the observed information.
    intercept_, shape_ : float
    posterior_ : ndarray of shape (n_individuals, n_classes)
        The probabilities of ``genotypes_``, given the markers and the trait.
    log_likelihood_ : float
    converged_, n_iter_, flag_
        ``flag_`` is empty, ``"singular"``, ``"separated"`` or ``"not converged"``.
    loci_, genotypes_, unique_times_
        The names of the fitted loci and of their genotypes, and the trait's distinct values.

    References
    ----------
    Diao, Lin and Zou (2004), Genetics 168:1689-1698.

    Examples
    --------
    >>> import skqtl
    >>> cross = skqtl.datasets.load_listeria()
    >>> X, y = cross.design("T264", censored_at=264, chromosomes=["5"])
    >>> locus = skqtl.select_loci(X, "5@28")
    >>> fit = skqtl.WeibullMixtureQTL().fit(locus, y)
    >>> print(f"LOD {fit.lod_:.2f}, shape {fit.shape_:.2f}")
    LOD 9.03, shape 1.85
    >>> fit.summary_[["coef", "se"]].round(2)
               coef    se
    term
    additive   1.15  0.20
    dominance  0.10  0.26
    """

    capabilities = Capabilities(censoring=True, multipliers=True, entry=True, weights=True)
    description = Description(
        "weibull",
        "Weibull mixture",
        "the likelihood-ratio test of the Weibull proportional hazards mixture model (Diao, Lin "
        "and Zou 2004)",
        (Effect("Log hazard ratio", "Hazard ratio"),),
    )

    def _tester(self, sample: Sample, terms: Terms) -> MixtureTester:
        family = Family("extreme", log=True, hazards=True)
        return MixtureTester(sample, terms, family, self.tol, self.max_iter)

    def _risk(self, individuals: Individuals) -> Floats:
        predictor = self._mixture.predictor(individuals, 0) - self._mixture.coef[0][-1]
        expected = (individuals.probabilities * predictor).sum(axis=0)
        return expected - self._terms.offset(self._mixture.coef[0][:-1])


@with_parameters
class NormalMixtureQTL(MeanModel, ParametricQTL):
    """A normal trait with a mean for each genotype and one variance. It ignores censoring.

    This is standard interval mapping (Lander and Botstein 1989).

    Parameters
    ----------
    method : {"em", "haley-knott"}, default="em"
        ``"em"`` maximises the mixture likelihood, as R/qtl's ``method="em"`` does.
        ``"haley-knott"`` regresses the trait on the expected genotype codings.
    log : bool, default=False
        Model the logarithm of the trait. Predictions stay on the trait's own scale.
    effects : {"full", "additive"} or array of shape (n_genotypes, n_effects), default="full"
        The coding of the genotypes.
    interactions : str or list of str, optional
        Covariates whose products with the QTL effects join the alternative.
    epistasis : bool or list of pairs of loci, default=False
        With several loci, add the products of each pair's effects, or of the listed pairs'.
    n_genotypes : int, optional
        For X with no locus names: how many of its first columns are probabilities. By default all.
    tol : float, default=1e-7
        A fit ends once a step would gain less log likelihood than this.
    max_iter : int, default=200
        The most Newton steps at a locus.
    response : {"risk", "mean"}, default="risk"
        A risk is higher for a lower trait. ``"mean"`` makes ``predict`` the expected trait and
        ``score`` R², which scikit-learn's regression scorers need.

    Attributes
    ----------
    lod_, statistic_, df_, pvalue_
        The likelihood-ratio test of no QTL.
    coef_, covariance_, terms_, summary_
        Effects on the mean of the trait, or of its log.
    intercept_, scale_ : float
        ``scale_`` is the residual standard deviation, by maximum likelihood.
    posterior_ : ndarray of shape (n_individuals, n_classes)
        The probabilities of ``genotypes_``, given the markers and the trait.
    log_likelihood_ : float
    converged_, n_iter_, flag_
        ``flag_`` is empty, ``"singular"``, ``"separated"`` or ``"not converged"``.
    loci_, genotypes_, unique_times_
        The names of the fitted loci and of their genotypes, and the trait's distinct values.

    References
    ----------
    Lander and Botstein (1989), Genetics 121:185-199.
    Haley and Knott (1992), Heredity 69:315-324.

    Examples
    --------
    >>> import skqtl
    >>> cross = skqtl.datasets.make_cross(trait="normal", qtl={"1@30": 0.5}, random_state=0)
    >>> X, y = cross.design("trait")
    >>> fit = skqtl.NormalMixtureQTL().fit(skqtl.select_loci(X, "1@30"), y)
    >>> fit.summary_[["coef", "se"]].round(2)
               coef    se
    term
    additive   0.47  0.10
    dominance -0.04  0.14
    """

    method: str = "em"
    log: bool = False

    @by_parameters
    def capabilities(self) -> Capabilities:
        return Capabilities(multipliers=True, weights=True, dosages=self.method == "haley-knott")

    @by_parameters
    def description(self) -> Description:
        test = "the likelihood-ratio test of the normal mixture model (Lander and Botstein 1989)"
        if self.method == "haley-knott":
            test = "regression on the expected genotype codings (Haley and Knott 1992)"
        return Description("normal", "Normal mixture", test, (Effect("Difference in mean"),))

    _parameter_constraints: ClassVar[Constraints] = {
        **ParametricQTL._parameter_constraints,
        **RESPONSES,
        "method": [StrOptions({"em", "haley-knott"})],
        "log": ["boolean"],
    }

    def _mean(self, individuals: Individuals) -> Floats:
        return self._mixture.normal_mean(individuals)

    def _tester(self, sample: Sample, terms: Terms) -> Tester:
        family = Family("normal", log=bool(self.log))
        sample = replace(sample, event=np.ones(len(sample), dtype=bool))
        if self.method == "haley-knott":
            return HaleyKnottTester(sample, terms, family)
        return MixtureTester(sample, terms, family, self.tol, self.max_iter)

    def _risk(self, individuals: Individuals) -> Floats:
        return -(individuals.probabilities * self._mixture.location(individuals)).sum(axis=0)

    def _needs_random_typing(self) -> bool:
        return self.method == "haley-knott"


@with_parameters
class BinaryMixtureQTL(MeanModel, ParametricQTL):
    """Logistic regression of a trait with two values, mixed over the genotypes of a locus.

    With a censored y, the trait is whether the event was seen, and its time is not used.
    By default ``predict`` gives the probability of the event, or of the lower of the two values.

    Parameters
    ----------
    effects : {"full", "additive"} or array of shape (n_genotypes, n_effects), default="full"
        The coding of the genotypes.
    interactions : str or list of str, optional
        Covariates whose products with the QTL effects join the alternative.
    epistasis : bool or list of pairs of loci, default=False
        With several loci, add the products of each pair's effects, or of the listed pairs'.
    n_genotypes : int, optional
        For X with no locus names: how many of its first columns are probabilities. By default all.
    tol : float, default=1e-7
        A fit ends once a step would gain less log likelihood than this.
    max_iter : int, default=200
        The most Newton steps at a locus.
    response : {"risk", "mean", "class"}, default="risk"
        ``"mean"`` makes ``predict`` the expected trait and ``score`` R². ``"class"`` makes them the
        likelier of ``classes_`` and the accuracy, which scorers such as ``"roc_auc"`` need.

    Attributes
    ----------
    classes_ : ndarray
        The two outcomes, in the order of the columns of ``predict_proba``.
    lod_, statistic_, df_, pvalue_
        The likelihood-ratio test of no QTL.
    coef_, covariance_, terms_, summary_
        Effects on the log odds of the event, or of the higher of the two values.
    intercept_ : float
    posterior_ : ndarray of shape (n_individuals, n_classes)
        The probabilities of ``genotypes_``, given the markers and the trait.
    log_likelihood_ : float
    converged_, n_iter_, flag_
        ``flag_`` is empty, ``"singular"``, ``"separated"`` or ``"not converged"``.
    loci_, genotypes_, unique_times_
        The names of the fitted loci and of their genotypes, and the trait's distinct values.

    References
    ----------
    Xu and Atchley (1996), Genetics 143:1417-1424.

    Examples
    --------
    >>> import skqtl
    >>> cross = skqtl.datasets.load_listeria()
    >>> X, y = cross.design("T264", censored_at=264, chromosomes=["5"])
    >>> locus = skqtl.select_loci(X, "5@28")
    >>> fit = skqtl.BinaryMixtureQTL().fit(locus, y)  # death against survival
    >>> print(f"LOD {fit.lod_:.2f}")
    LOD 6.12
    >>> fit.summary_[["coef", "se"]].round(2)
               coef    se
    term
    additive   2.01  0.56
    dominance -0.52  0.64
    """

    capabilities = Capabilities(multipliers=True, weights=True)
    description = Description(
        "binary",
        "Binary mixture",
        "the likelihood-ratio test of the logistic mixture model (Xu and Atchley 1996)",
        (Effect("Log odds ratio", "Odds ratio"),),
        "The odds are those of the event, or of the higher of the trait's two values.",
    )

    _parameter_constraints = ParametricQTL._parameter_constraints | {
        "response": [StrOptions({"risk", "mean", "class"})]
    }

    _low_weights = cast(Floats | None, None)  # an annotation would make it a parameter

    @property
    def classes_(self) -> np.ndarray:
        """The trait's two values, rising. For a censored y, False and True for the event."""
        check_is_fitted(self)
        if np.isinf(self._high):
            return np.array([False, True])
        return np.array([self._low_times[0], self._high])

    def predict_proba(self, X: Any) -> Floats:
        """Give the probabilities of ``classes_``, as individuals by two."""
        return self._probabilities(self._individuals(X))

    def predict(self, X: Any) -> Floats:
        """Give the risk, the expected trait or the likelier class, as ``response`` asks."""
        if self.response != "class":
            return super().predict(X)
        likelier = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likelier]

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Give the concordance, R² or the accuracy, as ``response`` asks."""
        if self.response == "risk":
            return super().score(X, y, sample_weight)
        predicted = self.predict(X)
        seen = self._seen(parse_target(matched_target(y, X), len(predicted)))
        truth = self.classes_[np.where(seen == np.isinf(self._high), 1, 0)]
        weights = read_weights(sample_weight, X, len(predicted))
        if self.response == "mean":
            return float(r2_score(truth, predicted, sample_weight=weights))
        return float(np.average(truth == predicted, weights=weights))

    def _probabilities(self, individuals: Individuals) -> Floats:
        risk = self._risk(individuals)
        return np.column_stack([1 - risk, risk] if np.isinf(self._high) else [risk, 1 - risk])

    def _mean(self, individuals: Individuals) -> Floats:
        return self._probabilities(individuals) @ self.classes_

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        if self.response == "class":
            tags.estimator_type = "classifier"
            tags.classifier_tags = ClassifierTags(multi_class=False)
        return tags

    def _check(self, design: Design, target: Target) -> None:
        super()._check(design, target)
        if target.event.all() and len(values := np.unique(target.time)) > 2:
            example = either("y > limit", "--time and --censored-at")
            raise InputError(
                f"BinaryMixtureQTL needs a trait with two values, or a y in which some are "
                f"censored, but y has {len(values):,} values "
                f"({list_some((f'{value:g}' for value in values), 4)}). Cut it in two, as with "
                f"{example}, or use TwoPartQTL."
            )

    def _ignored_censoring(self, target: Target) -> tuple[Bools, str]:
        return censored_early(target), "counts those lost early as survivors"

    def _tester(self, sample: Sample, terms: Terms) -> MixtureTester:
        two_values = bool(sample.event.all())
        low = sample.time == sample.time.min() if two_values else sample.event
        family = Family(None, odds="spike", odds_of_unseen=two_values)
        return MixtureTester(replace(sample, event=low), terms, family, self.tol, self.max_iter)

    def _estimate(self, tester: MixtureTester, block: Block) -> Estimate:
        time, low = tester.sample.time, tester.sample.event
        order, weights = np.argsort(time[low]), tester.sample.weights
        self._low_times = time[low][order]
        self._low_weights = None if weights is None else weights[low][order]
        self._high = time.max() if tester.family.odds_of_unseen else np.inf
        return super()._estimate(tester, block)

    def _seen(self, target: Target) -> Bools:
        if np.isinf(self._high):
            if not target.structured:
                raise InputError("The model was fitted to a censored y, so it needs one here too.")
            return target.event
        values = self._low_times[0], self._high
        if not np.isin(target.time, values).all():
            raise InputError("y must hold the two fitted values, {:g} and {:g}.".format(*values))
        return target.time < self._high

    def _risk(self, individuals: Individuals) -> Floats:
        return 1 - self._mixture.unseen_probability(individuals)

    def _survival(self, individuals: Individuals, times: Floats) -> Floats:
        # The model says nothing of when an event comes, so all share the sample's event times.
        totals = np.append(0, or_ones(self._low_weights, len(self._low_times)).cumsum())
        by_then = totals[np.searchsorted(self._low_times, times, "right")] / totals[-1]
        return (1 - self._risk(individuals)[:, None] * by_then) * (times < self._high)


@dataclass(frozen=True)
class Spike:
    """Where the spike lies. That of the censored individuals is at infinity."""

    value: float
    upper: bool

    @classmethod
    def find(cls, option: str, observed: Target | Sample) -> Self:
        time, event = observed.time, observed.event
        if option != "lower" and not event.all():
            return cls(np.inf, upper=True)
        weights = or_ones(observed.weights, len(time))
        n_lowest, n_highest = weights @ (time == time.min()), weights @ (time == time.max())
        upper = bool(n_highest >= n_lowest) if option == "auto" else option == "upper"
        return cls(float(time.max() if upper else time.min()), upper)

    def holds(self, time: Floats, event: Bools) -> Bools:
        """Tell which individuals are in the spike."""
        if np.isinf(self.value):
            return ~event
        return time >= self.value if self.upper else time <= self.value


@with_parameters
class TwoPartQTL(MeanModel, ParametricQTL):
    """A chance of lying in a spike, and a normal trait outside it, both set by the genotype.

    This is the model of Broman (2003).

    Parameters
    ----------
    spike : {"auto", "lower", "upper"}, default="auto"
        The trait's lowest or highest value. Censored individuals count as the highest. ``"auto"``
        takes those, or else the more frequent of the two extremes.
    log : bool, default=False
        Model the logarithm of the values outside the spike, which may itself be at zero.
    effects : {"full", "additive"} or array of shape (n_genotypes, n_effects), default="full"
        The coding of the genotypes.
    interactions : str or list of str, optional
        Covariates whose products with the QTL effects join the alternative.
    epistasis : bool or list of pairs of loci, default=False
        With several loci, add the products of each pair's effects, or of the listed pairs'.
    n_genotypes : int, optional
        For X with no locus names: how many of its first columns are probabilities. By default all.
    tol : float, default=1e-7
        A fit ends once a step would gain less log likelihood than this.
    max_iter : int, default=200
        The most Newton steps at a locus.
    response : {"risk", "mean"}, default="risk"
        A risk is higher for a lower trait. ``"mean"`` makes ``predict`` the expected trait and
        ``score`` R², which scikit-learn's regression scorers need.

    Attributes
    ----------
    lod_, statistic_, df_, pvalue_
        The likelihood-ratio test of no QTL in either part.
    lod_spike_, lod_mean_ : float
        What the QTL's effects on that part add to its effects on the other.
    coef_, covariance_, terms_, summary_
        ``mean:`` terms act on the mean outside the spike, and ``spike:`` terms on the log odds of
        lying in it. The intercepts and the standard deviation, ``scale``, come last.
    spike_ : float
        The value of the spike, which is infinite for the censored individuals.
    posterior_ : ndarray of shape (n_individuals, n_classes)
        The probabilities of ``genotypes_``, given the markers and the trait.
    log_likelihood_ : float
    converged_, n_iter_, flag_
        ``flag_`` is empty, ``"singular"``, ``"separated"`` or ``"not converged"``.
    loci_, genotypes_, unique_times_
        The names of the fitted loci and of their genotypes, and the trait's distinct values.

    References
    ----------
    Broman (2003), Genetics 163:1169-1175.

    Examples
    --------
    >>> import skqtl
    >>> cross = skqtl.datasets.load_listeria()
    >>> X, y = cross.design("T264", censored_at=264, chromosomes=["13"])
    >>> locus = skqtl.select_loci(X, "13@26")
    >>> fit = skqtl.TwoPartQTL(log=True).fit(locus, y)
    >>> print(f"LOD {fit.lod_:.2f}: spike {fit.lod_spike_:.2f}, mean {fit.lod_mean_:.2f}")
    LOD 7.29: spike 3.61, mean 3.70
    """

    spike: str = "auto"
    log: bool = False

    capabilities = Capabilities(multipliers=True, weights=True)
    description = Description(
        "two-part",
        "Two-part",
        "the likelihood-ratio test of the two-part model (Broman 2003)",
        (
            Effect("Difference in mean", None, "mean:"),
            Effect("Log odds ratio", "Odds ratio", "spike:"),
        ),
        "Means are those outside the spike, and odds are those of lying in it.",
    )

    _parameter_constraints: ClassVar[Constraints] = {
        **ParametricQTL._parameter_constraints,
        **RESPONSES,
        "spike": [StrOptions({"auto", "lower", "upper"})],
        "log": ["boolean"],
    }

    def predict_spike_probability(self, X: Any) -> Floats:
        """Give each individual's probability of lying in the spike."""
        individuals = self._individuals(X)
        return self._mixture.unseen_probability(individuals)

    def _check(self, design: Design, target: Target) -> None:
        super()._check(design, target)
        spike = Spike.find(self.spike, target)
        inside = spike.holds(target.time, target.event)
        if len(np.unique(target.time[~inside])) < 2:
            raise InputError(
                "Outside its spike the trait has only one value, so there is no second part. "
                "Use BinaryMixtureQTL."
            )
        if inside.sum() == 1:
            warn(
                "The trait has no spike: TwoPartQTL finds only one individual for it. Declare any "
                "censoring, or use NormalMixtureQTL or RankQTL."
            )

    def _ignored_censoring(self, target: Target) -> tuple[Bools, str]:
        if self.spike == "lower":
            return super()._ignored_censoring(target)
        return censored_early(target), "puts those lost early in the spike"

    def _tester(self, sample: Sample, terms: Terms) -> "TwoPartTester":
        spike = Spike.find(self.spike, sample)
        family = Family("normal", bool(self.log), "spike", ("mean:", "spike:"), odds_of_unseen=True)
        sample = replace(sample, event=~spike.holds(sample.time, sample.event))
        tester = TwoPartTester(sample, terms, family, self.tol, self.max_iter)
        tester.spike = spike
        return tester

    def _estimate(self, tester: "TwoPartTester", block: Block) -> Estimate:
        sample, self._spike, self.spike_ = tester.sample, tester.spike, tester.spike.value
        levels = (np.arange(_N_QUANTILES) + 0.5) / _N_QUANTILES
        outside = sample.take(np.flatnonzero(sample.event))
        self._quantiles = quantiles(outside.time, levels, outside.weights)
        self._spike_share = 1 - np.average(sample.event, weights=sample.weights)
        return super()._estimate(tester, block)

    def _seen(self, target: Target) -> Bools:
        return ~self._spike.holds(target.time, target.event)

    def _mean(self, individuals: Individuals) -> Floats:
        if np.isinf(self._spike.value):
            raise InputError(
                "The spike holds the censored individuals, whose times are not known, so the trait "
                "has no mean. Use predict_median or predict_spike_probability."
            )
        inside = self._mixture.unseen_probability(individuals)
        return inside * self._spike.value + self._mixture.normal_mean(individuals)

    def _risk(self, individuals: Individuals) -> Floats:
        """Give the chance of a lower value than a random member of the sample has, ties halved."""
        inside = self._mixture.unseen_probability(individuals)
        below_others = self._mixture.distribution(individuals, self._quantiles).mean(axis=1)
        if self._spike.upper:
            return (1 - self._spike_share) * below_others + self._spike_share * (1 - inside / 2)
        return (1 - self._spike_share) * (below_others + inside) + self._spike_share * inside / 2

    def _survival(self, individuals: Individuals, times: Floats) -> Floats:
        inside = self._mixture.unseen_probability(individuals)[:, None]
        passed = (times >= self._spike.value) & np.isfinite(self._spike.value)
        survival = (super()._survival(individuals, times) - inside * passed).clip(min=0)
        # The normal distribution reaches past the spike, where no value can lie.
        if self._spike.upper:
            return np.where(passed, 0.0, survival)
        return np.where(passed, survival, 1.0)


class TwoPartTester(MixtureTester):
    """The mixture's test, with the spike that its ``sample.event`` stands for."""

    spike: Spike
