"""Registers that hold only cases: those of a world, and those of a lifelong condition of adults."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd

from ttepe_lib.core.checks import finite_numbers, require_number
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.replicates import generator
from ttepe_lib.core.text import show
from ttepe_lib.core.types import Array, Limits, Seed
from ttepe_lib.simulate.settings import Curve, evaluate, require_few_people


def sample_cases(
    draw: Callable[[np.random.Generator], Array],
    labels: Mapping[str, Array],
    step: float,
    years: Limits,
    window: tuple[float, float],
    rng: Seed,
) -> pd.DataFrame:
    """``draw`` gives the diagnoses in the cells with these ``labels``, recorded in ``years``."""
    if np.shape(window) != (2,):
        raise InputError(f"window is {show(window)}. Give (start, end).")
    start = require_number(window[0], "The start of window")
    end = require_number(window[1], "The end of window", start, strict=True)
    opens, closes = years
    if (opens is not None and start < opens) or (closes is not None and end > closes + step):
        raise InputError(
            f"window is {show(window)}, and this world's register covers the years {years}. "
            "Choose a window inside them."
        )
    stream = generator(rng)
    counts = draw(stream)
    require_few_people(counts.sum(), "Lower cohort_size.")
    born, age = (
        np.repeat(labels[axis], counts) + step * stream.random(counts.sum())
        for axis in ("birth_year", "age")
    )
    seen = (born + age >= start) & (born + age < end)
    return pd.DataFrame({"born": born[seen], "onset_age": age[seen]})


def sample_case_histories(
    births: pd.Series,
    lifetime_risk: Curve,
    onset_age: Callable[[np.random.Generator, int], Array],
    duration: Callable[[np.random.Generator, Array], Array] | None = None,
    rng: Seed = None,
) -> pd.DataFrame:
    """Everyone among ``births`` who ever has a condition, whether a register sees them or not.

    Args:
        births: The expected births in each calendar year. The actual number is Poisson.
        lifetime_risk: A number, or a curve by birth year.
        onset_age: Draws ages at onset, given a generator and how many.
        duration: Draws the years from onset to death, given a generator and the ages at onset.
        rng: The source of randomness.

    Returns:
        The decimal years ``born`` and ``onset``, and ``onset_age``. With ``duration``, also
        ``death`` and ``death_age``.

    Example:
        >>> births = pd.Series(1000, index=range(1900, 2000))
        >>> cases = sample_case_histories(births, 0.1, lambda rng, n: rng.uniform(0, 80, n), rng=1)
        >>> round(len(cases), -3)
        10000
    """
    if not isinstance(births, pd.Series):
        raise InputError(f"births is a {type(births).__name__}. Give a Series indexed by year.")
    stream = generator(rng)
    years = finite_numbers(births.index, "the year of births")
    sizes = evaluate(births, years, "births")
    expected = sizes * evaluate(lifetime_risk, years, "lifetime_risk", 1)
    require_few_people(expected.sum(), "Give fewer births.")
    counts = stream.poisson(expected)
    born = np.repeat(years, counts) + stream.random(counts.sum())
    age = _drawn(onset_age(stream, len(born)), len(born), "onset_age")
    people = {"born": born, "onset_age": age, "onset": born + age}
    if duration is not None:
        death_age = age + _drawn(duration(stream, age), len(born), "duration")
        people |= {"death_age": death_age, "death": born + death_age}
    return pd.DataFrame(people)


def _drawn(values: Array, size: int, name: str) -> Array:
    years = finite_numbers(values, name)
    if len(years) != size or np.any(years < 0):
        raise InputError(
            f"{name} drew {len(years)} values, the least being {years.min(initial=np.inf):g}. "
            f"It must draw {size}, none negative."
        )
    return years
