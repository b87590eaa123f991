"""TTEPE's survival process and its derivatives: MacInnis (2021), equations 3 and 5 to 9.

One recursion serves every form. With q(a) the share of cases who are eligible times the criteria
factors then in force, the risk set is

    R(a) = R(a - 1) (1 - PD(a - 1)) + BP (q(a) - q(a - 1)),

and the plateau form starts it at ``eligible_by`` from BP q less the observed early diagnoses.
Arrays run over (age, cohort, member), where a member is one of many fits done at once.
"""

from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from ttepe_lib.core.errors import InputError
from ttepe_lib.core.grid import TOLERANCE
from ttepe_lib.core.text import show
from ttepe_lib.core.types import Array
from ttepe_lib.ttepe.cells import Cells
from ttepe_lib.ttepe.curves import Curve
from ttepe_lib.ttepe.eligibility import Eligibility
from ttepe_lib.ttepe.options import ESTIMATE


@dataclass(frozen=True)
class Prediction:
    rate: Array
    """The share of the cohort recorded as diagnosed in each cell."""
    risk: Array
    """The risk set at the start of each cell."""
    chance: Array
    """The probability of diagnosis in each cell."""
    per_early: Array
    """How far ``rate`` falls for each unit of the cohort's early diagnoses."""
    limits: Array
    """By limit and member: quantities that are not positive in any possible world."""
    jacobian: Array
    """The derivatives of ``rate``, with the parameter first. Empty unless asked for."""
    limit_jacobian: Array
    """The derivatives of ``limits``, with the parameter first. Empty unless asked for."""

    @property
    def possible(self) -> Array:
        """Whether each member is within all its limits."""
        return self.limits.max(axis=0) <= 0


class Model:
    """The parameters of one specification on one grid, and what they predict."""

    def __init__(self, cells: Cells) -> None:
        self.cells, self.options = cells, cells.options
        options = self.options
        years = np.unique(cells.years[cells.followed])
        self.prevalence = Curve(options.prevalence, cells.cohorts, options.knots)
        self.diagnosis = Curve(options.diagnosis, years, options.knots)
        self.eligibility = Eligibility(options, cells.ages, cells.complete)
        self.is_share = options.denominator != "none"
        self._place_points(years)
        self._in_force = _criteria_in_force(cells)

        sizes = {
            "prevalence": self.prevalence.size,
            "diagnosis": self.diagnosis.size,
            "modifiers": len(self.modifier_names),
            "criteria": len(options.criteria_years),
            "eligibility": self.eligibility.size,
            "false_positives": int(options.false_positives == ESTIMATE),
        }
        edges = pairwise(accumulate(sizes.values(), initial=0))
        self.block = {name: slice(*edge) for name, edge in zip(sizes, edges, strict=True)}
        self.size = sum(sizes.values())
        self.level = self.block["diagnosis"].start
        """The position of the log of the final probability of diagnosis."""
        # Only here can the risk set turn negative: where it starts, and where criteria change.
        entering = np.diff(self._in_force, axis=1, prepend=self._in_force[:, :1]).sum(axis=0) > 0
        entering[0] |= len(cells.early_rows) > 0
        self.entries = np.nonzero(entering & cells.followed)

    def _place_points(self, years: Array) -> None:
        """List the distinct probabilities of diagnosis: one for each year, unless age matters."""
        cells, options = self.cells, self.options
        year = np.minimum(np.searchsorted(years, cells.years), len(years) - 1)
        since = np.broadcast_to((cells.ages - cells.complete)[:, None], year.shape)
        modifiers = {"age_slope": since} if options.age_slope == ESTIMATE else {}
        if options.screening_ages:
            modifiers["screening"] = _screened(cells)
        offset = since * (0.0 if isinstance(options.age_slope, str) else options.age_slope)
        if modifiers or offset.any():
            points = np.flatnonzero(cells.followed)
            self.point = np.maximum(np.cumsum(cells.followed) - 1, 0).reshape(year.shape)
        else:
            points = np.flatnonzero(cells.followed)[np.unique(year[cells.followed], True)[1]]
            self.point = year
        self.point_year, self.offset = year.ravel()[points], offset.ravel()[points]
        self.modifier_names = list(modifiers)
        self._modifiers = np.reshape(
            [m.ravel()[points] for m in modifiers.values()], (-1, len(points))
        )

    def predict(self, parameters: Array, early: Array, *, derivatives: int = 0) -> Prediction:
        """Predict for parameters of (member, parameter).

        ``derivatives`` is 1 for those of the rates, and 2 for those of the limits as well.
        """
        cells, block, step = self.cells, self.block, self.options.step
        theta = np.ascontiguousarray(parameters.T)
        log_prevalence = self.prevalence.log(theta[block["prevalence"]])
        prevalence = np.exp(log_prevalence)
        log_chance = self.log_chance(theta)
        chance = np.exp(log_chance)[self.point]
        kept = 1 - chance
        if cells.staying.min() < 1:
            kept *= cells.staying[:, None, None]
        qualified, qualified_gradient = self._qualified(theta)

        # The risk set is linear in birth prevalence and in the early diagnoses.
        per_unit = np.zeros((2, *chance.shape))
        per_unit[0], per_unit[1, 0] = self._inflow(qualified), 1
        per_case, per_early = _carry(per_unit, kept)
        false = step * self.false_positives(theta)
        risk = per_case * prevalence - per_early * (early - false * cells.early_weights.sum())
        found = risk * chance
        per_early = per_early * chance
        limits = self._limits(theta, log_prevalence, log_chance, risk[self.entries])
        jacobian = limit_jacobian = np.zeros(0)
        if derivatives:
            jacobian = np.empty((self.size, *risk.shape))
            of_prevalence = self.prevalence.log_gradient(theta[block["prevalence"]])
            of_chance = self._log_chance_gradient(theta)
            chances = slice(self.level, block["modifiers"].stop)
            direct = found * of_chance[:, self.point]
            np.multiply(
                per_case, (prevalence * of_prevalence)[:, None], out=jacobian[block["prevalence"]]
            )
            jacobian[chances, 0] = 0
            np.multiply(direct[:, :-1], -cells.staying[:-1, None, None], out=jacobian[chances, 1:])
            carried = slice(self.level, block["eligibility"].stop)
            if len(qualified_gradient):
                jacobian[chances.stop : carried.stop] = (
                    self._inflow(qualified_gradient) * prevalence
                )
            _carry(jacobian[carried], kept)
            jacobian[block["false_positives"]] = per_unit[1] * step * cells.early_weights.sum()
            if derivatives > 1:
                of_entries = jacobian[:, self.entries[0], self.entries[1]]
                limit_jacobian = self._limit_jacobian(of_prevalence, of_chance, of_entries)
            jacobian *= chance
            jacobian[chances] += direct
            jacobian[block["false_positives"]] += step
        rate = found + false
        if self.options.coverage < 1:
            for recorded in (rate, per_early, jacobian):
                recorded *= self.options.coverage
        return Prediction(rate, risk, chance, per_early, limits, jacobian, limit_jacobian)

    def limits(self, parameters: Array, early: Array) -> tuple[Array, Array]:
        """A prediction's limits and their derivatives, without its rates if they are not needed."""
        if len(self._in_force):
            prediction = self.predict(parameters, early, derivatives=2)
            return prediction.limits, prediction.limit_jacobian
        cells, block, cohorts = self.cells, self.block, self.entries[1]
        theta = np.ascontiguousarray(parameters.T)
        log_prevalence = self.prevalence.log(theta[block["prevalence"]])
        of_prevalence = self.prevalence.log_gradient(theta[block["prevalence"]])
        cases = np.exp(log_prevalence[cohorts]) * cells.remaining[0]
        years = self.options.step * cells.early_weights.sum()
        risk = cases - early[cohorts] + years * self.false_positives(theta)
        of_risk = np.zeros((self.size, *risk.shape))
        of_risk[block["prevalence"]] = cases * of_prevalence[:, cohorts]
        of_risk[block["false_positives"]] = years
        return (
            self._limits(theta, log_prevalence, self.log_chance(theta), risk),
            self._limit_jacobian(of_prevalence, self._log_chance_gradient(theta), of_risk),
        )

    def log_chance(self, theta: Array) -> Array:
        """The log of each distinct probability of diagnosis, by member."""
        by_year = self.diagnosis.log(theta[self.block["diagnosis"]])
        modified = self._modifiers.T @ theta[self.block["modifiers"]]
        return by_year[self.point_year] + modified + self.offset[:, None]

    def _log_chance_gradient(self, theta: Array) -> Array:
        curve = self.diagnosis.log_gradient(theta[self.block["diagnosis"]])[:, self.point_year]
        if not self.modifier_names:
            return curve
        return np.vstack([curve, np.repeat(self._modifiers[:, :, None], curve.shape[2], axis=2)])

    def false_positives(self, theta: Array) -> Array | float:
        known = self.options.false_positives
        return theta[-1] if isinstance(known, str) else known

    def criteria_factor(self, theta: Array) -> Array:
        """The product of the criteria factors in force, by age, cohort and member."""
        if not len(self._in_force):
            return np.ones((1, 1, 1))
        return np.exp(np.tensordot(self._in_force, theta[self.block["criteria"]], (0, 0)))

    def _qualified(self, theta: Array) -> tuple[Array, Array]:
        """q, and its derivatives by the criteria factors and the parameters of eligibility."""
        shares, of_shares = self.eligibility.shares(theta[self.block["eligibility"]])
        factor = self.criteria_factor(theta)
        qualified = shares[:, None] * factor
        if not len(self._in_force):
            return qualified, of_shares[:, :, None]
        of_criteria = self._in_force[..., None] * qualified
        return qualified, np.vstack([of_criteria, of_shares[:, :, None] * factor])

    def _inflow(self, qualified: Array) -> Array:
        inflow = qualified.copy()
        inflow[..., 1:, :, :] -= qualified[..., :-1, :, :]
        return inflow * self.cells.remaining[:, None, None]

    def _limits(self, theta: Array, log_prevalence: Array, log_chance: Array, risk: Array) -> Array:
        """``risk`` is the risk set at ``entries``."""
        rising = self.eligibility.limits @ theta[self.block["eligibility"]]
        parts = [
            log_prevalence if self.is_share else log_prevalence[:0],
            log_chance,
            theta[self.level, None],
            -risk,
            rising + self.eligibility.offsets[:, None],
            -theta[self.block["false_positives"]],
        ]
        return np.concatenate(parts)

    def _limit_jacobian(self, of_prevalence: Array, of_chance: Array, of_risk: Array) -> Array:
        false = self.block["false_positives"]
        # For each part of the limits, the first parameter that moves it, and its derivatives.
        parts = [
            (0, of_prevalence if self.is_share else of_prevalence[:, :0]),
            (self.level, of_chance),
            (self.level, np.ones((1, 1, 1))),
            (0, -of_risk),
            (self.block["eligibility"].start, self.eligibility.limits.T[:, :, None]),
            (false.start, np.full((1, false.stop - false.start, 1), -1.0)),
        ]
        edges = list(accumulate((gradient.shape[1] for _, gradient in parts), initial=0))
        jacobian = np.zeros((self.size, edges[-1], of_risk.shape[-1]))
        for (first, gradient), (start, stop) in zip(parts, pairwise(edges), strict=True):
            if stop > start:
                jacobian[first : first + len(gradient), start:stop] = gradient
        return jacobian


def _carry(inflow: Array, kept: Array) -> Array:
    """In place, add to each age what is kept from the age before."""
    for age in range(1, len(kept)):
        inflow[:, age] += inflow[:, age - 1] * kept[age - 1]
    return inflow


def _criteria_in_force(cells: Cells) -> Array:
    changes = np.array(cells.options.criteria_years)
    seen = cells.years[cells.fitted]
    for year in changes[(changes <= seen.min()) | (changes > seen.max())][:1]:
        raise InputError(
            f"criteria_years has {show(year)}, and the fitted cells cover {show(seen.min())} to "
            f"{show(seen.max())}. A change needs fitted years before it and from it on: remove it.",
            "criteria_years",
        )
    return (cells.years >= changes[:, None, None] - TOLERANCE).astype(float)


def _screened(cells: Cells) -> Array:
    options = cells.options
    ages = np.array(options.screening_ages)
    matches = np.abs(cells.ages[:, None] - ages) < TOLERANCE
    is_fitted = (ages > cells.ages[0]) & (ages < cells.ages[-1] + options.step - TOLERANCE)
    for age in ages[is_fitted & ~matches.any(axis=0)][:1]:
        raise InputError(
            f"screening_ages has {show(age)}, which is inside an age group. Give the group's "
            f"lower edge, {show(cells.ages[cells.ages < age][-1])}.",
            "screening_ages",
        )
    at_age = matches.any(axis=1)
    start = -np.inf if options.screening_from is None else options.screening_from
    screened = at_age[:, None] & (cells.years >= start - TOLERANCE)
    if not screened[cells.fitted].any():
        raise InputError(
            "No fitted cell has an age in screening_ages and a year from screening_from on; the "
            f"fitted ages are {show(cells.ages[0])} to {show(cells.ages[-1])}. Screening at "
            "younger ages needs no term: remove it.",
            "screening_ages",
            "screening_from",
        )
    return screened.astype(float)
