"""Weighted sums of the model's measures, with their exact derivatives.

Observations, stocks, projected counts and everything else reported are such sums over the mesh.
"""

from __future__ import annotations

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from ttepe_lib.core.errors import InputError
from ttepe_lib.core.types import Array
from ttepe_lib.dismod.grid import as_matrix, bracket
from ttepe_lib.dismod.model import Known, Model, known_rate
from ttepe_lib.dismod.solver import FLOWS, OneCompartment, TwoCompartments, step_hazards

_MOST_DERIVATIVES = 150_000_000
_HIGHEST_LOG_RATE = 30


def require_room(model: Model, lines: Array, ages: Array | None = None) -> None:
    """Refuse a model whose derivatives or curvature would fill the memory."""
    steps = len(model.grid.mesh_ages if ages is None else ages)
    if max(steps * len(lines), 4 * model.size) * model.size > _MOST_DERIVATIVES:
        raise InputError(
            f"The model has {model.size} parameters and follows {len(lines)} cohorts, which "
            "needs over a gigabyte. Give fewer knots in ages= and cohorts=."
        )


class Readout:
    """Sums over the mesh of the cohorts born in ``lines``: a sparse matrix for each measure.

    ``ages`` is a mesh that runs past the model's. There the rates in ``older`` replace its own, and
    any other estimated rate is that of its oldest age in the same year.
    """

    def __init__(
        self,
        model: Model,
        lines: Array,
        weights: Mapping[str, Any],
        ages: Array | None = None,
        older: Mapping[str, Known] | None = None,
    ) -> None:
        self.model, self.ages = model, model.grid.mesh_ages if ages is None else ages
        self.shape = (len(self.ages), len(lines))
        require_room(model, lines, ages)
        age, cohort = (x.ravel() for x in np.meshgrid(self.ages, lines, indexing="ij"))
        self.age, self.years = age, cohort + age
        end = model.grid.ages[-1]
        self.fitted = age <= end
        self.older = {
            n: self._known(rate, n, age, ~self.fitted) for n, rate in (older or {}).items()
        }
        self.known = {
            name: self._known(rate, name, age, self.fitted | (name not in self.older))
            for name, rate in model.known.items()
        }
        self.corners, self.shares = model.corners(
            np.minimum(age, end), cohort + np.maximum(age - end, 0)
        )
        self.spread = as_matrix(self.corners, self.shares, int(model.grid.active.sum()))
        self.gather = self.spread.T
        if model.birth_prevalence is None:
            knots = model.birth_knots
            self.births = as_matrix(*bracket(knots, lines), len(knots)).toarray()
        self.weights = dict(weights)
        if (total := self.weights.pop("all_cause_mortality", None)) is not None:
            for part in ("cause_mortality", "background_mortality"):
                self.weights[part] = total + self.weights[part] if part in self.weights else total
        self.transposed = {name: matrix.T for name, matrix in self.weights.items()}

    def _known(self, rate: Known, name: str, age: Array, where: Array) -> Array:
        """A rate is asked only for the ages at which it applies, and is 0 at the others."""
        values = np.zeros(len(age))
        values[where] = known_rate(rate, name, age[where], self.years[where])
        return values


class Reading:
    """A readout at one value of the parameters."""

    def __init__(self, readout: Readout, theta: Array) -> None:
        self.readout, self.model = readout, readout.model
        self.fields = dict(readout.known)
        # The derivative of a rate on the mesh is diag(outer) @ spread @ diag(inner).
        self.outer: dict[str, Array] = {}
        self.inner: dict[str, Array] = {}
        for name in self.model.estimated:
            logs = np.minimum(theta[self.model.blocks[name]], _HIGHEST_LOG_RATE)
            if self.model.linear:
                self.inner[name] = np.exp(logs)
                self.fields[name] = readout.spread @ self.inner[name]
                self.outer[name] = np.ones(len(self.fields[name]))
            else:
                self.inner[name] = np.ones(len(logs))
                self.outer[name] = self.fields[name] = np.exp(readout.spread @ logs)
        for name, given in readout.older.items():
            self.fields[name] = np.where(readout.fitted, self.fields[name], given)
            if name in self.outer:
                self.outer[name] = self.outer[name] * readout.fitted
        if self.model.birth_prevalence is None:
            self.start = expit(readout.births @ theta[self.model.blocks["birth_prevalence"]])
        else:
            self.start = np.full(readout.shape[1], self.model.birth_prevalence)
        flows = ("excess_mortality",) if self.model.shortcut else FLOWS
        hazards = {
            n: step_hazards(readout.ages, self.fields[n].reshape(readout.shape)) for n in flows
        }
        solver = OneCompartment if self.model.shortcut else TwoCompartments
        self.course = solver(self.start, hazards)
        self.fields["prevalence"] = self.course.prevalence.ravel()
        self.fields["cause_mortality"] = self.fields["excess_mortality"] * self.fields["prevalence"]
        parts = [matrix @ self.fields[name] for name, matrix in readout.weights.items()]
        self.values: Array = np.sum(parts, axis=0)

    def jacobian(self) -> Array:
        """The derivative of every sum with respect to every parameter."""
        readout, blocks = self.readout, self.model.blocks
        weights = dict(readout.weights)
        if (product := weights.pop("cause_mortality", None)) is not None:
            for name, other in _FACTORS:
                if name == "prevalence" or name in self.outer:
                    scaled = _scale_columns(product, self.fields[other])
                    weights[name] = weights[name] + scaled if name in weights else scaled
        jacobian = np.zeros((len(self.values), self.model.size))
        if "prevalence" in weights:
            sensitivity = self._sensitivity()
            jacobian[:, : sensitivity.shape[1]] = weights["prevalence"] @ sensitivity
        for name in self.outer.keys() & weights.keys():
            direct = _scale_columns(weights[name], self.outer[name]) @ readout.spread
            jacobian[:, blocks[name]] += direct.toarray() * self.inner[name]
        return jacobian

    def response(self, name: str, shapes: Array) -> Array:
        """The derivative of every sum as each column of ``shapes`` is added to a log rate."""
        readout = self.readout
        change = (self.fields[name] * readout.fitted)[:, None] * shapes
        moved = np.zeros((*readout.shape, shapes.shape[1]))
        if name in self._effects:
            by_age = change.reshape(moved.shape)
            moved[1:] = self._effects[name][:, :, None] * (by_age[:-1] + by_age[1:])
            for n, carry in enumerate(self.course.carry[:, :, None]):
                moved[n + 1] += carry * moved[n]
        changes = {name: change, "prevalence": moved.reshape(change.shape)}
        changes["cause_mortality"] = sum(
            changes[one] * self.fields[other][:, None] for one, other in _FACTORS if one in changes
        )
        parts = (matrix @ changes[n] for n, matrix in readout.weights.items() if n in changes)
        return sum(parts, np.zeros((len(self.values), shapes.shape[1])))

    def gradient(self, factors: Array) -> Array:
        """``factors @ jacobian()``, by one pass backwards through the ages."""
        readout, blocks = self.readout, self.model.blocks
        pull = {name: np.zeros(len(readout.corners)) for name in ("prevalence", *self.outer)}
        pull |= {name: matrix @ factors for name, matrix in readout.transposed.items()}
        if "cause_mortality" in pull:
            for name, other in _FACTORS:
                pull[name] = pull.get(name, 0) + pull["cause_mortality"] * self.fields[other]
        back, carry = pull["prevalence"].reshape(readout.shape), self.course.carry
        for n in reversed(range(len(carry))):
            back[n] += carry[n] * back[n + 1]
        gradient = np.empty(self.model.size)
        if self.model.birth_prevalence is None:
            gradient[blocks["birth_prevalence"]] = back[0] @ self._birth_derivative()
        for name, effect in self._effects.items():
            by_age, step = pull[name].reshape(readout.shape), effect * back[1:]
            by_age[:-1] += step
            by_age[1:] += step
        for name, outer in self.outer.items():
            gradient[blocks[name]] = readout.gather @ (pull[name] * outer) * self.inner[name]
        return gradient

    @cached_property
    def _effects(self) -> dict[str, Array]:
        """The effect on the prevalence after a step of a rate at either end of that step."""
        half = np.diff(self.readout.ages)[:, None] / 2
        return {name: half * self.course.effect(name) for name in FLOWS if name in self.outer}

    def _birth_derivative(self) -> Array:
        return (self.start * (1 - self.start))[:, None] * self.readout.births

    def _sensitivity(self) -> Array:
        """The derivative of prevalence on the mesh. Background mortality, last, is left off."""
        readout, blocks = self.readout, self.model.blocks
        lines, nodes = readout.shape[1], len(readout.corners)
        width = blocks.get("background_mortality", slice(self.model.size, None)).start
        cells, amounts = [np.zeros(0, int)], [np.zeros(0)]
        row_starts = np.arange(lines, nodes)[:, None] * width
        for name, effect in self._effects.items():
            slopes = self.outer[name][:, None] * readout.shares
            if self.model.linear:
                slopes *= self.inner[name][readout.corners]
            for end in (slice(None, -lines), slice(lines, None)):
                cells.append((row_starts + blocks[name].start + readout.corners[end]).ravel())
                amounts.append((effect.reshape(-1, 1) * slopes[end]).ravel())
        flat = np.bincount(np.concatenate(cells), np.concatenate(amounts), nodes * width)
        result = flat.astype(float, copy=False).reshape(*readout.shape, width)
        if self.model.birth_prevalence is None:
            result[0, :, blocks["birth_prevalence"]] = self._birth_derivative()
        for n, carry in enumerate(self.course.carry[:, :, None]):
            result[n + 1] += carry * result[n]
        return result.reshape(nodes, width)


_FACTORS = (("prevalence", "excess_mortality"), ("excess_mortality", "prevalence"))
"""Cause-specific mortality is a product: each factor, with the other."""


def _scale_columns(matrix: Any, factors: Array) -> Any:
    data = matrix.data * factors[matrix.indices]
    return type(matrix)((data, matrix.indices, matrix.indptr), matrix.shape)
