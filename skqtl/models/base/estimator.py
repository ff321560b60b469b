"""What every model shares: checking, the single fit, the summary, prediction and the score."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri
from sklearn.base import clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from skqtl.design.block import Block
from skqtl.design.covariates import Adjustment
from skqtl.design.expected_loci import ExpectedLoci
from skqtl.design.features import in_fitted_order, named_frame, remember_columns
from skqtl.design.groups import lines, other_groups
from skqtl.design.matrix import KEEP_NAMES, Design, read_design
from skqtl.design.select import find_loci, selected_columns
from skqtl.design.terms import Role, Terms
from skqtl.exceptions import FitWarning, InputError, warn
from skqtl.models.base.analysis import Analysis, Specification
from skqtl.models.base.declaration import with_parameters
from skqtl.models.base.many import ManyLoci, describe_fit, fits_jointly, needs_expected
from skqtl.models.base.prediction import medians
from skqtl.models.base.profile import Profile
from skqtl.models.base.scarcity import warn_of_many_terms
from skqtl.models.base.tester import LOD_SCALE, BlockFit, Flag, Individuals
from skqtl.numerics.arrays import Floats
from skqtl.survival.concordance import concordance
from skqtl.survival.labels import matched_target
from skqtl.survival.steps import cumulative_hazard_functions, survival_functions
from skqtl.survival.target import Target, parse_target
from skqtl.survival.weights import no_weights, read_weights, refuses_weights
from skqtl.words import either, list_some

_NO_PRECISION = 100.0  # a standard error, for each standard deviation of a covariate
_ADVICE = {
    Flag.SINGULAR: "Some effects cannot be estimated, as a genotype class is empty or the loci "
    "repeat one another or a covariate. They are set to zero, and df_ counts the rest.",
    Flag.SEPARATED: "The likelihood is highest where an effect is infinite, as when a genotype "
    "class has no events, or no survivors. At a typed marker the LOD holds. summary_ shows that "
    "effect as infinite, with a one-sided bound, and coef_ has the large value at which the fit "
    "stopped.",
    Flag.NOT_CONVERGED: "The fit did not converge, so its LOD may be too low. "
    + either("Raise max_iter.", "Allow more steps, as with --set max_iter=2000."),
}


@dataclass(frozen=True, eq=False)
class Estimate:
    """A single fit: its test (a block of one), and its coefficients in the user's units."""

    test: BlockFit
    names: Sequence[str]
    coef: Floats
    covariance: Floats
    n_iter: int = 0


class QTLModel(Specification):
    """The base of all models.

    A model implements ``_tester``, ``_estimate``, ``_risk`` and ``_survival``. The docstring of
    :mod:`skqtl.models.base` lists what else it may declare or override.
    """

    _profile: Profile | None = None  # kept only by a fit with an infinite effect
    _expected: ExpectedLoci | None = None  # the loci, if they were fitted as covariates
    covariate_effect: ClassVar[str] = ""
    """What a covariate's coefficient is, if it is not what a locus's is."""

    @abstractmethod
    def _estimate(self, tester: Any, block: Block) -> Estimate:
        """Fit a block of one locus with this model's tester, and keep what prediction needs."""

    @abstractmethod
    def _risk(self, individuals: Individuals) -> Floats:
        """Give a score that is higher for an earlier event or a lower value."""

    @abstractmethod
    def _survival(self, individuals: Individuals, times: Floats) -> Floats:
        """Give P(trait > time), mixed over the classes, as individuals by times."""

    def _check(self, design: Design, target: Target) -> None:
        """Also warn if the standard errors take replicates or cage mates as independent."""
        super()._check(design, target)
        if self.capabilities.random_effects:
            return
        timed = self.capabilities.censoring or not target.event.all()
        suited = "CoxFrailtyQTL" if timed else "LinearMixedQTL"
        subject = f"{type(self).__name__} takes the {len(target):,} individuals as independent"
        if (line := lines(design)) is not None:
            warn(
                f"{subject}, but they are replicates of {line.max() + 1:,} lines. Its standard "
                "errors, pointwise p-values and intervals are too small, and its LODs too high. "
                f"Use {suited}, which allows for the lines."
            )
        if others := other_groups(design):
            warn(
                f"{subject}, but they are grouped by {list_some(map(repr, others))}. If relatives "
                f"share a group, that may give false QTL. Use {suited}, which allows for groups."
            )

    def _check_joint_fit(self, analysis: Analysis) -> None:
        """Refuse, or warn of, a fit of all the design's loci. A scan never comes this way."""

    def _for_cofactors(self) -> Self:
        """Give the model that tests a locus beside others that are covariates, or refuse."""
        if not (self.capabilities.covariates or self._given_as_covariates):
            raise InputError(
                f"{type(self).__name__} cannot take other loci as covariates. Use a model that "
                "adjusts for covariates, such as CoxMixtureQTL."
            )
        return self

    def _likelihood_of_covariates(self) -> float:
        """Give the log likelihood of a fit with no locus, or NaN if fits cannot be compared so."""
        return getattr(self, "log_likelihood_", np.nan)

    @refuses_weights
    def fit(self, X: Any, y: Any) -> Self:
        """Fit the model to one locus, or to several jointly.

        Loci with too many joint genotypes are fitted on their expected codings, with a warning.

        Parameters
        ----------
        X : DataFrame or array of shape (n_individuals, n_columns)
            Genotype probabilities and covariates, as from ``select_loci``.
        y : structured or numeric array of shape (n_individuals,)
            A survival target, or a fully observed trait. A Series is matched to X by its index.
        """
        return self._fit(X, y)

    def _observed(
        self, design: Design, X: Any, y: Any, sample_weight: Any
    ) -> tuple[Design, Target]:
        """Read y and any weights, and leave out the rows whose weight is zero."""
        target = parse_target(matched_target(y, X), design.n_individuals)
        if sample_weight is not None and not self.capabilities.weights:
            raise no_weights(repr(self))
        if (weights := read_weights(sample_weight, X, len(target))) is None:
            return design, target
        return design.take(np.flatnonzero(weights)), target.weighted(weights)

    def _fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        self._validate_params()
        design = read_design(X, self.n_genotypes, min_rows=2).checked()
        design, target = self._observed(design, X, y, sample_weight)
        analysis = self._analyse(design, target)
        loci = range(len(design.layout))
        if not loci:
            warn(f"X has no locus, so the model has no QTL. {KEEP_NAMES}")
        self._check_joint_fit(analysis)
        self._fit_loci(analysis, loci)
        remember_columns(self, design)
        if self._expected and not fits_jointly(analysis, design.genotypes):
            warn(describe_fit(self, len(loci)), FitWarning)
        self._warn_of_flag(analysis, loci)
        self._warn_of_scale(analysis, loci)
        analysis.check_peaks(loci)
        analysis.warn_of_selection(loci)
        return self

    def _warn_of_flag(self, analysis: Analysis, loci: Sequence[int]) -> None:
        lacking = [
            f"{label} at {self.loci_[locus]}" if self.loci_ else label
            for locus in loci
            for label in analysis.without_events(locus)
        ]
        sentences = [_ADVICE[self._flag]] if self._flag else []
        if lacking:
            sentences.append(f"There are no events in genotype {list_some(lacking)}.")
        if lacking and not self._flag:
            sentences.append("Its hazard ratio has no finite estimate: CoxMixtureQTL bounds it.")
        if sentences:
            warn(" ".join(sentences), FitWarning)

    def _warn_of_scale(self, analysis: Analysis, loci: Sequence[int]) -> None:
        """Warn of significant epistasis or interactions that another scale would undo."""
        roles: tuple[Role, ...] = "epistasis", "interaction"
        for role in roles:
            if self._terms.has_role(role).any():
                lod = analysis.lod_of(loci, role)
                if retest := analysis.undoing_retest(loci, role, lod):
                    warn(retest.explain(f"The {role}", lod), FitWarning)

    def _fit_loci(
        self, analysis: Analysis, loci: Sequence[int], adjustment: Adjustment | None = None
    ) -> Self:
        design, layout = analysis.design, analysis.design.layout
        for name in [name for name in vars(self) if name[0] != "_" and name[-1] == "_"]:
            delattr(self, name)  # a fit with other options may have set more than this one does
        genotypes = [design.genotypes[locus] for locus in loci]
        if needs_expected(analysis, genotypes):
            fitted: Self = ManyLoci.of_model(analysis, loci).fit(self)
            return fitted
        self._expected = None
        self.loci_ = [] if design.bare else [layout.name(locus) for locus in loci]
        self.unique_times_ = np.unique(analysis.target.time)
        self._adjustment = adjustment or analysis.adjustment(genotypes)
        self._covariate_names, self._bare = layout.covariate_names, design.bare
        names = self.loci_ if len(loci) > 1 else [""] * len(loci)
        sample, terms = analysis.setup(genotypes, names, adjustment=self._adjustment)
        self._terms, self.genotypes_ = terms, list(terms.class_labels)
        block = design.joint_block(loci)
        estimate = self._estimate(self._tester(sample, terms), block)

        test = estimate.test
        self.statistic_, self.df_ = float(test.statistic[0]), int(test.df[0])
        self.lod_, self.pvalue_ = self.statistic_ / LOD_SCALE, float(test.pvalues()[0])
        self._flag = Flag(test.flag[0])
        if self._has_infinite_covariate(estimate, terms):
            self._flag = max(self._flag, Flag.SEPARATED)
        self.flag_, self.converged_ = self._flag.label, self._flag < Flag.SEPARATED
        self._profile = None
        if self._flag == Flag.SEPARATED:
            self._profile = Profile(clone(self), sample, terms, block)
        self.coef_, self.covariance_ = estimate.coef, estimate.covariance
        self.terms_, self.n_iter_ = list(estimate.names), estimate.n_iter
        for name, values in test.columns.items():
            if name.startswith("lod_"):
                setattr(self, f"{name}_", float(values[0]))
        if (interaction := terms.has_role("interaction")).any():
            nested = analysis.nested(sample, terms, interaction, "lod_interaction")
            self.lod_interaction_ = float(nested.fit(block).columns["lod_interaction"][0])
        elif analysis.interacting:
            self.lod_interaction_ = 0.0
        remember_columns(self, design, selected_columns(layout, loci))
        return self

    def _has_infinite_covariate(self, estimate: Estimate, terms: Terms) -> bool:
        """Tell whether a log ratio has no precision at all, as for a level with no events."""
        errors = dict(
            zip(estimate.names, np.diag(estimate.covariance).clip(min=0) ** 0.5, strict=True)
        )
        return any(
            errors.get(effect.prefix + term.name, 0) * terms.scale[term.covariate] > _NO_PRECISION
            for effect in (self.description.effects if self.description else ())
            for term in terms.items[terms.n_tested :]
            if effect.ratio
        )

    @property
    def summary_(self) -> pd.DataFrame:
        """The coefficients by term, with standard errors, Wald tests and 95% intervals.

        An infinite estimate has a likelihood-ratio test and a one-sided 95% bound instead.
        """
        names = pd.Index(self.terms_, name="term")
        return summarise_contrasts(self, pd.DataFrame(np.eye(len(names)), names, names))

    def drop_one(self, X: Any, y: Any, sample_weight: Any = None) -> pd.DataFrame:
        """Test each locus of the fit given the others, with its epistasis and interactions.

        Parameters
        ----------
        X, y, sample_weight
            The data that the model was fitted to.

        Returns
        -------
        DataFrame by locus, with ``lod``, ``statistic``, ``df`` and the pointwise ``pvalue``.
        """
        design, loci = self._locate(X)
        design, target = self._observed(design, X, y, sample_weight)
        analysis = self._analyse(design, target)
        many = self._expected and ManyLoci.of_fit(analysis, self._expected)
        rows = []
        for locus in loci:
            genotypes, others = design.genotypes[locus], [at for at in loci if at != locus]
            tester = many.own_tester(locus) if many else analysis.tester(genotypes, others)
            fit = tester.fit(design.joint_block([locus]))
            rows.append((fit.statistic[0] / LOD_SCALE, fit.statistic[0], fit.df[0], *fit.pvalues()))
        if len(loci) > 1:
            warn_of_many_terms(len(self._terms), analysis.n_units())
        index = pd.Index(self.loci_ or range(len(loci)), name="locus")
        return pd.DataFrame(rows, index=index, columns=["lod", "statistic", "df", "pvalue"])

    def predict(self, X: Any) -> Floats:
        """Give a risk score for each individual: higher means an earlier event or a lower value."""
        return self._risk(self._individuals(X))

    def score(self, X: Any, y: Any, sample_weight: Any = None) -> float:
        """Give Harrell's concordance of the risk scores, over pairs that were at risk together.

        A row with a ``sample_weight`` of 2 counts as that row twice.
        """
        risk = self.predict(X)
        target = parse_target(matched_target(y, X), len(risk))
        return concordance(target, risk, read_weights(sample_weight, X, len(risk)))

    def predict_survival_function(
        self, X: Any, return_array: bool = False, *, times: ArrayLike | None = None
    ) -> np.ndarray:
        """Give each individual's survival curve, P(trait > time), mixed over its genotypes.

        Parameters
        ----------
        X : DataFrame or array
        return_array : bool, default=False
            Give an array of individuals by times, in place of step functions.
        times : array-like, optional
            Where to evaluate the curves. By default at ``unique_times_``.
        """
        individuals = self._individuals(X)
        grid = self.unique_times_ if times is None else np.array(times, dtype=float, ndmin=1)
        if return_array:
            return self._survival(individuals, grid)
        grid = np.unique(grid)
        return survival_functions(grid, self._survival(individuals, grid))

    def predict_cumulative_hazard_function(
        self, X: Any, return_array: bool = False, *, times: ArrayLike | None = None
    ) -> np.ndarray:
        """Give minus the log of each curve of :meth:`predict_survival_function`, in its form."""
        curves = self.predict_survival_function(X, return_array, times=times)
        return cumulative_hazard_functions(curves)

    def predict_median(self, X: Any) -> Floats:
        """Give each individual's median time or trait: where its survival curve reaches one half.

        It is infinite for a curve that never does, as when most such individuals are cured.
        """
        individuals = self._individuals(X)
        return medians(self._survival, individuals, self.unique_times_)

    def _locate(self, X: Any) -> tuple[Design, list[int]]:
        """Find the fitted loci in X, which may hold other loci too."""
        check_is_fitted(self)
        X = named_frame(self, X)
        if self._bare:
            X = in_fitted_order(self, X)
            return read_design(X, len(self._terms.genotypes[0])).checked(), [0]
        design = read_design(X)
        loci = find_loci(design, self.loci_, (self._expected or self._terms).genotypes)
        for name in set(design.layout.covariate_names) - set(self._covariate_names):
            raise InputError(f"X has the covariate {name!r}, which the model was not fitted with.")
        return design.checked([range(locus, locus + 1) for locus in loci]), loci

    def _individuals(self, X: Any) -> Individuals:
        design, loci = self._locate(X)
        values, strata, groups = self._adjustment.apply(design)
        covariates = (values - self._terms.center[:, None]) / self._terms.scale[:, None]
        block = design.joint_block([] if self._expected else loci)
        return Individuals(block.probabilities[0], covariates, strata, groups)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags


class WeightedModel(QTLModel):
    """A model whose ``fit`` takes frequency weights. Its ``capabilities`` say so too."""

    def fit(self, X: Any, y: Any, sample_weight: Any = None) -> Self:
        """Fit the model to one locus, or to a few loci jointly.

        Parameters
        ----------
        X : DataFrame or array of shape (n_individuals, n_columns)
            Genotype probabilities and covariates, as from ``select_loci``.
        y : structured or numeric array of shape (n_individuals,)
            A survival target, or a fully observed trait. A Series is matched to X by its index.
        sample_weight : array-like of shape (n_individuals,), optional
            How often each row counts: 2 is the row twice, and 0 leaves it out. The LOD and the
            standard errors take these for counts, so they do not hold for sampling weights.
        """
        return self._fit(X, y, sample_weight)


@with_parameters
class RegressionModel(QTLModel):
    """A model with the usual parameters of a linear predictor. A subclass adds its own."""

    effects: Any = "full"
    interactions: str | Sequence[str] | None = None
    epistasis: Any = False
    n_genotypes: int | None = None

    _parameter_constraints = QTLModel._parameter_constraints | {
        "epistasis": ["boolean", list, tuple]
    }


def fitted_terms(model: QTLModel) -> Terms:
    """Give the terms of a fitted model, with the classes and codings behind its effects."""
    check_is_fitted(model)
    return model._terms


def fitted_expected(model: QTLModel) -> ExpectedLoci | None:
    """Give the loci of a model that was fitted on their expected codings, and else None."""
    check_is_fitted(model)
    return model._expected


def summarise_contrasts(model: QTLModel, contrasts: pd.DataFrame) -> pd.DataFrame:
    """Give the columns of ``summary_`` for sums of coefficients, as contrasts by ``terms_``."""
    rows = []
    for weights in contrasts.to_numpy(float):
        used = np.flatnonzero(weights)
        coef = weights[used] @ model.coef_[used]
        variance = weights[used] @ model.covariance_[np.ix_(used, used)] @ weights[used]
        se = np.sqrt(np.maximum(variance, 0))
        z, margin = coef / se if se > 0 else np.nan, ndtri(0.975) * se
        row = {"coef": coef, "se": se, "z": z, "pvalue": 2 * ndtr(-abs(z))}
        row |= {"lower": coef - margin, "upper": coef + margin}
        if model._profile is not None:
            row = (
                model._profile.row({model.terms_[at]: weights[at] for at in used}, coef, se) or row
            )
        rows.append(row)
    columns = ["coef", "se", "z", "pvalue", "lower", "upper"]
    return pd.DataFrame(rows, index=contrasts.index, columns=columns, dtype=float)
