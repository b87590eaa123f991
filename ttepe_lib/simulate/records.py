"""Draw individual people from a world."""

import numpy as np
import pandas as pd

from ttepe_lib.core.follow_up import CENSORED, DIAGNOSED, DIED
from ttepe_lib.core.types import Array
from ttepe_lib.simulate.life_course import LifeCourse, last_year
from ttepe_lib.simulate.settings import Settings, require_few_people


def first_event_shares(course: LifeCourse) -> Array:
    """The chance at birth of each first event, by cohort, kind (0, 1, 2) and age."""
    return np.stack([course.departures_without, course.diagnoses, course.deaths_without], axis=1)


def draw_people(
    world: Settings, course: LifeCourse, sizes: Array, rng: np.random.Generator
) -> pd.DataFrame:
    """A row for each person who is seen undiagnosed while the register is open."""
    require_few_people(sizes.sum(), "Lower cohort_size, or draw counts with sample_table().")
    shares = first_event_shares(course).reshape(len(sizes), -1)
    counts = rng.multinomial(sizes, np.column_stack([shares, np.zeros(len(sizes))]))
    cohort, outcome = np.divmod(np.repeat(np.arange(counts.size), counts.ravel()), counts.shape[1])
    event, age_index = np.divmod(outcome, len(world.ages))
    born = world.cohorts[cohort] + world.step * rng.random(len(cohort))
    time = np.where(event > DIED, np.inf, world.step * (age_index + rng.random(len(cohort))))

    end = np.full(len(cohort), world.ages[-1] + world.step, dtype=float)
    if world.years[1] is not None:
        end = np.minimum(end, last_year(world) + world.step - born)
    if world.emigration:
        end = np.minimum(end, rng.exponential(1 / world.emigration, len(cohort)))
    opens = -np.inf if world.years[0] is None else world.years[0]
    people = pd.DataFrame(
        {
            "birth_year": world.cohorts[cohort],
            "born": born,
            "entry": np.maximum(opens - born, 0.0),
            "time": np.minimum(time, end),
            "event": np.where(time <= end, event, CENSORED),
        }
    )
    return people[people["time"] > people["entry"]].reset_index(drop=True)


def as_dates(people: pd.DataFrame) -> pd.DataFrame:
    """The same people with the dates that a register would hold."""
    born, event = people["born"].to_numpy(), people["event"].to_numpy()
    # At New Year, follow-up ends on 31 December and begins on 1 January.
    last_seen = pd.Series(_date(born + people["time"].to_numpy() - 1e-9))
    return pd.DataFrame(
        {
            "birth_date": _date(born + 1e-10),
            "entry_date": _date(born + people["entry"].to_numpy() + 1e-10),
            "diagnosis_date": last_seen.where(event == DIAGNOSED),
            "death_date": last_seen.where(event == DIED),
            "exit_date": last_seen.where(event == CENSORED),
        }
    )


def _date(decimal_years: Array) -> Array:
    years = np.floor(decimal_years)
    start = (years - 1970).astype(int).astype("datetime64[Y]")
    first, following = (
        start.astype("datetime64[D]"),
        (start + np.timedelta64(1, "Y")).astype("datetime64[D]"),
    )
    length = (following - first).astype(int)
    return first + np.minimum((decimal_years - years) * length, length - 1).astype(int)
