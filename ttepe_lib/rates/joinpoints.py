"""Straight lines on the log scale, joined at the years where the trend turns."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import fdtrc, ndtri, stdtrit

from ttepe_lib.core.checks import refuse_rows, require_count
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.notes import Note
from ttepe_lib.core.results import Result, direction_of, estimate_frame, warned
from ttepe_lib.core.text import Remedy, Text, figures, show, yearly
from ttepe_lib.core.types import Array
from ttepe_lib.rates import plots
from ttepe_lib.rates.sampled import SampledErrors
from ttepe_lib.rates.series import Yearly, read_yearly

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_AT_ENDS, _BETWEEN = 2, 3
"""The fewest steps from one year to the next in an outer segment, and in one between joins."""
_MOST_JOINS = 4
_MOST_TRIED = 400_000
_LEVEL = 0.05


@dataclass(frozen=True, repr=False, eq=False)
class JoinpointFit(Result):
    """The result of ``joinpoint``. Trends are log rates per year.

    Attributes:
        joinpoints: The years at which the trend turns.
        weighted_sse: The sum of squared residuals, each over its variance if that is known.
    """

    joinpoints: tuple[float, ...]
    weighted_sse: float
    confidence: float
    _yearly: Yearly
    _line: pd.Series
    _trends: pd.DataFrame
    _joins: pd.DataFrame
    _notes: tuple[Note, ...]
    identified = converged = True
    trend_term = "average_trend"

    @property
    def estimand(self) -> str:
        return f"The trend in the {self._yearly.noun} between its turning points, and on average."

    @property
    def notes(self) -> tuple[Note, ...]:
        return self._notes

    def summary(self) -> pd.DataFrame:
        """The row ``average_trend``, which weights each segment by its length, and the segments."""
        return self._trends.copy()

    def joins(self) -> pd.DataFrame:
        """Each join's year, and the first and last year at which it would fit about as well."""
        return self._joins.copy()

    def fitted(self) -> pd.Series:
        """The rate on the line in each year."""
        return self._line.copy()

    def describe(self) -> str:
        """The segments in words."""
        edges = [self._line.index[0], *self.joinpoints, self._line.index[-1]]
        verbs = {"rise": "rose {} a year", "fall": "fell {} a year"}
        parts: list[str] = []
        for (_, row), end in zip(self._trends.iloc[1:].iterrows(), edges[1:], strict=True):
            verb = verbs.get(direction_of(row), "showed no clear change")
            start = "" if parts else f" from {show(edges[0])}"
            parts.append(
                f"{verb.format(yearly(row['estimate']).lstrip('+−'))}{start} to {show(end)}"
            )
        return f"It {', then '.join(parts)}."

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the rates, the line and its joins."""
        ax = plots.draw_rates(self._yearly.rates, self._yearly.noun, ax, self._yearly.per)
        plots.draw_segments(ax, self._yearly.per * self._line, self.joinpoints)
        return plots.legend_above(ax)


def joinpoint(
    series: Any, joinpoints: int | None = None, *, confidence: float = 0.95
) -> JoinpointFit:
    """Fit joined straight lines to the log rate (Kim and others, 2000), trying every whole year.

    Each year is weighted by its precision, and intervals are widened if years scatter more than
    that. Joins are three years apart or more, and two from either end. To choose their number,
    they are added while an F test that allows for the search finds them at the 5% level, up to one
    for every five years. A slope's limits take in every placing of the joins that fits about as
    well as the best.

    Args:
        series: The result of ``standardise``; or published rates, as a Series by year or a
            DataFrame with the column ``rate`` and optionally ``se``; or counts, as whole numbers
            or the column ``cases`` and optionally ``population``. A table is world-standardised.
        joinpoints: The number of joins, up to 4, or ``None`` to choose it.
        confidence: The level of the intervals.

    Example:
        >>> from ttepe_lib import datasets, rates
        >>> fit = joinpoint(rates.standardise(datasets.testis_cancer()))
        >>> print(fit.joinpoints, fit.describe())
        (1979,) It rose 3.0% a year from 1943 to 1979, then rose 1.5% a year to 1996.
    """
    data = read_yearly(series, "world", confidence)
    years, count = data.years, len(data.years)
    advice = "A log rate needs a case in every year. Use wider periods, from table.group()."
    fix = Text(advice, Remedy("group", spelt="table.group()"))
    refuse_rows(data.values <= 0, "the rate", data.values, fix, lambda at: show(years[at]))
    weights = (data.values / data.rates["se"].to_numpy()) ** 2
    if data.sampled:
        # Scaled so that sampling alone gives the usual sum of squares about a straight line.
        weights, straight = data.values / data.per_case, np.vander(years - years[0], 2)
        chance = data.sampled.chance_scatter(straight, data.values, weights)
        weights *= (count - 2) / chance if chance > 0 else 1
    is_weighted = bool(np.isfinite(weights).all())
    # Counts cannot scatter less than chance; nor can any figure less than it was rounded.
    search = _Search(
        years,
        np.log(data.values),
        weights if is_weighted else np.ones(count),
        1 if is_weighted else 1e-12,
    )
    most = min((count - 2) // _BETWEEN, _MOST_JOINS)
    most = max(k for k in range(max(most, 0) + 1) if math.comb(count, k) <= _MOST_TRIED)
    wanted = 0 if joinpoints is None else require_count(joinpoints, "joinpoints", 0)
    if count < 3 or wanted > most:
        raise InputError(
            f"{count} years allow "
            f"{f'at most {most} joins' if count >= 3 else 'no line with an interval'}. Give more "
            "years, or fewer joinpoints."
        )
    chosen = search.choose(min(most, (count - 2) // 5)) if joinpoints is None else wanted
    places, sse = search.every(chosen)
    best, df = places[sse.argmin()], count - 2 - 2 * chosen
    scale, level = search.scale(sse.min(), df), (1 + confidence) / 2
    # Student's t is for a scale that was estimated. The least scale is known.
    reach = max(stdtrit(df, level) * np.sqrt(sse.min() / df / scale), ndtri(level))
    line, slopes, se = search.fit(best, scale, data.sampled)
    margin = se * (data.sampled.reach(confidence) if data.sampled else reach)
    labels = data.rates.index[[0, *best, -1]].tolist()
    names = ["average_trend", *(f"{show(a)}-{show(b)}" for a, b in itertools.pairwise(labels))]
    spare = sse.min() + scale * reach**2 - sse
    near, lower, upper = places[spare >= 0], slopes - margin, slopes + margin
    if chosen:
        lowest, highest = search.slope_range(near, spare[spare >= 0])
        lower, upper = np.minimum(lower, lowest), np.maximum(upper, highest)
    text = (
        f"The years scatter {figures(scale, 2)} times as much as their errors imply, and the "
        "intervals allow for it."
    )
    notes = [Note("overdispersion", text)] * bool(is_weighted and scale > 1.2)
    text = "Years are taken to scatter independently. A slow swing can pass for a turning point."
    return warned(
        JoinpointFit(
            tuple(labels[1:-1]),
            float(sse.min()),
            confidence,
            data,
            pd.Series(np.exp(line), data.rates.index, name="fitted"),
            estimate_frame(names, slopes, se, lower, upper),
            estimate_frame(
                pd.RangeIndex(1, chosen + 1, name="join"),
                years[best],
                np.nan,
                years[near].min(0),
                years[near].max(0),
            ),
            (*data.notes, *notes, Note("intervals", text)),
        )
    )


class _Search:
    """Weighted least squares for every placing of some joins, from one matrix of products."""

    def __init__(self, years: Array, logs: Array, weights: Array, least_scale: float) -> None:
        self.time, self.logs, self.root = years - years[0], logs, np.sqrt(weights)
        self.least_scale = least_scale
        self.hinges = np.maximum(self.time[:, None] - self.time, 0)
        line = np.linalg.qr(np.column_stack([self.root, self.root * self.time]))[0]
        rest = self.root[:, None] * np.column_stack([self.hinges, logs])
        rest -= line @ (line.T @ rest)
        self.products = rest.T @ rest

    def scale(self, sse: float, df: int) -> float:
        return max(sse / df, self.least_scale)

    def every(self, joins: int) -> tuple[Array, Array]:
        """Each placing, as positions among the years, and its sum of squares."""
        if not joins:
            return np.zeros((1, 0), int), self.products[-1:, -1]
        room = range(_AT_ENDS, len(self.time) - _AT_ENDS - (joins - 1) * (_BETWEEN - 1))
        places = np.array(list(itertools.combinations(room, joins)))
        places += (_BETWEEN - 1) * np.arange(joins)
        pull = self.products[places, -1]
        bends = np.linalg.solve(self.products[places[:, :, None], places[:, None]], pull[..., None])
        return places, np.maximum(self.products[-1, -1] - (pull * bends[..., 0]).sum(axis=1), 0)

    def choose(self, most: int) -> int:
        """Each number is tested against the last one accepted, as a peak needs several at once."""
        count, accepted = len(self.time), 0
        least = [self.every(joins)[1].min() for joins in range(most + 1)]
        for joins in range(1, most + 1):
            added, df = joins - accepted, count - 2 - joins - accepted
            ratio = (least[accepted] - least[joins]) / added / self.scale(least[joins], df)
            # Joins in neighbouring years fit almost alike, so the search makes fewer tests than
            # it has placings. The divisor was set by simulation.
            tests = max(math.comb(count - 2 * _AT_ENDS, added) / 2, 1)
            if fdtrc(added, df, max(ratio, 0)) * tests < _LEVEL:
                accepted = joins
        return accepted

    def slope_range(self, places: Array, spare: Array) -> tuple[Array, Array]:
        """The least and greatest of ``fit``'s slopes, if each placing may lose ``spare`` of fit."""
        columns = np.column_stack([np.ones(len(self.time)), self.hinges, self.logs])
        products = columns.T @ (columns * self.root[:, None] ** 2)
        used = np.column_stack([np.tile([0, 1], (len(places), 1)), places + 1])
        inverse = np.linalg.inv(products[used[:, :, None], used[:, None]])
        contrasts = np.tile(np.tri(used.shape[1]), (len(places), 1, 1))
        contrasts[:, 0] = columns[-1, used] / self.time[-1]
        contrasts[:, :, 0] = 0
        pull = contrasts @ inverse
        slopes = (pull @ products[used, -1][..., None])[..., 0]
        margin = np.sqrt(spare[:, None] * (pull * contrasts).sum(axis=2))
        return (slopes - margin).min(axis=0), (slopes + margin).max(axis=0)

    def fit(
        self, places: Array, scale: float, sampled: SampledErrors | None
    ) -> tuple[Array, Array, Array]:
        """The line; and its average slope and that of each segment, with their errors."""
        design = np.column_stack([np.ones(len(self.time)), self.time, self.hinges[:, places]])
        terms = np.linalg.lstsq(design * self.root[:, None], self.logs * self.root)[0]
        slopes = np.tri(len(terms))[1:]
        slopes[:, 0] = 0
        # A step at each join stands for the error in its year (Muggeo, 2010).
        wider = np.column_stack([design, self.hinges[:, places] > 0])
        steps = np.zeros((len(slopes), len(places)))
        contrasts = np.vstack([(wider[-1] - wider[0]) / self.time[-1], np.hstack([slopes, steps])])
        se = np.linalg.norm(contrasts @ np.linalg.pinv(wider * self.root[:, None]), axis=1)
        line, se = design @ terms, se * np.sqrt(scale)
        if sampled:
            se, _ = sampled.errors(
                wider, contrasts, np.exp(self.logs), self.logs - line, self.root**2
            )
        return line, contrasts[:, : len(terms)] @ terms, se
