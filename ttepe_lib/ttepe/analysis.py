"""Run one model on one table: the optimum, its profile, its uncertainty and the verdict."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ttepe_lib.core.errors import InputError
from ttepe_lib.core.registry import Registry, table_of
from ttepe_lib.core.results import critical_value, estimate_frame
from ttepe_lib.core.table import LexisTable
from ttepe_lib.core.text import Remedy, show
from ttepe_lib.core.types import Array
from ttepe_lib.ttepe.cells import Cells
from ttepe_lib.ttepe.denominator import whole_cohort
from ttepe_lib.ttepe.early_noise import Gaps
from ttepe_lib.ttepe.identify import Verdict, judge, on_boundary
from ttepe_lib.ttepe.joint import JointObjective
from ttepe_lib.ttepe.margins import objective_for
from ttepe_lib.ttepe.model import Model
from ttepe_lib.ttepe.objective import Objective
from ttepe_lib.ttepe.optimise import minimise
from ttepe_lib.ttepe.options import Options
from ttepe_lib.ttepe.profile import Points, search, trace_edges
from ttepe_lib.ttepe.selection import Selection
from ttepe_lib.ttepe.survey import by_design, for_poisson
from ttepe_lib.ttepe.terms import Terms, terms_of
from ttepe_lib.ttepe.uncertainty import Uncertainty, chi_square, held_parameter, uncertainty


@dataclass(frozen=True)
class Analysis:
    table: LexisTable
    """With the whole cohort as its population."""
    was_at_risk: bool
    likelihood: Objective
    theta: Array
    """The estimates, as one row."""
    deviance: float
    converged: bool
    spread: Uncertainty
    path: Points
    gaps: Gaps
    optima: Points
    threshold: float
    """How far above the least deviance a fit may be, and still be in the confidence set."""
    verdict: Verdict

    @property
    def model(self) -> Model:
        return self.likelihood.model

    @property
    def terms(self) -> Terms:
        return terms_of(self.model, self.theta)

    @property
    def identified(self) -> bool:
        return not self.verdict.reasons

    @cached_property
    def chi_square(self) -> float:
        return float(chi_square(self.likelihood, self.theta)[0])

    @property
    def df(self) -> int:
        return int(self.spread.df[0])

    @property
    def dispersion(self) -> float:
        return self.chi_square / self.df if self.df > 0 else np.nan

    @property
    def scale(self) -> float:
        """The factor on variances, which is 1 unless overdispersion is allowed for."""
        return float(self.spread.widening[0])

    @property
    def occurrence(self) -> str:
        """What "prevalence" stands for in this fit."""
        options = self.model.options
        if options.denominator == "none":
            return "number of cases"
        return (
            "birth prevalence" if options.origin == "birth" else f"prevalence at {options.origin}"
        )

    @cached_property
    def selection(self) -> Selection:
        theta, level = self.path.theta, self.model.level
        z = critical_value(self.model.options.confidence)
        gaps = self.gaps.either[:, None] * z**2 / self.threshold
        on_edge = on_boundary(self.model, theta)[:, None]
        return Selection.of(theta[:, [level]], gaps, on_edge, self.optima.theta[:1, level], z)

    def multiples(self, gradient: Array) -> Array:
        """The standard errors from an estimate to each limit, as ``Selection`` gives them."""
        return self.selection.multiples(gradient, self.spread.covariance, self.model.level)

    def summary(self) -> pd.DataFrame:
        terms = self.terms
        se = np.where(self.verdict.affected, np.nan, terms.working_se(self.spread.covariance))
        columns = terms.wald(se, self.multiples(terms.gradient))
        return estimate_frame(terms.names, terms.values[0], *(column[0] for column in columns))


def likelihood_of(table: LexisTable, options: Options) -> Objective:
    cells = Cells(table, options)
    cells.require_early_ages()
    counts = cells.counts_of(table)
    if not counts.cases.any():
        raise InputError(
            f"The table has no diagnoses from age {show(cells.ages[0])} on, so there is nothing "
            "to fit. Lower eligible_by, or use more data.",
            Remedy("eligible_by", spelt="eligible_by"),
        )
    alone = objective_for(Model(cells), counts)
    if options.studies is None:
        return alone
    weight = 1.0
    if options.overdispersion:
        weight = float(uncertainty(alone, search(alone)[1].theta[:1]).widening[0])
    return JointObjective.of(alone, table, weight)


def hold_of(model: Model) -> Array | None:
    held = held_parameter(model)
    return None if held is None else np.eye(model.size)[held]


def analyse(given: LexisTable | Registry, options: Options) -> Analysis:
    """Fit without warning. Whether the data can answer is judged by likelihood, for any method."""
    whole = whole_cohort(table_of(given))
    table = for_poisson(whole)
    likelihood = likelihood_of(table, options)
    path, optima = search(likelihood)
    theta, deviance, converged = optima.theta[:1], optima.value[0], optima.converged[0]
    spread = by_design(uncertainty(likelihood, theta), likelihood, theta, table)
    threshold = critical_value(options.confidence) ** 2 * spread.widening[0]
    path, gaps = trace_edges(likelihood, path, threshold)
    verdict = judge(likelihood, path, gaps, spread.inverse, threshold)

    if options.method == "least_squares":
        squares = objective_for(likelihood.model, likelihood.counts, least_squares=True)
        solved = minimise(squares, optima.theta, hold=hold_of(likelihood.model))
        best = solved.value.argmin()
        theta, converged = solved.theta[[best]], solved.converged[best]
        deviance = likelihood.local(theta).value[0]
        spread = by_design(uncertainty(squares, theta), squares, theta, table)
    return Analysis(
        table,
        isinstance(given, Registry) or whole is not given,
        likelihood,
        theta,
        float(deviance),
        bool(converged),
        spread,
        path,
        gaps,
        optima,
        threshold,
        verdict,
    )
