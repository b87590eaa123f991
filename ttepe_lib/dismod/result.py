"""A fitted DisMod-PDE model, and what can be read from it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ttepe_lib.core.checks import require_choice, require_number, require_replicates
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.notes import Note, coded, emit, not_converged
from ttepe_lib.core.results import Result
from ttepe_lib.core.screening import require_years
from ttepe_lib.core.text import spans
from ttepe_lib.core.types import Limits, Seed
from ttepe_lib.dismod import bootstrap, diagnostics, notes, plotting, queries
from ttepe_lib.dismod.intervals import Quantity, Stratum
from ttepe_lib.dismod.model import Known
from ttepe_lib.dismod.observations import Regions
from ttepe_lib.dismod.priors import Smoothing

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class DismodFit(Result):
    """The result of ``fit`` and ``fit_congenital``.

    Intervals come from the Laplace approximation, until ``bootstrap`` replaces them. They are
    widened for the curvature lost between knots, for smoothing that the data rejects, and when the
    observations scatter more than their sd allows. They describe rates that change smoothly: do not
    rely on one within a knot of a jump. A quantity that the data cannot pin down, or any from a fit
    that did not converge, has no interval. In a fit by sex, ``sex=`` picks one, and the default is
    the mean of the sexes with equal weights.
    """

    _strata: Mapping[Any, Stratum]
    _congenital: bool
    confidence: float
    _remarks: tuple[Note, ...] = ()
    _data_notes: tuple[Note, ...] = ()

    @property
    def estimand(self) -> str:
        if self._congenital:
            return "Birth prevalence of a lifelong condition, from prevalence and deaths from it."
        return (
            "Prevalence and the yearly rates that agree with it, "
            "averaged over the ages and years observed."
        )

    @cached_property
    def notes(self) -> tuple[Note, ...]:
        return (*notes.describe(self._strata, self._congenital), *self._data_notes, *self._remarks)

    @property
    def fits(self) -> bool | None:
        """False if some measure is missed by over three times its sd, or a constant past is."""
        return not coded(self.notes, "misfit") if self.converged else None

    @property
    def trend_term(self) -> str | None:
        terms = ("birth_prevalence_trend", "cohort_trend")
        return next((term for term in terms if term in self._summary.index), None)

    @property
    def converged(self) -> bool:
        """Whether the optimiser reached the mode of the posterior."""
        return all(part.mode.converged for part in self._strata.values())

    @property
    def identified(self) -> bool:
        """False if an estimated rate or the birth prevalence is set by its prior alone."""
        return not any(notes.open_terms(part) for part in self._strata.values())

    @property
    def objective(self) -> float:
        """Minus the log posterior at the mode, without its constants."""
        return sum(part.mode.objective for part in self._strata.values())

    @property
    def smoothing(self) -> Smoothing:
        """The σ of each prior."""
        return self._parts(None)[0].posterior.smoothing

    def summary(self) -> pd.DataFrame:
        """The main quantities, with the columns estimate, se, lower and upper.

        ``birth_prevalence``, where it is estimated, is that of the last observed cohort; if it
        varies, ``birth_prevalence_trend`` is the slope of its logarithm. ``fit`` adds prevalence
        and each estimated rate, as a plain mean over the observed pairs of age and year, and
        ``cohort_trend``, which is ``trend()``. A fit by sex repeats the rows for each, with names
        such as ``birth_prevalence_male``.
        """
        return self._summary.copy()

    def at(
        self,
        ages: ArrayLike,
        years: ArrayLike,
        *,
        measure: str = "prevalence",
        age_width: float = 0,
        year_width: float = 0,
        sex: Any = None,
        older: Mapping[str, Known] | None = None,
    ) -> pd.DataFrame:
        """A measure at every pair of an age and a year, indexed by both.

        ``measure`` is any that can be observed, or ``"background_mortality"``. With a width, each
        age or year starts a range, and the measure is averaged over it. For one year, the index
        is age alone; for one age and several years, it is year alone. Ages past the fit, and
        ``older``, are treated as in ``count``.
        """
        axes = [pd.Index(queries.labels(*axis)) for axis in ((ages, "ages"), (years, "years"))]
        require_years(axes[1].to_numpy(float), "years", lambda position: f"position {position}")
        index: pd.Index = pd.MultiIndex.from_product(axes, names=["age", "year"])
        age, year = (index.get_level_values(level).to_numpy(float) for level in (0, 1))
        age_end = age + require_number(age_width, "age_width", 0)
        regions = Regions(age, age_end, year, year + require_number(year_width, "year_width", 0))
        if np.ndim(years) == 0 or np.ndim(ages) == 0:
            index = index.droplevel("year" if np.ndim(years) == 0 else "age")
        quantity = queries.projected(self._parts(sex), measure, regions, older)
        return _noted(self._frame(quantity, index, measure), quantity)

    def by_cohort(
        self, age: float | None = None, *, measure: str = "prevalence", sex: Any = None
    ) -> pd.DataFrame:
        """A measure at one age, for each birth year that reaches it within the data.

        The default age is the oldest observed. At age 0 prevalence is birth prevalence, and at an
        age below those observed every observed cohort has a row.
        """
        born, quantity = self._across_cohorts(age, measure, sex)
        return self._frame(quantity, pd.Index(born, name="birth_year"), measure)

    def trend(
        self, age: float | None = None, *, measure: str = "prevalence", sex: Any = None
    ) -> pd.DataFrame:
        """The least-squares slope of the logarithm of ``by_cohort``, as the row cohort_trend.

        The heading of its columns names the cohorts.
        """
        born, quantity = self._across_cohorts(age, measure, sex)
        if len(born) < 2:
            raise InputError(
                f"Only the cohort of {born[0]:g} is observed at that age, and a trend needs two. "
                "Choose another age, or add observations from other years."
            )
        slope = quantity.log_slope(born).frame(["cohort_trend"], "identity", self.confidence)
        return slope.rename_axis(columns=f"born {spans(born)}")

    def count(
        self,
        population: pd.DataFrame,
        *,
        ages: Limits = (None, None),
        older: Mapping[str, Known] | None = None,
    ) -> pd.DataFrame:
        """The number of people with the condition in each year of a population table.

        ``population`` has the columns age, year and population, and sex if the fit is by sex. As
        in the observations, an age is exact unless there is an age_end. ``ages`` keeps the rows
        whose age lies in that inclusive range. The population is taken as known.

        Past the age at which the fit ends, an estimated incidence or remission is zero, an
        estimated mortality stays at its value for that age, and known rates keep their given
        values. Cohorts born before the first observed take the earliest fitted rates. A warning
        with the code ``older_ages`` says so, and is kept in the table's ``attrs["notes"]``. The
        interval does not allow for these assumptions being wrong.

        ``older`` replaces any rate past that age, by name. Each is a number, a Series by age, or
        a function of arrays of age and year.

        >>> from ttepe_lib import collect_notes, dismod, simulate
        >>> children = dismod.fit(simulate.World().expected_observations(), excess_mortality=0)
        >>> adults = pd.DataFrame({"age": [20, 30], "year": 2040, "population": 100_000})
        >>> with collect_notes() as told:
        ...     cases = children.count(adults, older={"excess_mortality": 0.01})
        >>> [note.code for note in told], list(cases.index)
        (['older_ages'], [2040])
        """
        years, quantity = queries.head_count(self._strata, population, ages, older)
        return _noted(
            quantity.frame(pd.Index(years, name="year"), "log", self.confidence), quantity
        )

    def fitted(self) -> pd.DataFrame:
        """The observations, grouped by sex, with the columns fitted and residual added.

        A residual is observed minus fitted on the scale of log(value + offset), divided by sd.
        """
        return pd.concat(
            part.posterior.data.frame.assign(
                fitted=part.mode.fitted, residual=diagnostics.residuals(part.posterior, part.mode)
            )
            for part in self._strata.values()
        )

    def residuals(self) -> pd.DataFrame:
        """The residuals by measure. Where all is well, their mean is near 0 and rms near 1."""
        return diagnostics.by_measure(self.fitted())

    def bootstrap(
        self,
        replicates: int = 1000,
        *,
        resample: Literal["prevalence", "all"] = "prevalence",
        rng: Seed = None,
        workers: int | None = None,
    ) -> DismodFit:
        """The same fit, with percentile intervals from a parametric bootstrap.

        Each prevalence is redrawn from a binomial of size ``n``. As in the paper, the other
        measures stay as observed, so their error is left out; ``resample="all"`` redraws them too,
        from their log-normal errors.
        """
        require_choice(resample, ("prevalence", "all"), "resample")
        require_replicates(replicates, 2)
        strata, lost = bootstrap.resample(self._strata, replicates, resample == "all", rng, workers)
        remarks = [notes.ONLY_PREVALENCE] if resample == "prevalence" else []
        if lost:
            text = f"{lost} of {replicates} replicates did not converge and are left out."
            remarks.append(not_converged(text))
            emit(remarks[-1])
        return replace(self, _strata=strata, _remarks=tuple(remarks))

    def plot(
        self,
        ax: Axes | None = None,
        *,
        measure: str = "prevalence",
        years: ArrayLike | None = None,
        sex: Any = None,
    ) -> Axes:
        """Draw a measure against age in some years, with the observations made in them.

        The default years are the first, middle and last in which the measure was observed.
        """
        return plotting.draw_fit(self, self._parts(sex), ax, measure, years, sex)

    def _parts(self, sex: Any) -> list[Stratum]:
        if sex is None:
            return list(self._strata.values())
        if None in self._strata:
            raise InputError(f"sex is {sex!r}, and the fit is not by sex. Leave it out.")
        require_choice(sex, list(self._strata), "sex")
        return [self._strata[sex]]

    def _frame(self, quantity: Quantity, index: Any, measure: str) -> pd.DataFrame:
        return quantity.frame(index, "logit" if measure == "prevalence" else "log", self.confidence)

    def _across_cohorts(self, age: float | None, measure: str, sex: Any) -> tuple[Any, Quantity]:
        parts = self._parts(sex)
        age = queries.oldest_age(parts) if age is None else require_number(age, "age")
        born = queries.observed_cohorts(parts, age)
        return born, queries.mean_over(parts, measure, queries.along_cohorts(age, born))

    @cached_property
    def _summary(self) -> pd.DataFrame:
        tables = [self._summarise(None)]
        if len(self._strata) > 1:
            tables += [self._summarise(sex).add_suffix(f"_{sex}", axis=0) for sex in self._strata]
        return pd.concat(tables).rename_axis(columns=None)

    def _summarise(self, sex: Any) -> pd.DataFrame:
        parts = self._parts(sex)
        models = [part.posterior.model for part in parts]
        tables = []
        if birth_knots := max(len(model.birth_knots) for model in models):
            born, births = self._across_cohorts(0, "prevalence", sex)
            last = self._frame(births, born, "prevalence").iloc[-1:]
            tables.append(last.set_axis(["birth_prevalence"]))
            if birth_knots > 1 and len(born) > 1:
                slope = births.log_slope(born)
                tables.append(slope.frame(["birth_prevalence_trend"], "identity", self.confidence))
        if not self._congenital:
            age, year = np.unique(queries.observed(parts), axis=1)
            evenly = np.full((1, len(age)), 1 / len(age))
            for name in dict.fromkeys(["prevalence", *(n for m in models for n in m.estimated)]):
                mean = queries.mean_over(parts, name, Regions(age, age, year, year), evenly)
                tables.append(self._frame(mean, [name], name))
            if len(queries.observed_cohorts(parts, queries.oldest_age(parts))) > 1:
                tables.append(self.trend(sex=sex))
        return pd.concat(tables)


def _noted(frame: pd.DataFrame, quantity: Quantity) -> pd.DataFrame:
    """These notes belong to one question, not to the fit, so they travel with its answer."""
    if quantity.notes:
        frame.attrs["notes"] = quantity.notes
        emit(*quantity.notes)
    return frame
