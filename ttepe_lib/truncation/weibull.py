"""Duration of the condition as a Weibull distribution, from the deaths in a window."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import digamma, gammaln

from ttepe_lib.core.checks import (
    finite_numbers,
    refuse_rows,
    require_confidence,
    require_number,
    require_same_rows,
)
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.notes import Note, doubt, not_converged, not_identified
from ttepe_lib.core.results import Result, critical_value, hazard_frame, wald_frame, warned
from ttepe_lib.core.text import spans
from ttepe_lib.core.types import Array
from ttepe_lib.truncation import plots
from ttepe_lib.truncation.births import require_window, yearly_series
from ttepe_lib.truncation.cases import matching, requested
from ttepe_lib.truncation.weibull_likelihood import WeibullLikelihood

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BOUNDS = np.array([(-15.0, 15.0), (-3.0, 3.5)])
_MOST_STEPS = 200
_FEW_DEATHS = 50
_UNIDENTIFIED = not_identified(
    "The deaths cannot pin down both the rate and the shape. That needs deaths at several "
    "different durations."
)
_UNCONVERGED = not_converged(
    "The likelihood did not reach a maximum, so there are no intervals. Check the units."
)


@dataclass(frozen=True, repr=False, eq=False)
class WeibullDuration(Result):
    """What ``weibull_duration`` returns. Survival after d years is exp(-(rate d) ** shape).

    Attributes:
        identified: Whether the data pin both parameters down. If not, estimates are missing.
        converged: Whether the search reached the maximum. If not, there are no intervals.
        confidence: The level of every interval.
    """

    identified: bool
    converged: bool
    confidence: float
    _parameters: Array
    _covariance: Array
    _notes: tuple[Note, ...]
    _contour: Array | None = None
    """With few deaths, the edge of the parameters that the likelihood allows."""

    @classmethod
    def from_parameters(
        cls,
        log_rate: float,
        log_shape: float,
        *,
        se: tuple[float, float] = (0, 0),
        correlation: float = 0,
        confidence: float = 0.95,
    ) -> WeibullDuration:
        """A published distribution, with the standard errors and correlation of its parameters.

        >>> summary = WeibullDuration.from_parameters(np.log(0.1), 0).summary()
        >>> round(float(summary.loc["mean_duration", "estimate"]), 6)
        10.0
        """
        values = np.array(
            [
                require_number(log_rate, "log_rate", *_BOUNDS[0]),
                require_number(log_shape, "log_shape", *_BOUNDS[1]),
            ]
        )
        errors = matching(se, "se", values, "(log_rate, log_shape)")
        refuse_rows(errors < 0, "se", errors, "It cannot be negative. Correct it.")
        link = require_number(correlation, "correlation", -1, 1)
        level = require_confidence(confidence)
        covariance = np.outer(errors, errors) * np.array([[1, link], [link, 1]])
        return cls(
            True, True, level, values, covariance, (Note("assumed", "The parameters were given."),)
        )

    @property
    def estimand(self) -> str:
        return "The years from onset to death, if they are Weibull and the same for every onset."

    @property
    def notes(self) -> tuple[Note, ...]:
        return self._notes

    def summary(self) -> pd.DataFrame:
        """The rows ``log_rate``, ``log_shape``, ``median_duration`` and ``mean_duration``.

        With under 50 deaths the likelihood is lopsided, and the limits take in its profile too.
        """
        inverse, lengths = np.exp(-self._parameters[1]), _median_and_mean(*self._parameters)
        by_shape = -inverse * np.array([np.log(np.log(2)), digamma(1 + inverse)])
        gradients = np.column_stack([[-1, -1], by_shape])
        names, level = ["median_duration", "mean_duration"], self.confidence
        errors = self._se(np.eye(2))
        frame = pd.concat(
            [
                wald_frame(["log_rate", "log_shape"], self._parameters, errors, "identity", level),
                wald_frame(names, lengths, lengths * self._se(gradients), "log", level),
            ]
        )
        if self._contour is not None:
            allowed = np.vstack([self._contour.T, _median_and_mean(*self._contour.T)])
            frame["lower"] = np.minimum(frame["lower"], allowed.min(axis=1))
            frame["upper"] = np.maximum(frame["upper"], allowed.max(axis=1))
        return frame

    def at(self, durations: ArrayLike) -> pd.DataFrame:
        """The share of cases still alive each number of years after onset."""
        years = requested(durations, "durations")
        refuse_rows(years < 0, "durations", years, "It cannot be negative. Correct it.")
        shape = np.exp(self._parameters[1])
        log_hazard = shape * (self._parameters[0] + np.log(np.where(years > 0, years, 1)))
        se = self._se(np.column_stack([np.full(len(years), shape), log_hazard]))
        hazard = (years > 0) * np.exp(np.minimum(log_hazard, 200))
        index = pd.Index(years, name="duration")
        return hazard_frame(index, hazard, hazard * se, self.confidence, survival=True)

    def plot(self, ax: Axes | None = None, *, label: str | None = None) -> Axes:
        """Draw survival by duration, until 95% have died or 100 years have passed."""
        last = np.fmin(100, 3 ** np.exp(-self._parameters[1]) / np.exp(self._parameters[0]))
        curve = self.at(np.linspace(0, last, 200))
        return plots.curve(curve, "Years since onset", "Share still alive", ax, label)

    def _se(self, gradients: Array) -> Array:
        return np.sqrt(np.maximum(np.sum(gradients @ self._covariance * gradients, axis=1), 0))


def weibull_duration(
    duration: ArrayLike,
    died: ArrayLike,
    window: tuple[float, float],
    *,
    prevalent_deaths: ArrayLike = (),
    incidence: pd.Series | None = None,
    confidence: float = 0.95,
) -> WeibullDuration:
    """Fit a Weibull duration to the new cases of a window and to the deaths of earlier cases.

    Args:
        duration: For each new case, the years from onset to death or to the end of follow-up.
        died: For each, 1 if it ended in death and 0 if it was censored.
        window: As in ``fit``.
        prevalent_deaths: The date, as a decimal year, of each death inside the window of someone
            who had the condition when it opened.
        incidence: New cases by calendar year, up to the window, as ``project_incidence`` estimates
            them. Earlier years are taken to be like the first. By default it was constant.
        confidence: The level of the intervals.

    Example:
        >>> years = np.random.default_rng(1).exponential(5, 2000)
        >>> result = weibull_duration(np.minimum(years, 10), years < 10, window=(2000, 2010))
        >>> round(result.summary().loc["mean_duration", "estimate"])
        5
    """
    from scipy.optimize import minimize

    level = require_confidence(confidence)
    likelihood = _read(duration, died, window, prevalent_deaths, incidence)
    events = likelihood.died.sum() + len(likelihood.prevalent)
    exposure = likelihood.duration.sum() + likelihood.prevalent.sum()
    start = np.clip([np.log(events / max(exposure, 1e-9)), 0], *_BOUNDS.T)
    options = {"ftol": 1e-14, "gtol": 1e-7, "maxiter": _MOST_STEPS}
    best = minimize(likelihood.negative, start, jac=True, bounds=_BOUNDS, options=options)
    information, unknown = likelihood.information(best.x), np.full((2, 2), np.nan)
    if np.isclose(best.x[:, None], _BOUNDS).any() or np.linalg.eigvalsh(information)[0] < 0.01:
        return warned(WeibullDuration(False, False, level, unknown[0], unknown, (_UNIDENTIFIED,)))
    covariance = np.linalg.inv(information)
    if best.jac @ covariance @ best.jac > 1e-4:
        return warned(WeibullDuration(True, False, level, best.x, unknown, (_UNCONVERGED,)))
    notes = [
        Note(
            "extrapolated",
            f"Beyond {likelihood.length:g} years the curve, and so the mean, rests on the Weibull "
            "form. The intervals do not allow for that form being wrong.",
        )
    ]
    if len(likelihood.prevalent) and incidence is None:
        notes.append(
            Note("earlier_incidence", "Incidence before the window is taken to have been constant.")
        )
    elif len(likelihood.prevalent):
        reach = likelihood.lags[-1] + 1
        if (share := likelihood.share_before(best.x, reach)) > 0.05:
            notes.append(
                doubt(
                    "short_incidence",
                    f"About {share:.0%} of the prevalent deaths had their onset before incidence "
                    "begins, where it is taken to be constant. Start incidence earlier.",
                )
            )
    contour = None
    if events < _FEW_DEATHS:
        contour = likelihood.contour(best.x, covariance, critical_value(level), _BOUNDS)
    return warned(WeibullDuration(True, True, level, best.x, covariance, tuple(notes), contour))


def _median_and_mean(log_rate: Array, log_shape: Array) -> Array:
    inverse = np.exp(-log_shape)
    return np.exp(np.array([inverse * np.log(np.log(2)), gammaln(1 + inverse)]) - log_rate)


def _read(
    duration: ArrayLike,
    died: ArrayLike,
    window: tuple[float, float],
    prevalent_deaths: ArrayLike,
    incidence: pd.Series | None,
) -> WeibullLikelihood:
    start, end = require_window(window)
    require_same_rows({"duration": duration, "died": died})
    years = finite_numbers(duration, "duration")
    ended = matching(died, "died", years, "duration")
    refuse_rows(~np.isin(ended, (0, 1)), "died", ended, "It must be 0 or 1. Recode it.")
    advice = f"It must be from 0 to the window's {end - start:g} years. Correct it or the window."
    refuse_rows((years < 0) | (years > end - start + 1e-9), "duration", years, advice)
    advice = "A Weibull death must come after onset. Give half the unit of time, such as 0.5/365."
    refuse_rows((years == 0) & (ended == 1), "duration", years, advice)
    dates = finite_numbers(prevalent_deaths, "prevalent_deaths")
    advice = f"It must be a decimal year inside the window ({start:g}, {end:g}). Correct it."
    refuse_rows((dates < start) | (dates > end), "prevalent_deaths", dates, advice)
    if not ended.sum() + len(dates):
        raise InputError("died and prevalent_deaths hold no death. Give at least one.")
    lags, jumps = (np.zeros(1), np.ones(1)) if incidence is None else _steps(incidence, start)
    seen = years > 0  # Censoring at onset contributes a factor of 1.
    return WeibullLikelihood(years[seen], ended[seen], dates - start, end - start, lags, jumps)


def _steps(incidence: pd.Series, start: float) -> tuple[Array, Array]:
    """Looking back from ``start``: when incidence changes, and by how much."""
    series = yearly_series(incidence, "incidence")
    latest = int(np.ceil(start)) - 1
    years = np.arange(latest, min(series.index[0], latest) - 1, -1)
    levels = series.reindex(years).to_numpy()
    if np.isnan(levels).any():
        raise InputError(
            f"incidence lacks {spans(years[np.isnan(levels)])}. Give every year up to the window."
        )
    if not levels.any():
        raise InputError("incidence is 0 before the window, so nobody is prevalent. Correct it.")
    return np.maximum(start - years - 1, 0), np.diff(levels / levels.max(), prepend=0)
