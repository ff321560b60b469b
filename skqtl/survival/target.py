"""The target y: a censored time, or a fully observed trait."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from skqtl.exceptions import InputError
from skqtl.numerics.arrays import Bools, Floats, Ints
from skqtl.survival.columns import as_column, read_numbers, refuse
from skqtl.survival.events import read_events
from skqtl.survival.labels import in_row_order
from skqtl.survival.times import reaches, split_bounds, tie_rounded
from skqtl.words import argument


def make_target(
    time: ArrayLike,
    event: ArrayLike | None = None,
    censored_at: float | None = None,
    *,
    event_values: Any = None,
    entry: ArrayLike | None = None,
) -> np.ndarray:
    """Build a survival target from times, and from what is known about their censoring.

    Parameters
    ----------
    time : array-like of shape (n_individuals,)
        Time to the event or to censoring. Durations (``timedelta``) are taken in days. Text such
        as ``">50"`` or ``"50+"`` is censored. Times that differ only by rounding error are tied.
    event : array-like of shape (n_individuals,), optional
        Whether the event was seen: 1 or 0, booleans, or words such as dead and alive.
    censored_at : float, optional
        The end of the study. Every time at or above it is censored there.
    event_values : value or iterable of values, optional
        The values of ``event`` that are events, in any letter case. Every other is censored.
    entry : array-like of shape (n_individuals,), optional
        The time at which each came under observation, on the scale of ``time`` and below it. An
        individual is at risk at t if ``entry < t <= time``.

    Returns
    -------
    y : structured array with the fields ``event`` and ``time``, as in scikit-survival.
        With ``entry``, that is a third field. It has the order of ``time``, to which Series are
        matched by their index. It has no index itself, so give ``time`` in the order of X.

    Examples
    --------
    >>> from skqtl import make_target
    >>> make_target([12, 30], ["tumour", "harvest"], event_values=["tumour"]).tolist()
    [(True, 12.0), (False, 30.0)]
    >>> make_target([12, 30], entry=[0, 21]).tolist()
    [(True, 12.0, 0.0), (True, 30.0, 21.0)]
    """
    written = as_column(time, "time")
    event = in_row_order(event, time, "event", rows_of="time")
    entry = in_row_order(entry, time, "entry", rows_of="time")
    times, outlived = split_bounds(written)
    values = tie_rounded(read_numbers(times))
    refuse(times, values < 0, "is negative", "Times count from the start of the study.")
    if event is None:
        if event_values is not None:
            raise InputError(f"{argument('event_values')} needs a column in {argument('event')}.")
        seen = ~outlived
    else:
        seen = _events(event, values, event_values)
        refuse(written, seen & outlived, "is censored", "Its event indicator says the opposite.")
    if censored_at is not None:
        check_end(censored_at)
        survived = reaches(values, censored_at)
        seen, values = seen & ~survived, np.where(survived, censored_at, values)
    fields: dict[str, np.ndarray] = {"event": seen, "time": values}
    if entry is not None:
        fields["time"], fields["entry"] = _with_entries(values, as_column(entry, "entry"))
    y = np.empty(len(values), dtype=[(name, field.dtype) for name, field in fields.items()])
    for name, field in fields.items():
        y[name] = field
    return y


def check_end(censored_at: float) -> None:
    """Refuse an end of the study that is no positive number."""
    if not (isinstance(censored_at, Real) and censored_at > 0):
        raise InputError(f"{argument('censored_at')} must be a positive time, not {censored_at!r}.")


def _events(event: ArrayLike, times: Floats, event_values: Any) -> Bools:
    column = as_column(event, "event")
    if len(column) != len(times):
        raise InputError(f"There are {len(times)} times but {len(column)} event indicators.")
    if isinstance(event, np.ndarray) and event.dtype == bool and event_values is None:
        return column.to_numpy()  # a program's own indicators, which need no second guess
    return read_events(column, times, event_values)


def _with_entries(times: Floats, column: pd.Series) -> tuple[Floats, Floats]:
    """Give the times and the checked entries, tied where they differ only by rounding error."""
    if len(column) != len(times):
        raise InputError(f"There are {len(times)} times but {len(column)} entry times.")
    entries = read_numbers(column, "Give 0 for those who were observed from the start.")
    refuse(column, entries < 0, "is negative", "Times count from the start of the study.")
    times, entries = np.split(tie_rounded(np.concatenate([times, entries])), 2)
    refuse(
        column,
        entries >= times,
        "is at or after the end",
        "Such an individual was never at risk. Leave it out of X and y, as Cross.design does.",
    )
    return times, entries


@dataclass(frozen=True, eq=False)
class Target:
    """A checked target. A fully observed trait is a ``time`` whose every ``event`` was seen.

    ``entry`` is None unless some individual came under observation after time zero. ``weights``
    is None unless a fit was given some.
    """

    time: Floats
    event: Bools
    structured: bool
    entry: Floats | None = None
    weights: Floats | None = None

    def take(self, rows: Ints) -> "Target":
        """Give the target of the individuals with these indices."""
        entry, weights = (
            None if each is None else each[rows] for each in (self.entry, self.weights)
        )
        return Target(self.time[rows], self.event[rows], self.structured, entry, weights)

    def __len__(self) -> int:
        return len(self.time)

    def weighted(self, weights: Floats) -> "Target":
        """Give the target with frequency weights, and without the rows whose weight is zero."""
        kept = weights > 0
        entry = self.entry[kept] if self.entry is not None and self.entry[kept].any() else None
        return Target(self.time[kept], self.event[kept], self.structured, entry, weights[kept])

    def as_y(self) -> np.ndarray:
        """Give the target back in the form that estimators take."""
        if not self.structured:
            return self.time
        return make_target(self.time, self.event, entry=self.entry)


def parse_target(y: Any, n_individuals: int | None = None) -> Target:
    """Check a structured or numeric y, against the number of rows of X if that is given."""
    if y is None:
        raise InputError("This estimator requires y to be passed, but the target y is None.")
    fields = getattr(getattr(y, "dtype", None), "names", None)
    if fields is None:
        values = tie_rounded(read_numbers(as_column(y, "y")))
        target = Target(values, np.ones(len(values), dtype=bool), structured=False)
    elif len(fields) < 2 or fields[2:] not in [(), ("entry",)] or y.dtype[0].kind != "b":
        raise InputError(
            "A structured y needs two fields: a boolean event indicator, then the time. A third "
            "must be named entry. Build it with skqtl.make_target(time, event)."
        )
    else:
        entry = y["entry"] if len(fields) == 3 else None
        checked = make_target(y[fields[1]], y[fields[0]], entry=entry)
        entry = checked["entry"].copy() if entry is not None and checked["entry"].any() else None
        target = Target(checked["time"].copy(), checked["event"].copy(), True, entry)
    if n_individuals is not None and len(target) != n_individuals:
        raise InputError(f"X has {n_individuals} rows but y has {len(target)} values.")
    return target
