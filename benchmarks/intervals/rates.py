"""Standardised rates, their trends and turning points, and the parts of a change in cases."""

from functools import partial
from itertools import permutations

import numpy as np
import pandas as pd

import ttepe_lib as tl
from intervals import Study
from ttepe_lib import rates

AGES, TIME = np.arange(30, 90, 5), np.arange(20)
TREND, DEATH_TREND = 0.025, -0.01
JOIN, SLOPES = 12, (0.03, -0.02)
RATES = 1e-3 * (AGES / 65) ** 5 * np.exp(TREND * (TIME[:, None] - TIME.mean()))
# A population that grows and ages, by year and age group.
MIX = np.exp(-(((AGES - 30) / 45) ** 3) + np.outer(TIME, AGES - 45) / 1000)
STANDARD = pd.Series(np.linspace(6, 1, len(AGES)), AGES)


def population(yearly_cases):
    return MIX * yearly_cases / (MIX * RATES).sum(axis=1).mean()


def register(rng, yearly_cases, true_rates=RATES, scatter=0.0):
    people = population(yearly_cases)
    cases = rng.poisson(people * true_rates * rng.lognormal(0, scatter, (len(TIME), 1)))
    age, year = (axis.ravel() for axis in np.meshgrid(AGES, 2000 + TIME))
    return tl.LexisTable(cases=cases.ravel(), population=people.ravel(), age=age, year=year)


def limits(rows, truth):
    return rows["lower"], rows["upper"], truth


def standardise(rng, cases):
    found = rates.standardise(register(rng, cases), STANDARD).summary()
    return {"each year": limits(found, RATES @ STANDARD / STANDARD.sum())}


def trend(rng, cases, scatter):
    found = rates.trend(register(rng, cases, scatter=scatter)).summary()
    return {name: limits(row, TREND) for name, row in found.iterrows()}


def against_deaths(rng):
    falling = RATES * np.exp((DEATH_TREND - TREND) * (TIME[:, None] - TIME.mean())) / 3
    tables = (register(rng, 1000, one, scatter=0.05) for one in (RATES, falling))
    found = rates.against_deaths(*tables, STANDARD).summary()
    return {
        "deaths_trend": limits(found.loc["deaths_trend"], DEATH_TREND),
        "difference": limits(found.loc["difference"], TREND - DEATH_TREND),
    }


def joinpoint(rng, cases, joins):
    line = SLOPES[0] * TIME + (SLOPES[1] - SLOPES[0]) * np.maximum(TIME - JOIN, 0)
    bent = RATES.mean(axis=0) * np.exp(line - line.mean())[:, None]
    fit = rates.joinpoint(rates.standardise(register(rng, cases, bent), STANDARD), joins)
    found = fit.summary()
    intervals = {"average_trend": limits(found.iloc[0], line[-1] / TIME[-1])}
    # Whichever segments were found, each is held to the true change between its own ends.
    edges = np.array([2000, *fit.joinpoints, 2000 + TIME[-1]]) - 2000
    own = np.diff(line[edges]) / np.diff(edges)
    outer = found.iloc[[1, -1]]
    intervals["first and last segment"] = limits(outer, SLOPES if joins else own[[0, -1]])
    if joins:
        intervals["joins()"] = limits(fit.joins(), 2000 + JOIN)
    return intervals


def true_changes(people, true_rates=RATES):
    """What growth, ageing and risk each add, averaged over the orders in which they may change."""
    size = people.sum(axis=1)
    factors, parts = (size, people / size[:, None], true_rates), np.zeros(3)

    def cases(changed):
        size, mix, rate = (one[-1 if at in changed else 0] for at, one in enumerate(factors))
        return size * mix @ rate

    for order in permutations(range(3)):
        for done, factor in enumerate(order):
            parts[factor] += (cases(order[: done + 1]) - cases(order[:done])) / 6
    return parts


def decompose(rng, cases):
    found = rates.decompose(register(rng, cases), 2000, 2000 + TIME[-1])
    parts = true_changes(population(cases))
    return {
        "three shares": limits(found.summary(), parts / parts.sum()),
        "changes()": limits(found.changes(), [*parts, parts.sum()]),
    }


MANY, SCATTERED = "1,000 cases a year", "1,000 cases a year, scattered by 5%"
STUDIES = [
    Study("rates.standardise", MANY, partial(standardise, cases=1000), 300),
    Study("rates.standardise", "5 cases a year", partial(standardise, cases=5), 300),
    Study("rates.trend", SCATTERED, partial(trend, cases=1000, scatter=0.05), 300),
    Study("rates.trend", "5 cases a year", partial(trend, cases=5, scatter=0), 300),
    Study("rates.against_deaths", SCATTERED, against_deaths, 300),
    Study("rates.joinpoint", f"{MANY}, one join", partial(joinpoint, cases=1000, joins=1), 500),
    Study("rates.joinpoint", "30 cases a year, one join", partial(joinpoint, cases=30, joins=1)),
    Study(
        "rates.joinpoint",
        "100 cases a year, joins chosen",
        partial(joinpoint, cases=100, joins=None),
    ),
    Study("rates.decompose", MANY, partial(decompose, cases=1000), 500),
    Study("rates.decompose", "15 cases a year", partial(decompose, cases=15)),
]
