"""DisMod-PDE: the illness of chapter 6, rates that jump, and a condition present from birth."""

from dataclasses import replace
from functools import cache, partial

import numpy as np
import pandas as pd

import ttepe_lib as tl
from intervals import Study
from ttepe_lib import dismod, simulate

AGES, BIRTH_PREVALENCE, BIRTH_TREND = np.arange(3, 50, 2), 0.0033, 0.02


def _growth(year):
    return np.exp(0.02 * (np.clip(year, 2000, 2010) - 2005))


ILLNESS = simulate.Compartments(
    incidence=lambda age, year: (0.005 + 0.02 * np.exp(-(((age - 25) / 10) ** 2))) * _growth(year),
    remission=0.1,
    excess_mortality=lambda age, year: 0.01 * np.exp(age / 30),
    ages=range(2, 51, 2),
    size=5000,
)
JUMP = simulate.Compartments(
    incidence=lambda age, year: np.where(age < 18, 0.002, 0.01) * _growth(year),
    measures=["prevalence"],
    ages=range(2, 41, 2),
    size=100_000,
)
CONGENITAL = simulate.Compartments(
    birth_prevalence=BIRTH_PREVALENCE,
    excess_mortality=lambda age, year: 0.3 * np.exp(-age) + 0.004,
    measures=["prevalence", "cause_mortality"],
    ages=range(6),
    years=(2000, 2005),
    size=1e6,
)
RISING = replace(
    CONGENITAL, birth_prevalence=lambda born: BIRTH_PREVALENCE * np.exp(BIRTH_TREND * (born - 2005))
)
CHILDREN = pd.DataFrame({"age": range(6), "year": 2005, "population": 100_000})


@cache
def _truth(world, measure, ages, years):
    return world.truth(measure, np.array(ages)[:, None], np.array(years)).ravel()


def _limits(found, truth):
    return found["lower"], found["upper"], truth


def _by_age(fit, world, measure, ages=AGES):
    found = fit.at(ages, 2005, measure=measure)
    return _limits(found, _truth(world, measure, tuple(ages), (2005,)))


def illness(world, rng, everything=False, **options):
    fit = dismod.fit(world.sample_observations(rng), **options)
    found = {"incidence by age": _by_age(fit, world, "incidence")}
    if everything:
        for measure in ("prevalence", "remission", "excess_mortality"):
            found[f"{measure.replace('_', ' ')} by age"] = _by_age(fit, world, measure)
        means = fit.summary().drop("cohort_trend")
        truth = [_truth(world, name, world.ages, world.years).mean() for name in means.index]
        found["means in summary()"] = _limits(means, truth)
    return found


def jump(rng):
    fit = dismod.fit(JUMP.sample_observations(rng), excess_mortality=0)
    return {"incidence by age": _by_age(fit, JUMP, "incidence", np.arange(3, 40, 2))}


@cache
def _diagnoses(world):
    """The rate along the cohort 1999 in each year of age from 1, and each cohort's prevalence."""
    states = world.states().query("birth_year == 1999 and 1 <= age < 10").sort_values("age")
    rates = -np.log1p(-states["diagnoses"] / (states["alive"] - states["diagnosed"]))
    return rates.to_numpy(), world.cumulative_incidence(9)


def children(world, rng):
    fit = dismod.fit(world.sample_observations(rng))
    rates, diagnosed = _diagnoses(world)
    middles = np.arange(1.5, 10)
    cells = fit.at(np.arange(1, 10), 1999 + middles, measure="incidence", age_width=1)
    slope = np.polyfit(diagnosed.index, np.log(diagnosed), 1)[0]
    return {
        "incidence by age": _limits(cells.iloc[:: len(middles) + 1], rates),
        "by_cohort()": _limits(fit.by_cohort(), diagnosed),
        "cohort_trend": _limits(fit.trend(), slope),
    }


@cache
def _register():
    """Mean prevalence in each five years of age and year, when rates have always been rising."""
    world = simulate.Compartments(
        incidence=lambda age, year: 0.002 * np.exp(age / 30 + 0.02 * (year - 2005)),
        excess_mortality=0.02,
    )
    age, year = (x.ravel() for x in np.meshgrid(np.arange(20, 50, 5), np.arange(2001, 2007)))
    inside = age[:, None] + np.arange(0.25, 5, 0.5), year[:, None] + 0.5
    return age, year, *(world.truth(m, *inside).mean(axis=1) for m in ("prevalence", "incidence"))


def tables(rng):
    age, year, share, rate = _register()
    people = np.full(len(age), 20_000)
    cases = rng.binomial(people, share)
    table = tl.LexisTable(cases=cases, population=people, age=age, year=year, measure="prevalence")
    fit = dismod.from_table(table, excess_mortality=0.02)
    found = fit.at(np.unique(age), 2003, measure="incidence", age_width=5, year_width=1)
    return {"incidence by age": _limits(found, rate[year == 2003])}


def congenital(rng, replicates=0):
    fit = dismod.fit_congenital(CONGENITAL.sample_observations(rng))
    if replicates:
        fit = fit.bootstrap(replicates, resample="all", rng=rng, workers=1)
    people = 100_000 * _truth(CONGENITAL, "prevalence", range(6), (2005,)).sum()
    return {
        "birth_prevalence": _limits(fit.summary(), BIRTH_PREVALENCE),
        "count()": _limits(fit.count(CHILDREN), people),
    }


def births_by_cohort(rng):
    fit = dismod.fit_congenital(RISING.sample_observations(rng), birth_prevalence="by_cohort")
    found, truths = fit.summary(), (BIRTH_PREVALENCE, BIRTH_TREND)
    return {row: _limits(found.loc[row], x) for row, x in zip(found.index, truths, strict=True)}


MORE_CASES = simulate.three_worlds()["More cases"]
FIT, BIRTHS = "dismod.fit", "dismod.fit_congenital"
STUDIES = [
    Study(FIT, "A peak, studies of 5,000", partial(illness, ILLNESS, everything=True), 300),
    Study(FIT, "The same, with σ = 0.001", partial(illness, ILLNESS, smoothing=0.001), 300),
    Study(FIT, "A peak, studies of a million", partial(illness, replace(ILLNESS, size=1e6)), 300),
    Study(FIT, "A jump at 18, surveys of 100,000", jump, 300),
    Study(FIT, "More cases, with a jump at 3", partial(children, MORE_CASES), 300),
    Study(
        FIT,
        "The same, 10,000 births",
        partial(children, MORE_CASES.replace(cohort_size=10_000)),
        300,
    ),
    Study("dismod.from_table", "20,000 people in each cell", tables, 300),
    Study(BIRTHS, "Constant birth prevalence", congenital, 300),
    Study(BIRTHS, "Rising birth prevalence", births_by_cohort, 300),
    Study(
        "DismodFit.bootstrap", "Constant birth prevalence", partial(congenital, replicates=100), 300
    ),
]
