"""What every estimated curve shares: its limits, its end, and how it is read and drawn."""

from __future__ import annotations

from abc import abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ttepe_lib.core.checks import finite_numbers, refuse_rows
from ttepe_lib.core.notes import doubt, emit
from ttepe_lib.core.poisson import exact_lower_factor
from ttepe_lib.core.results import Result, estimate_frame, hazard_frame
from ttepe_lib.core.text import show
from ttepe_lib.core.ties import round_off
from ttepe_lib.core.types import Array
from ttepe_lib.cuminc import plots
from ttepe_lib.display.style import COLORS

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RARE = 0.05


class RiskCurve(Result):
    """A risk as a step function of time, which stops at ``end``."""

    end: float
    confidence: float

    @abstractmethod
    def _evaluate(self, times: Array) -> tuple[Array, Array]:
        """The risk and its variance at times up to ``end``."""

    @abstractmethod
    def _effective_size(self, times: Array) -> Array:
        """The size of a fully followed sample that tells no more than this one."""

    @abstractmethod
    def _at_risk(self, times: Array) -> Array:
        """The number of people at risk."""

    @abstractmethod
    def _jumps(self) -> Array:
        """The times at which the curve moves."""

    def _level(self) -> float:
        """The level at which normal limits have the stated confidence."""
        return self.confidence

    def at(self, times: ArrayLike) -> pd.DataFrame:
        """The risk by each of ``times``, with its standard error and log-log limits.

        A time past ``end`` gives a row of NaN and a ``DataWarning``. Where the estimate is 0 or
        1 the limits are exact binomial ones, and wider if anybody was censored or entered late.
        A risk under 5% that rests on one or two events has the exact Poisson lower limit.

        >>> from ttepe_lib import cuminc
        >>> cuminc.fit([1, 2, 3, 4], [1, 2, 1, 0]).at([1, 3.5]).round(3)
              estimate     se  lower  upper
        time
        1.0       0.25  0.217  0.039  0.872
        3.5       0.50  0.250  0.155  0.942
        """
        asked = check_times(times)
        if (late := asked[~self._reaches(asked)]).size:
            text = (
                f"The time {show(late.min())} is past {show(self.end)}, where the follow-up "
                "behind this curve ends. Rows past it are NaN."
            )
            emit(doubt("past_follow_up", text))
        return self._frame(asked)

    def at_risk(self, times: ArrayLike) -> pd.Series:
        """The number of people at risk at each of ``times``.

        >>> from ttepe_lib import cuminc
        >>> cuminc.fit([1, 2, 3, 4], [1, 2, 1, 0]).at_risk([0, 2, 2.5]).tolist()
        [4.0, 3.0, 2.0]
        """
        asked = check_times(times)
        return pd.Series(self._at_risk(asked), pd.Index(asked, name="time"), name="at_risk")

    def summary(self) -> pd.DataFrame:
        """The row ``risk``: the curve at its end.

        >>> from ttepe_lib import cuminc
        >>> float(cuminc.fit([1, 2, 3, 4], [1, 2, 1, 0]).summary().loc["risk", "estimate"])
        0.5
        """
        return self._frame(np.array([self.end])).set_axis(["risk"])

    def plot(
        self,
        ax: Axes | None = None,
        *,
        at_risk: bool = False,
        per: float = 1,
        label: str | None = None,
        color: str = COLORS["estimate"],
        linestyle: str = "-",
    ) -> Axes:
        """Draw the curve and its band, per ``per`` people; ``at_risk`` adds the numbers at risk.

        >>> from ttepe_lib import cuminc
        >>> cuminc.fit([1, 2, 3, 4], [1, 2, 1, 0]).plot(at_risk=True).get_ylabel()
        'Cumulative incidence'
        """
        until, counts = getattr(self, "observed_until", self.end), self.at_risk if at_risk else None
        return plots.plot_curve(self._drawn(), ax, counts, per, label, color, linestyle, until)

    def _drawn(self) -> pd.DataFrame:
        """The curve at its corners, or at as many points as can be seen."""
        start, jumps = getattr(self, "start", 0.0), self._jumps()
        jumps = jumps[jumps <= self.end]
        if len(jumps) > plots.MOST_STEPS:
            jumps = np.linspace(start, self.end, plots.MOST_STEPS)
        return self._frame(np.union1d(jumps, [start, self.end]))

    def _reaches(self, times: Array) -> Array:
        return times <= self.end + round_off(self.end)

    def _frame(self, times: Array) -> pd.DataFrame:
        risk, variance = (np.where(self._reaches(times), v, np.nan) for v in self._evaluate(times))
        on_edge = np.any((risk == 0) | (risk == 1))
        size = self._effective_size(times) if on_edge else np.nan
        return risk_frame(pd.Index(times, name="time"), risk, variance, size, self._level())


def check_times(times: Any) -> Array:
    asked = finite_numbers(np.atleast_1d(times), "times", _position)
    refuse_rows(asked < 0, "times", asked, "The clock starts at 0. Ask for 0 or more.", _position)
    return asked


def risk_frame(
    index: Any, risk: Array, variance: Array, size: ArrayLike, confidence: float
) -> pd.DataFrame:
    """Risks with limits that are symmetric in ``log(-log(1 - risk))``.

    That scale has no room for 0 or 1, where the limits are Clopper and Pearson's for ``size``.
    """
    se = np.sqrt(variance)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        limits = hazard_frame(index, -np.log1p(-risk), se / (1 - risk), confidence)
        lower, upper = limits["lower"].to_numpy(), limits["upper"].to_numpy()
        reach = -np.expm1(np.log((1 - confidence) / 2) / np.asarray(size, float))
    none, everyone = ((risk == edge) & ~np.isnan(se) for edge in (0, 1))
    lower = np.select([none, everyone], [0.0, 1 - reach], lower)
    upper = np.select([none, everyone], [reach, 1.0], upper)
    return estimate_frame(index, risk, se, lower_if_few(lower, risk, se, confidence), upper)


def lower_if_few(lower: Array, risk: Array, se: Array, confidence: float) -> Array:
    """Garwood's limit for one or two rare events, where that from a logarithm is far too high."""
    events = np.divide(risk, se, out=np.zeros(len(risk)), where=(risk < _RARE) & (se > 0)) ** 2
    exact = risk * exact_lower_factor(events, confidence)
    return np.where(exact < lower, exact, lower)


def _position(position: int) -> str:
    return f"position {position}"
