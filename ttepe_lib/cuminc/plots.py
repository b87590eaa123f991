"""Draw curves, the numbers at risk beneath them, and the checks."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ttepe_lib.core.checks import require_number
from ttepe_lib.core.types import Array
from ttepe_lib.display.style import (
    COLORS,
    axes_or_new,
    draw_band,
    draw_intervals,
    plain_text,
    shades,
    whole_ticks,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Counter = Callable[[Array], pd.Series]
"""Gives the number at risk at some times."""

# More steps than this cannot be seen, and only make the figure heavy.
MOST_STEPS = 400
_MOST_NAMED = 6
_LINE_STYLES = ("-", "--", "-.", ":")
_TABLE_ROW = "at-risk-row"


def plot_curve(
    estimates: pd.DataFrame,
    ax: Axes | None,
    at_risk: Counter | None,
    per: float,
    label: str | None,
    color: str,
    linestyle: str,
    observed_until: float,
) -> Axes:
    ax = _risk_axes(ax, per)
    name = label and plain_text(label)
    draw_band(ax, estimates, color=color, label=name, per=per, steps=True)
    (curve := ax.lines[-1]).set(linestyle=linestyle)
    if observed_until < estimates.index[-1]:
        grey, start = COLORS["observed"], observed_until
        ax.axvline(start, color=grey, linestyle=":", linewidth=1)
        ax.text(start, 0.02, " extrapolated from here", transform=ax.get_xaxis_transform(), c=grey)
    if label:
        legend_of([*ax.get_legend_handles_labels()[0], curve], ax)
    if at_risk:
        _add_numbers_at_risk(ax, {label or "": at_risk})
    return ax


def legend_of(lines: list[Any], ax: Axes) -> None:
    """A legend that keeps a label such as ``_other``, which matplotlib would take as hidden."""
    lines = list(dict.fromkeys(lines))
    legend = ax.legend(lines, ["."] * len(lines))
    for text, line in zip(legend.get_texts(), lines, strict=True):
        text.set_text(line.get_label())


def plot_strata(
    risks: Mapping[Any, pd.Series], ax: Axes | None, at_risk: Mapping[Any, Counter], per: float
) -> Axes:
    ax = _risk_axes(ax, per)
    draw_steps({name: per * risk for name, risk in risks.items()}, ax)
    if at_risk:
        _add_numbers_at_risk(ax, {name: at_risk[name] for name in _named(list(risks))})
    return ax


def draw_steps(curves: Mapping[Any, pd.Series], ax: Axes) -> None:
    """A line for each stratum, from dark to light, with a legend of a few of them."""
    named, few, lines = _named(list(curves)), len(curves) <= _MOST_NAMED, {}
    for at, (name, color) in enumerate(zip(curves, shades(len(curves)), strict=True)):
        (lines[name],) = ax.plot(
            curves[name].index,
            curves[name].to_numpy(),
            color=color,
            drawstyle="steps-post",
            label=plain_text(name) if name in named else None,
            linestyle=_LINE_STYLES[at % len(_LINE_STYLES)] if few else "-",
            linewidth=1.8 if few else 1.0,
        )
    if lines:
        legend_of([lines[name] for name in named], ax)


def plot_risks(risks: pd.DataFrame, what: str, ax: Axes | None, per: float) -> Axes:
    ax, axis = _risk_axes(ax, per), risks.index.name
    draw_intervals(ax, per * risks, risks.index)
    label = {"birth_year": "Birth year", "year": "Calendar year"}.get(str(axis), "")
    ax.set(xlabel=label, ylabel=f"{what}, per {per:,.10g}", ylim=0)
    if axis:
        whole_ticks(ax)
    return ax


def plot_trend(counts: pd.DataFrame, ax: Axes | None) -> Axes:
    ax = axes_or_new(ax)
    seen = counts[counts["expected"] > 0]
    ax.axhline(1, color=COLORS["observed"], linestyle="--", linewidth=1)
    ax.plot(seen["score"], seen["observed"] / seen["expected"], "o", color=COLORS["estimate"])
    ax.set(xlabel="Stratum", ylabel="Observed / expected events")
    whole_ticks(ax)
    return ax


def _risk_axes(ax: Axes | None, per: float) -> Axes:
    scale = "" if require_number(per, "per", 0, strict=True) == 1 else f" per {per:,.10g}"
    ax = axes_or_new(ax)
    ax.set(xlabel=ax.get_xlabel() or "Time", ylabel=f"Cumulative incidence{scale}")
    return ax


def _named(names: list[Any]) -> list[Any]:
    """The strata that get a place in the legend and the table: all, or an even selection."""
    picks = np.linspace(0, len(names) - 1, min(len(names), _MOST_NAMED)).round().astype(int)
    return [names[pick] for pick in picks]


def _add_numbers_at_risk(ax: Axes, counters: Mapping[Any, Counter]) -> None:
    """Write a row of counts under the ticks for each curve, below any rows already there."""
    low, high = ax.get_xlim()
    ticks = np.array([tick for tick in ax.get_xticks() if max(low, 0) <= tick <= high])
    # The counts belong to these ticks, which must not move when the figure is laid out.
    ax.set_xticks(ticks)

    def write(text: str, x: float | None, row: int, **style: Any) -> None:
        ax.annotate(
            text,
            (x or 0, 0),
            xycoords="axes fraction" if x is None else ax.get_xaxis_transform(),
            xytext=(-14 if x is None else 0, -42 - 12 * row),
            textcoords="offset points",
            ha="right" if x is None else "center",
            fontsize=9,
            annotation_clip=False,
            **style,
        )

    written = sum(text.get_gid() == _TABLE_ROW for text in ax.texts)
    if not written:
        write("At risk", None, 0, fontweight="bold")
    for row, (name, at_risk) in enumerate(counters.items(), start=written + 1):
        write(plain_text(name), None, row, gid=_TABLE_ROW)
        for tick, count in zip(ticks, at_risk(ticks), strict=True):
            write(f"{count:,.0f}", tick, row)
