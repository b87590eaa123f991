"""The risk of a diagnosis from a table of rates, with death competing if its rate is known."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import exprel

from ttepe_lib.core.checks import finite_numbers, refuse_rows, require_number, row_labels
from ttepe_lib.core.design import normal_level
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.grid import TOLERANCE
from ttepe_lib.core.poisson import exact_limits
from ttepe_lib.core.results import hazard_frame, wald_frame
from ttepe_lib.core.screening import require_ages
from ttepe_lib.core.table import LexisTable, require_table
from ttepe_lib.core.table_rates import matching_counts
from ttepe_lib.core.text import show
from ttepe_lib.cuminc.risk_curve import lower_if_few


def with_deaths(table: LexisTable, cells: pd.DataFrame, mortality: Any) -> pd.DataFrame:
    """``cells`` with a ``death_rate``, its ``death_variance``, and the ``source`` of the two."""
    if isinstance(mortality, LexisTable):
        deaths = matching_counts(table, cells, require_table(mortality, measures=["deaths"]))
        for _, cell in cells[deaths["cases"].isna()].head(1).iterrows():
            raise InputError(
                f"mortality has no person-years for age {show(cell['age'])} in "
                f"{show(cell['year'])}. Add them, or select the ages and years that it covers.",
                "mortality",
            )
        rate = deaths["cases"] / deaths["population"]
        variance = rate / deaths["population"]
        return cells.assign(death_rate=rate, death_variance=variance, source=deaths["group"])
    if isinstance(mortality, pd.Series):
        known = mortality.sort_index()
        ages = finite_numbers(known.index, "the age in mortality")
        require_ages(ages, "the age in mortality")
        rates = finite_numbers(known, "mortality", row_labels(known))
        advice = "Give deaths per person-year, from 0 to 1, and each age once."
        bad = (rates < 0) | (rates > 1) & (ages < 95) | known.index.duplicated()
        refuse_rows(bad, "mortality", rates, advice, row_labels(known))
        reach = np.diff(ages).max(initial=1)
        if not len(ages) or cells["age"].min() < ages[0] or cells["age"].max() >= ages[-1] + reach:
            raise InputError(
                f"mortality does not cover the ages {show(cells['age'].min())} to "
                f"{show(cells['age'].max())}. Index it by the first age of each group."
            )
        middles = cells["age"] + table.width("age") / 2 - TOLERANCE
        given: Any = rates[np.searchsorted(ages, middles, "right") - 1]
    else:
        name = "mortality, unless it is a table of deaths or a Series by age,"
        given = require_number(0 if mortality is None else mortality, name, 0, 1)
    return cells.assign(death_rate=given, death_variance=0.0, source=0)


def risk(table: LexisTable, cells: pd.DataFrame, confidence: float) -> pd.DataFrame:
    """One row: the risk over ``cells``, which are those of successive ages, or of several years.

    Rates are constant within an age group. The undiagnosed leave by diagnosis or death; but if
    the population is the whole cohort, its rates already allow for those diagnosed earlier.
    """
    width, at_risk, each = table.width("age"), table.at_risk, 1.0
    age = np.unique(cells["age"], return_inverse=True)[1]
    people = np.bincount(age, cells["population"])
    share = cells["population"].to_numpy() / people[age]
    found = width * np.bincount(age, cells["cases"]) / people
    leaving = width * np.bincount(age, share * cells["death_rate"]) + at_risk * found
    reached = np.exp(leaving - np.cumsum(leaving))
    parts = reached * found * exprel(-leaving)
    # The slope of log((1 - exp(-h)) / h), which tends to -1/2 at 0.
    safe = np.clip(leaving, 1e-6, 500)
    by_leaving = parts * (1 / np.expm1(safe) - 1 / safe) - (parts.sum() - np.cumsum(parts))
    by_found = reached * exprel(-leaving) + at_risk * by_leaving
    # Cells that share one group of deaths share its error too.
    errors = width * by_leaving[age] * share * np.sqrt(cells["death_variance"])
    variance = by_found**2 @ (found * width / people)
    if table.design:
        design, per_case = table.design.take(cells.index.to_numpy()), by_found * width / people
        variance = design.covariance(per_case[None, age], found[age] / width)[0, 0]
        confidence, each = normal_level(confidence, design.df), design.weight
    variance += (errors.groupby(cells["source"]).sum() ** 2).sum()
    total, se = np.array([parts.sum()]), np.sqrt([variance])
    if at_risk:
        spared = np.maximum(1 - total, 1e-300)
        row = hazard_frame([0], -np.log1p(-np.minimum(total, 1 - 1e-16)), se / spared, confidence)
    else:
        row = wald_frame([0], total, se, "log", confidence)
    row["lower"] = lower_if_few(row["lower"].to_numpy(), total, se, confidence)
    if not total[0]:
        # No case does not prove no risk: use the Poisson limit for a count of zero.
        unseen = exact_limits(0, confidence)[1] * np.mean(each * width / people)
        row["upper"] = -np.expm1(-unseen) if at_risk else unseen
    return row
