"""The section on TTEPE: the choices made for it, its profile, its fit and its sensitivity."""

from collections.abc import Hashable, Mapping
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from ttepe_lib import ttepe
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.notes import Note, coded
from ttepe_lib.core.results import NO_DIRECTION
from ttepe_lib.core.studies import Studies
from ttepe_lib.core.table import LexisTable
from ttepe_lib.core.text import Remedy, Text, show, stratum_names, yearly
from ttepe_lib.report.case_finding import CASE_FINDING, TREND, named, write_next_study, write_shares
from ttepe_lib.report.entry import Entry, Option
from ttepe_lib.report.evidence import Evidence, first_diagnoses
from ttepe_lib.report.headline import RATES
from ttepe_lib.report.parts import Section
from ttepe_lib.ttepe.options import Options

_MOST_STRATA = 24
_TERMS = {
    "prevalence_level": "Birth prevalence, last cohort",
    "prevalence_trend": "Trend in birth prevalence",
    "diagnosis_level": "Probability of diagnosis, last year",
    "diagnosis_trend": "Trend in probability of diagnosis",
}
_STATUS = {
    "not_converged": "Did not converge",
    "not_identified": "Not identified",
    "misfit": "The model does not fit",
    "untested": "Its fit cannot be tested",
    "assumed": "A constant curve assumes the answer",
}
_SPELT_OUT = (
    "Time-to-event birth prevalence estimation (TTEPE) tries to tell more cases from more finding."
)
_LOOSE = (
    "These shares hold only if TTEPE's model does. It is not established that the number of cases "
    "changed at all."
)
_UNTESTABLE = (
    "No fit can show that the condition is settled at birth, or detect cases whom services never "
    "reach. Diagnosing that varies with age, deaths or emigration of undiagnosed cases, hidden "
    "subgroups and false diagnoses can each move TTEPE's trend by more than its interval while the "
    "fit still looks good."
)


def write_ttepe(section: Section, evidence: Evidence, given: dict[str, Any]) -> None:
    section.text(
        "Time-to-event birth prevalence estimation (TTEPE) assumes that a share of each cohort are "
        "cases from birth, and that from some age on, all undiagnosed cases have the same chance "
        "of diagnosis in a given year. The fall in diagnoses with age then shows how many are left "
        "to find."
    )
    options, choices = ttepe.default_options(evidence.pooled, **given)
    section.notes(choices)
    fit = section.result = _fit(section, _whole_cohorts(evidence.pooled, options, choices), options)
    conclusion = fit.conclusion(vary=False)
    with section.optional("The sensitivity analysis"):
        conclusion = fit.conclusion()
    _write_result(section, fit, conclusion)
    looked = evidence.results.get(CASE_FINDING.key)
    is_answered = looked is not None and looked.identified
    _write_answer(section, fit, conclusion, options.get("studies"), lead=not is_answered)
    _write_profile(section, fit)
    _write_fit(section, fit)
    if conclusion.sensitivity is not None:
        _write_sensitivity(section, conclusion.sensitivity)
    if evidence.table.strata:
        section.heading("By stratum")
        with section.optional("The fit by stratum"):
            _write_strata(section, evidence.table.split(), options | {"studies": None})

    opening, *rest = conclusion.notes
    said = [Text.joined(_SPELT_OUT, opening), *rest]
    (section.can_say if conclusion.answers else section.cannot_say).extend(said)
    section.cannot_say += coded(choices, "eligible_by_guessed") + [_UNTESTABLE] * conclusion.answers
    if not conclusion.answers:
        if "studies" not in given:
            with section.optional("The plan of a study"):
                write_next_study(section, evidence.pooled, fit.confidence)
        return
    section.trend("prevalence_trend", fit, "TTEPE", "birth prevalence", conclusion.direction, TREND)
    if is_answered:
        section.findings[-1] = section.findings[-1]._replace(term="ttepe_prevalence_trend")
    headline = evidence.results.get(RATES.key)
    if headline and headline.set_aside:
        section.cannot_say.append(
            Text(
                "TTEPE used the years that the standardised rate sets aside. If they are faults of "
                "the register, its trend is biased: try it without those at either end, with "
                "years=.",
                Remedy("years", headline.years, "years="),
            )
        )


def _fit(section: Section, table: LexisTable, options: dict[str, Any]) -> ttepe.TtepeFit:
    """With the studies, unless the model has no place for them. They then leave ``options``."""
    if (studies := options.get("studies")) is not None:
        try:
            fit = ttepe.fit(table, **options)
        except InputError as error:
            del options["studies"]
            section.caution("TTEPE was fitted without the studies. " + error.text)
            section.cannot_say.append(section.blocks[-1].text)
        else:
            section.rests_on = f"the register, {named(studies)} and TTEPE's assumptions"
            return fit
    section.rests_on = "the register and TTEPE's assumptions"
    return ttepe.fit(table, **options)


def _write_answer(
    section: Section,
    fit: ttepe.TtepeFit,
    conclusion: ttepe.Conclusion,
    studies: Studies | None,
    lead: bool,
) -> None:
    """The shares, or the conflict. Only with studies do they open the report."""
    if coded(conclusion.notes, "conflict"):
        (section.opening if lead else section.can_say).extend(coded(fit.notes, "conflict"))
    elif conclusion.answers:
        is_firm = conclusion.direction != NO_DIRECTION
        with section.optional("The split into more cases and more finding"):
            shares = fit.shares(age=None)
            caveat = "" if is_firm or shares.withheld else _LOOSE
            write_shares(section, shares, lead=lead and studies is not None, caveat=caveat)
    elif studies is not None:
        section.cannot_say += [note for note in coded(fit.notes, "misfit") if note.remedies]


def _whole_cohorts(table: LexisTable, options: dict[str, Any], choices: list[Note]) -> LexisTable:
    try:
        return ttepe.drop_incomplete_cohorts(table, **options)
    except InputError as error:
        # Advice that rests on a guessed age would lead the user nowhere.
        if (
            coded(choices, "eligible_by_guessed")
            and Remedy("eligibility", "free") in error.remedies
        ):
            raise InputError(
                "It needs cohorts that are followed from their youngest age until diagnoses have "
                f"peaked, here at about {show(options['eligible_by'])}, and this table has none."
            ) from None
        raise


def _write_result(section: Section, fit: ttepe.TtepeFit, conclusion: ttepe.Conclusion) -> None:
    section.heading("Result")
    for sentence in conclusion.notes:
        (section.text if conclusion.answers else section.caution)(sentence)
    if conclusion.answers:
        caption = "The estimates. Trends are log rates per year."
        section.table(fit.summary().rename(index=_TERMS), caption, "Term")
        section.figure(
            fit.plot,
            "Estimated birth prevalence by birth year, with its interval.",
            "Birth prevalence, diagnosed or not. The band holds only if the model does.",
        )
    section.notes(fit.notes)


def _write_profile(section: Section, fit: ttepe.TtepeFit) -> None:
    section.heading("Can the data pin the model down?")
    section.figure(
        fit.plot_profile,
        "The deviance against the final probability of diagnosis.",
        "The profile: the best fit at each final probability of diagnosis. Fits below the dotted "
        "line, on either curve if there are two, cannot be rejected. One narrow valley, clear of "
        "both ends, means one answer within the model. A flat floor, a second valley below that "
        "line or a slide to the edge means none.",
    )
    optima = fit.optima()
    optima = optima[[*_TERMS, "gap"]].assign(boundary=optima["boundary"].replace("", "none"))
    shown = optima.rename(columns=_TERMS | {"gap": "Deviance above the best", "boundary": "Edge"})
    shown.index = pd.Index(["Best", *(f"Other {n}" for n in range(1, len(shown)))])
    caption = "Every local optimum. These locate the valleys, and are not results to quote."
    section.table(shown.T, caption, "Term")


def _write_fit(section: Section, fit: ttepe.TtepeFit) -> None:
    section.heading("Does the model fit?")
    section.figure(
        fit.plot_fit,
        "Observed and fitted diagnoses by age.",
        "Diagnoses by age, from the first age that the model predicts. The line should pass "
        "through nearly all the bars.",
    )
    section.figure(
        fit.plot_residuals,
        "Pearson residuals on the Lexis diagram.",
        "Observed less fitted counts, in standard deviations. A true model leaves speckle, mostly "
        "within ±2. A stripe or a patch shows where it fails.",
    )


def _write_sensitivity(section: Section, varied: ttepe.Sensitivity) -> None:
    section.heading("Does the answer hold still?")
    section.figure(
        varied.plot,
        "The trend in birth prevalence when one assumption at a time is changed.",
        "The trend under other assumptions, among them the age of complete eligibility. Each line "
        "holds only if its own model does, and the data rejects those that fit worse.",
    )
    table = varied.compare().set_index("label")
    ranges = zip(table["least"], table["greatest"], strict=True)
    shown = {
        "Yearly trends that fit": ["–" if np.isnan(ends[0]) else yearly(*ends) for ends in ranges],
        "Identified": np.where(table["identified"], "yes", "no"),
        "Fits": table["fits"],
    }
    caption = "The range in the summary is that of the rows that fit alike."
    section.table(pd.DataFrame(shown, table.index), caption, "Assumption")
    section.notes(coded(varied.notes, "tipping_point", "variant_failed"))


def _write_strata(
    section: Section, tables: Mapping[Hashable, LexisTable], options: Mapping[str, Any]
) -> None:
    if not 1 < len(tables) <= _MOST_STRATA:
        raise InputError(
            f"The page takes 2 to {_MOST_STRATA} strata, and there are {len(tables):,}."
        )
    # No SVG may hold a control character.
    names = ("".join(c if c.isprintable() else " " for c in n) for n in stratum_names(tables))
    named = dict(zip(names, tables.values(), strict=True))
    together = ttepe.fit_strata(named, drop_incomplete=True, **options)
    rows = dict.fromkeys(named, ("–", "–", "No fit"))
    for name, fit in together.fits.items():
        trend = fit.summary().to_dict("index")["prevalence_trend"]
        (refusal, *_) = (conclusion := fit.conclusion(vary=False)).notes
        numbers = yearly(trend["estimate"]), yearly(trend["lower"], trend["upper"])
        rows[str(name)] = (
            (*numbers, "Identified, and fits")
            if conclusion.answers
            else ("–", "–", _STATUS[refusal.code])
        )
    shown = pd.DataFrame(list(rows.values()), list(rows), ["Yearly trend", "Interval", "Status"])
    caption = "The trend in birth prevalence in each stratum, under the same assumptions."
    section.table(shown, caption, "Stratum")
    if len(together.fits) > 1 and all(
        fit.identified and fit.fits for fit in together.fits.values()
    ):
        section.figure(
            together.plot,
            "The trend in birth prevalence in each stratum, with intervals.",
            "Strata that are diagnosed at different speeds bias a pooled fit, so prefer these if "
            "they differ from it.",
        )
    section.notes(together.notes)


_OPTIONS = {option.name: Option("") for option in fields(Options)}
TTEPE = Entry(
    "ttepe",
    "Time-to-event birth prevalence estimation (TTEPE)",
    7,
    (first_diagnoses,),
    write_ttepe,
    _OPTIONS,
    True,
    account="Birth prevalence and the probability of diagnosis were modelled together by "
    "time-to-event birth prevalence estimation {cite:p}`macinnis2021`.",
    always={"prevalence_trend": TREND},
)
