"""The hidden Markov model of one chromosome (Lander and Green 1987)."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from numbers import Real

import numpy as np

from skqtl.design.chromosomes import is_x_chromosome
from skqtl.exceptions import InputError
from skqtl.genetics.cross_types import CrossType, parse_cross_type
from skqtl.genetics.hmm.kernel import draw_backward, forward, smooth
from skqtl.genetics.hmm.sites import place_sites
from skqtl.genetics.map_functions import parse_map_function
from skqtl.numerics.arrays import Floats, Ints
from skqtl.numerics.compiler import plain
from skqtl.words import argument

# Nothing is quite impossible, so that calls which contradict each other at error_rate=0 still give
# probabilities. An error is far likelier than a crossover between coincident markers, which makes
# them one locus.
_MIN_ERROR_RATE = 1e-50
_MIN_FRACTION = 1e-120
_BLOCK = 256


@dataclass(frozen=True, eq=False)
class Chain:
    """The model at the sites of a chromosome: its markers, and pseudomarkers between them.

    Sites that share a position are one locus, and ``loci`` holds the first site of each.
    """

    marker_at: Ints
    initial: Floats
    transitions: Floats
    emission: Floats
    loci: Ints
    locus_names: tuple[str, ...]

    def _filtered(self, codes: Ints) -> Iterator[tuple[slice, Floats]]:
        """Run the forward pass on blocks of individuals that fit in the processor's cache."""
        for start in range(0, codes.shape[1], _BLOCK):
            block = slice(start, start + _BLOCK)
            calls = plain(codes[:, block], np.int8)
            state = np.empty((len(self.marker_at), len(self.initial), calls.shape[1]))
            forward(calls, self.marker_at, self.initial, self.transitions, self.emission, state)
            yield block, state

    def probabilities(self, codes: Ints, out: Floats) -> None:
        """Fill ``out`` (loci x genotypes x individuals) from codes (markers x individuals)."""
        for block, state in self._filtered(codes):
            smooth(self.transitions, state, np.empty((0, 0, 0)))
            out[:, :, block] = state if len(state) == len(out) else state[self.loci]

    def pair_counts(self, codes: Ints) -> Floats:
        """Give the expected counts of the genotypes at the two ends of each interval."""
        counts = np.zeros_like(self.transitions)
        for _, state in self._filtered(codes):
            smooth(self.transitions, state, counts)
        return counts

    def log_likelihood(self, codes: Ints) -> Floats:
        """Give the log probability of each individual's calls, on a chain with no grid."""
        result = np.empty(codes.shape[1])
        for block, state in self._filtered(codes):
            state[1:] = self.transitions.transpose(0, 2, 1) @ state[:-1]
            state[0] = self.initial[:, None]
            chances = np.einsum("mgi,mig->mi", state, self.emission[codes[:, block]])
            result[block] = np.log(chances).sum(axis=0)
        return result

    def support_of_calls(self, codes: Ints) -> Floats:
        """Give how much likelier the other markers make each call, on a chain with no grid."""
        # Dividing by a call's own emission takes it out of the probabilities.
        weights = (self.emission @ self.initial)[:, None] / self.emission
        support = np.empty(codes.shape)
        for block, state in self._filtered(codes):
            smooth(self.transitions, state, np.empty((0, 0, 0)))
            support[:, block] = 1 / np.einsum("mgi,mig->mi", state, weights[codes[:, block]])
        return support

    def draw(self, codes: Ints, rng: np.random.Generator, out: Ints) -> None:
        """Fill ``out`` (draws x loci x individuals) with the indices of genotypes."""
        for block, state in self._filtered(codes):
            drawn = np.empty((state.shape[0], state.shape[2]), dtype=np.int8)
            for draw in out:
                draw_backward(self.transitions, state, rng.random(drawn.shape), drawn)
                draw[:, block] = drawn[self.loci]


def check_options(step: float, error_rate: float, map_function: str) -> None:
    """Refuse options of the model that make no sense."""
    if not (isinstance(step, Real) and 0 <= float(step) < np.inf):
        raise InputError(f"{argument('step')} must be a distance in cM, or 0, not {step!r}.")
    if not (isinstance(error_rate, Real) and 0 <= float(error_rate) < 0.5):
        raise InputError(f"{argument('error_rate')} must be in [0, 0.5), not {error_rate!r}.")
    parse_map_function(map_function)


def chain_type(cross_type: str, chromosome: str) -> CrossType:
    """Give the chain that a chromosome follows in a cross."""
    kind = parse_cross_type(cross_type)
    return kind.on_x if is_x_chromosome(chromosome) else kind


def transition_matrices(kind: CrossType, fractions: Floats) -> Floats:
    """Give the matrices of intervals with these recombination fractions, none with a zero."""
    return plain(kind.transition(np.maximum(fractions, _MIN_FRACTION)))


@lru_cache(maxsize=128)
def make_chain(
    cross_type: str,
    chromosome: str,
    markers: tuple[float, ...],
    step: float,
    error_rate: float,
    map_function: str,
    at_markers: bool = True,
) -> Chain:
    """Build the model for markers at these rising positions, with a grid from the first.

    The result is cached, because folds and simulations meet the same map again.
    """
    kind = chain_type(cross_type, chromosome)
    sites = place_sites(chromosome, markers, step, at_markers)
    fractions = parse_map_function(map_function).fraction(np.diff(sites.positions))
    return Chain(
        marker_at=sites.marker_at,
        initial=plain(kind.frequencies),
        transitions=transition_matrices(kind, fractions),
        emission=plain(kind.emission(max(error_rate, _MIN_ERROR_RATE))),
        loci=sites.loci,
        locus_names=sites.locus_names,
    )
