"""Risk sets, with strata, tied times, late entry and weights.

An individual is at risk at time t if ``entry < t <= time``. Rows are sorted by stratum and falling
time, so a sum over each risk set is one running sum: a row joins it at its own time, and leaves at
the first row whose time is at or before its entry. After the sort, all is linear in the rows.
"""

import numpy as np

from skqtl.exceptions import InputError
from skqtl.numerics.arrays import Bools, Floats, Ints
from skqtl.numerics.compiler import helper, kernel, plain


class RiskSets:
    """The risk sets of a sample. The arguments are by individual, and the attributes by sorted row.

    Rows with one time share a risk set. What belongs to that time, such as its deaths, its sums
    and the jump of a hazard, stands in the last of those rows.

    Attributes
    ----------
    order : (rows,)
        The individual in each row.
    time, event, strata, weights : (rows,)
    ends : (times,)
        The last row of each distinct time in each stratum.
    deaths : (rows,)
        The weight of the events at a time in its last row, and zero in the others.
    at_risk : (rows,)
        The weight of each risk set.
    bounds : (strata + 1,)
        The row where each stratum starts.
    late : (late entrants, 2)
        The row of each who misses some time of its stratum, and the first row that it misses.
        Kernels pass ``bounds`` and ``late`` to :func:`accumulate` and :func:`integrate`.
    """

    def __init__(
        self,
        time: Floats,
        event: Bools,
        strata: Ints | None = None,
        *,
        entry: Floats | None = None,
        weights: Floats | None = None,
    ) -> None:
        n = len(time)
        strata = np.zeros(n, dtype=np.intp) if strata is None else strata
        self.order = order = np.lexsort((-time, strata))
        self.time, self.event, self.strata = time[order], event[order], strata[order]
        self.weights = np.ones(n) if weights is None else weights[order]
        new_stratum = self.strata[1:] != self.strata[:-1]
        self.ends = np.flatnonzero(np.append((self.time[1:] != self.time[:-1]) | new_stratum, True))
        self.bounds = np.concatenate([[0], np.flatnonzero(new_stratum) + 1, [n]])
        self.late = np.empty((0, 2), dtype=np.intp) if entry is None else self._late(entry[order])
        self.deaths: Floats = np.zeros(n)
        self.deaths[self.ends] = self.by_time(self.event)
        self.at_risk = self.sums(np.ones(n))

    @property
    def stratum_rows(self) -> list[slice]:
        """The rows of each stratum."""
        return list(map(slice, self.bounds[:-1], self.bounds[1:]))

    @property
    def last_ties(self) -> Ints:
        """The last row with each row's time, where what belongs to that time stands."""
        return np.repeat(self.ends, np.diff(self.ends, prepend=-1))

    @property
    def all_fail(self) -> Bools:
        """Whether all at risk fail at each row's time, whatever the rounding of their weights."""
        return self.deaths >= self.at_risk * (1 - 1e-10)

    def by_time(self, values: Floats | Bools) -> Floats:
        """Give the weighted sum of the values of the rows with each time, as in ``ends``."""
        return np.add.reduceat(values * self.weights, np.append(0, self.ends[:-1] + 1))

    def sums(self, values: Floats) -> Floats:
        """Give the weighted sum of values, with rows on the last axis, over each risk set."""
        return self._running(values * self.weights, over_time=False)

    def integral(self, jumps: Floats) -> Floats:
        """Sum jumps, with rows on the last axis, over the times at which each row is at risk."""
        return self._running(jumps.copy(), over_time=True)

    def log_rank_scores(self) -> Floats:
        """Give each individual's event less the hazard that it ran, if all have one hazard."""
        scores = np.empty(len(self.order))
        scores[self.order] = self.event - self.integral(self.deaths / self.at_risk.clip(min=1e-12))
        return scores

    def _running(self, values: Floats, *, over_time: bool) -> Floats:
        lines = plain(values.reshape(-1, len(self.order)))
        _run_each(lines, self.bounds, self.late, over_time)
        return lines.reshape(values.shape)

    def _late(self, entry: Floats) -> Ints:
        if not (entry < self.time).all():
            raise InputError("Each individual must enter before its own time. Leave out the rest.")
        found = []
        for rows in self.stratum_rows:
            missed = rows.start + np.searchsorted(-self.time[rows], -entry[rows])
            pairs = np.column_stack([np.arange(rows.start, rows.stop), missed])
            found.append(pairs[missed < rows.stop])
        return plain(np.vstack(found), np.intp)


@helper
def accumulate(values: Floats, bounds: Ints, late: Ints) -> None:
    """Turn values into their sums over each row's risk set. Any weights must be in the values."""
    # A row leaves further down, so going upwards reads each value before it is changed.
    for k in range(len(late) - 1, -1, -1):
        values[late[k, 1]] -= values[late[k, 0]]
    for stratum in range(len(bounds) - 1):
        total = 0.0
        for i in range(np.uintp(bounds[stratum]), np.uintp(bounds[stratum + 1])):
            total += values[i]
            values[i] = total


@helper
def integrate(jumps: Floats, bounds: Ints, late: Ints) -> None:
    """Turn jumps into their sums from each row's entry to its time."""
    for stratum in range(len(bounds) - 1):
        total = 0.0
        for i in range(bounds[stratum + 1] - 1, bounds[stratum] - 1, -1):
            total += jumps[np.uintp(i)]
            jumps[np.uintp(i)] = total
    for k in range(len(late)):
        jumps[late[k, 0]] -= jumps[late[k, 1]]


@kernel
def _run_each(lines: Floats, bounds: Ints, late: Ints, over_time: bool) -> None:
    for line in range(len(lines)):
        if over_time:
            integrate(lines[line], bounds, late)
        else:
            accumulate(lines[line], bounds, late)
