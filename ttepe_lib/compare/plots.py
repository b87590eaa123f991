"""The zip plot and the plot of every trend."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ttepe_lib.core.types import Array
from ttepe_lib.display.style import COLORS, axes_or_new, plain_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def zip_plot(rows: Array, truth: float, title: str, ax: Axes | None) -> Axes:
    """Fits with no answer take their share of the height, at the top."""
    ax = axes_or_new(ax)
    estimate, se, lower, upper = rows[np.isfinite(rows).all(axis=1)].T
    misses = (lower > truth) | (upper < truth)
    order = np.lexsort((np.abs(estimate - truth) / np.maximum(se, 1e-300), misses))
    height = np.empty(len(order))
    height[order] = 100 * (np.arange(len(order)) + 0.5) / len(rows)
    for chosen, color, style, label in [
        (~misses, COLORS["estimate"], "solid", "Holds the truth"),
        (misses, COLORS["contrast"], (0, (3, 1)), "Misses it"),
    ]:
        ends = lower[chosen], upper[chosen]
        ax.hlines(height[chosen], *ends, color=color, linestyle=style, lw=1.2, label=label)
    if len(order) < len(rows):
        ax.axhspan(100 * len(order) / len(rows), 100, color="#DDDDDD", lw=0, label="No answer")
    ax.axvline(truth, color=COLORS["truth"], lw=1.2)
    ax.axhline(95, color=COLORS["observed"], lw=1, ls=":")
    ax.set(ylim=(0, 100), xlabel="95% interval", ylabel="Replicates, %", title=plain_text(title))
    ax.locator_params(axis="x", nbins=4)
    return ax


def trends(rows: Mapping[str, Array], truths: pd.DataFrame, title: str, ax: Axes | None) -> Axes:
    ax = axes_or_new(ax)
    names = []
    for position, (name, values) in enumerate(rows.items()):
        naive, estimates = bool(truths["objection"][name]), values[:, 0]
        color = COLORS["contrast" if naive else "estimate"]
        spread = position + np.linspace(-0.3, 0.3, len(estimates) + 2)[1:-1]
        ax.plot(estimates, spread, "x" if naive else "o", color=color, ms=3.5, alpha=0.7)
        lost = np.isnan(estimates).sum()
        remarks = ["naive reading"] * naive + [f"{lost} no answer"] * bool(lost)
        names.append(plain_text(name) + (f"\n({', '.join(remarks)})" if remarks else ""))
    ax.axvline(truths["trend"].iloc[0], color=COLORS["truth"], ls="--", label="True trend")
    ax.set_yticks(range(len(names)), names)
    ax.set(ylim=(len(names) - 0.5, -0.5), xlabel="Estimated trend, per year")
    ax.set_title(plain_text(title))
    ax.legend()
    return ax
