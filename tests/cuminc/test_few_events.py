"""Limits for a rare risk that rests on one or two events."""

import numpy as np
import pytest
from scipy import stats

from ttepe_lib import LexisTable, cuminc

PEOPLE, COUNTS = 10_000, np.arange(41)


def from_people():
    time, weights = np.append(COUNTS[1:], 50), np.append(np.ones(40), PEOPLE - 40)
    return cuminc.fit(time, time < 50, weights=weights, weighted=False).at(COUNTS + 0.5)


def from_years():
    """Each year has one case more than the last."""
    cases = np.column_stack([0 * COUNTS, COUNTS]).ravel()
    cells = {"age": np.tile([0, 1], 41), "year": np.repeat(1960 + COUNTS, 2)}
    table = LexisTable(cases=cases, population=np.full(82, PEOPLE), **cells)
    return cuminc.from_table(table, by="year").summary()


@pytest.mark.parametrize("risks", [from_people, from_years])
def test_every_expected_count_is_covered(risks):
    lower, upper = PEOPLE * risks()[["lower", "upper"]].to_numpy().T
    np.testing.assert_allclose(lower[1:3], stats.chi2.ppf(0.025, [2, 4]) / 2, rtol=1e-3)
    # The coverage is exact: every count is there, and each has its Poisson chance.
    means = np.geomspace(0.02, 20, 400)[:, None]
    held = (lower <= means) & (means <= upper)
    assert (held * stats.poisson.pmf(COUNTS, means)).sum(axis=1).min() > 0.92
