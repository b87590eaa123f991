"""What is minimised: the Poisson deviance, or the paper's sum of squares."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ttepe_lib.core.types import Array
from ttepe_lib.ttepe.cells import Counts
from ttepe_lib.ttepe.model import Model, Prediction

_TINY = 1e-150
_BLOCK = 70_000
"""Derivatives are formed this many at a time, which keeps them in the processor's cache."""


class Local(NamedTuple):
    """The objective near a point: about value - 2 score'd + d' information d, by member."""

    value: Array
    score: Array
    information: Array

    @classmethod
    def checked(cls, value: Array, score: Array, information: Array, possible: Array) -> "Local":
        finite = np.isfinite(value + information.sum(axis=(1, 2)) + score.sum(axis=1))
        return cls(np.where(possible & finite, np.maximum(value, 0), np.inf), score, information)


@dataclass(frozen=True)
class Objective:
    """One model with the counts of one table, or of a table for each member."""

    model: Model
    counts: Counts
    least_squares: bool

    def take(self, members: Array | slice) -> "Objective":
        counts = self.counts.take(members)
        return self if counts is self.counts else replace(self, counts=counts)

    def predict(self, theta: Array, derivatives: int = 0) -> Prediction:
        with np.errstate(all="ignore"):
            return self.model.predict(theta, self.counts.early, derivatives=derivatives)

    def limits(self, theta: Array) -> tuple[Array, Array]:
        """By member: the limits, which are not positive in a possible world, and their slopes."""
        with np.errstate(all="ignore"):
            limits, jacobian = self.model.limits(theta, self.counts.early)
        return limits.T, jacobian.T

    def possible(self, theta: Array) -> Array:
        return self.limits(theta)[0].max(axis=1) <= 0

    def local(self, theta: Array) -> Local:
        """The objective at each row of ``theta``. It is infinite for an impossible world."""
        return Local(*self._in_blocks(type(self)._local, theta))

    def sandwich(self, theta: Array) -> list[Array]:
        """The information, the variance of the score, and whether each member is possible.

        The plateau form subtracts each cohort's observed early diagnoses from its birth
        prevalence. They are counts, so they add noise that the fitted cells know nothing of.
        """
        return self._in_blocks(type(self)._sandwich, theta)

    def cohort_totals(self, theta: Array) -> list[Array]:
        """By member and cohort: the expected diagnoses, and their fall per unit of early ones."""
        return self._in_blocks(type(self)._cohort_totals, theta)

    def blocks(self, members: int) -> list[slice]:
        size = max(_BLOCK // (self.model.size * self.model.cells.rows.size), 8)
        return [slice(start, start + size) for start in range(0, members, size)]

    def noise(self) -> Array:
        """The mean variance of a rate, which puts a sum of squares on the scale of a deviance."""
        per_case = np.maximum(self.counts.people, _TINY) ** -2.0
        total = np.einsum("ac...,ac...->...", self.counts.cases, per_case)
        return np.maximum(total / self.model.cells.fitted.sum(), _TINY)

    def expected_and_root_weight(self, prediction: Prediction) -> tuple[Array, Array]:
        """The expected counts, and the square root of the weight on each squared error."""
        people = self.counts.people
        expected = np.maximum(prediction.rate * people, _TINY)
        if self.least_squares:
            return expected, (people > 0) / np.maximum(people, _TINY) / np.sqrt(self.noise())
        return expected, 1 / np.sqrt(expected)

    def _sum_blocks(self, members: int) -> list[slice]:
        return self.blocks(members)

    def _in_blocks(
        self, work: Callable[[Any, Array], Iterable[Array]], theta: Array
    ) -> list[Array]:
        blocks = self._sum_blocks(len(theta))
        with np.errstate(all="ignore"):
            if len(blocks) == 1:
                return list(work(self, theta))
            parts = [work(self.take(block), theta[block]) for block in blocks]
        return [np.concatenate(part) for part in zip(*parts, strict=True)]

    def _local(self, theta: Array) -> Local:
        return self._local_from(self.predict(theta, 1))

    def _local_from(self, prediction: Prediction) -> Local:
        cases = self.counts.cases
        expected, root_weight = self.expected_and_root_weight(prediction)
        gap = cases - expected
        if self.least_squares:
            loss = (gap * root_weight) ** 2
        else:
            loss = 2 * (cases * np.log((cases + _TINY) / expected) - gap)
        design = _by_member(prediction.jacobian * (root_weight * self.counts.people))
        score = (design @ _by_member((gap * root_weight)[None]).mT)[:, :, 0]
        return Local.checked(loss.sum(axis=(0, 1)), score, design @ design.mT, prediction.possible)

    def _sandwich(self, theta: Array) -> tuple[Array, Array, Array]:
        prediction = self.predict(theta, 1)
        bread, filling, pull = self._information_and_pull(theta, prediction)
        early_noise = (pull * self.counts.early_variance.T[:, None, :]) @ pull.mT
        return bread, filling + early_noise, prediction.possible

    def _information_and_pull(self, theta: Array, prediction: Prediction) -> tuple[Array, ...]:
        """The sandwich's two parts, and how each cohort's early diagnoses move the score."""
        counts = self.counts
        expected, root_weight = self.expected_and_root_weight(prediction)
        weight = root_weight * counts.people
        weighted = prediction.jacobian * weight
        design = _by_member(weighted)
        filling = bread = design @ design.mT
        if self.least_squares:
            filling = (design * _by_member((expected * root_weight**2)[None])) @ design.mT
        pull = np.einsum("pacm,acm->mpc", weighted, weight * prediction.per_early)
        return bread, filling, pull

    def _cohort_totals(self, theta: Array) -> tuple[Array, Array]:
        prediction, people = self.predict(theta), self.counts.people
        return (prediction.rate * people).sum(axis=0).T, (prediction.per_early * people).sum(
            axis=0
        ).T


def _by_member(values: Array) -> Array:
    """(parameter, age, cohort, member) as (member, parameter, cell), ready for products."""
    return np.ascontiguousarray(
        values.reshape(len(values), -1, values.shape[-1]).transpose(2, 0, 1)
    )
