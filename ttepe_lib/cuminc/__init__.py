"""Cumulative incidence from individual follow-up, and what to report under a calendar trend.

The estimators for staggered entry are those of Hansen, Overgaard, Andersen and Parner (2017).
"""

from ttepe_lib.cuminc.averages import (
    StratifiedAverage,
    WithinStudy,
    stratified_average,
    weighted_risk,
    within_study,
)
from ttepe_lib.cuminc.causes import by_cause
from ttepe_lib.cuminc.cohorts import cohort_strata, width_sensitivity
from ttepe_lib.cuminc.diagnostics import TrendTest, log_minus_log, plot_log_minus_log, trend_test
from ttepe_lib.cuminc.extrapolation import ProportionalHazards, proportional_hazards
from ttepe_lib.cuminc.pooled import CumulativeIncidence, fit
from ttepe_lib.cuminc.risks import Risks, from_registry, from_table
from ttepe_lib.cuminc.strata import StratifiedCurves, by_stratum

__all__ = [
    "CumulativeIncidence",
    "ProportionalHazards",
    "Risks",
    "StratifiedAverage",
    "StratifiedCurves",
    "TrendTest",
    "WithinStudy",
    "by_cause",
    "by_stratum",
    "cohort_strata",
    "fit",
    "from_registry",
    "from_table",
    "log_minus_log",
    "plot_log_minus_log",
    "proportional_hazards",
    "stratified_average",
    "trend_test",
    "weighted_risk",
    "width_sensitivity",
    "within_study",
]
