"""The plain plateau model from sums by cohort and by year, several times faster than by cell.

Past the age of eligibility the rate in a cell is k(cohort) f(year), where f(t) is the chance of
being missed in every year before t and found in t. So every sum over cells that a fit needs is
a product of small matrices. The results are those of ``Objective``, and a test holds them equal.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ttepe_lib.core.types import Array
from ttepe_lib.ttepe.cells import Counts
from ttepe_lib.ttepe.model import Model
from ttepe_lib.ttepe.objective import Local, Objective

_MOST_YEARS = 60
"""Over more years than this, the chance of being missed in all of them can underflow."""
_MOST_CASES = 1e6
"""With more cases than this, a deviance made from sums loses too many digits."""


def objective_for(model: Model, counts: Counts, least_squares: bool = False) -> Objective:
    """The quickest objective that is exact for this model and these counts."""
    options, cells, years = model.options, model.cells, model.diagnosis.times
    is_plain = (
        options.eligibility_form == "observed"
        and model.size == model.prevalence.size + model.diagnosis.size
        and options.age_slope == options.false_positives == 0
        and cells.remaining.min() == 1
        and np.allclose(np.diff(years), options.step)
        and len(years) <= _MOST_YEARS
        and counts.cases.sum(axis=(0, 1)).max() <= _MOST_CASES
    )
    if not is_plain:
        return Objective(model, counts, least_squares)

    def by_cohort_and_year(values: Array) -> Array:
        matrix = np.zeros((len(cells.cohorts), len(years), values.shape[-1]))
        matrix[np.nonzero(cells.fitted)[1], model.point[cells.fitted]] = values[cells.fitted]
        return matrix

    cases, people = counts.cases, by_cohort_and_year(counts.people)
    if least_squares:
        rates = cases / np.maximum(counts.people, 1e-150)
        noise = Objective(model, counts, least_squares).noise()
        sums = (by_cohort_and_year(rates), noise, (rates**2).sum(axis=(0, 1)))
    else:
        in_year = np.arange(len(years))[:, None] == model.point.ravel()
        by_year = in_year.astype(float) @ cases.reshape(-1, cases.shape[-1])
        saturated = cases * (np.log((cases + 1e-150) / np.maximum(counts.people, 1e-150)) - 1)
        sums = (cases.sum(axis=0), by_year, saturated.sum(axis=(0, 1)))
    return MarginObjective(model, counts, least_squares, people, sums)


@dataclass(frozen=True)
class _Factors:
    """k and f, and the derivatives of their logs. Those of f are by the diagnosis curve alone."""

    pool: Array
    cohort: Array
    year: Array
    of_cohort: Array
    of_year: Array
    possible: Array


@dataclass(frozen=True)
class MarginObjective(Objective):
    people: Array
    """By cohort, year and member."""
    sums: tuple[Array, ...]
    """What the objective needs of the cases, as ``objective_for`` makes it."""

    def take(self, members: Array | slice) -> "MarginObjective":
        if self.counts.cases.shape[-1] == 1:
            return self
        people, *sums = (
            a if a.shape[-1] == 1 else a[..., members] for a in (self.people, *self.sums)
        )
        return replace(self, counts=self.counts.take(members), people=people, sums=tuple(sums))

    def _sum_blocks(self, members: int) -> list[slice]:
        return [slice(start, start + 340) for start in range(0, members, 340)]

    def _local(self, theta: Array) -> Local:
        at = self._factors(theta)
        if self.least_squares:
            rates, noise, squares = self.sums
            information, by_cohort, by_year, _ = _moments(at, self.people > 0, 2)
            seen_by_cohort = at.cohort * _times(rates, at.year)
            seen_by_year = at.year * _times(rates.transpose(1, 0, 2), at.cohort)
            value = (squares - 2 * seen_by_cohort.sum(axis=0) + by_cohort.sum(axis=0)) / noise
        else:
            seen_by_cohort, seen_by_year, saturated = self.sums
            information, by_cohort, by_year, _ = _moments(at, self.people, 1)
            logs = _dot(seen_by_cohort, np.log(at.cohort)) + _dot(seen_by_year, np.log(at.year))
            value, noise = 2 * (saturated - logs + by_cohort.sum(axis=0)), np.ones(1)
        score = _dot(at.of_cohort, seen_by_cohort - by_cohort)
        score[self.model.level :] += _dot(at.of_year, seen_by_year - by_year)
        return Local.checked(
            value, (score / noise).T, information / noise[:, None, None], at.possible
        )

    def _sandwich(self, theta: Array) -> tuple[Array, Array, Array]:
        at = self._factors(theta)
        if self.least_squares:
            noise = self.sums[1][:, None, None]
            bread, _, _, pull = _moments(at, self.people > 0, 2)
            per_person = (self.people > 0) / np.maximum(self.people, 1e-150)
            filling = _moments(at, per_person, 3)[0]
        else:
            noise = np.ones(1)
            bread, _, _, pull = _moments(at, self.people, 1)
            filling = bread
        pull *= np.sqrt(self.counts.early_variance) / at.pool
        return bread / noise, (filling + _outer(pull, pull)) / noise**2, at.possible

    def _cohort_totals(self, theta: Array) -> tuple[Array, Array]:
        at = self._factors(theta)
        expected = at.cohort * _times(self.people, at.year)
        return expected.T, (expected / at.pool).T

    def _factors(self, parameters: Array) -> _Factors:
        model, theta = self.model, np.ascontiguousarray(parameters.T)
        of_prevalence, of_diagnosis = theta[: model.level], theta[model.level :]
        prevalence = np.exp(model.prevalence.log(of_prevalence))
        chance = np.exp(model.diagnosis.log(of_diagnosis))
        pool, kept, entry = prevalence - self.counts.early, 1 - chance, model.point[0]
        earlier = _earlier(len(chance))
        missed = np.exp(earlier @ np.log(kept))
        gradient = model.diagnosis.log_gradient(of_diagnosis)
        of_missed = -earlier @ (chance / kept * gradient)
        of_pool = model.prevalence.log_gradient(of_prevalence) * (prevalence / pool)
        possible = (pool.min(axis=0) >= 0) & (kept.min(axis=0) >= 0)
        if model.is_share:
            possible &= prevalence.max(axis=0) <= 1
        return _Factors(
            pool,
            pool / missed[entry],
            model.options.coverage * chance * missed,
            np.concatenate([of_pool, -of_missed[:, entry]]),
            gradient + of_missed,
            possible,
        )


def _moments(at: _Factors, weights: Array, power: int) -> tuple[Array, Array, Array, Array]:
    """With w = weights (k f)^power and g the gradient of log(k f), four sums over cells.

    They are those of w g g' in all, of w by cohort, of w by year, and of w g by cohort.
    """
    cohort, year = at.cohort**power, at.year**power
    by_cohort = cohort * _times(weights, year)
    by_year = year * _times(weights.transpose(1, 0, 2), cohort)
    across = cohort * _times(weights, year * at.of_year)
    level = len(at.of_cohort) - len(at.of_year)
    pull = at.of_cohort * by_cohort
    pull[level:] += across
    information = _outer(pull, at.of_cohort)
    information[:, :, level:] += _outer(at.of_cohort, across)
    information[:, level:, level:] += _outer(at.of_year * by_year, at.of_year)
    return information, by_cohort, by_year, pull


@cache
def _earlier(years: int) -> Array:
    return np.tri(years, k=-1)


def _times(matrix: Array, columns: Array) -> Array:
    """Each member's matrix times its column; one matrix may serve all the members."""
    if matrix.shape[-1] == 1:
        return matrix[:, :, 0] @ columns
    return np.einsum("ijm,...jm->...im", matrix, columns)


def _dot(left: Array, right: Array) -> Array:
    return np.einsum("...im,...im->...m", left, right)


def _outer(left: Array, right: Array) -> Array:
    if len(left) > 8:
        return left.transpose(2, 0, 1) @ right.transpose(2, 1, 0)
    return np.einsum("pim,qim->pqm", left, right).transpose(2, 0, 1)
