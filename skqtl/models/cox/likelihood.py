"""The Cox mixture laid out for the kernel: its null fit, its posterior and its information."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import solve_banded
from scipy.special import xlogy

from skqtl.models.base import Sample, Terms
from skqtl.models.cox.kernel import CoxData, fit_cox_mixture, make_work
from skqtl.numerics.arrays import Bools, Floats, Ints
from skqtl.numerics.compiler import plain
from skqtl.survival.risk_sets import RiskSets

PRECISE = 1e-15
"""The tolerance of a fit that is made once, and so can be taken to the end."""

_PADDING = 32  # with rows padded to a multiple of this, no loop ends in a slow scalar remainder


@dataclass(frozen=True, eq=False)
class CoxFits:
    """The fits at some loci. ``parameters`` are the last locus's, as the kernel lays them out."""

    log_likelihood: Floats
    coef: Floats
    n_iter: Ints
    flag: Ints
    parameters: Floats


def padded(rows: Floats) -> Floats:
    """Lengthen the last axis to the multiple of rows that the kernels take."""
    n = rows.shape[-1]
    longer = np.zeros((*rows.shape[:-1], n + -n % _PADDING))
    longer[..., :n] = rows
    return longer


def risk_sets_of(sample: Sample) -> RiskSets:
    """Give a sample's risk sets, with its strata and any late entry and weights."""
    return RiskSets(
        sample.time, sample.event, sample.strata, entry=sample.entry, weights=sample.weights
    )


def lay_out(sets: RiskSets, individuals: Ints, sample: Sample, terms: Terms) -> CoxData:
    """Give the kernel's form of risk sets whose rows are these individuals."""
    return CoxData(
        individuals,
        sets.bounds,
        sets.late,
        padded(sets.event.astype(float)),
        padded(sets.deaths),
        plain(terms.coding),
        padded(terms.factors(sample.covariates)[:, individuals]),
        int((terms.covariate < 0).sum()),
        terms.n_tested,
    )


class HazardsProblem(ABC):
    """A sample's risk sets, a form of the Cox mixture's likelihood, and its fit with no QTL."""

    data: Any
    grouped = False
    constant = 0.0  # what the kernel leaves out of the log likelihood
    _kernel: Callable[..., None]
    _make_work: Callable[..., Any]

    def __init__(self, sample: Sample, terms: Terms) -> None:
        self.sample, self.terms = sample, terms
        self.risk_sets = risk_sets_of(sample)
        self.order = self.risk_sets.order

    @abstractmethod
    def jumps(self, parameters: Floats) -> Floats:
        """Give the jump of the cumulative baseline hazard at each row of the risk sets."""

    @abstractmethod
    def posterior_and_information(
        self, probabilities: Floats, parameters: Floats
    ) -> tuple[Floats, Floats]:
        """Give the posterior (classes by individuals), and the terms' profile information."""

    def fit(
        self,
        probabilities: Floats,
        keep: Bools,
        advance: Floats,
        tol: float,
        max_iter: int,
        start: Floats | None = None,
    ) -> CoxFits:
        """Fit the tested terms in ``keep`` at each locus, by default from the null model."""
        least = -np.inf
        if start is None:
            start, least = self.null.parameters, self.null_value
        given = probabilities, keep, advance, start, least
        return self._run(self._make_work(self.data), *given, tol, max_iter)

    @property
    def has_infinite_covariate(self) -> bool:
        """Whether the null model's maximum is at infinity, as for a group with no events."""
        reach = np.abs(self.null.coef[0]) * np.ptp(self._factors, axis=1)
        return bool((reach > 20).any() and self.null.n_iter[0] > 12)

    @cached_property
    def null_risk(self) -> Floats:
        """Each row's relative risk under the null model."""
        return np.exp(self.null.coef[0] @ self._factors)

    @property
    def _factors(self) -> Floats:
        return self.terms.factors(self.sample.covariates)[:, self.order]

    def _fit_null(self, start: Floats) -> None:
        none = np.zeros((1, self.terms.n_tested), dtype=bool)
        given = self.terms.one_class(len(self.order)), none, np.zeros(1)
        self.null: CoxFits = self.fit(*given, PRECISE, 200, start)
        self.null_value: float = float(self.null.log_likelihood[0])

    def _run(
        self,
        work: Any,
        probabilities: Floats,
        keep: Bools,
        advance: Floats,
        start: Floats,
        least: float,
        tol: float,
        max_iter: int,
    ) -> CoxFits:
        n_loci = len(probabilities)
        values, coef = np.empty(n_loci), np.empty((n_loci, len(self.terms)))
        outcomes = np.empty((n_loci, 2), dtype=np.intp)
        given = plain(probabilities), keep, advance, start, least, float(tol), int(max_iter)
        self._kernel(self.data, work, *given, values, coef, outcomes)
        return CoxFits(values, coef, outcomes[:, 0], outcomes[:, 1], work.vectors[0].copy())


class CoxProblem(HazardsProblem):
    """The likelihood of Diao and Lin, with Breslow's ties.

    With late entry only its null model is right, which is all that a score test needs.
    """

    _kernel, _make_work = staticmethod(fit_cox_mixture), staticmethod(make_work)

    def __init__(self, sample: Sample, terms: Terms) -> None:
        super().__init__(sample, terms)
        sets = self.risk_sets
        self.data = lay_out(sets, self.order, sample, terms)
        self.constant = float(xlogy(sets.deaths, sets.deaths).sum())  # its jumps are per event
        self._fit_null(np.append(np.zeros(len(terms)), padded(-np.log(sets.at_risk))))

    def jumps(self, parameters: Floats) -> Floats:
        deaths, log_jumps = self.risk_sets.deaths, parameters[len(self.terms) :]
        return deaths * np.exp(np.where(deaths > 0, log_jumps[: len(deaths)], 0))

    def posterior_and_information(
        self, probabilities: Floats, parameters: Floats
    ) -> tuple[Floats, Floats]:
        """Profile out the baseline, which has a parameter for each event time (their appendix A).

        Taken as cumulative hazards, rather than as jumps, these have a tridiagonal information: an
        individual involves only the one at its own time, and an event also the one before. So they
        are profiled out in linear time.
        """
        data, n = self.data, len(self.order)
        coding, factors, event = data.coding, data.factors[:, :n], data.event[:n]
        jumps = self.jumps(parameters)
        hazard = self.risk_sets.integral(jumps)
        predictor = (coding.T * parameters[: len(coding)]) @ factors
        risk = np.exp(predictor)
        weights = probabilities[:, self.order] * np.exp(
            (event * predictor - hazard * risk).clip(-700)
        )
        weights /= weights.sum(axis=0)

        # The information is the complete-data one less the posterior variance of the score.
        residual = event - hazard * risk
        score = (coding @ (weights * residual)) * factors
        mean_risk = (weights * risk).sum(axis=0)
        information = score @ score.T
        curvature = weights * (hazard * risk - residual**2)
        for term, (codes, factor) in enumerate(zip(coding, factors, strict=True)):
            information[term] += (((coding * codes) @ curvature) * factors) @ factor
        with_hazard = (coding @ (weights * risk * (1 + residual))) * factors - score * mean_risk
        risk_variance = (weights * (risk - mean_risk) ** 2).sum(axis=0)

        for rows in self.risk_sets.stratum_rows:
            times = rows.start + np.flatnonzero(data.deaths[rows])
            if not len(times):
                continue
            # Each event time takes the rows after the next later event time, up to its own.
            starts, stop = np.append(rows.start, times[:-1] + 1), times[-1] + 1
            cross = np.add.reduceat(with_hazard[:, :stop], starts, axis=1)
            stiffness = data.deaths[times] / jumps[times] / jumps[times]  # the square can overflow
            bands = np.zeros((3, len(times)))
            bands[1] = stiffness - np.add.reduceat(risk_variance[:stop], starts)
            bands[1, 1:] += stiffness[:-1]
            bands[0, 1:] = bands[2, :-1] = -stiffness[:-1]
            try:
                if len(coding):
                    information -= cross @ solve_banded((1, 1), bands, cross.T, check_finite=False)
            except np.linalg.LinAlgError:  # infinite effects took a jump out of range
                information = np.zeros_like(information)
                break

        posterior = np.empty_like(weights)
        posterior[:, self.order] = weights
        return posterior, information
