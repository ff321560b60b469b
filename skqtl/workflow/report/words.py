"""Numbers and lists as they stand in a sentence or a table."""

from collections.abc import Callable
from math import ceil, floor, isfinite, log10
from typing import Any

import pandas as pd

from skqtl.workflow.report.page import Table

Cells = dict[str, Callable[[Any], str]]
"""The headings of a table, each with the function that writes a row's cell."""


def percent(share: float) -> str:
    """Write a level such as 0.05 in full."""
    return f"{100 * share:.6g}%"


def figures(value: float, digits: int = 3) -> str:
    """Round to significant figures, keeping the zeros among them."""
    if not isfinite(value):
        return "" if value != value else f"{value:g}"
    if value == 0:
        return "0"
    if 10**digits <= abs(value) < 1e6:
        return f"{value:,.0f}"
    return f"{value:#.{digits}g}".replace(".e", "e").rstrip(".")


def pvalue(value: float, n_resamples: int | None = None) -> str:
    """Write a p-value with two significant figures, and never as zero.

    If it is from ``n_resamples`` and none of them reached the data, it is only a bound.
    """
    if n_resamples and value * (n_resamples + 1) < 1 + 1e-6:
        decimals = 1 - floor(log10(value))
        bound = ceil(value * 10**decimals - 1e-6) / 10**decimals  # rounded up, to stay a bound
        return f"< {bound:.{decimals}f}".rstrip("0")
    if value < 1e-300:
        return "< 1e-300"
    return f"{value:.4f}" if 9.5e-5 <= value < 1e-3 else figures(value, 2)


def p_equals(value: float, n_resamples: int | None = None) -> str:
    """Write a p-value for a sentence, as "p = 0.036" or "p < 0.001"."""
    text = pvalue(value, n_resamples)
    return f"p {text}" if text.startswith("<") else f"p = {text}"


def span(lower: float, upper: float, write: Callable[[float], str] = figures) -> str:
    """Write an interval, or nothing if it is unknown."""
    return "" if pd.isna(lower) or pd.isna(upper) else f"{write(lower)} to {write(upper)}"


def position(value: float) -> str:
    """Write a position in cM."""
    return f"{value:.1f}"


def megabases(value: float) -> str:
    """Write a physical position. Those of a short contig keep their kilobases."""
    if pd.isna(value):
        return "?"
    return f"{value:.1f}" if value >= 1 else f"{value:.3f}"


def lod(value: float) -> str:
    """Write a LOD."""
    return f"{value:.2f}"


def flanks(left: object, right: object) -> str:
    """Name the two markers around a place, or the one that it is at."""
    if left == right:
        return f"at {left}"
    return ", ".join("the end" if pd.isna(name) else str(name) for name in (left, right))


def tabulate(rows: pd.DataFrame, columns: Cells, caption: str = "") -> Table:
    """Make a table. ``>`` before a heading aligns its column to the right."""
    cells = [[write(row) for write in columns.values()] for _, row in rows.iterrows()]
    right = [name.startswith(">") for name in columns]
    return Table([name.removeprefix(">") for name in columns], cells, right, caption)
