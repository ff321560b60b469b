"""The path through the models, by the penalised LOD of Manichaikul et al. (2009).

A model's penalised LOD is its LOD less a penalty for each locus and each interaction. The search
adds terms until some steps have brought no better model, and then drops them one by one. After each
step it moves every locus to its best position. The best model on the way is the result.

It departs from the paper in these ways.

- A model's LOD is the sum of the conditional LODs of the steps that first led to it. So each step
  is judged by the statistic that its penalty is for, in a model with no likelihood too. For a
  regression on the expected codings, that sum is the paper's LOD.
- A locus on the chromosome of another has the lesser of two LODs: see ``Profiles.own_lod``.
- Every interaction has the paper's heavy penalty. The light one admits more false loci.
- Pairs of new loci come from one scan of pairs on a thinned grid.
- Last, any term of the best model that does not earn its own penalty is dropped. That model's
  LOD was then too high, as after a fit with infinite effects, so any locus that passes is added.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from skqtl.design.expected_loci import Pair
from skqtl.exceptions import FitWarning, InputError, warn
from skqtl.models.base import LOD_SCALE
from skqtl.scan.stepwise.penalties import PAIR_DISTANCE, Penalties
from skqtl.scan.stepwise.profiles import Profiles, QTLSet
from skqtl.words import argument

_STEPS_PAST_BEST = 2  # linked QTL of opposite effects can each fall short until both are in
_MOST_SWEEPS = 10
_LEAST_GAIN = 1e-4  # in LOD, for a locus to move
_UNITS_PER_TERM = 4  # with fewer, the cofactors inflate a further locus's LOD.


@dataclass(frozen=True)
class Step:
    """An ``action`` in words, the set of QTL that it leads to, and what it adds to the LOD."""

    action: str
    found: QTLSet
    gain: float


class StepwiseSearch:
    """One search. ``path`` has its steps, and ``lod`` the LOD of each set that it has met."""

    def __init__(
        self,
        profiles: Profiles,
        penalties: Penalties,
        max_loci: int,
        tell: Callable[[str], None] | None = None,
    ) -> None:
        self.profiles, self.penalties, self.max_loci = profiles, penalties, max_loci
        self._tell, self._name = tell, profiles.layout.name
        self.path = [Step("start", QTLSet(), 0.0)]
        self.lod = {QTLSet(): 0.0}
        self._most_terms = profiles.analysis.n_units() // _UNITS_PER_TERM

    def run(self) -> QTLSet:
        """Search, and give the best set of QTL."""
        found, n_past_best = QTLSet(), 0
        while n_past_best < _STEPS_PAST_BEST:
            best = self._best()
            steps = [step for step in self._additions(found) if self._has_room(step.found)]
            if not steps:
                break
            found = self._take(found, steps)
            n_past_best = n_past_best + 1 if self._best() == best else 0
        while found.loci:
            found = self._take(found, list(self._removals(found)))
        best = self._best()
        if (found := self._pruned(best)) != best:
            found = self._pruned(self._completed(found))
        self._warn_if_cut_short(found)
        return found

    def penalty(self, found: QTLSet) -> float:
        """Give the sum of the penalties of a set of QTL."""
        of_pairs = sum(self.penalties.of_pair(*pair) for pair in found.pairs)
        return float(self.penalties.main[list(found.loci)].sum() + of_pairs)

    def penalized_lod(self, found: QTLSet) -> float:
        """Give the criterion for a set that the search has met."""
        return self.lod[found] - self.penalty(found)

    def pair_name(self, pair: Pair) -> str:
        """Name an interaction, such as ``5@28*13@26``."""
        return "*".join(map(self._name, pair))

    def _best(self) -> QTLSet:
        return max((step.found for step in self.path), key=self.penalized_lod)

    def _net_gain(self, found: QTLSet, step: Step) -> float:
        return step.gain - self.penalty(step.found) + self.penalty(found)

    def _take(self, found: QTLSet, steps: list[Step]) -> QTLSet:
        """Take the best of some steps, and refine the positions."""
        step = max(steps, key=lambda step: self._net_gain(found, step))
        self.lod.setdefault(step.found, self.lod[found] + step.gain)
        refined = self._refined(step.found)
        self.path.append(Step(step.action, refined, self.lod[refined] - self.lod[found]))
        if self._tell:
            self._tell(f"{step.action}: penalised LOD {self.penalized_lod(refined):.2f}")
        return refined

    def _refined(self, found: QTLSet) -> QTLSet:
        """Move each locus in turn to its best position given the others, until none moves."""
        met: set[QTLSet] = set()
        while found not in met and len(met) < _MOST_SWEEPS:
            met.add(found)
            for order in range(len(found.loci)):
                locus = found.loci[order]
                loci, lods = self.profiles.profile(found, locus)
                if (gain := lods.max() - lods[loci == locus][0]) > _LEAST_GAIN:
                    best = int(loci[lods.argmax()])
                    moved = found.without(locus).adding(best, found.partners(locus))
                    self.lod.setdefault(moved, self.lod[found] + float(gain))
                    found = moved
        return found

    def _additions(self, found: QTLSet) -> Iterator[Step]:
        """Give the best further locus, and with epistasis each way to add an interaction."""
        yield from self._further_locus(found, ())
        if not self.penalties.epistasis:
            return
        profiles = self.profiles
        for partner in found.loci:
            yield from self._further_locus(found, (partner,))
        for pair in combinations(found.loci, 2):
            if pair not in found.pairs and profiles.distances(pair[0])[pair[1]] >= PAIR_DISTANCE:
                larger = found.adding(pair[1], pair[:1])
                yield Step(f"add {self.pair_name(pair)}", larger, self._pair_lod(larger, pair))
        for first, second in self.penalties.suggested:
            if profiles.vacant(found)[first]:
                half, name = found.adding(first), self.pair_name((first, second))
                if profiles.vacant(half, (first,))[second]:
                    gain = profiles.lods(found, (), np.array([first]))[0]
                    gain += profiles.lods(half, (first,), np.array([second]))[0]
                    yield Step(f"add both loci of {name}", half.adding(second, [first]), gain)

    def _further_locus(self, found: QTLSet, partners: tuple[int, ...]) -> Iterator[Step]:
        """Scan the genome, and give the step to the best further locus, if one is left."""
        profiles = self.profiles
        loci = np.flatnonzero(profiles.vacant(found, partners))
        lods, chromosomes = profiles.lods(found, partners, loci), profiles.layout.chromosomes[loci]
        summits = []
        for chromosome in dict.fromkeys(chromosomes):
            at = np.where(chromosomes == chromosome, lods, -1).argmax()
            larger = found.adding(int(loci[at]), partners)
            summits.append((lods[at] - self.penalty(larger), int(loci[at]), larger))
        best, highest = None, -np.inf
        for bound, locus, larger in sorted(summits, key=lambda summit: -summit[0]):
            if bound <= highest:  # its own LOD can only be lower
                break
            action = f"add {self._name(locus)}"
            if partners:
                action += f" and its epistasis with {self._name(partners[0])}"
            try:
                gain = profiles.own_lod(larger, locus)
            except InputError:  # the data cannot bear so many covariates
                continue
            if gain - self.penalty(larger) > highest:
                best, highest = Step(action, larger, gain), gain - self.penalty(larger)
        if best is not None:
            yield best

    def _removals(self, found: QTLSet) -> Iterator[Step]:
        for locus in found.loci:
            loss = self.profiles.own_lod(found, locus)
            yield Step(f"drop {self._name(locus)}", found.without(locus), -loss)
        for pair in sorted(found.pairs):
            yield self._without_pair(found, pair)

    def _without_pair(self, found: QTLSet, pair: Pair) -> Step:
        smaller = QTLSet(found.loci, found.pairs - {pair})
        return Step(f"drop {self.pair_name(pair)}", smaller, -self._pair_lod(found, pair))

    def _pair_lod(self, found: QTLSet, pair: Pair) -> float:
        return float(self.profiles.test_epistasis(found, pair).statistic[0] / LOD_SCALE)

    def _has_room(self, found: QTLSet) -> bool:
        if len(found.loci) > self.max_loci:
            return False
        try:
            n_terms = len(self.profiles.many(found).expected.terms)
        except InputError:  # they are far too many
            return False
        return len(found.loci) == 1 or n_terms <= self._most_terms

    def _pruned(self, found: QTLSet) -> QTLSet:
        """Drop terms that do not earn their penalty, and epistasis that is a matter of scale."""
        while True:
            steps = [step for step in self._removals(found) if self._net_gain(found, step) >= 0]
            if not (steps := steps or self._matter_of_scale(found)):
                return found
            found = self._take(found, steps)

    def _completed(self, found: QTLSet) -> QTLSet:
        """Add the loci that pass their penalty, as some may once a set has been pruned."""
        while True:
            further = self._further_locus(found, ())
            steps = [s for s in further if self._net_gain(found, s) > 0 and self._has_room(s.found)]
            if not steps:
                return found
            found = self._take(found, steps)

    def _matter_of_scale(self, found: QTLSet) -> list[Step]:
        for pair in sorted(found.pairs):
            lod, retest = self._pair_lod(found, pair), self.profiles.retest_epistasis(found, pair)
            if retest.undoes(lod):
                subject = f"The epistasis {self.pair_name(pair)} is left out, as it"
                warn(retest.explain(subject, lod), FitWarning)
                return [self._without_pair(found, pair)]
        return []

    def _warn_if_cut_short(self, found: QTLSet) -> None:
        for step in self._further_locus(found, ()):
            if self._net_gain(found, step) > 0 and not self._has_room(step.found):
                (locus,) = set(step.found.loci) - set(found.loci)
                why = "The cross has too few events, survivors or lines for a larger model."
                if len(found.loci) == self.max_loci:
                    why = f"Raise {argument('max_loci')}."
                warn(
                    f"The search had no room for a further locus, though {self._name(locus)} "
                    f"would pass its penalty with LOD {step.gain:.2f}. {why}",
                    FitWarning,
                )
