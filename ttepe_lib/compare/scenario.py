"""A world, and what every analyst is told about it."""

from __future__ import annotations

from collections.abc import Collection, Hashable, Sequence
from dataclasses import KW_ONLY, dataclass, fields

import numpy as np

from ttepe_lib.core.checks import finite_numbers, require_count, require_number
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.text import show
from ttepe_lib.simulate import World
from ttepe_lib.simulate.settings import Curve


@dataclass(frozen=True, eq=False)
class Scenario:
    """One row of a comparison.

    Every method is told the same things: ``eligible_by``, ``criteria_years`` and the world's
    excess mortality. Each uses those that it has a place for. None is told of any other fault.

    Args:
        name: The label of its rows. It also seeds its data, together with the study's ``rng``.
        world: The truth. Its step must be a whole number of years.
        description: What happens in it, in a sentence.
        group: The heading under which the maps show it, with its neighbours of the same group.
        eligible_by: The age from which the analyst takes every case to be eligible.
        criteria_years: The years in which the analyst knows that the criteria changed.
        incidence_age: The age at which estimates of incidence are scored; by default the middle
            one. It starts a step, and is not the last.
        examined: If the surveys examine everyone, a world like ``world`` in which every case is
            known from onset, as ``DelayWorld.examined()`` gives. By default the surveys record
            diagnoses alone.
        study_cases: The cases that each of two case-finding studies finds. They examine the first
            and the last cohort that the register follows to the last age, at that age.
        study_sensitivity, study_breadth: How those studies are spoilt, unknown to the analyst.
            See ``World.expected_studies``.
        same_draws_as: The name of a scenario whose random numbers it takes in place of its own.
            Two scenarios of one world then have the very same registers.

    Example:
        >>> from ttepe_lib.simulate import World
        >>> round(Scenario("Fewer cases", World(prevalence_trend=-0.03)).true_trend, 3)
        -0.03
    """

    name: str
    world: World
    _: KW_ONLY
    description: str = ""
    group: str = ""
    eligible_by: float = 3
    criteria_years: Sequence[float] = ()
    incidence_age: float | None = None
    examined: World | None = None
    study_cases: int = 300
    study_sensitivity: Curve = 1.0
    study_breadth: Curve = 1.0
    same_draws_as: str = ""

    def __post_init__(self) -> None:
        require_name(self.name, "A scenario's name")
        for label in ("group", "same_draws_as"):
            if getattr(self, label) != "":
                require_name(getattr(self, label), label)
        for name, world in (("world", self.world), ("examined", self.surveyed)):
            if not isinstance(world, World):
                raise InputError(f"{name} is a {type(world).__name__}. Give a simulate.World.")
        world = self.world
        if world.step % 1 or world.cohorts[0] % 1:
            raise InputError(
                f"The world of {self.name!r} starts in {show(world.cohorts[0])} with a step of "
                f"{show(world.step)}. Births are counted by year, so use whole numbers for both."
            )
        if np.isnan(self.true_trend):
            raise InputError(
                f"The world of {self.name!r} has no trend to find. Give it two cohorts or more, "
                "each with a prevalence above 0."
            )
        require_number(self.eligible_by, "eligible_by", 0, world.max_age)
        require_count(self.study_cases, "study_cases")
        years = world.expected_table().year
        for year in finite_numbers(self.criteria_years, "criteria_years"):
            if not years.min() < year <= years.max():
                raise InputError(
                    f"criteria_years has {show(year)}, and the register covers {show(years.min())} "
                    f"to {show(years.max())}. Give a year in it after the first, or leave it out."
                )
        if require_number(self.scored_age, "incidence_age") not in world.ages[:-1]:
            raise InputError(
                f"incidence_age is {show(self.scored_age)}. Give an age at which a step starts, "
                f"below the last, {show(world.ages[-1])}."
            )
        if not np.array_equal(self.surveyed.ages, world.ages) or not (
            self.surveyed.birth_prevalence().equals(world.birth_prevalence())
        ):
            raise InputError(
                f"examined has other ages or other cases than the world of {self.name!r}. Make it "
                "from that world, changing only how cases are found."
            )

    @property
    def true_trend(self) -> float:
        """The answer to the question: the log rate at which the share of cases grows by cohort.

        Cases are counted by the first criteria. The slope is over all the world's cohorts, so if
        the growth is not steady, a method that uses only some of them will seem biased.
        """
        return round(float(self.world.truth()["prevalence_trend"]), 12) + 0.0

    @property
    def surveyed(self) -> World:
        """The world as its surveys see it."""
        return self.world if self.examined is None else self.examined

    @property
    def scored_age(self) -> float:
        """``incidence_age``, or its default."""
        middle = float(self.world.ages[(len(self.world.ages) - 1) // 2])
        return middle if self.incidence_age is None else self.incidence_age


def seed_name(scenario: Scenario) -> str:
    return scenario.same_draws_as or scenario.name


def as_seen(scenario: Scenario, ignoring: Collection[str]) -> Hashable:
    """Equal for scenarios that give the same data to a method that is ``ignoring`` some fields."""
    values = [getattr(scenario, one.name) for one in fields(scenario) if one.name not in ignoring]
    return seed_name(scenario), *(v if isinstance(v, str | int | float) else id(v) for v in values)


def require_name(name: object, what: str) -> None:
    if not isinstance(name, str) or not name.strip():
        raise InputError(f"{what} is {show(name)}. Give some text.")
