"""Simulate registers of one design, and decide on each as ``fit`` would, all at once."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from ttepe_lib.core.errors import InputError
from ttepe_lib.core.results import critical_value
from ttepe_lib.core.table import LexisTable
from ttepe_lib.core.types import Array
from ttepe_lib.ttepe.analysis import analyse
from ttepe_lib.ttepe.cells import Cells
from ttepe_lib.ttepe.early_noise import relief
from ttepe_lib.ttepe.identify import on_boundary
from ttepe_lib.ttepe.margins import objective_for
from ttepe_lib.ttepe.model import Model
from ttepe_lib.ttepe.objective import Objective
from ttepe_lib.ttepe.optimise import minimise
from ttepe_lib.ttepe.options import Options
from ttepe_lib.ttepe.selection import Selection
from ttepe_lib.ttepe.starts import starting_values
from ttepe_lib.ttepe.terms import terms_of
from ttepe_lib.ttepe.uncertainty import invert, uncertainty

_LEVELS = expit(np.r_[-10:-5:1.0, -5:1:0.5, 1, 2, 4, 7])
_SAFE_GAP = 60
"""If the noise-free table puts every boundary this far off, a sample all but never reaches one."""
_NEAR = 40
_MORE_WHEN_QUICK = 4


@dataclass(frozen=True)
class Design:
    """The arguments of ``plan``, checked. ``eligible`` is the share eligible at each age from 0."""

    trend: float
    births: float
    cohorts: int | None
    follow_up: int
    years: float | None
    prevalence: float
    diagnosis: float
    diagnosis_trend: float
    eligible: Array
    dispersion: float
    decision: str
    confidence: float

    @property
    def eligible_by(self) -> int:
        return int(np.argmax(self.eligible > 1 - 1e-9))

    @property
    def options(self) -> Options:
        is_scattered = self.dispersion > 1
        return Options(self.eligible_by, overdispersion=is_scattered, confidence=self.confidence)

    @cached_property
    def table(self) -> LexisTable:
        """The expected counts. The levels are those of the last cohort and the last year."""
        born = np.arange(min(self.cohorts or self.years or 20, self.years or np.inf))[:, None]
        ages = np.arange(self.follow_up + 1)
        seen = born + ages < (self.years or np.inf)
        last = (born + ages)[seen].max()
        prevalence = self.prevalence * np.exp(self.trend * (born[:, 0] - born.max()))
        chance = self.diagnosis * np.exp(self.diagnosis_trend * np.minimum(born + ages - last, 0))
        for name, values in (("prevalence", prevalence), ("diagnosis", chance)):
            if values.max() >= 1:
                raise InputError(
                    f"With its trend, {name} would start at {values.max():.3g}. It must stay "
                    "below 1: lower it, or make its fall gentler."
                )
        arriving = np.diff(np.interp(ages, range(len(self.eligible)), self.eligible), prepend=0)
        found, waiting = np.zeros(seen.shape), np.zeros(len(born))
        for age in ages:
            waiting = waiting + prevalence * arriving[age]
            found[:, age] = waiting * chance[:, age]
            waiting = waiting - found[:, age]
        cohort, at = np.nonzero(seen)
        people = np.full(len(at), self.births)
        return LexisTable(cases=people * found[seen], population=people, birth_year=cohort, age=at)

    def detects(self, count: int, rng: np.random.Generator) -> Array:
        """For each of ``count`` registers or more, whether its fit shows the trend."""
        exact = analyse(self.table, self.options)
        on_edge = on_boundary(exact.model, exact.path.theta)
        is_safe = exact.identified and np.all(
            exact.gaps.either[on_edge] > _SAFE_GAP * self.dispersion
        )
        means = np.tile(self.table.cases[:, None], count * (_MORE_WHEN_QUICK if is_safe else 1))
        if self.dispersion > 1:
            means = rng.gamma(means / (self.dispersion - 1), self.dispersion - 1)
        assert self.table.population is not None
        counts = exact.model.cells.counts(rng.poisson(means), self.table.population[:, None])
        # Prevalence may pass 1 here, which spares the search its limits; the edge is fitted apart.
        free = Model(Cells(self.table, self.options))
        free.is_share = False
        return _decide(objective_for(free, counts), exact.model, self, bool(is_safe))


@np.errstate(all="ignore")
def _decide(objective: Objective, model: Model, design: Design, is_safe: bool) -> Array:
    """The interval, and the tests of ``identify.judge`` on a coarse profile."""
    side, z = np.sign(design.trend), critical_value(design.confidence)
    best = minimise(objective, starting_values(objective), tolerance=1e-4, iterations=25)
    at = best.theta
    if not is_safe:
        theta, value = _profile(objective, best.value)
        start = theta[1:][value[1:].argmin(axis=0), np.arange(len(at))]
        best = minimise(objective, start, tolerance=1e-4, iterations=15)
        theta = np.vstack([theta, best.theta[None]])
        value = np.vstack([value, np.where(_commonest(best.theta) < 0, best.value, np.inf)])
        lowest = value.argmin(axis=0), np.arange(len(at))
        at = theta[lowest]
    spread, terms = uncertainty(objective, at), terms_of(model, at)
    score = side * terms.values[:, 1] / terms.working_se(spread.covariance)[:, 1]
    shows = score > z
    if is_safe:
        return shows & spread.possible

    level, table = np.nonzero(value < value[lowest] + _NEAR * spread.widening)
    adjusted, on_edge = np.full(value.shape, np.inf), np.zeros(value.shape, bool)
    near, points = objective.take(table), theta[level, table]
    adjusted[level, table] = value[level, table] - relief(near, points)
    on_edge[level, table] = on_boundary(model, points)
    adjusted -= adjusted.min(axis=0)
    gaps = np.minimum(value - value.min(axis=0), adjusted)
    spare = z**2 * spread.widening - gaps
    if design.decision == "bounds":
        information, variance, _ = near.sandwich(points)
        inverse, along = (
            invert(np.nan_to_num(information), model.level).matrix,
            terms_of(model, points),
        )
        reach = along.working_se(inverse @ variance @ inverse)[:, 1] * np.sqrt(spare[level, table])
        crosses = np.zeros(value.shape, bool)
        crosses[level, table] = side * along.values[:, 1] <= reach
        return (shows | on_edge[lowest]) & ~crosses.any(axis=0) & spread.possible
    levels = theta[:, :, model.level]
    selection = Selection.of(levels, gaps / spread.widening, on_edge, levels[lowest], z)
    multiples = selection.multiples(terms.gradient[:, [1]], spread.covariance, model.level)
    shows = score > multiples[int(side < 0), :, 0]
    inside = np.take_along_axis(spare >= 0, levels.argsort(axis=0), axis=0)
    pieces = (np.diff(inside.astype(int), axis=0, prepend=0) > 0).sum(axis=0)
    is_sound = (pieces == 1) & ~(on_edge & (spare >= 0)).any(axis=0)
    return shows & is_sound & (adjusted[lowest] <= z**2 * spread.widening) & spread.possible


def _profile(objective: Objective, rival: Array) -> tuple[Array, Array]:
    """By point and table, the parameters and the deviance. The first has a prevalence of 1."""
    hold = np.eye(objective.model.size)[objective.model.level]
    solved = [
        minimise(
            objective, starting_values(objective, np.array([level])),
            hold=hold, tolerance=0.02, rival=rival + 10, slack=1.0, iterations=8,
        )
        for level in _LEVELS
    ]  # fmt: skip
    theta, value = np.array([one.theta for one in solved]), np.array([one.value for one in solved])
    start = theta[np.abs(_commonest(theta)).argmin(axis=0), np.arange(len(rival))]
    start += (_commonest(start) + 1e-6)[:, None] * np.array([-1, 0, 1, 0])
    held = np.where(start[:, [1]] >= 0, [1.0, 0, 0, 0], np.array([1, -1, 0, 0]) / np.sqrt(2))
    edge = minimise(objective, start, hold=held, tolerance=1e-3, iterations=10)
    value = np.where(_commonest(theta) < 0, value, np.inf)
    return np.vstack([edge.theta[None], theta]), np.vstack([edge.value, value])


def _commonest(theta: Array) -> Array:
    """The log prevalence of the first cohort or the last, whichever is higher."""
    return theta[..., 0] - np.minimum(theta[..., 1], 0)
