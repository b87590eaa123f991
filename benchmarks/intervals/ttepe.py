"""TTEPE's terms, curves, bounds and shares, from many cases and from few."""

from functools import partial
from itertools import permutations

import numpy as np

from intervals import Study
from ttepe_lib import ttepe
from ttepe_lib.simulate import World

TERMS = ["prevalence_level", "prevalence_trend", "diagnosis_level", "diagnosis_trend"]
BORN, AGE = [1990, 2009], 10
MANY = World(prevalence_trend=0.06, diagnosis_trend=0.04, cohort_size=100_000)
FEW = MANY.replace(cohort_size=5_000)
FLAT = World(cohort_size=2_000)
CRITERIA = MANY.replace(criteria={2005: 1.3})
EXTRAS = MANY.replace(
    cohort_size=500_000, age_slope=-0.03, false_positives=2e-5, screening_ages=(5,),
    screening_from=2003, screening_factor=1.5,
)  # fmt: skip


def limits(rows, truth):
    return rows["lower"].to_numpy(), rows["upper"].to_numpy(), np.asarray(truth)


def curves(fit, world):
    cases, found = fit.birth_prevalence(), fit.diagnosis_probability()
    return {
        "birth_prevalence()": limits(cases, world.birth_prevalence()[cases.index]),
        "diagnosis_probability()": limits(found, world.diagnosis_probability()[found.index]),
    }


def shares(fit, world):
    """Each factor's part of the change in their product, averaged over the orders of changing."""
    first, cases = world.birth_prevalence()[BORN], world.prevalence_at(AGE)[BORN]
    diagnosed = world.cumulative_incidence(AGE - 1)[BORN]
    factors, parts = np.array([first, diagnosed / cases, cases / first]), np.zeros(3)
    for order in permutations(range(3)):
        now = factors[:, 0].copy()
        for factor in order:
            before, now[factor] = now.prod(), factors[factor, 1]
            parts[factor] += now.prod() - before
    rows = fit.shares(*BORN, age=AGE).summary()
    return {"shares()": limits(rows, (parts / parts.sum())[: len(rows)])}


def everything(rng, world):
    fit, truth = ttepe.fit(world.sample_table(rng)), world.truth()
    summary, bounds = fit.summary(), fit.bounds()
    return {
        **{term: limits(summary.loc[[term]], truth[term]) for term in TERMS},
        **curves(fit, world),
        **shares(fit, world),
        "bounds()": (bounds["least"].to_numpy(), bounds["greatest"].to_numpy(), truth.to_numpy()),
        "profile_intervals()": limits(fit.profile_intervals(), truth),
        "bootstrap()": limits(fit.bootstrap(200, rng=rng), truth),
    }


def terms(rng, world, **options):
    fit = ttepe.fit(world.sample_table(rng), **options)
    return {"the four terms": limits(fit.summary(), world.truth())}


def criteria(rng):
    fit = ttepe.fit(CRITERIA.sample_table(rng), criteria_years=[2005])
    return {"the five terms": limits(fit.summary(), CRITERIA.truth()), **shares(fit, CRITERIA)}


def extras(rng):
    fit = ttepe.fit(
        EXTRAS.sample_table(rng), eligibility="free", age_slope="estimate", screening_ages=[5],
        screening_from=2003, false_positives="estimate",
    )  # fmt: skip
    added = fit.summary().loc[["age_slope", "screening", "false_positives"]]
    return {
        "the three added terms": limits(added, [-0.03, 1.5, 2e-5]),
        "eligibility()": limits(fit.eligibility().loc[[1, 2]], [0.2, 0.4]),
    }


def spline(rng):
    fit = ttepe.fit(MANY.sample_table(rng), prevalence="spline")
    return {"birth_prevalence()": curves(fit, MANY)["birth_prevalence()"]}


def scattered(rng):
    means = MANY.expected_table()
    table = means.with_cases(rng.poisson(rng.gamma(means.cases / 2, 2)))
    return {"the four terms": limits(ttepe.fit(table, overdispersion=True).summary(), MANY.truth())}


def joint(rng, world, cases):
    fit = ttepe.fit(world.sample_table(rng), studies=world.sample_studies(BORN, 8, cases, rng))
    return {"the four terms": limits(fit.summary(), world.truth()), **shares(fit, world)}


def many(rng, world):
    row = ttepe.fit_many([world.sample_table(rng)]).iloc[0]
    lower, upper = ([row[f"{term}_{end}"] for term in TERMS] for end in ("lower", "upper"))
    return {"the four terms": (lower, upper, world.truth().to_numpy())}


STUDIES = [
    Study("ttepe.fit", "9,000 cases", partial(everything, world=MANY), 600),
    Study("ttepe.fit", "460 cases", partial(everything, world=FEW), 800),
    Study("ttepe.fit", "370 cases, no trends", partial(terms, world=FLAT), 800),
    Study(
        "ttepe.fit, least squares",
        "9,000 cases",
        partial(terms, world=MANY, method="least_squares"),
        400,
    ),
    Study("ttepe.fit, criteria_years", "11,000 cases, wider criteria", criteria, 300),
    Study(
        "ttepe.fit, further terms",
        "47,000 cases, age slope, screening, false positives",
        extras,
        300,
    ),
    Study("ttepe.fit, spline", "9,000 cases", spline, 300),
    Study("ttepe.fit, overdispersion", "9,000 cases, three times the variance", scattered, 400),
    Study(
        "ttepe.fit, studies", "460 cases, 2 studies of 50", partial(joint, world=FEW, cases=50), 400
    ),
    Study("ttepe.fit_many", "9,000 cases", partial(many, world=MANY)),
    Study("ttepe.fit_many", "370 cases, no trends", partial(many, world=FLAT)),
]
