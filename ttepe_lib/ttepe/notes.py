"""What a reader must be told about a fit, in words."""

from collections.abc import Iterator

import numpy as np

from ttepe_lib.core.notes import Note, coded, misfit, not_converged, not_identified
from ttepe_lib.core.table import isolated_cells
from ttepe_lib.core.text import Remedy, show, spans
from ttepe_lib.ttepe import ridge
from ttepe_lib.ttepe.analysis import Analysis
from ttepe_lib.ttepe.assumptions import flat_in_words
from ttepe_lib.ttepe.cells import usable_rows
from ttepe_lib.ttepe.identify import boundaries
from ttepe_lib.ttepe.judgement import Judgement
from ttepe_lib.ttepe.options import Options


def estimand(analysis: Analysis) -> str:
    model = analysis.model
    return (
        f"TTEPE: the {analysis.occurrence} of cohort {show(model.prevalence.times[-1])}, the "
        f"probability of diagnosis in {show(model.diagnosis.times[-1])}, and their log trends per "
        f"year, with every case eligible by age {show(model.cells.complete)}."
    )


def problems(judged: Judgement) -> Iterator[Note]:
    """The notes that are also warnings."""
    analysis = judged.analysis
    yield from isolated_cells(
        analysis.table.subset(usable_rows(analysis.table, analysis.model.options))
    )
    yield from analysis.table.design.notes if analysis.table.design else ()
    if not analysis.converged:
        yield not_converged(
            "The optimiser stopped before it reached an optimum, so the estimates may not be the "
            "best fit. Try simpler forms for the curves."
        )
    if not analysis.identified:
        yield not_identified(" ".join(_why_not_identified(analysis)))
    if judged.misfits:
        text = (
            f"The model fits poorly: {'; '.join(judged.misfits)}. The estimates can be far out, "
            "however narrow their intervals."
        )
        if judged.scatters:
            text += (
                " Look at the residuals; only if they show no pattern, pass overdispersion=True."
            )
        if judged.conflicts:
            text += (
                " Do not quote the pooled answer. Either diagnosing does not work as TTEPE "
                "assumes, or the studies count cases differently; studies of two cohorts give a "
                "trend without TTEPE's assumptions."
            )
        yield misfit(text, Remedy("overdispersion", True))
    if studies := analysis.model.options.studies:
        yield from (note for note in studies.notes if note.category)


def remarks(judged: Judgement) -> Iterator[Note]:
    analysis = judged.analysis
    if analysis.identified:
        yield from (Note("other_optimum", words) for words in _other_optima(analysis))
        if analysis.selection.is_narrow.any():
            yield Note(
                "narrowly_identified",
                "The data only just pins the model down, and samples that do so by luck tend to "
                "be off to one side. The limits are moved out on the other to allow for that.",
            )
    yield Note(
        "deviance",
        f"Deviance {analysis.deviance:.2f} and chi-square {analysis.chi_square:.2f} on "
        f"{analysis.df} degrees of freedom.",
    )
    if analysis.table.design:
        text = (
            "The deviance, the tests of fit and the fitted counts are for the weighted totals, "
            "scaled down to counts that are about as precise. The tests are rough."
        )
        yield Note("effective_counts", text)
    if analysis.model.options.overdispersion:
        times = analysis.scale / analysis.spread.design_effect
        text = f"Variances are multiplied by {times:.2f} for overdispersion."
        yield Note("overdispersion", text)
    if judged.conflict:
        yield from judged.conflict.notes()
    yield from _on_the_data(analysis)
    yield from _on_what_was_given(judged)
    yield from _on_the_assumptions(judged)


def trends_in_words(least: float, greatest: float, words: str) -> str:
    """``words`` about a range of trends, with ``{}`` for its ends, unless it has none."""
    if not np.isfinite(greatest - least):
        return "the data sets no limits on the trend"
    return words.format(f"{least:.3g} to {greatest:.3g}")


def _trends_that_fit(analysis: Analysis) -> str:
    least, greatest = ridge.bounds(analysis).loc[["prevalence_trend"]].to_numpy()[0]
    return trends_in_words(least, greatest, "prevalence trends from {} a year fit")


def _why_not_identified(analysis: Analysis) -> Iterator[str]:
    yield f"The data cannot pin this model down: {'; '.join(analysis.verdict.reasons)}."
    edges = boundaries(analysis.model, analysis.optima.theta[:1]).values()
    if any(on[0] for on in edges) and not analysis.spread.inverse.lost_count[0]:
        yield "The best fit itself lies on a boundary, which is a reason to doubt the model."
    if analysis.verdict.lost_direction:
        yield analysis.verdict.lost_direction
    if analysis.verdict.affected[1]:
        least, greatest = ridge.bounds(analysis).loc[["prevalence_trend"]].to_numpy()[0]
        words = "prevalence trends from {} a year fit. This range stands in place of an interval"
        trends = trends_in_words(least, greatest, words)
        yield f"If the model is right, {trends}; do not quote the estimate alone."
    yield from _other_optima(analysis)


def _other_optima(analysis: Analysis) -> Iterator[str]:
    for other in ridge.optima(analysis).iloc[1:].to_dict("records"):
        edge = f" (at {other['boundary']})" if other["boundary"] else ""
        yield (
            f"Another local optimum{edge} has a prevalence trend of "
            f"{other['prevalence_trend']:.3g}, a final probability of diagnosis of "
            f"{other['diagnosis_level']:.2g} and a deviance {other['gap']:.1f} higher."
        )


def _on_the_data(analysis: Analysis) -> Iterator[Note]:
    model, table = analysis.model, analysis.table
    cells, options = model.cells, model.options
    born, years = (spans(c.times[[0, -1]], np.inf) for c in (model.prevalence, model.diagnosis))
    yield Note("extent", f"The trends are over the cohorts {born} and the years {years}.")
    yield from coded(table.notes, "incomplete_cohorts")
    if cells.youngest > 0 and options.eligibility_form != "given":
        start = f"The table starts at age {show(cells.youngest)}."
        yield Note("late_start", f"{start} Younger ages count as having no diagnoses.")
    if cells.too_young.size:
        yield Note(
            "cells_left_out",
            f"The cohorts {spans(cells.too_young, table.width('birth_year'))} are not seen from "
            f"age {show(cells.ages[0])} on, and take no part in the fit.",
        )
    if options.max_age is not None and table.age.max() > options.max_age:
        yield Note("cells_left_out", f"Ages above {show(options.max_age)} are left out.")
    if table.population is not None and (empty := np.sum(table.population == 0)):
        yield Note("absent_cells", f"{empty} cells with no population count as unobserved.")
    if analysis.was_at_risk and model.is_share:
        yield Note(
            "denominator",
            "The table's person-years stop at diagnosis. They are scaled up to the whole cohort, "
            "by the share still undiagnosed at each age.",
        )
    absent = cells.ages[~cells.fitted.any(axis=1)]
    if (absent := absent[absent > cells.youngest]).size:
        yield Note(
            "gap",
            f"No cell has the ages {spans(absent, options.step)}, so they count as unobserved. If "
            "they are part of wider age groups, this fit is wrong: give groups of one width.",
        )
    opening = cells.years[cells.fitted].min()
    if model.diagnosis.times[0] < opening:
        yield Note(
            "extrapolated",
            f"The probability of diagnosis is extended back from {show(opening)} to "
            f"{show(model.diagnosis.times[0])}, as though diagnoses went on unrecorded.",
        )


def _on_what_was_given(judged: Judgement) -> Iterator[Note]:
    for freed in judged.freed:
        is_curve = freed.option in ("prevalence", "diagnosis")
        text = (
            f"{freed.option}_trend is 0 by assumption, not by estimation."
            if is_curve
            else f"That {freed.words} is given, and the intervals take it as exact."
        )
        pins = "" if freed.fit.identified else "the data cannot pin the model down, and "
        yield Note("assumed", f"{text} Without that, {pins}{_trends_that_fit(freed.fit)}.")
    for words in judged.given[len(judged.freed) :]:
        yield Note("assumed", f"It is taken as known that {words} as given.")


def _on_the_assumptions(judged: Judgement) -> Iterator[Note]:
    analysis, options = judged.analysis, judged.analysis.model.options
    if options.age_slope == 0:
        yield Note(
            "no_age_slope",
            "Past the age of eligibility, every undiagnosed case is taken to have the same chance "
            "of diagnosis in a given year. A small age slope can move the trend without harming "
            "the fit, as a sensitivity analysis shows.",
        )
    _, _, lower, upper = analysis.summary().loc[["prevalence_trend"]].to_numpy()[0]
    if lower * upper > 0 and not judged.misfits and judged.flat_rival:
        yield Note("flat_world_fits", flat_in_words(judged.flat_rival))
    if options.knots != Options.knots and "spline" not in (options.prevalence, options.diagnosis):
        yield Note("dropped_knots", "knots has no effect, as neither curve is a spline.", "knots")
    if options.denominator == "none":
        text = "Without a denominator, the trend is that of prevalence plus that of cohort size."
        yield Note("denominator", text)
    if options.step != 1:
        text = f"The probability of diagnosis is for a step of {options.step:.4g} years."
        yield Note("step", text)
    if options.origin != "birth":
        yield Note("origin", f"Cohort and age count from {options.origin}, not from birth.")
    for name, value in zip(analysis.terms.names, analysis.terms.values[0], strict=True):
        if name.startswith("criteria") and value < 1:
            text = "is a narrowing, taken to exclude only cases who were not yet diagnosed."
            yield Note("narrowing", f"{name} {text}")
