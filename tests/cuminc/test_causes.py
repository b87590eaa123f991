"""Every cause from one sort, and the counting behind it."""

from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ttepe_lib as tl
from ttepe_lib import cuminc, simulate
from ttepe_lib.cuminc.counting import count


def same_as_fit(curves, *columns, **options):
    for cause, curve in curves.items():
        alone = cuminc.fit(*columns, cause=cause, **options)
        pd.testing.assert_frame_equal(curve.to_frame(), alone.to_frame(), atol=1e-7)
        assert (curve.estimand, curve.identified) == (alone.estimand, alone.identified)
        assert list(curve.notes) == [note for note in alone.notes if note.code != "other_causes"]


def test_three_causes_step_by_step():
    # At 1, one of five has cause 7. At 2, one of four has cause 2 and one is censored, which
    # leaves 3/5 free. At 3, one of two has cause 5: 3/10. At 4, the last has cause 7: 3/10 more.
    curves = cuminc.by_cause([1, 2, 2, 3, 4], [7, 2, 0, 5, 7])
    risks = {cause: curve.at([2, 4])["estimate"].tolist() for cause, curve in curves.items()}
    assert list(risks) == [2, 5, 7]
    np.testing.assert_allclose(list(risks.values()), [[0.2, 0.2], [0, 0.3], [0.2, 0.5]])


@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("weighted", [None, False, True])
@pytest.mark.parametrize("decimals", [0, 1, 12])
def test_each_curve_is_the_one_that_fit_gives(late, weighted, decimals):
    rng = np.random.default_rng(decimals)
    entry = np.round(rng.uniform(0, 3, 60) * (rng.random(60) < 0.5), decimals)
    time, event = (
        entry + 1 + np.round(rng.exponential(5, 60), decimals),
        rng.choice([0, 1, 3, 4], 60),
    )
    weights = None if weighted is None else rng.uniform(0.5, 3, 60)
    options = {"entry": entry if late else None, "weights": weights, "weighted": weighted}
    with tl.collect_notes():
        curves = cuminc.by_cause(time, event, start=2 if late else None, **options)
        same_as_fit(curves, time, event, start=2 if late else None, **options)
    assert list(curves) == [1, 3, 4]


def test_a_register_has_diagnosis_and_death_even_if_nobody_died():
    rows = simulate.World(cohort_size=500, birth_years=(2000, 2001)).sample_records(rng=1)
    people = tl.read_registry(rows)
    curves = cuminc.by_cause(people)
    same_as_fit(curves, people)
    assert curves[2].summary().loc["risk", "estimate"] == 0


def test_a_shared_warning_is_raised_once():
    with tl.collect_notes() as notes:
        curves = cuminc.by_cause([1, 5, 6], [1, 2, 0], entry=[0, 3, 3])
    assert [note.code for note in notes] == ["not_identified"]
    assert not any(curve.identified for curve in curves.values())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"causes": (1, 2)}, "event is 3. That is an unknown cause"),
        ({"causes": ()}, "List the codes"),
        ({"causes": range(1, 500)}, "499 causes, and the limit is 100"),
    ],
)
def test_bad_causes_are_refused(options, message):
    with pytest.raises(tl.InputError, match=message):
        cuminc.by_cause([1, 2, 3], [1, 3, 0], **options)


TIMES = st.sampled_from([0.0, -0.0, 5e-324, 0.5]) | st.floats(0, 1e300) | st.floats(0.1, 100)


@given(st.lists(st.tuples(TIMES, st.integers(0, 100)), min_size=1), st.sampled_from([1, 3, 101]))
def test_the_count_is_exact_for_times_of_any_size(rows, kinds):
    rows = [(time, kind % kinds) for time, kind in rows]
    times, kind = zip(*rows, strict=True)
    distinct, counts = count(np.array(times), np.array(kind, np.int8), None, kinds)
    assert distinct.tolist() == sorted(set(times))
    assert {(distinct[j], k): counts[k, j] for k, j in np.argwhere(counts)} == Counter(rows)
