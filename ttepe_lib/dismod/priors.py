"""The smoothing priors, written as residuals whose half sum of squares is minus the log prior."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from ttepe_lib.core.checks import require_number
from ttepe_lib.core.types import Array
from ttepe_lib.dismod.grid import Grid, as_matrix
from ttepe_lib.dismod.model import Model

# Smoothing says nothing of a rate's level. This very wide prior on each log rate keeps the
# equations solvable when the data says nothing either, so that the fit can report as much.
VAGUE_CENTRE = np.log(1e-3)
VAGUE_SD = 100.0


@dataclass(frozen=True, kw_only=True)
class Smoothing:
    """The σ of each smoothing prior. A smaller σ gives a smoother fit.

    Each prior adds (difference)² / σ to minus the log posterior, as Flaxman prints it. So σ acts
    as twice a variance: at σ = 0.02 a slope changes by about 0.1 a year from knot to knot.

    Args:
        age: For changes in the slope of a log rate along a cohort.
        cohort: For changes in its slope across cohorts, and in that of birth prevalence.
        cross: For changes in its age pattern between cohorts, per unit of area between knots.
        stock: For changes in the slope across cohorts of the log of the stock with the condition.

    Example:
        >>> Smoothing(age=0.01)
        Smoothing(age=0.01, cohort=0.01, cross=0.01, stock=1.0)
    """

    age: float = 1.0
    cohort: float = 0.01
    cross: float = 0.01
    stock: float = 1.0

    def __post_init__(self) -> None:
        for field in fields(self):
            require_number(getattr(self, field.name), f"The σ for {field.name}", 0, strict=True)


def as_smoothing(value: Smoothing | float) -> Smoothing:
    """A number stands for the same σ in all four priors."""
    if isinstance(value, Smoothing):
        return value
    sigma = require_number(value, "smoothing", 0, strict=True)
    return Smoothing(age=sigma, cohort=sigma, cross=sigma, stock=sigma)


def bends(knots: Array, numbers: Array, sigma: float) -> tuple[Array, Array]:
    """Changes of slope along the last axis of ``numbers``: the three terms of each, and weights."""
    inverse = 1 / np.diff(knots)
    weights = np.column_stack([inverse[:-1], -inverse[:-1] - inverse[1:], inverse[1:]])
    terms = np.stack([numbers[:, :-2], numbers[:, 1:-1], numbers[:, 2:]], axis=-1)
    return terms.reshape(-1, 3), np.tile(weights * np.sqrt(2 / sigma), (len(numbers), 1))


def twists(grid: Grid, numbers: Array, sigma: float) -> tuple[Array, Array]:
    """Cross differences. The paper prints the last sign as minus, which penalises a flat rate."""
    corners = [numbers[1:, 1:], numbers[1:, :-1], numbers[:-1, 1:], numbers[:-1, :-1]]
    area = np.outer(np.diff(grid.ages), np.diff(grid.cohorts)).reshape(-1, 1)
    return np.stack(corners, -1).reshape(-1, 4), np.sqrt(2 / sigma / area) * [1, -1, -1, 1]


def penalties(model: Model, smoothing: Smoothing) -> Iterator[tuple[str, Any]]:
    """The kind of each prior on each term, and the matrix that gives its residuals."""
    for kind, (terms, weights) in _stencils(model, smoothing):
        inside = (terms >= 0).all(axis=1)
        yield kind, as_matrix(terms[inside], weights[inside], model.size)


def _stencils(model: Model, smoothing: Smoothing) -> Iterator[tuple[str, tuple[Array, Array]]]:
    grid = model.grid
    if model.birth_prevalence is None:
        numbers = np.arange(len(model.birth_knots))[None]
        yield "cohort", bends(model.birth_knots, numbers, smoothing.cohort)
    for name in model.estimated:
        numbers = np.full(grid.active.shape, -1)
        numbers[grid.active] = np.arange(model.size)[model.blocks[name]]
        yield "age", bends(grid.ages, numbers.T, smoothing.age)
        yield "cohort", bends(grid.cohorts, numbers, smoothing.cohort)
        yield "cross", twists(grid, numbers, smoothing.cross)
