"""Age-period-cohort models, and the forecast."""

from functools import partial

import numpy as np
import pandas as pd

import ttepe_lib as tl
from intervals import Study
from ttepe_lib import apc

AGE, YEAR = (axis.ravel() for axis in np.meshgrid(np.arange(20, 70, 5), np.arange(1970, 2020, 5)))
BORN = YEAR - AGE
LABELS = {"age": AGE, "period": YEAR, "cohort": BORN}
REFERENCES = {"reference_period": 1995, "reference_cohort": 1945}
PEOPLE = np.exp(-(((AGE - 20) / 60) ** 2) + 0.005 * (YEAR - 1970))


class Effects:
    """A world of log effects, and what follows from them, with cells weighted by person-years."""

    def __init__(self, cases, bends=1.0):
        self.of = {
            "age": lambda age: 0.04 * (age - 45) - ((age - 45) / 30) ** 2,
            "period": lambda year: 0.01 * (year - 1995) + bends * 0.1 * np.sin((year - 1995) / 8),
            "cohort": lambda born: 0.015 * (born - 1945) - bends * ((born - 1945) / 70) ** 2,
        }
        self.rates = 1e-4 * np.exp(sum(self.of[term](LABELS[term]) for term in LABELS))
        self.people = PEOPLE * cases / (PEOPLE @ self.rates)
        self.lines = {term: line(at, self.of[term](at), PEOPLE) for term, at in LABELS.items()}
        self.slopes = np.array([one.deriv()(0) for one in self.lines.values()])
        age, period, cohort = self.slopes
        self.trends = [period + cohort, age + period, age - cohort]
        self.local_drifts = [
            line(YEAR[cells], np.log(self.rates[cells]), PEOPLE[cells]).deriv()(0)
            for cells in np.unique(AGE)[:, None] == AGE
        ]

    def draw(self, rng):
        cases = rng.poisson(self.people * self.rates)
        return tl.LexisTable(cases=cases, population=self.people, age=AGE, year=YEAR)

    def logs(self, term):
        return self.of[term](np.unique(LABELS[term]))

    def age_curves(self):
        age, (year, born) = np.unique(AGE), REFERENCES.values()
        in_cohort = self.of["cohort"](born) + self.lines["period"](born + age)
        in_period = self.of["period"](year) + self.lines["cohort"](year - age)
        return 1e-4 * np.exp(np.r_[self.logs("age") + in_cohort, self.logs("age") + in_period])


def line(labels, values, weights):
    return np.polynomial.Polynomial.fit(labels, values, 1, w=np.sqrt(weights))


def limits(rows, truth):
    return rows["lower"].to_numpy(), rows["upper"].to_numpy(), truth


def factors(rng, world):
    fit = apc.fit(world.draw(rng), **REFERENCES)
    curves = pd.concat([fit.longitudinal_age_curve(), fit.cross_sectional_age_curve()])
    bends = pd.concat([fit.second_differences(term) for term in LABELS])
    solution = fit.solution(period_slope=world.slopes[1])
    effects = pd.concat([solution.effects(term) for term in LABELS])
    true_effects = np.exp(np.concatenate([world.logs(term) for term in LABELS]))
    true_effects[: len(np.unique(AGE))] *= 1e-4
    # The references are 1 by definition.
    free = true_effects != 1
    # The least cohort slope leaves no age slope, and the most leaves no period slope.
    bounds = fit.bounds(apc.rising("period"), apc.rising("age"))
    return {
        "three trends": limits(fit.summary(), world.trends),
        "local_drifts()": limits(fit.local_drifts(), world.local_drifts),
        "second_differences()": limits(
            bends, np.concatenate([np.diff(world.logs(term), 2) for term in LABELS])
        ),
        "two age curves": limits(curves, world.age_curves()),
        "rates()": limits(fit.rates().loc[list(zip(BORN, AGE, YEAR, strict=True))], world.rates),
        "solution(): slopes": limits(solution.summary().iloc[[0, 2]], world.slopes[[0, 2]]),
        "solution(): effects": limits(effects[free], true_effects[free]),
        "bounds()": limits(bounds.summary(), [-world.trends[2], world.trends[0]]),
    }


def straight(rng, world):
    """Without bends in period or cohort, all weights give one drift."""
    fit = apc.fit(world.draw(rng))
    slopes = fit.constraints().iloc[:1]
    return {
        "drifts()": limits(fit.drifts(), world.trends[0]),
        "constraints()": limits(slopes, world.trends[0]),
    }


def splines(rng, world):
    """As the report fits it, to counts that scatter twice as much as Poisson counts."""
    cases = rng.negative_binomial(world.people * world.rates, 0.5)
    table = tl.LexisTable(cases=cases, population=world.people, age=AGE, year=YEAR)
    fit = apc.fit(table, **apc.default_options(table, model="spline"))
    return {"net_drift": limits(fit.summary().iloc[:1], world.trends[0])}


def forecast(rng, cases, wander):
    """Thirty years of a drift that takes a random step each year, and the next ten."""
    age, year = (axis.ravel() for axis in np.meshgrid(np.arange(40, 90, 5), np.arange(1990, 2030)))
    path = np.cumsum(0.02 + np.cumsum(rng.normal(0, wander, 40)))
    people = np.exp((year - 2019) * (age - 50) / 2000)
    rate = 1e-3 * np.exp((age - 60) / 15 + path[year - 1990] - path[29])
    people *= cases / (people * rate)[year == 2019].sum()
    cells = pd.DataFrame({"age": age, "year": year, "population": people})
    cells["cases"] = rng.poisson(people * rate)
    past, future = cells[year < 2020], cells[year >= 2020]
    found = apc.forecast(tl.LexisTable(**past), future).summary()
    return {"next 10 years": limits(found, future.groupby("year")["cases"].sum())}


MANY, FEW = "10,000 cases in 100 cells", "200 cases in 100 cells"
STUDIES = [
    Study("apc.fit", MANY, partial(factors, world=Effects(10_000)), 500),
    Study("apc.fit", FEW, partial(factors, world=Effects(200)), 500),
    Study(
        "apc.fit", "10,000 cases, a steady drift", partial(straight, world=Effects(10_000, 0)), 300
    ),
    Study(
        "apc.fit",
        "Splines, 10,000 overdispersed cases",
        partial(splines, world=Effects(10_000, 0)),
        500,
    ),
    Study(
        "apc.forecast",
        "2,000 cases a year, a drift that wanders",
        partial(forecast, cases=2000, wander=0.005),
        300,
    ),
    Study(
        "apc.forecast", "5 cases a year, a steady drift", partial(forecast, cases=5, wander=0), 300
    ),
]
