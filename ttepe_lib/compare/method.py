"""How a method joins a comparison."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import TypeAlias

import numpy as np
import pandas as pd

from ttepe_lib.compare.scenario import Scenario, require_name
from ttepe_lib.core.checks import require_choice
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.results import COLUMNS
from ttepe_lib.core.text import show

Row: TypeAlias = pd.Series | pd.DataFrame | Mapping[str, float]


@dataclass(frozen=True, kw_only=True, eq=False)
class Finding:
    """What one method makes of one replicate.

    Args:
        trend: Its trend, as a log rate per year: a row of a ``summary()``, a table of one row, or
            a dict of ``estimate``, ``se`` and the 95% limits ``lower`` and ``upper``.
        own: Its estimate of its own estimand, in the same form.
        identified: Whether the data pinned the fit down.
        converged: Whether the fit reached an optimum.

    Example:
        >>> Finding(trend={"estimate": 0.1, "se": 0.01, "lower": 0.08, "upper": 0.12}).converged
        True
    """

    trend: Row | None = None
    own: Row | None = None
    identified: bool = True
    converged: bool = True

    def __post_init__(self) -> None:
        for name, row in (("trend", self.trend), ("own", self.own)):
            if row is not None and not _is_one_row(row):
                raise TypeError(
                    f"{name} is a {type(row).__name__} that is not one row of {list(COLUMNS)}. "
                    "Give a row of a summary, as in fit.summary().loc[term]."
                )


@dataclass(frozen=True, eq=False)
class Method:
    """One column of a comparison.

    Args:
        name: The label of its rows.
        analyse: Given a scenario and a generator, draws the data that the method needs from the
            scenario's world, fits it, and returns a ``Finding``. Every method gets a generator in
            the same state, so all that start by drawing the register see the same one.
        truth: Given a scenario, works out the method's own estimand from the world. Without it,
            the method is scored on its trend alone.
        estimand: That estimand, in words.
        objection: Why the method cannot address the question, if it cannot. Its trend is then
            scored only as a naive reading. A function of the scenario may return the words, or
            ``None`` where there is no objection.
        ignores: The fields of a scenario that ``analyse`` never reads. Where scenarios have the
            same draws and differ only in these, one fit serves them all.

    Example:
        >>> from ttepe_lib import ttepe
        >>> def analyse(scenario, rng):
        ...     fit = ttepe.fit(scenario.world.sample_table(rng), eligible_by=5)
        ...     return Finding(trend=fit.summary().loc["prevalence_trend"],
        ...                    identified=fit.identified, converged=fit.converged)
        >>> Method("TTEPE from age 5", analyse).name
        'TTEPE from age 5'
    """

    name: str
    analyse: Callable[[Scenario, np.random.Generator], Finding]
    _: KW_ONLY
    truth: Callable[[Scenario], float] | None = None
    estimand: str = ""
    objection: str | Callable[[Scenario], str | None] | None = None
    ignores: Sequence[str] = ()

    def __post_init__(self) -> None:
        require_name(self.name, "A method's name")
        if not callable(self.analyse):
            raise InputError(f"analyse is {show(self.analyse)}. Give a function (scenario, rng).")
        if not (self.truth is None or callable(self.truth)):
            raise InputError(f"truth is {show(self.truth)}. Give a function of the scenario.")
        if not (self.objection is None or callable(self.objection)):
            require_name(self.objection, "objection")
        if not isinstance(self.ignores, list | tuple):
            raise InputError(
                f"ignores is {show(self.ignores)}. Give a list of a scenario's fields."
            )
        for name in self.ignores:
            require_choice(name, [one.name for one in fields(Scenario)], "A name in ignores")

    def objection_in(self, scenario: Scenario) -> str:
        """Why it cannot address the question in ``scenario``; empty if it can."""
        return (self.objection(scenario) if callable(self.objection) else self.objection) or ""


def _is_one_row(row: object) -> bool:
    return isinstance(row, pd.Series | pd.DataFrame | Mapping) and all(
        name in row and np.size(row[name]) == 1 for name in COLUMNS
    )
