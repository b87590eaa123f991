"""The likelihood of a risk that grows by a constant factor from each birth year to the next.

Cases arise at the rate births(c) exp(trend (c - centre)) f(a). Either f is free and is profiled
out, which needs exact ages, or log f is a natural cubic spline.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.special import logsumexp

from ttepe_lib.core import poisson
from ttepe_lib.core.splines import natural_spline
from ttepe_lib.core.types import Array
from ttepe_lib.truncation.births import Births, Window
from ttepe_lib.truncation.grouped import AGE_STEP, Pieces

_STEEPEST = 3.0
"""A twentyfold change in a year. A likelihood still rising here has no maximum worth having."""

_MOST_STEPS = 200


@dataclass(frozen=True, eq=False)
class AgesSeen:
    """Each age's share of the lifetime risk, and the cohorts in which it was seen."""

    share: Array
    born: Array
    """Their mean birth year."""
    variance: Array
    """That of their birth years."""

    def bend(self, changes: Array) -> Array:
        """What each change in the trend adds to the log risk, beyond a straight line.

        Either a steeper or a flatter trend raises the risk at some ages by more than it lowers the
        risk at the others, as each is carried from the cohorts in which it was seen.
        """
        away = self.born - self.share @ self.born
        # Whole years apart are enough, however many ages there are.
        year = (away - away.min()).astype(int)
        share = np.bincount(year, self.share)
        away = np.bincount(year, self.share * away) / np.where(share > 0, share, 1)
        between = logsumexp(-np.outer(changes, away), b=share, axis=1)
        return np.asarray(between - changes**2 * (self.share @ self.variance) / 2)


@dataclass(frozen=True, eq=False)
class TrendEstimate:
    """``values`` are the trend and the log lifetime risk of the cohort ``centre``."""

    centre: float
    values: Array
    covariance: Array
    statistic: float
    identified: bool = True
    converged: bool = True
    dispersion: float = 1.0
    ages: AgesSeen | None = None

    def log_risk_limits(self, years: Array, reach: float) -> tuple[Array, Array]:
        """Each cohort's least and greatest log risk, within ``reach`` errors of the estimates."""
        (variance, shared), (_, own) = self.covariance
        if self.ages is None or not self.converged:
            return years * np.nan, years * np.nan
        angles = np.linspace(0, np.pi, 181)
        changes = reach * np.sqrt(variance) * np.cos(angles)
        margin = reach * np.sqrt(max(own - shared**2 / variance, 0)) * np.sin(angles)
        at_centre = self.values[1] + shared / variance * changes + self.ages.bend(changes)
        logs = at_centre + np.outer(years - self.centre, self.values[0] + changes)
        return (logs - margin).min(axis=1), (logs + margin).max(axis=1)


def fit_free(
    ages: Array, born: Array, counts: Array, births: Births, window: Window
) -> TrendEstimate:
    """Maximise the probability of each case's birth year, given its age."""
    from scipy.optimize import brentq

    births.reaching(ages, window)
    centre = float(np.round(np.average(born, weights=counts)))
    moments = _TiltedBirths(ages, births, window, centre)
    observed = counts @ (born - centre)

    def score(trend: float) -> float:
        total, first = moments(trend, 2)
        return float(observed - counts @ (first / total))

    # The likelihood is concave, so it has a maximum only if the score changes sign.
    steepest = min(_STEEPEST, 600 / np.abs(moments.offsets).max(initial=1))
    if not score(-steepest) > 1e-8 > -1e-8 > score(steepest):
        return _unidentified(centre)
    trend = brentq(score, -steepest, steepest, xtol=1e-10)
    total, first, second = moments(trend, 3)
    mean = first / total
    spread = second / total - mean**2
    trend_variance = 1 / (counts @ spread)
    risk = counts @ (1 / total)
    slope = -(counts @ (mean / total)) / risk
    # The ages and the birth years given the ages are independent parts of the likelihood.
    covariance = trend_variance * np.outer([1, slope], [1, slope])
    covariance[1, 1] += counts @ (1 / (total * risk)) ** 2
    gain = trend * observed - counts @ np.log(total / moments(0, 1)[0])
    values, seen = np.array([trend, np.log(risk)]), AgesSeen(counts / total / risk, mean, spread)
    return TrendEstimate(centre, values, covariance, max(2 * gain, 0), ages=seen)


def earliest_cohort_shares(
    ages: Array, births: Births, window: Window, fit: TrendEstimate
) -> Array:
    """The fitted chance that a case of each age is from the earliest birth year it could be."""
    opens, trend = window[0] - ages, fit.values[0]
    year = np.floor(opens)
    size = births.between(opens, np.minimum(year + 1, window[1] - ages), "The ages of the cases")
    total = _TiltedBirths(ages, births, window, fit.centre)(trend, 1)[0]
    return size * np.exp(trend * (year - fit.centre)) / total


class _TiltedBirths:
    """For each age, the sums of births x offset^k x exp(trend x offset) over the window."""

    def __init__(self, ages: Array, births: Births, window: Window, centre: float) -> None:
        start, end = window
        # The sums are linear in age between the ages at which an edge of the window meets New Year.
        whole = np.arange(np.floor(ages.min()) - 1, ages.max() + 2)
        knots = np.unique(np.r_[whole + start % 1, whole + end % 1])
        series = births.series.loc[int(start - knots[-1]) - 1 : int(end - knots[0]) + 1]
        years = series.index.to_numpy(float)
        overlap = np.minimum(years + 1, end - knots[:, None])
        overlap -= np.maximum(years, start - knots[:, None])
        self._births = np.maximum(overlap, 0) * series.to_numpy()
        self.offsets = years - centre
        self._left = np.searchsorted(knots, ages, side="right") - 1
        self._part = (ages - knots[self._left]) / np.diff(knots)[self._left]

    def __call__(self, trend: float, powers: int) -> list[Array]:
        tilt = np.exp(trend * self.offsets)
        sums = [self._births @ (tilt * self.offsets**power) for power in range(powers)]
        return [s[self._left] * (1 - self._part) + s[1:][self._left] * self._part for s in sums]


def fit_spline(pieces: Pieces, knots: int, *, overdispersed: bool) -> TrendEstimate:
    """Maximise the Poisson likelihood of the rows, and if asked allow for their extra scatter."""
    cases = pieces.shares() * pieces.counts[pieces.row]
    centre = float(np.round(np.average(pieces.birth_year, weights=cases)))
    ages, position = np.unique(pieces.age, return_inverse=True)
    seen = np.cumsum(np.bincount(position, cases)) / cases.sum()
    young, old = ages[np.searchsorted(seen, [0.005, 0.995])]
    basis = natural_spline(ages, np.linspace(young, max(old, young + 1), knots))
    design = np.column_stack([basis[position], pieces.birth_year - centre])

    flat = np.full(knots, np.log(cases.sum() / pieces.exposure.sum()))
    null, _, null_deviance, null_done = _maximise(pieces, design[:, :-1], flat)
    best, (expected, slopes), deviance, done = _maximise(pieces, design, np.r_[null, 0])
    scaled = slopes * np.sqrt(expected)[:, None]
    if np.linalg.matrix_rank(scaled, rtol=1e-7) <= knots or abs(best[-1]) > _STEEPEST:
        return _unidentified(centre)
    spare = len(expected) - len(best)
    pearson = np.sum((pieces.counts - expected) ** 2 / expected)
    dispersion = max(pearson / spare, 1.0) if spare and overdispersed else 1.0
    density = AGE_STEP * np.exp(basis @ best[:-1])
    gradient = np.array([np.r_[np.zeros(knots), 1], np.r_[density @ basis / density.sum(), 0]])
    root = gradient @ np.linalg.pinv(scaled)
    values = np.array([best[-1], np.log(density.sum())])
    statistic = max(null_deviance - deviance, 0) / dispersion
    covariance = dispersion * root @ root.T
    born = design[:, -1]
    tilted = pieces.exposure * np.exp(np.clip(best[-1] * born, -200, 200))
    total, first, second = (np.bincount(position, tilted * born**power) for power in range(3))
    seen_in = AgesSeen(
        density / density.sum(), first / total, second / total - (first / total) ** 2
    )
    return TrendEstimate(
        centre, values, covariance, statistic, True, done and null_done, dispersion, seen_in
    )


def _maximise(
    pieces: Pieces, design: Array, start: Array
) -> tuple[Array, tuple[Array, Array], float, bool]:
    """Fisher scoring: the coefficients, the rows' means and log slopes, deviance, convergence."""
    add_up = sparse.csr_array((pieces.exposure, (pieces.row, np.arange(len(pieces.row)))))
    counts = pieces.counts

    def evaluate(coefficients: Array) -> tuple[Array, Array, float]:
        rate = np.exp(np.clip(design @ coefficients, -200, 200))
        mean = add_up @ rate
        slopes = (add_up @ (design * rate[:, None])) / mean[:, None]
        return mean, slopes, poisson.deviance(counts, mean)

    best, (mean, slopes, deviance) = start, evaluate(start)
    for _ in range(_MOST_STEPS):
        root = np.sqrt(mean)
        step = np.linalg.lstsq(slopes * root[:, None], (counts - mean) / root, rcond=1e-9)[0]
        if step @ (slopes.T @ (counts - mean)) < 1e-8:
            return best, (mean, slopes), deviance, True
        while (trial := evaluate(best + step))[2] > deviance and np.abs(step).max() > 1e-12:
            step /= 2
        best, (mean, slopes, deviance) = best + step, trial
    return best, (mean, slopes), deviance, False


def _unidentified(centre: float) -> TrendEstimate:
    return TrendEstimate(centre, np.full(2, np.nan), np.full((2, 2), np.nan), np.nan, False)
