"""Turn person-years at risk into those of the whole cohort, which TTEPE's shares are of."""

import numpy as np
from scipy.special import exprel

from ttepe_lib.core.design import ratio, scaled_rows
from ttepe_lib.core.table import LexisTable
from ttepe_lib.core.types import Array

_MOST_HAZARD = 50.0
"""A cohort with this cumulative hazard has nobody left, and a larger one would overflow."""


def whole_cohort(table: LexisTable) -> LexisTable:
    """The table with the diagnosed put back into its population, if they were taken out.

    Each cell's person-years are divided by the share of the cohort that was still undiagnosed
    during it, which the cohort's own rates give. Any other input is returned as it is.
    """
    if not (isinstance(table, LexisTable) and table.at_risk) or table.population is None:
        return table
    step = table.width("age")
    cohort = np.unique(table.birth_year, return_inverse=True)[1]
    age = np.rint((table.age - table.age.min()) / step).astype(int)
    # Where a cohort was not observed, it takes the rate of all the cohorts at that age.
    cases, time = np.bincount(age, table.cases), np.bincount(age, table.population)
    pooled = np.divide(cases, time, out=np.zeros(len(time)), where=time > 0)
    hazard = np.tile(step * pooled, (cohort.max() + 1, 1))
    seen = table.population > 0
    hazard[cohort[seen], age[seen]] = step * table.cases[seen] / table.population[seen]
    before = np.minimum(hazard.cumsum(axis=1) - hazard, _MOST_HAZARD)
    undiagnosed = np.exp(-before) * exprel(-hazard)
    whole = table.replace(population=table.population / undiagnosed[cohort, age], at_risk=False)
    return whole if table.design is None else _with_design(whole, table, cohort)


def _with_design(whole: LexisTable, at_risk: LexisTable, cohort: Array) -> LexisTable:
    """A chance diagnosis enlarges the whole cohort at each later age, and by half at its own."""
    from scipy.sparse import block_diag, csr_array

    assert whole.design is not None
    assert whole.population is not None
    assert at_risk.population is not None
    blocks = [csr_array(np.tri(size) - np.eye(size) / 2) for size in np.bincount(cohort)]
    earlier = block_diag(blocks, "csr")
    per_case = ratio(np.full(len(whole), whole.width("age")), at_risk.population)
    matrix = scaled_rows(earlier.multiply(per_case), whole.population)
    rates = ratio(whole.cases, whole.population)
    return whole.replace(design=whole.design.with_feedback(matrix, rates))
