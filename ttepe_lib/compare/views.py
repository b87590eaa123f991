"""The data that each method needs, drawn from one world, and the years that it covers.

The views of the register all start from ``sample_table``, so with generators in the same state
they hold the same diagnoses.
"""

import numpy as np
import pandas as pd

from ttepe_lib.compare.scenario import Scenario
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.text import show
from ttepe_lib.core.types import Array
from ttepe_lib.simulate import World
from ttepe_lib.simulate.records import CENSORED, DIAGNOSED, DIED
from ttepe_lib.simulate.settings import evaluate


def follow_up_ends(world: World) -> dict[float, float]:
    """The age to which each cohort is followed, for those that the register sees from birth."""
    table = world.expected_table()
    cohorts = table.birth_year[table.age == 0]
    if not cohorts.size:
        raise InputError("The register sees no cohort from birth. Open it earlier, with years=.")
    return {
        born: float(table.age[table.birth_year == born].max() + world.step)
        for born in cohorts.tolist()
    }


def follow_up(world: World, rng: np.random.Generator) -> pd.DataFrame:
    """People followed from birth, as rows of ``birth_year``, ``time``, ``event`` and ``people``.

    Each event is dated at the end of its step.
    """
    table, ends, states = world.sample_table(rng), follow_up_ends(world), world.states()
    cohorts, times = np.array(list(ends)), world.ages + world.step
    followed = times <= np.array(list(ends.values()))[:, None]
    alive, diagnosed, diagnoses, deaths = (
        states[name].to_numpy().reshape(len(world.cohorts), -1)[np.isin(world.cohorts, cohorts)]
        for name in ("alive", "diagnosed", "diagnoses", "deaths_without")
    )
    found = np.zeros(followed.shape, np.int64)
    found[followed] = table.cases[np.isin(table.birth_year, cohorts)]

    # Whoever is free of a diagnosis and not here at the next step has left, or been followed out.
    staying = np.pad(((alive - diagnosed) * followed)[:, 1:], ((0, 0), (0, 1)))
    leaving = np.maximum(alive - diagnosed - diagnoses - deaths - staying, 0)
    fates = np.hstack([deaths * followed, leaving * followed])
    others = world.births()[cohorts].to_numpy() - found.sum(axis=1)
    died, left = np.hsplit(rng.multinomial(others, fates / fates.sum(axis=1)[:, None]), 2)

    people = np.stack([found, died, left])
    kind, cohort, step = np.nonzero(people)
    event = np.array([DIAGNOSED, DIED, CENSORED])[kind]
    columns = {"birth_year": cohorts[cohort], "time": times[step], "event": event}
    return pd.DataFrame(columns | {"people": people[kind, cohort, step]})


def complete_years(world: World) -> Array:
    """The years in which the register holds every age."""
    years, cells = np.unique(world.expected_table().year, return_counts=True)
    complete = years[cells == len(world.ages)]
    if len(complete) < 3:
        raise InputError(
            f"The world has {len(complete)} years in which every age up to {show(world.max_age)} "
            "is seen, and this method needs 3. Add cohorts, or lower max_age."
        )
    return complete


def case_window(world: World) -> tuple[float, float]:
    """The longest calendar window in which diagnoses at every age can occur throughout.

    Births and diagnoses are each spread over a step, so a cell spills into the step after its year.
    """
    years = complete_years(world)
    return float(years[0] + world.step), float(years[-1] + world.step)


def cases_alone(world: World, rng: np.random.Generator) -> pd.DataFrame:
    """The diagnoses in ``case_window``, as ``cases`` by single ``birth_year`` and mid-``age``."""
    table, (start, end), step = world.sample_table(rng), case_window(world), int(world.step)
    counts = rng.multinomial(table.cases.astype(np.int64), np.full(step**2, 1 / step**2)).ravel()
    later, older = np.divmod(np.arange(step**2), step)
    born, age = (table.birth_year[:, None] + later).ravel(), (table.age[:, None] + older).ravel()
    inside = np.mean([(start <= born + age + i) & (born + age + i < end) for i in (0, 1)], axis=0)
    cases = rng.binomial(counts, inside)
    some = cases > 0
    return pd.DataFrame({"birth_year": born[some], "age": age[some] + 0.5, "cases": cases[some]})


def yearly_births(world: World) -> pd.Series:
    step = int(world.step)
    years = int(world.cohorts[0]) + np.arange(step * len(world.cohorts))
    return pd.Series(np.repeat(world.births().to_numpy() / step, step), years)


def middle_year(world: World) -> float:
    """The year in which estimates of incidence are scored."""
    years = complete_years(world)
    return float(years[(len(years) - 1) // 2])


def surveys(world: World, rng: np.random.Generator) -> dict[float, pd.DataFrame]:
    """Some of the surveys in ``sample_observations``: the first, the last and two in the middle."""
    rows = world.sample_observations(rng, measures=["prevalence"])
    year, age, share, people = (rows[n].to_numpy()[::-1] for n in ("year", "age", "value", "n"))
    counted = np.column_stack([age, np.rint(share * people), people])
    years, middle = complete_years(world), middle_year(world)
    chosen = np.unique([years[0], middle, middle + world.step, years[-1]])
    columns = pd.Index(["age", "cases", "population"])
    return {one: pd.DataFrame(counted[year == one], columns=columns) for one in chosen.tolist()}


def studied_cohorts(world: World) -> list[float]:
    """The first and last cohorts that the register follows from birth to the last age."""
    whole = [born for born, end in follow_up_ends(world).items() if end >= world.ages[-1]]
    if len(whole) < 2:
        raise InputError(
            f"The register follows {len(whole)} cohorts from birth to age {show(world.ages[-1])}, "
            "and case finding needs 2. Add cohorts, or lower max_age."
        )
    return [whole[0], whole[-1]]


def studies(scenario: Scenario, rng: np.random.Generator) -> pd.DataFrame:
    world = scenario.world
    return world.sample_studies(
        studied_cohorts(world), world.ages[-1], scenario.study_cases, rng,
        sensitivity=scenario.study_sensitivity, breadth=scenario.study_breadth,
    )  # fmt: skip


def excess_mortality(world: World) -> float | pd.Series:
    """The extra death rate of cases: one number if it is constant, or else by age."""
    rates = evaluate(world.excess_mortality, world.ages, "excess_mortality")
    return float(rates[0]) if np.ptp(rates) == 0 else pd.Series(rates, world.ages)
