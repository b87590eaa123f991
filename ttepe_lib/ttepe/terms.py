"""The quantities that a fit reports, as functions of its parameters."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from ttepe_lib.core.text import show
from ttepe_lib.core.types import Array
from ttepe_lib.ttepe.model import Model


@dataclass(frozen=True)
class Terms:
    """Terms by (member, term). Those marked ``logged`` are held as logs."""

    names: list[str]
    logged: Array
    working: Array
    gradient: Array
    """By member, term and parameter."""

    @property
    def values(self) -> Array:
        return self.natural(self.working)

    def natural(self, working: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.where(self.logged, np.exp(working), working)

    def working_se(self, covariance: Array) -> Array:
        return np.sqrt(np.abs(((self.gradient @ covariance) * self.gradient).sum(axis=2)))

    def wald(self, working_se: Array, multiples: Array | float) -> tuple[Array, Array, Array]:
        """Standard errors and limits on the natural scale, within each term's possible range.

        The limits lie ``multiples`` of the error away: one number, or an array with the end first.
        """
        values, moves = self.values, np.array([[[-1]], [[1]]]) * multiples * working_se
        lower, upper = self.natural(self.working + moves)
        level = self.names.index("diagnosis_level")
        chance = values[:, level]
        with np.errstate(all="ignore"):
            ends = expit(logit(chance) + moves[:, :, level] / (1 - chance))
        lower[:, level], upper[:, level] = ends
        if "false_positives" in self.names:
            lower[:, -1] = np.maximum(lower[:, -1], 0)
        return np.where(self.logged, values, 1) * working_se, lower, upper


def terms_of(model: Model, parameters: Array) -> Terms:
    """The reported terms at each row of ``parameters``."""
    theta, block = parameters.T, model.block
    rows: dict[str, tuple[bool, Array, Array]] = {}

    def add_parameter(name: str, position: int, logged: bool) -> None:
        gradient = np.zeros(theta.shape)
        gradient[position] = 1
        rows[name] = (logged, theta[position], gradient)

    for name, curve in (("prevalence", model.prevalence), ("diagnosis", model.diagnosis)):
        add_parameter(f"{name}_level", block[name].start, True)
        gradient = np.zeros(theta.shape)
        trend, gradient[block[name]] = curve.trend(theta[block[name]])
        rows[f"{name}_trend"] = (False, trend, gradient)
    for position, year in enumerate(model.options.criteria_years, block["criteria"].start):
        add_parameter(f"criteria_{show(year)}", position, True)
    for position, name in enumerate(model.modifier_names, block["modifiers"].start):
        add_parameter(name, position, name == "screening")
    if isinstance(model.options.false_positives, str):
        add_parameter("false_positives", model.size - 1, False)
    logged, working, gradients = (np.array(part) for part in zip(*rows.values(), strict=True))
    return Terms(list(rows), logged, working.T, gradients.transpose(2, 0, 1))
