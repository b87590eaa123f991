"""Lifetime risk, age at onset, duration and projections, from a register of cases alone."""

from functools import cache, partial

import numpy as np
import pandas as pd
from scipy import stats

from intervals import Study
from ttepe_lib import truncation
from ttepe_lib.simulate import World

WINDOW, RISK, TREND = (1993, 2004), 0.15, 0.01
YEARS = np.arange(1780, 2030)
UNEVEN = pd.Series(1 + 2 * np.exp(-(((YEARS - 1946) / 8) ** 2)) + 0.3 * np.sin(YEARS / 15), YEARS)
EVEN = pd.Series(1.0, YEARS)
ONSET_AGE, DURATION = stats.beta(5, 3, scale=100), stats.weibull_min(1.5, scale=12)
AGES, DURATIONS, PROJECTED = np.arange(30, 100, 10), np.array([2, 5, 10, 20]), [1993, 2020]
SHARES = ONSET_AGE.cdf(AGES)
CHILDREN = World(cohort_size=5000)


def expected_cases(births, window):
    """From births that are spread evenly over each year."""
    born = YEARS[:, None] + np.arange(0.125, 1, 0.25)
    reached = np.diff(ONSET_AGE.cdf(np.subtract.outer(window, born)), axis=0)[0]
    return RISK * reached.mean(axis=1) @ births


def births_for(cases, shape=UNEVEN):
    """Births that give this many cases in the window."""
    return shape * cases / expected_cases(shape, WINDOW)


def histories(rng, births, trend=0.0, first=1892):
    """The date of birth and of onset of everyone who ever becomes a case."""
    years = np.arange(first, WINDOW[1])
    counts = rng.poisson(births[years] * RISK * np.exp(trend * (years - 1940)))
    born = np.repeat(years, counts) + rng.random(counts.sum())
    return born, born + 100 * rng.beta(5, 3, len(born))


def inside(dates):
    return (WINDOW[0] <= dates) & (dates < WINDOW[1])


def new_cases(rng, births, trend=0.0):
    born, onset = histories(rng, births, trend)
    return born[inside(onset)], (onset - born)[inside(onset)]


def limits(frames, *truths):
    rows = np.vstack([frame[["lower", "upper"]] for frame in frames])
    return *rows.T, np.hstack(truths)


def at_every_point(band, truth):
    """Limits for 0 that hold it only if the band holds the whole curve."""
    return np.max(band["lower"] - truth), np.min(band["upper"] - truth), 0


def lifetime(rng, cases):
    births = births_for(cases)
    fit = truncation.fit(new_cases(rng, births)[1], births, WINDOW)
    resampled = truncation.bootstrap(fit, rng=rng)
    yearly = [expected_cases(births, (year, year + 1)) for year in PROJECTED]
    truths = RISK, RISK * SHARES, SHARES, yearly
    closed, percentile = (
        [
            one.summary(),
            one.at(AGES),
            one.at(AGES, conditional=True),
            truncation.project_incidence(one, PROJECTED),
        ]
        for one in (fit, resampled)
    )
    bands = [
        at_every_point(resampled.band(AGES), RISK * SHARES),
        at_every_point(resampled.band(AGES, conditional=True), SHARES),
    ]
    return {
        "summary() and at()": limits(closed[:2], *truths[:2]),
        "at(conditional=True)": limits(closed[2:3], SHARES),
        "project_incidence": limits(closed[3:], yearly),
        "bootstrap() of all three": limits(percentile, *truths),
        "band(), of both kinds": np.transpose(bands),
    }


def cohort_trend(rng, cases, grouped=False):
    births = births_for(cases)
    born, ages = new_cases(rng, births, TREND)
    if grouped:
        decades, years = np.arange(1890, 2011, 10), np.arange(WINDOW[0], WINDOW[1] + 1)
        first, year = np.meshgrid(decades[:-1], years[:-1], indexing="ij")
        counts = np.histogram2d(born, born + ages, [decades, years])[0]
        columns = {"first_birth_year": first, "last_birth_year": first + 9, "year": year}
        table = pd.DataFrame({name: x.ravel() for name, x in (columns | {"cases": counts}).items()})
        fit = truncation.cohort_trend(table, births, WINDOW)
    else:
        fit = truncation.cohort_trend(ages, births, WINDOW, birth_year=born)
    cohorts = np.array([1910, 1920, 1930, 1940, 1950, 1960])
    risks = RISK * np.exp(TREND * (np.r_[fit.reference, cohorts] - 1940))
    return {"summary() and at()": limits([fit.summary(), fit.at(cohorts)], TREND, risks)}


def from_table(rng):
    fit = truncation.from_table(CHILDREN.sample_table(rng))
    return {"lifetime_risk": limits([fit.summary()], CHILDREN.cumulative_incidence().iloc[-1])}


def steady_state(rng, cases):
    """Everyone's birth, onset and death, and the analysis that needs no births."""
    born, onset = histories(rng, births_for(cases, EVEN), first=1840)
    death = onset + DURATION.rvs(len(onset), random_state=rng)
    ended, others = inside(death).sum(), rng.poisson(cases * (1 - RISK) / RISK)
    ages = (onset - born)[inside(onset)]
    fit = truncation.stationary(ages, WINDOW, deaths=ended + others, deaths_with_condition=ended)
    return ages, onset, death, fit


def stationary(rng, cases):
    fit = steady_state(rng, cases)[-1]
    found = [fit.summary(), fit.at(AGES), fit.at(AGES, conditional=True)]
    truths = RISK, cases / np.ptp(WINDOW), RISK * SHARES, SHARES
    return {"summary() and at()": limits(found, *truths)}


def efron_petrosian(rng, cases):
    """Onsets are from 40 to 70, where the cohorts' windows overlap well."""
    born = rng.uniform(1923, 1964, rng.poisson(cases * 41 / 11))
    age = 40 + 30 * rng.beta(2, 2, len(born))
    seen = inside(born + age)
    fit = truncation.efron_petrosian(age[seen], *(end - born[seen] for end in WINDOW))
    ages = np.array([45, 50, 55, 60, 65])
    shares = stats.beta.cdf(ages, 2, 2, 40, 30)
    return {"summary() and at()": limits([fit.summary(), fit.at(ages)], 55, shares)}


def weibull(rng, cases):
    ages, onset, death, steady = steady_state(rng, cases)
    new = inside(onset)
    duration = truncation.weibull_duration(
        (np.minimum(death, WINDOW[1]) - onset)[new],
        death[new] < WINDOW[1],
        WINDOW,
        prevalent_deaths=death[~new & inside(death)],
    )
    living = [pd.DataFrame(np.nan, [0], ["lower", "upper"])] * 2
    if duration.converged:
        fit = truncation.fit(ages, births_for(cases, EVEN), WINDOW)
        living = [
            truncation.project_prevalence(fit, duration, [2004], replicates=400, rng=rng),
            truncation.stationary_prevalence(steady, duration),
        ]
    terms = -np.log(12), np.log(1.5), DURATION.median(), DURATION.mean()
    found, alive = [duration.summary(), duration.at(DURATIONS)], cases / np.ptp(WINDOW) * terms[-1]
    return {
        "summary() and at()": limits(found, terms, DURATION.sf(DURATIONS)),
        "project_prevalence": limits(living[:1], alive),
        "stationary_prevalence": limits(living[1:], alive),
    }


def years_left(ages, hazard):
    """Until this much hazard is gathered, when cases die at the rate 0.0003 exp(0.075 age)."""
    return np.log1p(hazard * 250 / np.exp(0.075 * ages)) / 0.075


@cache
def true_durations():
    """The median and the mean, and the share alive at each of ``DURATIONS``."""
    ages, years = ONSET_AGE.ppf(np.arange(0.0005, 1, 0.001)), np.arange(0, 130, 0.02)
    alive = np.exp(-np.outer(np.expm1(0.075 * years), np.exp(0.075 * ages)) / 250).mean(axis=1)
    lengths = np.interp(-0.5, -alive, years), np.trapezoid(alive, years)
    return lengths, np.interp(DURATIONS, years, alive)


def nonparametric(rng, cases):
    births = births_for(cases, EVEN)
    born, onset = histories(rng, births, first=1860)
    death = onset + years_left(onset - born, rng.exponential(size=len(born)))
    fit = truncation.fit((onset - born)[inside(onset)], births, WINDOW)
    duration = truncation.nonparametric_duration(
        fit, (death - born)[inside(death)], replicates=400, rng=rng
    )
    lengths, alive = true_durations()
    living = truncation.project_prevalence(fit, duration, [2004])
    return {
        "summary() and at()": limits([duration.summary(), duration.at(DURATIONS)], lengths, alive),
        "project_prevalence": limits([living], cases / np.ptp(WINDOW) * lengths[1]),
    }


STUDIES = [
    Study("truncation.fit", "500 cases", partial(lifetime, cases=500), 400),
    Study("truncation.fit", "20 cases", partial(lifetime, cases=20), 500),
    Study("truncation.from_table", "450 cases", from_table, 500),
    Study("truncation.cohort_trend", "500 cases", partial(cohort_trend, cases=500)),
    Study("truncation.cohort_trend", "30 cases", partial(cohort_trend, cases=30)),
    Study(
        "truncation.cohort_trend",
        "500 grouped cases",
        partial(cohort_trend, cases=500, grouped=True),
        500,
    ),
    Study("truncation.stationary", "500 cases", partial(stationary, cases=500)),
    Study("truncation.stationary", "20 cases", partial(stationary, cases=20)),
    Study("truncation.efron_petrosian", "500 cases", partial(efron_petrosian, cases=500)),
    Study("truncation.efron_petrosian", "40 cases", partial(efron_petrosian, cases=40)),
    Study("truncation.weibull_duration", "500 deaths", partial(weibull, cases=500), 400),
    Study("truncation.weibull_duration", "20 deaths", partial(weibull, cases=20), 400),
    Study("truncation.nonparametric_duration", "500 cases", partial(nonparametric, cases=500), 400),
]
