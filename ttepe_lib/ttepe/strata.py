"""Fit each stratum on its own, and test whether their trends are equal."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ttepe_lib.core.errors import InputError
from ttepe_lib.core.limits import STRATA, require_at_most
from ttepe_lib.core.notes import Note, coded, doubt
from ttepe_lib.core.poisson import scatter_p
from ttepe_lib.core.registry import Registry, table_of
from ttepe_lib.core.replicates import progress
from ttepe_lib.core.results import Result, warned
from ttepe_lib.core.table import LexisTable, require_table
from ttepe_lib.core.text import show, stratum_names
from ttepe_lib.ttepe import plots
from ttepe_lib.ttepe.analysis import analyse
from ttepe_lib.ttepe.assumptions import trend_row
from ttepe_lib.ttepe.options import options_from
from ttepe_lib.ttepe.result import TtepeFit
from ttepe_lib.ttepe.usable import drop_incomplete_cohorts

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class StrataFit(Result):
    """One ``TtepeFit`` for each stratum, in ``fits``. See ``fit_strata`` for an example.

    Here ``fits`` is that mapping, and not a verdict: each of its values has its own.
    """

    fits: Mapping[Hashable, TtepeFit] = field()  # type: ignore[assignment]
    left_out: Mapping[Hashable, Note] = field(default_factory=dict)
    """For each stratum that has no fit, why."""

    @property
    def estimand(self) -> str:
        return "TTEPE by stratum: birth prevalence, the probability of diagnosis and their trends."

    @property
    def identified(self) -> bool:
        """Whether every stratum's fit is."""
        return all(fit.identified for fit in self.fits.values())

    @property
    def converged(self) -> bool:
        """Whether every stratum's fit did."""
        return all(fit.converged for fit in self.fits.values())

    @property
    def confidence(self) -> float:
        return next(iter(self.fits.values())).confidence

    @property
    def notes(self) -> tuple[Note, ...]:
        notes = list(self.left_out.values())
        for name, fit in self.fits.items():
            notes += [note.within(f"Stratum {show(name)}: ") for note in fit._problems]
        named = dict(zip(stratum_names(self.fits), self.fits.values(), strict=True))
        for fault, names in {
            "Not identified": [name for name, fit in named.items() if not fit.identified],
            "A poor fit": [name for name, fit in named.items() if fit.fits is False],
        }.items():
            if names:
                text = f"{fault} in {', '.join(names)}, so equal trends cannot be tested."
                return (*notes, Note("equal_trends", text))
        for term, p in self.test_equal_trends()["p_value"].dropna().items():
            notes.append(
                Note("equal_trends", f"Test that {term} is equal in all strata: p = {p:.2g}.")
            )
        if coded(notes, "survey_design"):
            text = "These tests take the strata as independent, though they may share clusters."
            notes.append(Note("rough_tests", text))
        return tuple(notes)

    def summary(self) -> pd.DataFrame:
        """Every stratum's summary, indexed by stratum and term."""
        summaries = [fit.summary() for fit in self.fits.values()]
        return pd.concat(summaries, keys=stratum_names(self.fits), names=["stratum", "term"])

    def test_equal_trends(self) -> pd.DataFrame:
        """Wald tests that each trend is the same in all strata; blank if any lacks an interval."""
        rows = {}
        for term in ("prevalence_trend", "diagnosis_trend"):
            found = self.summary().xs(term, level="term")
            estimate, se = found["estimate"].to_numpy(), found["se"].to_numpy()
            weight = 1 / np.where(se > 0, se, np.nan) ** 2
            statistic = weight @ (estimate - weight @ estimate / weight.sum()) ** 2
            df = len(self.fits) - 1
            rows[term] = {"chi_square": statistic, "df": df, "p_value": scatter_p(statistic, df)}
        return pd.DataFrame.from_dict(rows, orient="index")

    def plot(self, ax: Axes | None = None) -> Axes:
        """The prevalence trend of each stratum."""
        rows = pd.DataFrame([trend_row(fit._analysis) for fit in self.fits.values()])
        return plots.trend_forest(rows, stratum_names(self.fits), ax)


def fit_strata(
    tables: LexisTable | Registry | Mapping[Any, LexisTable],
    eligible_by: float = 3,
    *,
    drop_incomplete: bool = False,
    **options: Any,
) -> StrataFit:
    """Fit each stratum of a table read with ``by=``, or each table of a dict.

    A stratum that cannot be fitted, such as an empty one, is left out with a warning.
    ``drop_incomplete`` applies ``drop_incomplete_cohorts`` to each. ``options`` are as in ``fit``.

    >>> from ttepe_lib.simulate import World
    >>> tables = {"F": World(prevalence=0.004).expected_table(), "M": World().expected_table()}
    >>> fit_strata(tables, eligible_by=3).test_equal_trends()["p_value"].round(3).tolist()
    [1.0, 1.0]
    """
    given = table_of(tables)
    strata = given.split() if isinstance(given, LexisTable) else given
    if not isinstance(strata, Mapping) or len(strata) < 2:
        given = show(list(strata)) if isinstance(strata, Mapping) else f"a {type(strata).__name__}"
        raise InputError(
            f"The strata are {given}. Give a table with two or more, or a dict of tables by name."
        )
    require_at_most(len(strata), STRATA, "strata", "Use fewer or coarser ones.")
    settings, fits, errors = options_from({"eligible_by": eligible_by, **options}), {}, {}
    if settings.studies is not None:
        text = "studies describe one population. Fit each stratum with fit, and its own studies."
        raise InputError(text, "studies")
    for name, table in progress(strata.items(), len(strata), "Strata"):
        try:
            whole = require_table(table_of(table), needs_population=False, surveys=True)
        except InputError as error:
            raise error.within(f"Stratum {show(name)}: ") from None
        try:
            kept = (
                drop_incomplete_cohorts(whole, eligible_by, **options) if drop_incomplete else whole
            )
            fits[name] = TtepeFit(analyse(kept, settings))
            # Judging a fit can take further fits, and the bar should count that time too.
            _ = fits[name].fits
        except InputError as error:
            errors[name] = error
    if not fits:
        raise next(error.within(f"Stratum {show(name)}: ") for name, error in errors.items())
    left_out = {
        name: doubt("stratum_left_out", f"Stratum {show(name)} is left out. " + error.text)
        for name, error in errors.items()
    }
    return warned(StrataFit(fits, left_out))
