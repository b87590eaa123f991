"""The Aalen-Johansen and Kaplan-Meier estimators, each with its variance."""

from dataclasses import dataclass

import numpy as np

from ttepe_lib.core.ties import round_off
from ttepe_lib.core.types import Array
from ttepe_lib.cuminc.risk_table import RiskTable


@dataclass(frozen=True, eq=False)
class Steps:
    """A risk, its variance and the share still free of every event, from each ``time`` on."""

    time: Array
    risk: Array
    variance: Array
    survival: Array

    def risk_at(self, times: Array) -> tuple[Array, Array]:
        rows = np.searchsorted(self.time, times + round_off(times), side="right")
        return _after(rows, self.risk), _after(rows, self.variance)

    def survival_before(self, times: Array) -> Array:
        return np.append(1.0, self.survival)[np.searchsorted(self.time, times)]


@dataclass(frozen=True, eq=False)
class EventFree:
    """What the causes share, at the ``rows`` of a table that have an event of any cause."""

    rows: Array
    time: Array
    at_risk: Array
    survival: Array
    before: Array
    """The survival just before each time."""
    greenwood: Array
    """The sum of Greenwood's terms before each time."""


def event_free(table: RiskTable) -> EventFree:
    rows = np.flatnonzero((table.events > 0) | (table.competing > 0))
    at_risk, survivors = table.at_risk[rows], table.survivors[rows]
    survival = np.cumprod(survivors / at_risk)
    greenwood = _lagged(np.cumsum(_greenwood_terms(at_risk, survivors)))
    return EventFree(rows, table.time[rows], at_risk, survival, _lagged(survival, 1.0), greenwood)


def aalen_johansen(table: RiskTable, free: EventFree | None = None) -> Steps:
    """The estimate, with the delta-method variance given by Marubini and Valsecchi (1995).

    With ``n`` at risk at time ``j``, ``d`` events in all and ``e`` of the cause, that is the sum
    over ``j <= t`` of ``a (F(t) - F(j))**2 - 2 b (F(t) - F(j)) + c``, where ``a`` is Greenwood's
    ``d / (n (n - d))``, ``b = S(j-) e / n**2`` and ``c = S(j-) b (n - e) / n``.
    """
    free = free or event_free(table)
    hazard = table.events[free.rows] / free.at_risk
    jump = free.before * hazard
    risk = np.cumsum(jump)

    # Each sum is built from its increments, which takes one pass and cancels little.
    b, weighted = jump / free.at_risk, jump * free.greenwood
    growth = jump * (2 * (np.cumsum(weighted - b) + b) - weighted)
    growth += free.before * b * (1 - hazard)
    variance = np.maximum(np.cumsum(growth, out=growth), 0, out=growth)

    if not free.survival.all():
        lost = np.cumsum(free.before * table.competing[free.rows])
        certain = (free.survival == 0) & (lost == 0)
        risk[certain], variance[certain] = 1, 0
    return Steps(free.time, np.minimum(risk, 1, out=risk), variance, free.survival)


def kaplan_meier(table: RiskTable) -> Steps:
    """One minus the Kaplan-Meier estimate, with Greenwood's variance."""
    rows = np.flatnonzero(table.events)
    events = table.events[rows]
    survivors = table.survivors[rows] + table.competing[rows]
    survival = np.cumprod(survivors / (survivors + events))
    variance = survival**2 * np.cumsum(_greenwood_terms(events + survivors, survivors))
    return Steps(table.time[rows], 1 - survival, variance, survival)


def _greenwood_terms(at_risk: Array, survivors: Array) -> Array:
    # Where nobody survives the curve moves no further, so the term has nothing to multiply.
    return (1 - survivors / at_risk) / np.where(survivors > 0, survivors, np.inf)


def _after(steps: Array, values: Array) -> Array:
    """The value of a curve that starts at 0, after each of these numbers of steps."""
    return np.where(steps > 0, values[steps - 1], 0.0) if len(values) else np.zeros(np.shape(steps))


def _lagged(values: Array, first: float = 0.0) -> Array:
    return np.append(first, values)[:-1]
