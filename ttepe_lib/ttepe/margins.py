"""The plain plateau model from sums by cohort and by year, several times faster than by cell.

Past the age of eligibility the rate in a cell is k(cohort) f(year), where f(t) is the chance of
being missed in every year before t and found in t. So every sum over cells that a fit needs is
a product of small matrices. The results are those of ``Objective``, and a test holds them equal.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ttepe_lib.core.types import Array
from ttepe_lib.ttepe.cells import Counts, columns
from ttepe_lib.ttepe.curves import Curve
from ttepe_lib.ttepe.model import Model
from ttepe_lib.ttepe.objective import Local, Objective

_MOST_YEARS = 60
"""Over more years than this, the chance of being missed in all of them can underflow."""
_MOST_CASES = 1e6
"""With more cases than this, a deviance made from sums loses too many digits."""
_BLOCK_BYTES = 4096
"""The length of a row of members that keeps a block's arrays in the processor's cache."""
_WIDE = 150
"""From this many members, a loop over the years is quicker than NumPy's running product."""


def objective_for(
    model: Model, counts: Counts, least_squares: bool = False, *, valued: bool = True
) -> Objective:
    """The quickest objective that is exact for this model and these counts.

    A caller that needs only derivatives says that it need not be ``valued``.
    """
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

    cases, fitted = counts.cases, cells.fitted
    people = np.zeros((len(cells.cohorts), len(years), counts.people.shape[-1]))
    people[np.nonzero(fitted)[1], model.point[fitted]] = counts.people[fitted]
    in_year = (np.arange(len(years))[:, None] == model.point.ravel()).astype(float)
    if least_squares:
        rates = cases / np.maximum(counts.people, 1e-150)
        noise = Objective(model, counts, least_squares).noise()
        sums = (rates, noise, np.einsum("acm,acm->m", rates, rates))
    else:
        by_year = in_year @ cases.reshape(-1, cases.shape[-1])
        saturated = np.full(1, np.nan)
        if valued:
            logs = np.log((cases + 1e-150) / np.maximum(counts.people, 1e-150))
            saturated = (cases * (logs - 1)).sum(axis=(0, 1))
        sums = (cases.sum(axis=0), by_year, saturated)
    return MarginObjective(model, counts, least_squares, people, in_year, sums)


@dataclass(frozen=True)
class _Factors:
    """k and f, and the derivatives of their logs. Those of f are by the diagnosis curve alone."""

    prevalence: Array
    chance: Array
    pool: Array
    cohort: Array
    year: Array
    of_cohort: Array
    of_year: Array


class _Sums(NamedTuple):
    score: Array
    information: Array
    pull: Array
    seen: Array
    """By cohort, as ``pull`` and ``due`` are: the weighted counts."""
    due: Array


@dataclass(frozen=True)
class MarginObjective(Objective):
    people: Array
    """By cohort, year and member."""
    in_year: Array
    """By year and cell: 1 if the cell is in that year."""
    sums: tuple[Array, ...]
    """What the objective needs of the cases, as ``objective_for`` makes it."""

    def take(self, members: Array | slice) -> "MarginObjective":
        if self.counts.cases.shape[-1] == 1:
            return self
        people, *sums = (columns(a, members) for a in (self.people, *self.sums))
        return replace(self, counts=self.counts.take(members), people=people, sums=tuple(sums))

    def in_single_precision(self) -> "MarginObjective":
        """For scores, which it gives to a ten-thousandth of their error in half the time."""
        parts = (self.people, self.in_year, self.counts.early, *self.sums)
        people, in_year, early, *sums = (part.astype(np.float32) for part in parts)
        counts = replace(self.counts, early=early)
        return replace(self, counts=counts, people=people, in_year=in_year, sums=tuple(sums))

    def scoring(self, theta: Array) -> list[Array]:
        """The score and the information, without the value."""
        return self._in_blocks(type(self)._scoring, theta)

    def score_and_sandwich(self, theta: Array) -> list[Array]:
        return self._in_blocks(type(self)._score_and_sandwich, theta)

    def _sum_blocks(self, members: int) -> list[slice]:
        size = _BLOCK_BYTES // self.people.itemsize
        return [slice(start, start + size) for start in range(0, members, size)]

    def _local(self, theta: Array) -> Local:
        at = self._factors(theta)
        sums = self._sums(at)
        if self.least_squares:
            _, noise, squares = self.sums
            value = (squares - 2 * sums.seen.sum(axis=0) + sums.due.sum(axis=0)) / noise
        else:
            by_cohort, by_year, saturated = self.sums
            logs = _dot(by_cohort, np.log(at.cohort)) + _dot(by_year, np.log(at.year))
            value = 2 * (saturated - logs + sums.due.sum(axis=0))
        return Local.checked(value, sums.score, sums.information, self._possible(at))

    def _scoring(self, theta: Array) -> tuple[Array, ...]:
        return self._sums(self._factors(theta))[:2]

    def _sandwich(self, theta: Array) -> tuple[Array, Array, Array]:
        return self._score_and_sandwich(theta)[1:]

    def _score_and_sandwich(self, theta: Array) -> tuple[Array, Array, Array, Array]:
        at = self._factors(theta)
        score, bread, pull, _, _ = self._sums(at)
        pull *= np.sqrt(self.counts.early_variance) / at.pool
        filling = _outer(pull, pull)
        if self.least_squares:
            per_person = (self.people > 0) / np.maximum(self.people, 1e-150)
            filling = (filling + _moments(at, per_person, 3)[0]) / self.sums[1][:, None, None] ** 2
        else:
            filling += bread
        return score, bread, filling, self._possible(at)

    def _sums(self, at: _Factors) -> _Sums:
        if self.least_squares:
            rates, noise, _ = self.sums
            information, due, due_by_year, pull = _moments(at, self.people > 0, 2)
            by_cell = at.year[self.model.point]
            by_cell *= at.cohort
            by_cell *= rates
            seen = by_cell.sum(axis=0)
            seen_by_year = self.in_year @ by_cell.reshape(-1, seen.shape[1])
        else:
            seen, seen_by_year, _ = self.sums
            information, due, due_by_year, pull = _moments(at, self.people, 1)
        score = _dot(at.of_cohort, seen - due)
        score[self.model.level :] += _dot(at.of_year, seen_by_year - due_by_year)
        if self.least_squares:
            score, information = score / noise, information / noise[:, None, None]
        return _Sums(score.T, information, pull, seen, due)

    def _cohort_totals(self, theta: Array) -> tuple[Array, Array]:
        chance = np.exp(self.model.diagnosis.log(theta.T[self.model.level :]))
        missed = _missed(1 - chance)
        found = self.model.options.coverage * _times(self.people, chance * missed)
        per_early = found / missed[self.model.point[0]]
        prevalence = np.exp(self.model.prevalence.log(theta.T[: self.model.level]))
        return (per_early * (prevalence - self.counts.early)).T, per_early.T

    def _possible(self, at: _Factors) -> Array:
        possible = (at.pool.min(axis=0) >= 0) & (at.chance.max(axis=0) <= 1)
        return possible & (at.prevalence.max(axis=0) <= 1) if self.model.is_share else possible

    def _factors(self, parameters: Array) -> _Factors:
        model, theta = self.model, np.ascontiguousarray(parameters.T)
        precision, entry = self.people.dtype, model.point[0]

        def of(curve: Curve, own: Array) -> tuple[Array, Array]:
            values = np.exp(curve.log(own), dtype=precision)
            return values, curve.log_gradient(own).astype(precision, copy=False)

        prevalence, of_prevalence = of(model.prevalence, theta[: model.level])
        chance, of_chance = of(model.diagnosis, theta[model.level :])
        pool, kept = prevalence - self.counts.early, 1 - chance
        missed = _missed(kept)
        of_year = _earlier(len(chance), precision) @ (chance / kept * of_chance)
        of_cohort = np.empty((model.size, *pool.shape), precision)
        np.multiply(of_prevalence, prevalence / pool, out=of_cohort[: model.level])
        of_cohort[model.level :] = of_year[:, entry]
        np.subtract(of_chance, of_year, out=of_year)
        year = chance * missed * float(model.options.coverage)
        return _Factors(prevalence, chance, pool, pool / missed[entry], year, of_cohort, of_year)


def _missed(kept: Array) -> Array:
    """By year and member, the product of ``kept`` over the years before."""
    missed = np.ones_like(kept)
    if kept.shape[1] < _WIDE:
        np.multiply.accumulate(kept[:-1], out=missed[1:])
        return missed
    for year in range(1, len(kept)):
        np.multiply(missed[year - 1], kept[year - 1], out=missed[year])
    return missed


def _moments(at: _Factors, weights: Array, power: int) -> tuple[Array, Array, Array, Array]:
    """With w = weights (k f)^power and g the gradient of log(k f), four sums over cells.

    They are those of w g g' in all, of w by cohort, of w by year, and of w g by cohort.
    """
    cohort, year = at.cohort, at.year
    for _ in range(power - 1):
        cohort, year = cohort * at.cohort, year * at.year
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
def _earlier(years: int, precision: np.dtype) -> Array:
    return np.tri(years, k=-1, dtype=precision)


def _times(matrix: Array, vectors: Array) -> Array:
    """Each member's matrix times its column; one matrix may serve all the members."""
    if matrix.shape[-1] == 1:
        return matrix[:, :, 0] @ vectors
    return np.einsum("ijm,...jm->...im", matrix, vectors)


def _dot(left: Array, right: Array) -> Array:
    return np.einsum("...im,...im->...m", left, right)


def _outer(left: Array, right: Array) -> Array:
    if len(left) > 8:
        return left.transpose(2, 0, 1) @ right.transpose(2, 1, 0)
    return np.einsum("pim,qim->pqm", left, right).transpose(2, 0, 1)
