"""Incidence from prevalence: the invented disease of Brinks (2014), and one with a trend."""

from functools import cache, partial

import numpy as np
import pandas as pd

import ttepe_lib as tl
from intervals import Study
from ttepe_lib import illness_death

PAPER = illness_death.paper_model()
EXCESS, TREND = 0.03, 0.02


def _rising(trend):
    return illness_death.Model(
        incidence=lambda year, age: 0.005 * np.exp(0.03 * (age - 50) + trend * year),
        mortality_without=0.01,
        mortality_with=0.01 + EXCESS,
    )


STEADY, RISING = _rising(0), _rising(TREND)


@cache
def _expected(model, year, youngest, width):
    return model.expected_survey(year, np.arange(youngest, 100, width), size=1)


@cache
def _excess(youngest):
    return PAPER.excess_mortality(105, range(youngest, 96))


def _survey(model, year, size, rng, youngest=40, width=5):
    shares = _expected(model, year, youngest, width)
    people = np.rint(size * shares["population"]).astype(int)
    cases = rng.binomial(people, shares["cases"] / shares["population"])
    return shares.assign(cases=cases, population=people)


def _curve(found, model, year):
    return found["lower"], found["upper"], model.incidence(year, found.index.to_numpy())


def two_surveys(size, rng):
    pair = [_survey(PAPER, year, size, rng) for year in (100, 110)]
    options = {"years": (100, 110), "excess_mortality": _excess(40)}
    resampled = illness_death.incidence(*pair, **options, rng=rng)
    delta = illness_death.incidence(*pair, **options, replicates=0)
    inner, ends = np.setdiff1d(delta.ages, delta.extrapolated), delta.extrapolated
    return {
        "incidence by age": _curve(resampled.at(inner), PAPER, 105),
        "the same, with replicates=0": _curve(delta.at(inner), PAPER, 105),
        "extrapolated ages": _curve(resampled.at(ends), PAPER, 105),
    }


def wide_groups(rng):
    pair = [_survey(RISING, year, 1e6, rng, 20, 10) for year in (-3, 3)]
    fit = illness_death.incidence(*pair, (-3, 3), excess_mortality=EXCESS, rng=rng)
    return {"incidence by age": _curve(fit.summary(), RISING, 0)}


def one_survey(size, rng):
    survey = _survey(STEADY, 0, size, rng)
    fit = illness_death.stationary_incidence(survey, excess_mortality=EXCESS, rng=rng)
    return {"incidence by age": _curve(fit.summary(), STEADY, 0)}


def tables(rng):
    cells = pd.concat(
        _survey(STEADY, 0, 100_000, rng).assign(year=year) for year in (2000, 2005)
    ).eval("age = age - 2.5")
    ill, well = cells["cases"], cells["population"] - cells["cases"]

    def table(cases, people, measure):
        where = {"age": cells["age"], "year": cells["year"]}
        return tl.LexisTable(cases=cases, population=people, measure=measure, **where)

    fit = illness_death.from_table(
        table(ill, ill + well, "prevalence"),
        deaths_with=table(rng.poisson((0.01 + EXCESS) * ill), ill, "deaths"),
        deaths_without=table(rng.poisson(0.01 * well), well, "deaths"),
    )
    return {"incidence by age": _curve(fit.summary(), STEADY, 0)}


def smooth(size, youngest, rng):
    pair = [_survey(PAPER, year, size, rng, youngest) for year in (100, 110)]
    fit = illness_death.smooth_incidence(pair, (100, 110), excess_mortality=_excess(youngest))
    return {"incidence by age": _curve(fit.summary(), PAPER, 105)}


def smooth_trend(rng):
    years = (-6, 0, 6)
    surveys = [_survey(RISING, year, 100_000, rng) for year in years]
    fit = illness_death.smooth_incidence(surveys, years, excess_mortality=EXCESS)
    trend = fit.trend.loc["incidence_trend"]
    return {
        "incidence by age": _curve(fit.summary(), RISING, 0),
        "incidence_trend": (trend["lower"], trend["upper"], TREND),
    }


DIRECT, SMOOTH = "illness_death.incidence", "illness_death.smooth_incidence"
STATIONARY = "illness_death.stationary_incidence"
STUDIES = [
    Study(DIRECT, "Surveys of 3,000", partial(two_surveys, 3000)),
    Study(DIRECT, "Surveys of 30,000", partial(two_surveys, 30_000)),
    Study(DIRECT, "A million, where design error shows", partial(two_surveys, 1e6), 500),
    Study(DIRECT, "A million, in ten-year groups, with a trend", wide_groups, 500),
    Study(STATIONARY, "A survey of 30,000", partial(one_survey, 30_000)),
    Study(STATIONARY, "A survey of a million", partial(one_survey, 1e6), 500),
    Study("illness_death.from_table", "Surveys of 100,000, and deaths", tables, 400),
    Study(SMOOTH, "Surveys of 3,000", partial(smooth, 3000, 40), 500),
    Study(SMOOTH, "Surveys of 30,000", partial(smooth, 30_000, 40), 500),
    Study(SMOOTH, "Surveys of a million", partial(smooth, 1e6, 40), 500),
    Study(SMOOTH, "A million, incidence from zero", partial(smooth, 1e6, 30), 500),
    Study(SMOOTH, "Three surveys of 100,000", smooth_trend, 500),
]
