"""What straight lines between the knots leave out of a rate."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ttepe_lib.core.types import Array
from ttepe_lib.dismod.readout import Reading, Readout


def positions(readout: Readout) -> dict[str, tuple[Array, Array]]:
    """For ages and for cohorts: the knots, and where each point of the mesh lies among them."""
    grid, age = readout.model.grid, readout.age
    axes = {
        "ages": (grid.ages, age),
        "cohorts": (grid.cohorts, grid.held(age, readout.years - age)),
    }
    return {
        name: (knots, np.interp(x, knots, np.arange(len(knots))))
        for name, (knots, x) in axes.items()
    }


def missed_curvature(reading: Reading, theta: Array) -> Iterator[Array]:
    """How far each sum would move if a rate curved between its knots as it bends at them.

    There is a column for each rate and axis. With precise data this error outgrows that of chance.
    """
    model, readout = reading.model, reading.readout
    active, axes = model.grid.active, positions(readout).values()
    for name in model.estimated:
        logs = np.full(active.shape, np.nan)
        logs[active] = theta[model.blocks[name]]
        shapes = []
        for axis, (knots, position) in enumerate(axes):
            if len(knots) > 2:
                bends = _second_derivative(knots, logs.swapaxes(axis, 1)).swapaxes(axis, 1)
                gap = np.minimum(position.astype(int), len(knots) - 2)
                share, width = position - gap, np.diff(knots)[gap]
                # A parabola, less the straight line that has the same mean over the gap.
                arch = width**2 * (1 / 12 - share * (1 - share) / 2)
                shapes.append(np.clip(arch * (readout.spread @ bends[active]), -1, 1))
        if shapes:
            yield reading.response(name, np.column_stack(shapes))


def _second_derivative(knots: Array, logs: Array) -> Array:
    """Along each row. An end knot takes its neighbour's, and one beside an unused knot has none."""
    inner = 2 * np.diff(np.diff(logs) / np.diff(knots)) / (knots[2:] - knots[:-2])
    return np.nan_to_num(np.hstack([inner[:, :1], inner, inner[:, -1:]]))
