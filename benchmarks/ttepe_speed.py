"""TTEPE: fit_many beside a curve_fit loop, one fit with its profile, and growth with size."""

import warnings
from functools import partial

import numpy as np
import pandas as pd
from scipy.optimize import curve_fit
from timing import best_seconds, peak_megabytes

from ttepe_lib import DataWarning, IdentifiabilityWarning, LexisTable, datasets, ttepe
from ttepe_lib.simulate import World, paper_world

COHORTS, AGES, ELIGIBLE_BY = 20, 11, 3
COHORT = np.arange(COHORTS)[:, None] - (COHORTS - 1)
YEAR = COHORT + np.arange(ELIGIBLE_BY, AGES) - (AGES - 1)


def plateau(early, prevalence, prevalence_trend, diagnosis, diagnosis_trend):
    """The paper's equations 6 and 7, vectorised over the cells of one table."""
    chance = diagnosis * np.exp(diagnosis_trend * YEAR)
    missed = np.cumprod(1 - chance, axis=1) / (1 - chance)
    return (
        (prevalence * np.exp(prevalence_trend * COHORT) - early[:, None]) * missed * chance
    ).ravel()


def curve_fit_loop(tables: list[LexisTable]) -> pd.DataFrame:
    rows = []
    for table in tables:
        rates = (table.cases / table.population).reshape(COHORTS, AGES)
        early, later = rates[:, :ELIGIBLE_BY].sum(axis=1), rates[:, ELIGIBLE_BY:].ravel()
        estimate, covariance = curve_fit(plateau, early, later, p0=[rates[-1].sum(), 0, 0.2, 0])
        rows.append([*estimate, *np.sqrt(np.diag(covariance))])
    return pd.DataFrame(rows)


def many_tables() -> None:
    for trend in (0.1, 0.06, 0.0):
        tables = paper_world(trend, 0.1 - trend).sample_tables(1000, rng=1)
        squares = ttepe.fit_many(tables, method="least_squares")["prevalence_trend"]
        differ = np.abs(curve_fit_loop(tables)[1] - squares).max()
        peer = best_seconds(partial(curve_fit_loop, tables), 3)
        print(f"1,000 tables, prevalence trend {trend}: curve_fit loop {peer:.3f} s")
        for method in ("ml", "least_squares"):
            ours = best_seconds(partial(ttepe.fit_many, tables, method=method), 9)
            print(f"  fit_many, {method}: {ours:.4f} s, {peer / ours:.1f} times as fast")
        print(f"  largest difference in the least-squares trend: {differ:.1e}")


def one_table() -> None:
    testis = datasets.testis_cancer().select(birth_years=(1928, None), ages=(15, 60))
    tasks = {
        "paper's design": (paper_world(0.06, 0.04).sample_table(rng=1), 3),
        "testis": (testis, 30),
    }
    # The shape of the whole testis table, 90 ages by 54, and then ten times as many cohorts.
    for cohorts in (54, 540):
        world = World(diagnosis=0.04, prevalence_trend=0.002, birth_years=(1, cohorts), max_age=89)
        tasks[f"{cohorts} cohorts"] = (world.sample_table(rng=1), 3)
    for name, (table, eligible_by) in tasks.items():
        task = partial(ttepe.fit, table, eligible_by)
        print(
            f"One fit with its profile, {name}, {len(table):,} cells: "
            f"{best_seconds(task, 3):.3f} s, {peak_megabytes(task):.1f} MB"
        )


if __name__ == "__main__":
    warnings.simplefilter("ignore", IdentifiabilityWarning)
    warnings.simplefilter("ignore", DataWarning)
    many_tables()
    one_table()
