"""Decide what, if anything, a fit lets us say, and put it in plain words."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from html import escape

import numpy as np

from ttepe_lib.core.notes import Note
from ttepe_lib.core.text import show, yearly, yearly_with_interval
from ttepe_lib.ttepe import fitted_curves, ridge
from ttepe_lib.ttepe.assumptions import flat_in_words, slope_of
from ttepe_lib.ttepe.judgement import Judgement
from ttepe_lib.ttepe.sensitivity import Sensitivity

_CHANGES = {
    "eligible_by": "eligibility is complete at age {}",
    "max_age": "ages above {} are left out",
    "prevalence": "birth prevalence takes the {} form",
    "diagnosis": "the probability of diagnosis takes the {} form",
    "age_slope": "the probability of diagnosis has an age slope of {}",
    "diagnosis_level": "the final probability of diagnosis is {}",
}
_UNKNOWN = "not established"


@dataclass(frozen=True)
class Conclusion:
    """What ``TtepeFit.conclusion`` returns. Printing it gives its notes.

    Attributes:
        answers: Whether the estimate of the trend may be quoted, with its conditions.
        direction: That of birth prevalence: ``"rise"``, ``"fall"`` or ``"not established"``.
        notes: The finding, or why there is none.
        sensitivity: The sensitivity analysis behind it, if one was made.
    """

    answers: bool
    direction: str
    notes: tuple[Note, ...]
    sensitivity: Sensitivity | None

    def __repr__(self) -> str:
        return "\n".join(textwrap.fill(f"- {n}", 88, subsequent_indent="  ") for n in self.notes)

    def _repr_html_(self) -> str:
        return "".join(f"<p>{escape(note)}</p>" for note in self.notes)


def conclude(judged: Judgement, varied: Sensitivity | None) -> Conclusion:
    if refusal := _refusal(judged, varied):
        return Conclusion(False, _UNKNOWN, (refusal,), varied)
    direction = _UNKNOWN if varied is None else varied.direction
    return Conclusion(True, direction, tuple(_answer(judged, varied)), varied)


def _refusal(judged: Judgement, varied: Sensitivity | None) -> Note | None:
    analysis, faults = judged.analysis, "; ".join(judged.misfits)
    no_answer = "TTEPE gives no answer, because"
    if not analysis.converged:
        return Note("not_converged", f"{no_answer} its search for a best fit did not finish.")
    if judged.conflicts:
        return Note(
            "conflict",
            f"{no_answer} its model does not fit: {faults}. No blend of the two can be trusted.",
        )
    if not analysis.identified:
        words = f"{no_answer} the data cannot pin its model down."
        return Note("not_identified", words + _what_fits(judged))
    if faults:
        return Note(
            "misfit",
            f"{no_answer} its model does not fit: {faults}. An estimate from a model that does "
            "not fit can be far out, however narrow its interval.",
        )
    if judged.fits is None:
        return Note("untested", f"{no_answer} it has no spare cells on which to test its fit.")
    for freed in judged.freed:
        if freed.option in ("prevalence", "diagnosis"):
            return Note(
                "assumed",
                f"TTEPE was told that {freed.words}, which assumes the answer. Its estimates show "
                "what would follow from that, and are no evidence for it.",
            )
    for name, value in [] if varied is None else varied.compare().query("fits == 'better'").index:
        return Note(
            "better_variant",
            f"{no_answer}, though its model passes the tests of fit, it fits far better when "
            f"{_CHANGES.get(name, 'there is no trend, with an {}').format(value)}.",
        )
    return None


def _what_fits(judged: Judgement) -> str:
    analysis, what = judged.analysis, judged.analysis.occurrence
    least, greatest = ridge.bounds(analysis).loc[["prevalence_trend"]].to_numpy()[0]
    edge = ridge.optima(analysis)["boundary"].iloc[0]
    words = f" Its best fit is not believable, since it has {edge}." if edge else ""
    if judged.misfits:
        return f"{words} Nor does the model fit: {'; '.join(judged.misfits)}."
    if not np.isfinite(greatest - least):
        return f"{words} It sets no limits on the trend in the {what}."
    if edge or greatest <= least:
        return words
    flat = judged.flat_rival if not least <= 0 <= greatest else None
    return (
        f" Even if the model is right, trends in the {what} from {yearly(least, greatest)} a year "
        "all fit. That is a range within one doubtful model, and not an estimate."
        + (f" {flat_in_words(flat)}" if flat else "")
    )


def _answer(judged: Judgement, varied: Sensitivity | None) -> Iterator[Note]:
    analysis, options = judged.analysis, judged.analysis.model.options
    what = "the " * (options.denominator == "none") + analysis.occurrence
    trend, found = (
        yearly_with_interval(analysis.summary().loc[f"{name}_trend"], options.confidence)
        for name in ("prevalence", "diagnosis")
    )
    given = "".join(f", and if {words} as you gave it" for words in judged.given)
    first, last = map(show, analysis.model.prevalence.times[[0, -1]])
    crutches = [freed for freed in judged.freed if not freed.fit.identified]
    support = (
        "The tests of fit do not reject the model. It is what you gave that pins it down, and "
        "not the data."
        if crutches
        else "The data pins the model down, and the tests of fit do not reject it."
    )
    if judged.conflict and not crutches:
        pins = "The register and the studies agree, and pin the model down"
        if not judged.conflict.alone.identified:
            pins = "The studies pin the model down, which the register alone does not"
        support = f"{pins}. The tests of fit do not reject it."
    yield Note(
        "trend",
        f"If TTEPE's assumptions hold{given}, {what} changed by {trend} over the cohorts {first} "
        f"to {last}, and the probability of diagnosis by {found}. {support}",
    )
    unchecked = "How far that depends on the assumptions was not checked, so it is provisional."
    yield Note("provisional", unchecked) if varied is None else _robustness(judged, varied, what)
    waiting = fitted_curves.undiagnosed(analysis)
    yield Note(
        "undiagnosed",
        f"The fit implies that {waiting.iloc[0]:.0%} of the cases in the cohort {first}, and "
        f"{waiting.iloc[-1]:.0%} in the cohort {last}, were undiagnosed when their follow-up "
        "ended. Ask a clinician whether that is believable.",
    )


def _robustness(judged: Judgement, varied: Sensitivity, what: str) -> Note:
    span = f"anywhere from {yearly(*varied.range)} a year"
    words = (
        f"Under other assumptions that fit about as well, the trend in {what} could be "
        f"{span if np.isfinite(varied.range).all() else 'anything'}. "
    )
    alike = varied.compare().query("fits == 'alike'")
    pinned = alike[alike["identified"].astype(bool) | (alike["least"] == alike["greatest"])]
    if (narrower := (pinned["least"].min(), pinned["greatest"].max())) != varied.range:
        words += f"Those under which the data still pins the model down give {yearly(*narrower)}. "
    trend = judged.analysis.summary().loc["prevalence_trend"]
    way = "rise" if trend["estimate"] > 0 else "fall"
    if varied.direction != _UNKNOWN:
        words += f"All of them show a {way}, so its direction is firmer than its size."
        if judged.any_flat and judged.rivals(judged.any_flat):
            words += (
                " To doubt it, you must believe that the probability of diagnosis changes by "
                f"about {yearly(slope_of(judged.any_flat))} with each year of age, which is "
                "steeper than we take to be possible."
            )
        return Note(way, words)
    if trend["lower"] <= 0 <= trend["upper"]:
        return Note("not_established", f"{words}Neither a rise nor a fall is established.")
    if judged.flat_rival:
        words += f"{flat_in_words(judged.flat_rival)} "
    return Note("not_established", f"{words}So a {way} is not established.")
