"""The fitted curves, with their intervals."""

from typing import Literal

import numpy as np
import pandas as pd

from ttepe_lib.core.results import wald_frame
from ttepe_lib.core.types import Array
from ttepe_lib.ttepe.analysis import Analysis


def curve(analysis: Analysis, name: str) -> pd.DataFrame:
    model = analysis.model
    form, theta = getattr(model, name), analysis.theta[:, model.block[name]].T
    values = np.exp(form.log(theta))[:, 0]
    gradient = values[:, None] * form.log_gradient(theta)
    if name == "prevalence":
        index = pd.Index(form.times, name="birth_year")
        return _frame(analysis, name, index, values, gradient, "log")
    return _frame(analysis, name, pd.Index(form.times, name="year"), values, gradient, "logit")


def eligibility(analysis: Analysis) -> pd.DataFrame:
    model = analysis.model
    shares, gradient = model.eligibility.shares(analysis.theta[:, model.block["eligibility"]].T)
    index = pd.Index(model.cells.ages, name="age")
    frame = _frame(analysis, "eligibility", index, shares[:, 0], gradient, "identity")
    frame[["lower", "upper"]] = frame[["lower", "upper"]].clip(0, 1)
    return frame


def undiagnosed(analysis: Analysis) -> pd.Series:
    model, cells, theta = analysis.model, analysis.model.cells, analysis.theta.T
    prediction = analysis.likelihood.predict(analysis.theta)
    last = cells.followed.sum(axis=0) - 1
    at_end = (last, np.arange(len(last)), 0)
    factor = np.broadcast_to(model.criteria_factor(theta), prediction.risk.shape)[at_end]
    cases = np.exp(model.prevalence.log(theta[model.block["prevalence"]]))[:, 0] * factor
    eligible = model.eligibility.shares(theta[model.block["eligibility"]])[0][last, 0]
    left = (prediction.risk * (1 - prediction.chance))[at_end]
    missed = np.divide(left, cases, out=np.full(len(cases), np.nan), where=cases > 0)
    share = missed + (1 - eligible) * cells.remaining[last]
    return pd.Series(share, pd.Index(cells.cohorts, name="birth_year"), name="undiagnosed")


def _frame(
    analysis: Analysis,
    name: str,
    index: pd.Index,
    values: Array,
    gradient: Array,
    scale: Literal["identity", "log", "logit"],
) -> pd.DataFrame:
    """By the delta method, and withheld wherever the summary's intervals are."""
    full = np.zeros((1, gradient.shape[1], analysis.model.size))
    full[0, :, analysis.model.block[name]] = gradient[:, :, 0].T
    se = np.sqrt(np.abs(((full @ analysis.spread.covariance) * full).sum(axis=2)))
    withheld = analysis.spread.inverse.affects(full)
    if not analysis.verdict.profile_is_sound:
        withheld |= full.any(axis=2)
    se, confidence = np.where(withheld, np.nan, se)[0], analysis.model.options.confidence
    below, above = (
        wald_frame(index, values, se * multiple[0] / analysis.selection.z, scale, confidence)
        for multiple in analysis.multiples(full)
    )
    return below.assign(se=se, upper=above["upper"])
