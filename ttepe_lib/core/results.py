"""What every result shares: one table shape, one way to print and one way to plot."""

from __future__ import annotations

import textwrap
from abc import ABC, abstractmethod
from html import escape
from typing import TYPE_CHECKING, Any, Literal, TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit, logit, ndtri

from ttepe_lib.core.checks import require_confidence
from ttepe_lib.core.notes import Note, emit
from ttepe_lib.core.text import figures
from ttepe_lib.core.types import Array

if TYPE_CHECKING:
    from matplotlib.axes import Axes

COLUMNS = ("estimate", "se", "lower", "upper")
_COLUMN_INDEX = pd.Index(COLUMNS)
NO_DIRECTION = "not established"


def critical_value(confidence: float) -> float:
    """The normal quantile of a two-sided interval: 1.96 for 0.95."""
    return float(ndtri(0.5 + require_confidence(confidence) / 2))


def estimate_frame(
    index: Any, estimate: ArrayLike, se: ArrayLike, lower: ArrayLike, upper: ArrayLike
) -> pd.DataFrame:
    """The table that every ``summary()`` and ``at()`` returns."""
    values = np.empty((len(COLUMNS), len(index)))
    for row, column in zip(values, (estimate, se, lower, upper), strict=True):
        row[:] = np.asarray(column, float)
    return pd.DataFrame(values.T, index, _COLUMN_INDEX.copy(), copy=False)


def wald_frame(
    index: Any,
    estimate: ArrayLike,
    se: ArrayLike,
    scale: Literal["identity", "log", "logit"] = "identity",
    confidence: float = 0.95,
) -> pd.DataFrame:
    """Estimates with limits that are symmetric on ``scale``; ``se`` is on the natural scale."""
    value = np.asarray(estimate, float)
    margin = critical_value(confidence) * np.asarray(se, float)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        if scale == "log":
            ends = [value * np.exp(sign * margin / value) for sign in (-1, 1)]
        elif scale == "logit":
            ends = [expit(logit(value) + sign * margin / value / (1 - value)) for sign in (-1, 1)]
        else:
            ends = [value - margin, value + margin]
    lower, upper = (np.where(margin == 0, value, end) for end in ends)
    return estimate_frame(index, value, se, lower, upper)


def hazard_frame(
    index: Any, hazard: Array, se: Array, confidence: float, *, survival: bool = False
) -> pd.DataFrame:
    """Risks, or ``survival``, with log-log limits, from cumulative hazards and their errors."""
    _, _, least, most = wald_frame(index, hazard, se, "log", confidence).to_numpy().T
    spared = np.exp(-hazard)
    if survival:
        return estimate_frame(index, spared, spared * se, np.exp(-most), np.exp(-least))
    return estimate_frame(index, -np.expm1(-hazard), spared * se, *-np.expm1([-least, -most]))


def percentile_frame(index: Any, estimate: Array, draws: Array, confidence: float) -> pd.DataFrame:
    """Estimates with the spread and the percentiles of ``draws``, which has a row per replicate."""
    tail = (1 - confidence) / 2
    lower, upper = np.quantile(draws, [tail, 1 - tail], axis=0)
    return estimate_frame(index, estimate, draws.std(axis=0, ddof=1), lower, upper)


def direction_of(row: Any) -> str:
    """``"rise"`` or ``"fall"`` if a trend's interval is all of one sign."""
    return "rise" if row["lower"] > 0 else "fall" if row["upper"] < 0 else NO_DIRECTION


class Result(ABC):
    """Base of every fit. Subclass it with ``@dataclass(frozen=True, repr=False, eq=False)``.

    Attributes:
        identified: Whether the data pins the estimates down.
        converged: Whether any search reached its optimum.
        fits: Whether the model passes its tests of fit; ``None`` if it has none on this data.
        confidence: The level of the intervals.
        trend_term: The row of ``summary()`` that holds the trend; ``None`` if there is none.
    """

    # A subclass may give each as a field, a property or a constant.
    if TYPE_CHECKING:

        @property
        def identified(self) -> bool: ...
        @property
        def converged(self) -> bool: ...
        @property
        def fits(self) -> bool | None: ...
        @property
        def confidence(self) -> float: ...
        @property
        def trend_term(self) -> str | None: ...

    else:
        fits = trend_term = None

    @property
    @abstractmethod
    def estimand(self) -> str:
        """What this result estimates, in one sentence."""

    @property
    def notes(self) -> tuple[Note, ...]:
        """What a reader must know before quoting the numbers."""
        return ()

    @abstractmethod
    def summary(self) -> pd.DataFrame:
        """The main quantities, with the columns estimate, se, lower and upper."""

    @abstractmethod
    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the result on ``ax``, or on new axes."""

    def __repr__(self) -> str:
        table = self.summary().to_string(float_format=figures, na_rep="-", max_rows=30)
        notes = (textwrap.fill(f"- {note}", 88, subsequent_indent="  ") for note in self.notes)
        return "\n".join([textwrap.fill(self.estimand, 88), table, *notes])

    def _repr_html_(self) -> str:
        table = self.summary().to_html(float_format=figures, na_rep="–", max_rows=30, border=0)
        notes = "".join(f"<li>{escape(note)}</li>" for note in self.notes)
        listed = f"<ul>{notes}</ul>" if notes else ""
        return (
            f'<div class="ttepe-result"><p><b>{escape(self.estimand)}</b></p>{table}{listed}</div>'
        )


_Fit = TypeVar("_Fit", bound=Result)


def warned(result: _Fit) -> _Fit:
    """``result``, once the warnings among its notes have been raised."""
    emit(*result.notes)
    return result
