"""Fit, ask the data whether the knots are too far apart, and fit again if they are."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ttepe_lib.core.grid import TOLERANCE
from ttepe_lib.core.types import Array
from ttepe_lib.dismod import diagnostics
from ttepe_lib.dismod.between_knots import positions
from ttepe_lib.dismod.intervals import Stratum
from ttepe_lib.dismod.loosening import laplace, with_smoothing_bias
from ttepe_lib.dismod.optimiser import find_mode, starting_values
from ttepe_lib.dismod.posterior import Posterior
from ttepe_lib.dismod.priors import Smoothing

_MOST_ROUNDS = 3
_MOST_PARAMETERS = 1000
"""Knots are not added past this, where a fit takes seconds."""


def settle(posterior: Posterior, max_iterations: int, defaults: Collection[str]) -> Stratum:
    """The fit to one stratum. ``defaults`` names those of ages, cohorts and years left to us.

    Default knots are added to where the data asks. The caller's knots of age are kept, and if the
    data asks for more, a finer fit is made beside them to measure the bias that they cause.
    """
    first = _fit(posterior, max_iterations, defaults)
    part = _refined(first, [axis for axis in ("ages", "cohorts") if axis in defaults], defaults)
    finer = part if "ages" in defaults else _refined(part, ["ages"], defaults)
    if finer is not part:
        part = replace(part, finer=finer)
    return replace(part, added_knots=_count_knots(part) - _count_knots(first))


def _fit(posterior: Posterior, max_iterations: int, defaults: Collection[str]) -> Stratum:
    mode = find_mode(posterior, starting_values(posterior), max_iterations)
    left = diagnostics.left_to_prior(posterior, mode)
    part = Stratum(posterior, mode, left, laplace(posterior, mode), max_iterations, 0.0)
    if not _sound(part):
        return part
    earlier = diagnostics.earlier_trend(posterior, mode) if "years" in defaults else 0.0
    return replace(part, uncertainty=with_smoothing_bias(posterior, mode), earlier_trend=earlier)


def _sound(part: Stratum) -> bool:
    return part.mode.converged and not part.left_to_prior & set(part.posterior.model.blocks)


def _too_smooth(part: Stratum) -> bool:
    """More knots cannot help while a small σ, which the data rejects, holds them in line."""
    return "age" in part.uncertainty.too_stiff and part.posterior.smoothing.age < Smoothing().age


def _count_knots(part: Stratum) -> int:
    grid = part.posterior.model.grid
    return len(grid.ages) + len(grid.cohorts)


def _refined(part: Stratum, axes: Collection[str], defaults: Collection[str]) -> Stratum:
    for _ in range(_MOST_ROUNDS if axes and _sound(part) and not _too_smooth(part) else 0):
        model, data = part.posterior.model, part.posterior.data
        wanted = _wanted_knots(part, axes)
        if not wanted:
            break
        knots = {axis: np.union1d(getattr(model.grid, axis), new) for axis, new in wanted.items()}
        grid = replace(model.grid, **knots)  # type: ignore[arg-type]
        by_cohort = len(model.birth_knots) > 1
        births = grid.cohorts_around(data.regions) if by_cohort else model.birth_knots
        model = replace(model, grid=grid, birth_knots=births)
        if model.size > _MOST_PARAMETERS:
            break
        finer = _fit(
            Posterior(model, data, part.posterior.smoothing), part.max_iterations, defaults
        )
        if not _sound(finer):
            break
        part = finer
    return part


def _wanted_knots(part: Stratum, axes: Collection[str]) -> dict[str, Array]:
    """The middles of the gaps in which a rate clearly bends, by axis."""
    posterior = part.posterior
    age, year = posterior.data.regions.middle
    seen, places = {"ages": age, "cohorts": year - age}, positions(posterior.readout)
    candidates, tents = [], []
    for axis in axes:
        # A past that was changing looks like a bend across cohorts, and has its own warning.
        if axis == "cohorts" and part.earlier_trend > diagnostics.CLEAR:
            continue
        knots, position = places[axis]
        for gap in _resolved_gaps(knots, seen[axis]):
            middle = knots[gap : gap + 2].mean()
            # Cohorts are followed a year apart, so their knots stay on whole years.
            middle = np.floor(middle) if axis == "cohorts" else middle
            peak = gap + (middle - knots[gap]) / (knots[gap + 1] - knots[gap])
            # A peak in the gap looks like a tent, and a step like a zigzag.
            tents.append(np.interp(position, [gap, peak, gap + 1], [0, 1, 0]))
            tents.append(tents[-1] * (position - peak))
            candidates += [(axis, middle)] * 2
    if not tents:
        return {}
    shapes = np.column_stack(tents)
    evidence = diagnostics.evidence_for(posterior, part.mode, posterior.model.estimated, shapes)
    needed = _threshold(part)
    clear = [one for one, z in zip(candidates, evidence, strict=True) if z > needed]
    return {axis: np.array([x for name, x in clear if name == axis]) for axis, _ in clear}


def _threshold(part: Stratum) -> float:
    """The evidence that earns a knot, which is more if the residuals scatter.

    Among few rows a missed bend is itself the scatter, so explaining a quarter of that is enough.
    """
    posterior, mode = part.posterior, part.mode
    freedom = diagnostics.freedom(posterior, mode, mode.effective_parameters)
    square = min(diagnostics.CLEAR**2, freedom / 4) * diagnostics.dispersion(posterior, mode)
    return max(diagnostics.CLEAR, square**0.5)


def _resolved_gaps(knots: Array, observed: Array) -> Array:
    """The gaps between knots that are over a year wide, and wider than those in the data."""
    points = np.unique(np.round(observed, 6))
    if len(points) < 2:
        return np.zeros(0, int)
    spacing = np.interp((knots[:-1] + knots[1:]) / 2, points, np.gradient(points))
    inside = (knots[1:] > points[0]) & (knots[:-1] < points[-1])
    return np.flatnonzero(inside & (np.diff(knots) > np.maximum(spacing, 1) + TOLERANCE))
