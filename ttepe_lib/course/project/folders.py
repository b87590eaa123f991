"""The project's two folders: ``students``, to hand out, and ``lecturer``, to keep."""

import dataclasses
import json
import os
import re
import secrets
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from ttepe_lib.core.checks import require_count
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.notes import collect_notes, doubt, emit
from ttepe_lib.core.saving import is_free, only_adds, write_new, write_whole
from ttepe_lib.core.table import LexisTable
from ttepe_lib.course.project import model, orders
from ttepe_lib.course.project.assignment import BUDGET, Assignment
from ttepe_lib.course.project.pages import fill
from ttepe_lib.course.project.register import draw_register
from ttepe_lib.readers import read_table

_NAME = re.compile(r"\w([\w .'’@-]{0,58}\w)?")
_RECORD = "assignment.json"


def set_project(
    directory: str | os.PathLike[str], students: Iterable[str], *, seed: int | None = None
) -> pd.DataFrame:
    """Give each student a register with a hidden truth, and return the class's truths.

    Hand each student their own folder from ``directory/students``. The truths, model answers,
    marking guide and seed go in ``directory/lecturer``. Run it again to add students: nobody's
    files are replaced.

    Args:
        directory: The folder for the project.
        students: Their names or numbers, which name their folders.
        seed: With a name, it fixes that student's world. By default it is drawn at random, so
            that nobody can guess it.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     set_project(folder, ["s01"]).index.tolist()
        ['s01']
    """
    folder = Path(directory).expanduser()
    lecturer = folder / "lecturer"
    names = _checked_names(students, [own.name for own in _students_in(lecturer)])
    seed = _keep_seed(lecturer / "seed.txt", seed)
    write_new(fill("marking-guide.md"), lecturer / "marking-guide.md")
    for name in names:
        if not (lecturer / name / _RECORD).exists():
            _set_one(Assignment.draw(seed, name), folder / "students" / name, lecturer / name)
    rows = {}
    for own in _students_in(lecturer):
        assignment = _load(own)
        numbers = assignment.truth().round(4).to_dict()
        rows[own.name] = {"story": assignment.story, "twist": assignment.twist, **numbers}
    truths = pd.DataFrame.from_dict(rows, orient="index").rename_axis("student")
    _update(truths.to_csv(), lecturer / "truths.csv")
    return truths


def answer_orders(directory: str | os.PathLike[str]) -> pd.DataFrame:
    """Carry out the studies in each student's ``order.csv``, and write their ``studies.csv``.

    The result has a row for each student: the ``studies`` done, how many are ``new``, the budget
    that is ``left``, and whether the order was ``refused``. A refusal costs nothing, and gives a
    warning with its reason. A study is never drawn twice, so running this again changes nothing.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = set_project(folder, ["s01"])
    ...     order = Path(folder, "students", "s01", "order.csv")
    ...     _ = order.write_text("birth_year,age,cases\\n1995,10,300\\n")
    ...     answer_orders(folder).loc["s01"].to_dict()
    {'studies': 1, 'new': 1, 'left': 800, 'refused': False}
    """
    folder = Path(directory).expanduser()
    if not (students := _students_in(folder / "lecturer")):
        raise InputError(f"{folder} holds no project. Name the folder in which you set it.")
    rows, refusals = {}, []
    for own in students:
        ledger = own / "studies.csv"
        before = after = pd.read_csv(ledger) if ledger.exists() else orders.NO_STUDIES
        try:
            after, refused = _answer_one(own, folder / "students" / own.name, before), False
        except InputError as error:
            refusals.append(doubt("order_refused", f"The order of {own.name} is refused. {error}"))
            refused = True
        counts = {"studies": len(after), "new": len(after) - len(before)}
        rows[own.name] = counts | {"left": BUDGET - orders.cost(after), "refused": refused}
    emit(*refusals)
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("student")


def _checked_names(students: Iterable[str], known: list[str]) -> list[str]:
    names = [] if isinstance(students, str) else [str(name).strip() for name in students]
    if not names:
        raise InputError("There are no students. Give a list of their names or numbers.")
    # Some disks do not tell capitals from small letters.
    taken = {name.casefold() for name in known if name not in names}
    taken |= {"seed.txt", "truths.csv", "marking-guide.md"}
    for name in names:
        if not _NAME.fullmatch(name):
            raise InputError(
                f"The name {name!r} cannot name a folder. Use up to 60 letters, digits, spaces, "
                "hyphens and points, and start and end with a letter or a digit."
            )
        if name.casefold() in taken:
            raise InputError(f"The name {name!r} is taken. Give each student a different one.")
        taken.add(name.casefold())
    return names


def _keep_seed(file: Path, seed: int | None) -> int:
    drawn = secrets.randbits(62) if seed is None else require_count(seed, "seed", 0)
    if write_new(f"{drawn}\n", file):
        return drawn
    kept = file.read_text(encoding="utf-8", errors="replace").strip()
    if not kept.isdecimal() or seed not in (None, int(kept)):
        raise InputError(
            f"This project was set with another seed, which is in {file}. Leave out the seed, or "
            "name a new folder."
        )
    return int(kept)


def _students_in(lecturer: Path) -> list[Path]:
    return sorted(record.parent for record in lecturer.glob(f"*/{_RECORD}"))


def _load(own: Path) -> Assignment:
    try:
        return Assignment(**json.loads((own / _RECORD).read_bytes()))
    except (ValueError, TypeError):
        raise InputError(
            f"{own / _RECORD} has been changed. Delete it, and set the project again."
        ) from None


def _set_one(assignment: Assignment, handed: Path, own: Path) -> None:
    register = draw_register(assignment)
    file = handed / "register.csv"
    if not write_new(register.contents, file) and file.read_bytes() != register.contents:
        raise InputError(f"{file} belongs to another project. Name a new folder.")
    write_new(fill("brief.md"), handed / "brief.md")
    write_new(orders.BLANK_ORDER, handed / "order.csv")
    write_new(register.contents, own / "register.csv")
    write_new(json.dumps(register.options), own / "reading.json")
    table = _table(own)
    studies = orders.carry_out(assignment, model.MODEL_ORDER, orders.NO_STUDIES)
    answer = fill(
        "model-answer.md",
        assignment=assignment,
        truth=assignment.truth(),
        options=register.options,
        alone=model.from_register(table),
        studies=studies,
        answer=model.from_studies(table, studies),
    )
    write_new(answer, own / "model-answer.md")
    # Written last, as it marks the student as done.
    write_new(json.dumps(dataclasses.asdict(assignment), indent=2), own / _RECORD)


def _answer_one(own: Path, handed: Path, done: pd.DataFrame) -> pd.DataFrame:
    assignment = _load(own)
    studies = orders.carry_out(assignment, orders.read_order(handed / "order.csv"), done)
    page = own / "their-studies.md"
    if len(studies) > len(done) or (len(studies) and is_free(page)):
        earlier = _their_page(own, done) if len(done) and not is_free(page) else ""
        _update(_their_page(own, studies), page, earlier)
    if len(studies):
        write_whole(studies.to_csv(index=False), own / "studies.csv")
        _update(studies.to_csv(index=False), handed / "studies.csv")
    return studies


def _their_page(own: Path, studies: pd.DataFrame) -> str:
    answer = model.from_studies(_table(own), studies)
    return fill("their-studies.md", truth=_load(own).truth(), studies=studies, answer=answer)


def _update(text: str, target: Path, earlier: str = "") -> None:
    """Write a file afresh, unless somebody has added to it, as with marks or comments."""
    if only_adds(f"{text}\n{earlier}" if earlier else text, target):
        write_whole(text, target)
    else:
        message = (
            f"{target} has been edited, so it is left as it is, and may be out of date. For a "
            "fresh one, rename it and run this again."
        )
        emit(doubt("file_kept", message))


def _table(own: Path) -> LexisTable:
    with collect_notes():
        return read_table(own / "register.csv", **json.loads((own / "reading.json").read_bytes()))
