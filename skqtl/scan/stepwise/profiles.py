"""The LODs that a search asks for: of one more locus beside some QTL, and of one interaction."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from skqtl.design.expected_loci import Pair
from skqtl.design.selection import selectively_typed
from skqtl.exceptions import SkqtlWarning
from skqtl.models.base import LOD_SCALE, Analysis, BlockFit
from skqtl.models.base.additivity import Retest
from skqtl.models.base.many import ManyLoci
from skqtl.numerics.arrays import Bools, Floats, Ints
from skqtl.scan.parallel.tasks import run_tasks
from skqtl.scan.plan import Plan, Task
from skqtl.scan.stepwise.penalties import PAIR_DISTANCE


@dataclass(frozen=True)
class QTLSet:
    """Some loci in genome order, by their indices in a design, and the pairs with epistasis."""

    loci: tuple[int, ...] = ()
    pairs: frozenset[Pair] = frozenset()

    def partners(self, locus: int) -> tuple[int, ...]:
        """Give the loci with which this one has epistasis."""
        return tuple(sorted(sum(pair) - locus for pair in self.pairs if locus in pair))

    def adding(self, locus: int, partners: Iterable[int] = ()) -> "QTLSet":
        """Add a locus, unless it is there, and its epistasis with some others."""
        pairs = {(min(locus, other), max(locus, other)) for other in partners}
        return QTLSet(tuple(sorted({*self.loci, locus})), self.pairs | pairs)

    def without(self, locus: int) -> "QTLSet":
        """Take out a locus with all its epistasis."""
        pairs = frozenset(pair for pair in self.pairs if locus not in pair)
        return QTLSet(tuple(other for other in self.loci if other != locus), pairs)


class Profiles:
    """Conditional tests by the model's own statistic. Each is computed once."""

    def __init__(self, analysis: Analysis, min_distance: float, n_jobs: int | None) -> None:
        self.analysis, self.min_distance, self.n_jobs = analysis, min_distance, n_jobs
        self.design, self.layout = analysis.design, analysis.design.layout
        self._runs = list(self.design.runs())
        self._lods: dict[tuple[QTLSet, tuple[int, ...]], Floats] = {}
        self._epistasis: dict[tuple[QTLSet, Pair], BlockFit] = {}
        self._as_covariate: dict[tuple[QTLSet, int], float] = {}
        self._typed: dict[int, Bools] = {}
        self._subsets: dict[bytes, Profiles] = {}

    def many(self, found: QTLSet) -> ManyLoci:
        """Make cofactors of a set of QTL."""
        return ManyLoci(self.analysis, found.loci, found.pairs)

    def distances(self, locus: int) -> Floats:
        """Give the cM from a locus to each other one, which is infinite off its chromosome."""
        layout = self.layout
        linked = layout.chromosomes == layout.chromosomes[locus]
        return np.where(linked, np.abs(layout.positions - layout.positions[locus]) + 1e-9, np.inf)

    def vacant(self, found: QTLSet, partners: tuple[int, ...] = ()) -> Bools:
        """Tell where a further locus may lie, if it has epistasis with these partners."""
        vacant = np.ones(len(self.layout), dtype=bool)
        for locus in found.loci:
            least = max(self.min_distance, PAIR_DISTANCE if locus in partners else 0)
            vacant &= self.distances(locus) >= least
            vacant[locus] = False
        return vacant

    def lods(self, found: QTLSet, partners: tuple[int, ...], loci: Ints) -> Floats:
        """Test each of some rising loci as a further QTL, with its epistasis with the partners."""
        known = self._lods.setdefault((found, partners), np.full(len(self.layout), np.nan))
        if len(missing := loci[np.isnan(known[loci])]):
            stretch = range(missing[0], missing[-1] + 1)
            known[stretch] = self._scan(found, partners, stretch)
        return known[loci]

    def profile(self, found: QTLSet, locus: int) -> tuple[Ints, Floats]:
        """Slide one of the QTL between its neighbours, and give the loci and its LOD at each."""
        others, partners = found.without(locus), found.partners(locus)
        before = max((other for other in others.loci if other < locus), default=-1)
        after = min((other for other in others.loci if other > locus), default=len(self.layout))
        loci = np.flatnonzero(self.vacant(others, partners) & np.isfinite(self.distances(locus)))
        loci = loci[(before < loci) & (loci < after)]
        return loci, self.lods(others, partners, loci)

    def own_lod(self, found: QTLSet, locus: int) -> float:
        """Give the LOD that one of the QTL has beyond what the others lend it.

        Between markers, a cofactor's expected codings leave part of its effect unexplained, and a
        mixture at a linked locus takes that up. So such a locus must pass as a covariate too. So
        must any further locus in a model of two parts, whose likelihood can have several maxima.
        And where the trait decided who was typed at a cofactor, it must pass among the typed.
        """
        others = found.without(locus)
        lod = float(self.lods(others, found.partners(locus), np.array([locus]))[0])
        linked = np.isfinite(self.distances(locus)[list(others.loci)]).any()
        model = self.analysis.model
        two_parts = model.description is not None and len(model.description.effects) > 1
        if typed := self._among_typed(others):
            lod = min(lod, typed.own_lod(found, locus))
        if not (others.loci and (linked or two_parts) and model.capabilities.covariates):
            return lod
        if (found, locus) not in self._as_covariate:
            self._as_covariate[found, locus] = self.many(found).lod_as_covariate(locus)
        return min(lod, self._as_covariate[found, locus])

    def test_epistasis(self, found: QTLSet, pair: Pair) -> BlockFit:
        """Test one of the pairs, given all else."""
        if (found, pair) not in self._epistasis:
            others, partners = self.many(found).without(pair[1])
            self._epistasis[found, pair] = others.test_epistasis(pair[1], partners, pair[0])
        return self._epistasis[found, pair]

    def retest_epistasis(self, found: QTLSet, pair: Pair) -> Retest:
        """Make the same test on the normal scores of the trait."""
        others, partners = self.many(found).without(pair[1])
        return others.retest_epistasis(pair[1], partners, pair[0])

    def _among_typed(self, found: QTLSet) -> "Profiles | None":
        """Give the profiles of those who were typed at these loci, if their trait decided that.

        The expected coding of the untyped is zero, though their trait tells of their genotype. A
        further locus would take up that difference.
        """
        typed = np.ones(self.design.n_individuals, dtype=bool)
        for locus in found.loci:
            if locus not in self._typed:
                self._typed[locus] = selectively_typed(self.design, self.analysis.target, locus)
            typed &= self._typed[locus]
        if typed.all():
            return None
        if (key := typed.tobytes()) not in self._subsets:
            rows, whole = np.flatnonzero(typed), self.analysis
            with warnings.catch_warnings(action="ignore", category=SkqtlWarning):  # as for all rows
                analysis = Analysis.of(whole.model, self.design.take(rows), whole.target.take(rows))
            self._subsets[key] = Profiles(analysis, self.min_distance, self.n_jobs)
        return self._subsets[key]

    def _scan(self, found: QTLSet, partners: tuple[int, ...], stretch: range) -> Floats:
        design, many = self.design, self.many(found)
        runs = (range(max(r.start, stretch.start), min(r.stop, stretch.stop)) for r in self._runs)
        tasks = [Task((design.genotypes[run.start],), run) for run in runs if run]
        distinct = dict.fromkeys(task.genotypes for task in tasks)
        testers = {genotypes: many.tester(genotypes[0], partners) for genotypes in distinct}
        plan = Plan(design, self.analysis.target, testers, tasks, None)
        # One chromosome is quicker to test than to send to a worker.
        one_chromosome = np.isfinite(self.distances(stretch[0])[stretch[-1]])
        n_jobs = 1 if one_chromosome else self.n_jobs
        return np.concatenate(list(run_tasks(_statistics, plan, tasks, n_jobs=n_jobs))) / LOD_SCALE


def _statistics(plan: Plan, task: Task) -> Floats:
    return plan.tester(task).statistic(plan.block(task))
