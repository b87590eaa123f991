"""The scenarios of chapter 10. They show kinds of trouble, and are no sample of real registers."""

from dataclasses import replace

import numpy as np

from ttepe_lib.compare.scenario import Scenario
from ttepe_lib.core.types import Array
from ttepe_lib.simulate import DelayWorld, World, three_worlds


def scenarios() -> dict[str, Scenario]:
    """The book's scenarios, by name. Each one's ``description`` says what happens in it.

    >>> scenarios()["Shorter delays"].true_trend
    0.0
    """
    worlds = three_worlds() | {"No trend": World()}
    groups = {
        "TTEPE's model holds": _within_the_model(worlds),
        "One assumption fails": _with_one_fault(worlds),
        "Onset, then a delay": _from_other_mechanisms(),
        "The studies mislead": _spoilt(worlds),
    }
    return {one.name: replace(one, group=name) for name, group in groups.items() for one in group}


def _within_the_model(worlds: dict[str, World]) -> list[Scenario]:
    """Worlds in which all of TTEPE's assumptions hold."""
    return [
        Scenario(
            "No trend",
            worlds["No trend"],
            description="Birth prevalence and diagnosing both stay level.",
        ),
        Scenario(
            "More cases",
            worlds["More cases"],
            description="Birth prevalence rises, and diagnosing stays level.",
        ),
        Scenario(
            "Both", worlds["Both"], description="Birth prevalence rises, and so does diagnosing."
        ),
        Scenario(
            "More diagnosing",
            worlds["More diagnosing"],
            description="Only the probability of diagnosis rises, and fast.",
        ),
        Scenario(
            "Wider criteria",
            World(criteria={2005: 1.5}),
            description="New criteria add half as many cases again in 2005, a known date.",
            criteria_years=(2005,),
        ),
        Scenario(
            "Baby boom",
            World(cohort_size=_baby_boom),
            description="Births double around 1997, and nothing else changes.",
        ),
        Scenario(
            "Small and short",
            worlds["Both"].replace(cohort_size=2_000, max_age=6),
            description="Both, with 2,000 births a year followed to age 6.",
        ),
    ]


def _with_one_fault(worlds: dict[str, World]) -> list[Scenario]:
    """Worlds of the same kind, in which one assumption is broken."""
    return [
        Scenario(
            "Hidden subgroups",
            worlds["More diagnosing"].replace(subgroups=[(0.5, 0.4), (0.5, 1.6)]),
            description="More diagnosing, with half the cases four times as easy to find.",
        ),
        Scenario(
            "Age slope",
            worlds["More diagnosing"].replace(age_slope=-0.05),
            description="More diagnosing, but 5% less likely with each year of age.",
        ),
        Scenario(
            "Screening",
            World(screening_ages=(3, 4), screening_from=2005, screening_factor=2),
            description="From 2005, screening doubles the chance of diagnosis at ages 3 and 4.",
        ),
        Scenario(
            "False positives",
            worlds["More cases"].replace(false_positives=1e-4),
            description="More cases, and one person in 10,000 is wrongly diagnosed each year.",
        ),
        Scenario(
            "Later eligibility",
            World(eligibility_shift=0.1),
            description="Signs appear 0.1 years later in each new cohort.",
        ),
    ]


def _from_other_mechanisms() -> list[Scenario]:
    """Onset in continuous time, then a delay."""
    unreached = DelayWorld(onset=_early_childhood, reached=_growing_reach)
    adults = DelayWorld(
        prevalence=0.1,
        prevalence_trend=0.02,
        onset=_later_life,
        mortality=_gompertz,
        excess_mortality=0.02,
        birth_years=(1820, 1935),
        max_age=80,
        step=5,
    )
    return [
        Scenario(
            "Shorter delays",
            DelayWorld(onset=_early_childhood, delay=1.0, delay_trend=-0.08),
            description="Onset in early childhood; the mean delay falls from 10 years to 1.",
            eligible_by=5,
        ),
        Scenario(
            "School-age onset",
            DelayWorld(prevalence_trend=0.05, onset=_rising_with_age, delay=1.0),
            description="More cases, whose onset grows more common with age; a steady delay.",
            eligible_by=5,
        ),
        Scenario(
            "Adult onset",
            adults,
            description="More cases, with onset around 60, competing deaths and 5-year cells.",
            eligible_by=60,
            incidence_age=60,
        ),
        Scenario(
            "Wider reach",
            unreached,
            description="The service reaches 5% more of each new cohort's cases.",
            eligible_by=5,
        ),
        Scenario(
            "Examined surveys",
            unreached,
            description="Wider reach, but the surveys examine everyone.",
            eligible_by=5,
            examined=unreached.examined(),
            same_draws_as="Wider reach",
        ),
    ]


def _spoilt(worlds: dict[str, World]) -> list[Scenario]:
    """Worlds in which one assumption of a case-finding study is broken."""
    return [
        Scenario(
            "Wider definition",
            worlds["No trend"],
            description="Nothing changes, but the later study counts half as many people again.",
            study_breadth=_widening,
            same_draws_as="No trend",
        ),
        Scenario(
            "Partial examination",
            worlds["More diagnosing"],
            description="More diagnosing, and the studies miss half of the undiagnosed.",
            study_sensitivity=0.5,
            same_draws_as="More diagnosing",
        ),
        Scenario(
            "Overdiagnosis",
            World(false_positives=_growing_mistakes),
            description="No more cases, but false diagnoses grow by 15% a year.",
        ),
    ]


def _widening(born: Array) -> Array:
    return np.where(born >= 2000, 1.5, 1.0)


def _growing_mistakes(year: Array) -> Array:
    return 1e-3 * np.exp(0.14 * (year - 2019))


def _baby_boom(born: Array) -> Array:
    return 400_000 * (1 + np.exp(-(((born - 1997) / 3) ** 2)))


def _early_childhood(age: Array) -> Array:
    """A gamma curve with its peak at age 2 and its mean at 3."""
    return age**2 * np.exp(-age)


def _rising_with_age(age: Array) -> Array:
    return age


def _later_life(age: Array) -> Array:
    return np.exp(-(((age - 60) / 12) ** 2) / 2) * (age >= 30)


def _gompertz(age: Array) -> Array:
    return 1e-4 * np.exp(0.085 * age)


def _growing_reach(born: Array) -> Array:
    return np.exp(0.05 * (born - 2009))
