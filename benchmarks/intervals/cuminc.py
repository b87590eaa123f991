"""Cumulative incidence from people and from tables."""

from functools import partial

import numpy as np
import pandas as pd

import ttepe_lib as tl
from intervals import Study
from ttepe_lib import cuminc

# Four cohorts, in which onset rises and mortality falls. The later ones are followed for less time.
TREND, COHORTS = np.log(1.35), np.arange(4)
ONSET, DEATH = 0.02 * np.exp(TREND * COHORTS), 0.03 * 0.85**COHORTS
ENDS = np.array([12, 9, 6, 3])
FOLLOW_UP = dict(enumerate(ENDS))
TIMES = np.array([0.5, 1, 2, 3, 6, 9, 12])


def true_risk(times, onset=ONSET, death=DEATH):
    return onset / (onset + death) * -np.expm1(-(onset + death) * times)


def follow(rng, onset, death, closes):
    """Each person's time and event, when some emigrate."""
    leaves = np.minimum(rng.exponential(50, len(closes)), closes)
    times = np.array([leaves, *(rng.exponential(1 / rate, len(closes)) for rate in (onset, death))])
    return times.min(axis=0), times.argmin(axis=0)


def cohorts(rng, people, scale=1):
    stratum = rng.integers(0, 4, people)
    closes = ENDS[stratum] + rng.random(people)
    return *follow(rng, scale * ONSET[stratum], DEATH[stratum], closes), stratum


def limits(rows, truth):
    return rows["lower"].to_numpy(), rows["upper"].to_numpy(), truth


def pooled(rng, scale):
    onset, death = scale * ONSET[0], DEATH[0]
    time, event = follow(rng, onset, death, rng.uniform(6, 18, 1000))
    entry = np.maximum(rng.uniform(-4, 4, len(time)), 0)
    seen = time > entry
    late = cuminc.fit(time[seen], event[seen], entry[seen])
    censored = cuminc.fit(time, event, competing=False)
    curves = cuminc.by_cause(time, event, causes=(1, 2)).values()
    truths = np.r_[true_risk(TIMES, onset, death), true_risk(TIMES, death, onset)]
    return {
        "each cause, as by_cause": limits(pd.concat([one.at(TIMES) for one in curves]), truths),
        "with late entry": limits(late.at(TIMES), true_risk(TIMES, onset, death)),
        "competing=False": limits(censored.at(TIMES), true_risk(TIMES, onset, 0)),
    }


def stratified(rng, scale):
    rows, onset = cohorts(rng, 1500, scale), scale * ONSET
    within = cuminc.within_study(*rows, FOLLOW_UP)
    early = TIMES[ENDS.min() >= TIMES]
    average = cuminc.stratified_average(*rows, FOLLOW_UP).at(early)
    own, truths = within.strata.summary(), true_risk(ENDS, onset)
    published = cuminc.weighted_risk(own["estimate"], within.strata.counts["people"], se=own["se"])
    return {
        "each stratum": limits(own, truths),
        "stratified_average": limits(average, true_risk(early[:, None], onset).mean(axis=1)),
        "within_study": limits(within.summary(), truths.mean()),
        "weighted_risk": limits(published, truths.mean()),
        "trend_test": limits(cuminc.trend_test(within.strata).summary(), TREND),
    }


def proportional(rng, scale):
    time, event, stratum = cohorts(rng, 1500, scale)
    fit = cuminc.proportional_hazards(np.ceil(2 * time) / 2, event, stratum, FOLLOW_UP)
    truth = true_risk(TIMES[:, None], scale * ONSET).mean(axis=1)
    lower, upper, ratios = limits(fit.hazard_ratios[1:], ONSET[1:] / ONSET[0])
    # A first stratum without events is no reference, and the ratios are then against another.
    against_first = 1 if fit.hazard_ratios["estimate"].iloc[0] == 1 else np.nan
    return {
        "curve": limits(fit.at(TIMES), truth),
        "hazard_ratios": (lower * against_first, upper, ratios),
    }


def from_table(rng, cases):
    """Five years of rates that rise with age, with deaths counted in a second table."""
    ages = np.arange(40, 90, 10)
    onset, death = 1e-3 * np.exp((ages - 60) / 20), 5e-3 * np.exp((ages - 60) / 10)
    people = np.linspace(3, 1, len(ages))
    people *= cases / (people @ onset)
    cells = {"age": np.tile(ages, 5), "year": np.repeat(np.arange(2000, 2005), len(ages))}
    cells["population"] = np.tile(people, 5)
    found, died = (rng.poisson(np.tile(people * rate, 5)) for rate in (onset, death))
    deaths = tl.LexisTable(cases=died, **cells, measure="deaths")
    fit = cuminc.from_table(tl.LexisTable(cases=found, **cells, at_risk=True), deaths, by="year")
    reached = np.exp(-10 * np.r_[0, np.cumsum(onset + death)[:-1]])
    return {"each year": limits(fit.summary(), reached @ true_risk(10, onset, death))}


def from_registry(rng):
    stratum = np.repeat(COHORTS, 400)
    time, event = follow(rng, ONSET[stratum], DEATH[stratum], np.full(len(stratum), 10.5))
    born = 2000 + stratum + rng.random(len(stratum))
    ends = born + time
    dates = {
        "birth_date": born,
        "diagnosis_date": np.where(event == 1, ends, np.nan),
        "death_date": np.where(event == 2, ends, np.nan),
        "exit_date": np.where(event == 0, ends, np.nan),
    }
    people = tl.read_registry(pd.DataFrame(dates), end="2014-12-31", date_numbers="years")
    fit = cuminc.from_registry(people, cells=people.whole_cells().select(ages=(0, 9)))
    return {"each cohort": limits(fit.summary(), true_risk(fit.ages[1]))}


STUDIES = [
    Study("cuminc.fit", "1,000 people, 150 cases", partial(pooled, scale=1)),
    Study("cuminc.fit", "1,000 people, 8 cases", partial(pooled, scale=0.05)),
    Study("cuminc.by_stratum", "4 cohorts, 240 cases", partial(stratified, scale=1), 500),
    Study("cuminc.by_stratum", "4 cohorts, 13 cases", partial(stratified, scale=0.05)),
    Study(
        "cuminc.proportional_hazards", "4 cohorts, 240 cases", partial(proportional, scale=1), 300
    ),
    Study(
        "cuminc.proportional_hazards", "4 cohorts, 26 cases", partial(proportional, scale=0.1), 300
    ),
    Study("cuminc.from_table", "300 cases a year", partial(from_table, cases=300), 300),
    Study("cuminc.from_table", "3 cases a year", partial(from_table, cases=3), 300),
    Study("cuminc.from_registry", "4 cohorts, 350 cases", from_registry, 300),
]
