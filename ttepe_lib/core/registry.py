"""A register with one row for each person."""

from __future__ import annotations

import copy
import datetime
from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ttepe_lib.core.calendar import NEVER, YEAR, one_tick, show_tick, to_ticks
from ttepe_lib.core.checks import (
    Place,
    refuse_rows,
    require_choice,
    require_count,
    require_number,
    require_same_rows,
    row_number,
)
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.follow_up import DATES, DIAGNOSED, DIED, FollowUp, date_doubts, follow
from ttepe_lib.core.limits import STRATA
from ttepe_lib.core.notes import Note, as_notes, emit
from ttepe_lib.core.table import AXES, LexisTable
from ttepe_lib.core.tabulation import lexis_triangles
from ttepe_lib.core.text import Remedy
from ttepe_lib.core.types import Array

_LONGEST_WASHOUT = 25
_SLACK = 0.05
"""A year, of the calendar or of age, that lacks no more than this share counts as whole."""
_RESERVED = {*AXES, "cases", "population", "ticks", "entry", "time", "event"}


class Registry:
    """A population, diagnosed or not, with each person followed to a first diagnosis.

    Follow-up runs from the latest of birth, entry and ``start`` to the earliest of diagnosis,
    death, exit and ``end``, and includes both days. People with no day at risk are left out, and
    ``notes`` counts them. ``time``, ``event`` and ``entry`` are the arguments of ``cuminc.fit``,
    with age as the clock. They have a row for each spell, if someone has several.

    Args:
        birth_date, diagnosis_date, death_date, entry_date, exit_date: A date for each person, or
            ``None`` or ``NaT`` where there is none. The last three may be left out.
        start: The first day on which the register recorded diagnoses.
        end: The last such day. It is needed unless everyone has a diagnosis, death or exit.
        person: A label for each row, if one person may have several rows. Each is then a spell,
            from its entry to its exit, and the earliest diagnosis is the person's first.
        washout: Years after each entry, and after ``start``, in which nobody is at risk, and a
            diagnosis is taken as an old one. Those followed from their first month have none.
        strata: For each stratifying variable, its value for each person.
        notes: How the register was read.
        place: Names a row in messages, given its position.

    Example:
        >>> people = Registry(birth_date=["2000-01-01", "2001-01-01"],
        ...                   diagnosis_date=["2003-12-31", None], end="2005-12-31")
        >>> people.to_frame()
           birth_year  entry  time  event
        0        2000    0.0   4.0      1
        1        2001    0.0   5.0      0
    """

    notes: tuple[Note, ...]
    _people: FollowUp
    _person: Array | None
    _strata: dict[str, pd.Categorical]
    _prevalent: dict[tuple[Any, ...], FollowUp]
    """By stratum, those diagnosed before follow-up: never at risk, but part of their cohorts."""

    def __init__(
        self,
        *,
        birth_date: ArrayLike,
        diagnosis_date: ArrayLike,
        death_date: ArrayLike | None = None,
        entry_date: ArrayLike | None = None,
        exit_date: ArrayLike | None = None,
        start: str | datetime.date | None = None,
        end: str | datetime.date | None = None,
        person: ArrayLike | None = None,
        washout: float = 0,
        strata: Mapping[str, Any] | None = None,
        notes: Sequence[str] = (),
        place: Place = row_number,
    ) -> None:
        opens, closes = window(start, end)
        require_washout(washout)
        columns = (birth_date, diagnosis_date, death_date, entry_date, exit_date)
        given = dict(zip(DATES, columns, strict=True))
        require_same_rows(given | {"person": person} | dict(strata or {}))
        ticks = {
            name: to_ticks(dates, name, place)
            for name, dates in given.items()
            if dates is not None or name in DATES[:2]
        }
        groups = {name: pd.Categorical(values) for name, values in (strata or {}).items()}
        lives = None if person is None else pd.factorize(np.asarray(person))[0]
        _check_columns(ticks | ({} if lives is None else {"person": lives}), groups, place)
        if lives is not None:
            refuse_rows(lives < 0, "person", person, "Every row needs one. Fill it in.", place)
        absent = np.broadcast_to(np.int32(NEVER), ticks["birth_date"].shape)
        dates = dict.fromkeys(DATES, absent) | ticks
        people, kept, prevalent, cuts = follow(dates, opens, closes, place, lives, washout)
        del ticks, dates  # With ten million people, the copies below need the room.
        if not kept.any():
            raise InputError(
                f"Nobody is at risk. {' '.join(cuts)} Check {'washout=, ' * bool(washout)}start= "
                "and end=.",
                *[Remedy("washout")] * bool(washout),
                Remedy("start"),
                Remedy("end"),
            )
        earlier = _groups(people.take(prevalent), {n: v[prevalent] for n, v in groups.items()})
        people = people if kept.all() else people.take(kept)
        doubts = date_doubts(people, closes, lambda at: place(int(np.flatnonzero(kept)[at])))
        span = f"{show_tick(people.first.min())} to {show_tick(people.last_at_risk.max())}"
        self.__dict__.update(
            _people=people,
            _person=lives,
            _prevalent=dict(earlier),
            _strata={name: values[kept] for name, values in groups.items()},
            notes=(
                *as_notes(notes),
                Note("extent", f"Follow-up runs from {span}."),
                *[_washout_note(washout)] * bool(washout),
                *cuts,
                *doubts,
            ),
        )
        emit(*doubts)

    @property
    def entry(self) -> Array:
        """Each person's age in years when their first day of follow-up began."""
        return (self._people.first - self._people.birth) / YEAR

    @property
    def time(self) -> Array:
        """Each person's age in years when their last day at risk ended."""
        return (self._people.last_at_risk + 1 - self._people.birth) / YEAR

    @property
    def event(self) -> Array:
        """How each person's time at risk ended: 0 censored, 1 diagnosed, 2 died."""
        return self._people.event.astype(np.int64)

    @property
    def birth_year(self) -> Array:
        """Each person's year of birth."""
        return (self._people.birth // YEAR).astype(np.int64)

    @property
    def strata(self) -> Mapping[str, Array]:
        """For each stratifying variable, its value for each person."""
        return {name: np.array(values) for name, values in self._strata.items()}

    def tabulate(
        self, *, cells: str = "birth_year", width: int = 1, at_risk: bool = True
    ) -> LexisTable:
        """First diagnoses and person-years by age, in every cell where anyone was at risk.

        Args:
            cells: The second axis. ``"birth_year"`` follows true cohorts, as TTEPE needs; such a
                cell lies in two calendar years, and its ``year`` is the first. ``"year"`` gives
                the age-by-year cells of official statistics.
            width: Years in each group, on both axes.
            at_risk: Whether person-years stop at diagnosis, as for an incidence rate. If false
                they run on to death, exit or the register's end, so that the population is the
                whole cohort, as TTEPE assumes. The two are close while the condition is rare.

        >>> people = Registry(birth_date=["2000-01-01", "2000-01-01"],
        ...                   diagnosis_date=["2001-07-01", None], end="2001-12-31")
        >>> people.tabulate().to_frame()
           birth_year  age  year  cases  population
        0        2000    0  2000    0.0         2.0
        1        2000    1  2001    1.0         1.5
        """
        require_choice(cells, ("birth_year", "year"), "cells")
        require_choice(at_risk, (True, False), "at_risk")
        width = require_count(width, "width")
        parts = []
        for key, people in self._groups():
            part = _cells(people, people.last_at_risk, cells, width)
            if not at_risk:
                # Only cells with someone at risk are kept: the others could hold no case.
                cohort, last = whole_cohort(people, self._prevalent.get(key))
                part["ticks"] = _cells(cohort, last, cells, width)["ticks"]
            part = part.reset_index()
            parts.append(part.assign(**dict(zip(self._strata, key, strict=True))))
        frame = pd.concat(parts)
        return LexisTable(
            cases=frame["cases"],
            population=frame["ticks"] / YEAR,
            birth_year=frame.get("birth_year"),
            age=frame["age"],
            year=frame.get("year"),
            strata={name: frame[name] for name in self._strata},
            notes=(*self.notes, *self._table_notes(cells, width, at_risk)),
            widths=dict.fromkeys(AXES, width),
            at_risk=at_risk,
        )

    def whole_cells(self) -> LexisTable:
        """``tabulate()``, without the cells that the register's start or end cuts short.

        A cohort's cell lies in two calendar years, and is whole if the register covers both.
        This is the table that a method uses when it is given a register.

        >>> Registry(birth_date=["2000-07-01"], diagnosis_date=[None], end="2003-12-31"
        ...          ).whole_cells().age.tolist()
        [0, 1, 2]
        """
        table, people = self.tabulate(), self._people
        opened, closed = people.first.min(), people.last_at_risk.max()

        def cuts(day: int, lost: float, days: Array) -> bool:
            ages = (day - people.birth[days == day]) / YEAR
            return lost > _SLACK and bool(np.any(np.abs(ages - np.rint(ages)) > _SLACK))

        first = opened // YEAR + cuts(opened, opened % YEAR / YEAR, people.first)
        stop = closed // YEAR - cuts(closed, 1 - closed % YEAR / YEAR, people.last_at_risk)
        whole = (table.year >= first) & (table.year < stop)
        why = "Left out as cut short by the register's start or end"
        return table.subset(whole, why) if whole.any() else table

    def split(self) -> dict[Hashable, Registry]:
        """One register for each stratum, keyed by its value, or by a tuple of values.

        >>> people = Registry(birth_date=["2000-01-01"] * 3, diagnosis_date=[None] * 3,
        ...                   end="2005-12-31", strata={"sex": ["F", "M", "F"]})
        >>> len(people.split()["F"])
        2
        """
        if not self._strata:
            raise InputError(
                "The register has no strata. Name them with by= when you read it.", Remedy("by")
            )
        parts: dict[Hashable, Registry] = {}
        for key, people in self._groups():
            part = parts[key if len(key) > 1 else key[0]] = copy.copy(self)
            earlier = {(): self._prevalent[key]} if key in self._prevalent else {}
            part.__dict__.update(_people=people, _strata={}, _prevalent=earlier)
        return parts

    def to_frame(self) -> pd.DataFrame:
        """A row for each person: any strata, then birth_year, entry, time and event.

        >>> list(Registry(birth_date=["2000-01-01"], diagnosis_date=["2004-05-06"]).to_frame())
        ['birth_year', 'entry', 'time', 'event']
        """
        columns = {name: getattr(self, name) for name in ("birth_year", "entry", "time", "event")}
        return pd.DataFrame({**self.strata, **columns})

    def __len__(self) -> int:
        rows = self._people.row
        return len(rows if self._person is None else np.unique(self._person[rows]))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Registry)
            and type(self) is type(other)
            and all(map(np.array_equal, self._people[:-1], other._people[:-1]))
            and pd.DataFrame(self.strata).equals(pd.DataFrame(other.strata))
        )

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"A Registry cannot be changed: make a new one to set {name}.")

    def __repr__(self) -> str:
        birth, event = self._people.birth, self._people.event
        by = f"; by {', '.join(self._strata)}" if self._strata else ""
        spells = f", in {len(birth):,} spells" * (len(birth) > len(self))
        return (
            f"{type(self).__name__}: {len(self):,} people born {birth.min() // YEAR} to "
            f"{birth.max() // YEAR}{spells}; "
            f"{np.sum(event == DIAGNOSED):,} diagnosed, {np.sum(event == DIED):,} died "
            f"undiagnosed{by}"
        )

    def _groups(self) -> Iterator[tuple[tuple[Any, ...], FollowUp]]:
        return _groups(self._people, self._strata)

    def _table_notes(self, cells: str, width: int, at_risk: bool) -> Iterator[Note]:
        yield Note(
            "tabulated", f"Tabulated by {cells.replace('_', ' ')} and age, in {width}-year groups."
        )
        if at_risk:
            share = np.sum(self._people.event == DIAGNOSED) / len(self)
            yield Note("denominator", f"Person-years stop at diagnosis ({share:.1%} of people).")
            whole = "For the whole cohort, diagnosed or not, use at_risk=False."
            yield Note("other_denominator", whole, Remedy("at_risk", False))
        else:
            yield Note(
                "denominator",
                "Person-years run on after diagnosis, to death, exit or the register's end, and "
                "include people diagnosed before their follow-up began. Ages "
                "and cells in which only the diagnosed lived are left out.",
            )
            seen, diagnosed = self._people.last_seen, self._people.event == DIAGNOSED
            left = seen < seen.max()
            if left[~diagnosed].any() and not left[diagnosed].any():
                yield Note(
                    "exits_unrecorded",
                    "Only the undiagnosed have deaths or exits. If those after diagnosis were not "
                    "recorded, the population is too large at older ages.",
                )
        if cells == "birth_year":
            yield Note(
                "cohort_cells",
                "A cell of birth year and age lies in two calendar periods, and is labelled with "
                "the first. One that the register's start or end cuts holds only the cases and "
                "person-years observed, from the later or earlier part of its ages.",
            )


def window(start: Any, end: Any) -> tuple[int, int]:
    """The ticks of a register's first and last day."""
    opens = 0 if start is None else one_tick(start, "start")
    closes = NEVER if end is None else one_tick(end, "end")
    if opens > closes:
        raise InputError(
            f"start= is {start}, after end=, which is {end}. Put the earlier first.", "start", "end"
        )
    return opens, closes


def require_washout(washout: Any) -> None:
    if (years := require_number(washout, "washout", 0)) > _LONGEST_WASHOUT:
        raise InputError(
            f"washout={years:g} is in years. For {years:g} days, give {years / 365.25:.3g}.",
            Remedy("washout", years, f"washout={years:g}", advised=False),
        )


def _washout_note(years: float) -> Note:
    return Note(
        "washout",
        f"Time at risk starts {years:g} year{'s' * (years != 1)} after each entry, except for "
        "those followed from their first month of life.",
    )


def table_of(data: Any) -> Any:
    """What a method for tables makes of a register. Anything else is returned as it is."""
    return data.whole_cells() if isinstance(data, Registry) else data


def _groups(
    people: FollowUp, strata: dict[str, pd.Categorical]
) -> Iterator[tuple[tuple[Any, ...], FollowUp]]:
    if not strata:
        yield (), people
        return
    groups = pd.DataFrame(strata).groupby(list(strata), observed=True)
    if groups.ngroups > STRATA:
        raise InputError(
            f"The columns {list(strata)} make {groups.ngroups:,} strata, and the limit "
            f"is {STRATA:,}. Name fewer or coarser columns with by=.",
            Remedy("by"),
        )
    for key, rows in groups.indices.items():
        yield key if isinstance(key, tuple) else (key,), people.take(np.asarray(rows))


def _cells(people: FollowUp, last: Array, axis: str, width: int) -> pd.DataFrame:
    diagnosed_on = np.where(people.event == DIAGNOSED, people.last_at_risk, NEVER)
    triangles = lexis_triangles(people.birth, people.first, last, diagnosed_on)
    labels = [triangles[name] // width * width for name in (axis, "age")]
    return triangles[["cases", "ticks"]].groupby(labels).sum()


def whole_cohort(at_risk: FollowUp, prevalent: FollowUp | None) -> tuple[FollowUp, Array]:
    """Everyone, diagnosed or not, and the last day on which each is counted."""
    people = at_risk
    if prevalent is not None:
        people = FollowUp(*map(np.concatenate, zip(at_risk, prevalent, strict=True)))
    if (people.last_seen == NEVER).any():
        raise InputError(
            "at_risk=False follows people after diagnosis, and some have no date of death or "
            "exit. Give the register's last day with end= when you read it.",
            Remedy("end"),
        )
    # A study that stops at some age often records that exit for the undiagnosed alone.
    oldest = (at_risk.last_at_risk - at_risk.birth).max()
    last = np.minimum(people.last_seen, people.birth + oldest)
    counted = last >= people.first
    return people.take(counted), last[counted]


def _check_columns(
    ticks: dict[str, Array], strata: dict[str, pd.Categorical], place: Place
) -> None:
    columns: dict[str, Any] = ticks | strata
    lengths = {name: len(values) for name, values in columns.items()}
    if len(set(lengths.values())) > 1:
        raise InputError(f"The columns have the lengths {lengths}. Give one value for each person.")
    if not lengths["birth_date"]:
        raise InputError("The register has no rows. Give at least one person.")
    for name, values in strata.items():
        if name in _RESERVED:
            raise InputError(f"A stratum is named {name!r}, as a column of results is. Rename it.")
        refuse_rows(values.isna(), name, values, "Every row needs a stratum. Fill it in.", place)
