"""What a study would count, if it examined a sample of some cohorts at one age."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ttepe_lib.core.checks import finite_numbers, require_number
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.grid import TOLERANCE
from ttepe_lib.core.text import show, spans
from ttepe_lib.simulate.life_course import LifeCourse
from ttepe_lib.simulate.settings import Curve, Settings, evaluate


def examine(
    world: Settings,
    course: LifeCourse,
    birth_years: Sequence[float],
    age: float,
    cases: float,
    sensitivity: Curve,
    breadth: Curve,
    rng: np.random.Generator | None,
) -> pd.DataFrame:
    """A row for each cohort's study, with sampling noise if given ``rng``."""
    born = finite_numbers(np.atleast_1d(birth_years), "birth_years")
    at = []
    for name, wanted, held in (("birth_years", born, world.cohorts), ("age", [age], world.ages)):
        gaps = np.abs(np.array([require_number(one, name) for one in wanted])[:, None] - held)
        if not len(wanted) or gaps.min(axis=1).max() > TOLERANCE:
            raise InputError(
                f"{name} is {', '.join(map(show, wanted))}. Choose from {spans(held, world.step)}, "
                f"in steps of {show(world.step)}."
            )
        at.append(gaps.argmin(axis=1))
    found, missed = course.found[at[0], at[1]], course.undiagnosed[at[0], at[1]]
    if not np.all(found + missed > 0):
        raise InputError(f"age is {show(age)}, when nobody is yet a case. Choose an older one.")
    extra = (evaluate(breadth, born, "breadth") - 1) * (found + missed)
    if np.any(missed + extra < 0):
        raise InputError("breadth leaves fewer cases than were diagnosed. Bring it nearer 1.")
    met = evaluate(sensitivity, born, "sensitivity", 1) * (missed + extra)
    diagnosed = require_number(cases, "cases", 1) * found / (found + met)
    if rng is not None:
        diagnosed = rng.binomial(int(cases), np.minimum(diagnosed / cases, 1))
    return pd.DataFrame({"birth_year": born, "age": age, "cases": cases, "diagnosed": diagnosed})
