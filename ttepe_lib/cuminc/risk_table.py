"""Reduce people to counts at each distinct time. Every estimator starts from these."""

from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from ttepe_lib.core.ties import round_off, tie_starts
from ttepe_lib.core.types import Array
from ttepe_lib.cuminc.counting import count
from ttepe_lib.cuminc.people import COMPETING, People

FEW_AT_RISK = 10

_ROUNDING = 1e-13


@dataclass(frozen=True, eq=False)
class RiskTable:
    """Who leaves and enters at each time.

    At risk at ``t`` means ``entry < t <= exit``, but those who enter at 0 are at risk at 0.
    ``survivors`` were at risk and had no event, ``entered`` counts late entrants alone.
    """

    time: Array
    censored: Array
    events: Array
    competing: Array
    entered: Array
    survivors: Array

    @cached_property
    def at_risk(self) -> Array:
        return self.survivors + self.events + self.competing

    @property
    def start(self) -> float:
        """The time from which anybody is observed."""
        return 0.0 if self.at_risk[0] else float(self.time[0])

    @property
    def people(self) -> float:
        return float(self.at_risk[0] + self.entered.sum())

    @property
    def thin_until(self) -> float | None:
        """The end of a long opening stretch in which a handful stand for many who enter later."""
        if not self.entered.any() or self.at_risk.max() < 10 * FEW_AT_RISK:
            return None
        filled = float(self.time[max(int(np.argmax(self.at_risk >= FEW_AT_RISK)) - 1, 0)])
        thin = self.at_risk[0] < FEW_AT_RISK
        return filled if thin and filled - self.start > 0.1 * (self.time[-1] - self.start) else None

    def at_risk_at(self, times: Array) -> Array:
        return np.append(self.at_risk, 0.0)[np.searchsorted(self.time, times - round_off(times))]

    def counts_at(self, times: Array, counts: Array) -> Array:
        """One of the table's columns at exactly ``times``, and 0 where it has no row."""
        rows = np.minimum(np.searchsorted(self.time, times), len(self.time) - 1)
        return np.where(self.time[rows] == times, counts[rows], 0.0)

    def cut(self, end: float) -> "RiskTable":
        """The table with everyone who is still followed censored at ``end``."""
        last = int(np.searchsorted(self.time, end - round_off(end)))
        if last == len(self.time):
            return self
        time, censored, events, competing, entered, survivors = (
            column[: last + 1].copy() for column in self._columns()
        )
        if time[last] > end + round_off(end):
            time[last], survivors[last] = end, self.at_risk[last]
            events[last] = competing[last] = 0
        censored[last], entered[last] = survivors[last], 0
        return RiskTable(time, censored, events, competing, entered, survivors)

    def without_competing(self) -> "RiskTable":
        """The table with the competing events counted as censoring."""
        censored, survivors = self.censored + self.competing, self.survivors + self.competing
        none = np.zeros(len(self.time))
        return RiskTable(self.time, censored, self.events, none, self.entered, survivors)

    def _columns(self) -> tuple[Array, ...]:
        return self.time, self.censored, self.events, self.competing, self.entered, self.survivors


def tabulate(people: People) -> RiskTable:
    time, exits, entered, survivors = _tally(people, COMPETING + 1)
    censored, events, competing = exits
    return RiskTable(time, censored, events, competing, entered, survivors)


def tabulate_causes(people: People, causes: int) -> list[RiskTable]:
    """A table for each cause, from one count. ``people.kind`` numbers the causes from 1."""
    time, exits, entered, survivors = _tally(people, causes + 1)
    tables = []
    for kind in range(1, causes + 1):
        # These are added up afresh, since a difference of weights would leave rounding error.
        others = [*exits[1:kind], *exits[kind + 1 :]] or [np.zeros(len(time))]
        competing = reduce(np.add, others)
        tables.append(RiskTable(time, exits[0], exits[kind], competing, entered, survivors))
    return tables


def _tally(people: People, kinds: int) -> tuple[Array, Array, Array, Array]:
    """The times, and at each the exits of every kind, the late entrants and the survivors."""
    time, exits = count(people.time, people.kind, people.weights, kinds)
    entered = np.zeros(len(time))
    if people.entry is not None:
        moments, entries = count(people.entry, np.zeros_like(people.kind), people.weights, 1)
        late = moments > round_off(0)
        merged = np.union1d(time, moments[late])
        spread, entered = np.zeros((kinds, len(merged))), np.zeros(len(merged))
        spread[:, np.searchsorted(merged, time)] = exits
        entered[np.searchsorted(merged, moments[late])] = entries[0, late]
        time, exits = merged, spread
    if not (starts := tie_starts(time)).all():
        rows = np.flatnonzero(starts)
        time, exits = time[rows], np.add.reduceat(exits, rows, axis=1)
        entered = np.add.reduceat(entered, rows)
    # Summed from the end, so that the small risk sets there carry no rounding error.
    survivors, events = exits[0] - entered, exits[1:].sum(axis=0)
    survivors[:-1] += np.cumsum((survivors + events)[:0:-1])[::-1]
    if people.entry is None:
        return time, exits, entered, survivors
    survivors[survivors < _ROUNDING * entered.sum()] = 0
    busy = _busy_rows(survivors + events)
    return time[busy], exits[:, busy], entered[busy], survivors[busy]


def _busy_rows(at_risk: Array) -> slice:
    """Trim the rows left by people who are censored as they enter, before or after all others."""
    busy = np.flatnonzero(at_risk)
    return slice(max(busy[0] - 1, 0), busy[-1] + 1) if busy.size else slice(None)
