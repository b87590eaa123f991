"""Write the course into a reader's folder."""

import importlib.util
import json
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

from ttepe_lib.core.errors import InputError
from ttepe_lib.core.saving import write_new, write_whole
from ttepe_lib.course.exercises import SOLUTION
from ttepe_lib.course.notebook import NotebookMaker
from ttepe_lib.course.source import BUILD_OPTIONS, source_root

_SITE = Path("_build", "html")
_BUILD_MODULES = ("jupyter_book", "sphinx_book_theme", "sphinx-mathjax-offline")


@dataclass(frozen=True)
class Course:
    """What ``write_course`` did. Printing it gives a message for the reader."""

    directory: Path
    written: tuple[Path, ...]
    """The notebooks that were made."""
    kept: tuple[Path, ...]
    """The notebooks that were there already, and were left as they were."""
    site: Path | None
    """The first page of the site, if it was built."""

    def __str__(self) -> str:
        lines = [f"Notebooks written to {self.directory}: {len(self.written)}."]
        if self.kept:
            lines.append(
                f"Already there, and left alone: {len(self.kept)}. "
                "For a fresh copy of one, rename or delete yours and run this again."
            )
        lines += [f"This one is damaged, and will not open: {path}" for path in self._damaged()]
        lines.append(f"Start with {self.directory / 'welcome.ipynb'}.")
        if self.site:
            lines.append(f"The site is at {self.site}.")
        return "\n".join(lines)

    def _damaged(self) -> Iterator[Path]:
        for path in self.kept:
            try:
                json.loads(path.read_bytes())
            except (OSError, ValueError):
                yield path


def write_course(
    directory: str | os.PathLike[str], *, build: bool = False, student: bool = False
) -> Course:
    """Write every chapter into ``directory`` as a notebook. No existing notebook is replaced.

    Under each exercise is an empty cell, and a check of any numeric answer. ``student`` leaves out
    the solutions. ``build`` also executes the book and builds its site in
    ``directory/_build/html``. That takes a few minutes, and needs the package's ``book`` extra.

    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     write_course(folder).written[0].name
    '01-three-worlds.ipynb'
    """
    folder = Path(directory).expanduser()
    if build and student:
        raise InputError(
            "The site shows every solution, so it is not built into a student's folder. Leave out "
            "--build, or build it in another folder without --student."
        )
    if build:
        _require_builder()
        _refuse_another_site(folder / _SITE)
    maker = NotebookMaker(source_root() / "book", student=student)
    notebooks = {folder / page.with_suffix(".ipynb"): maker.make(page) for page in maker.pages}
    if student:
        _refuse_solutions_in(notebooks)
    written = tuple(path for path, text in notebooks.items() if write_new(text, path))
    kept = tuple(path for path in notebooks if path not in written)
    return Course(folder, written, kept, _build_site(folder) if build else None)


def _refuse_solutions_in(paths: Iterable[Path]) -> None:
    """A notebook that is there already would be kept, and handed out with its solutions."""
    for path in paths:
        if path.is_file() and SOLUTION.encode() in path.read_bytes():
            raise InputError(
                f"{path} is there already, and holds solutions. Name a new folder for the students."
            )


def _require_builder() -> None:
    missing = [name for name in _BUILD_MODULES if importlib.util.find_spec(name) is None]
    if missing:
        raise InputError(
            f"Building the site needs {', '.join(missing)}. Install this package again with its "
            'book extra (in a clone: pip install ".[book]"), or leave out --build.'
        )


def _refuse_another_site(site: Path) -> None:
    if (site / "index.html").exists() and not (site / "book" / "welcome.html").exists():
        raise InputError(f"{site} holds another site. Name another folder, or move that site.")


def _build_site(folder: Path) -> Path:
    # Cells run beside their page, and must not write into the installed package.
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(source_root() / "book", Path(scratch, "book"))
        for name in ("_config.yml", "_toc.yml"):
            shutil.copy(source_root() / name, scratch)
        jupyter_book = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()"]
        if subprocess.run([*jupyter_book, "build", scratch, *BUILD_OPTIONS]).returncode:
            raise InputError(
                f"The notebooks are in {folder}, but the site did not build: see the messages "
                "above. The versions in the project's requirements.txt are known to build it."
            )
        _copy_site(Path(scratch, _SITE), folder / _SITE)
    return folder / _SITE / "index.html"


def _copy_site(built: Path, site: Path) -> None:
    """Each file arrives whole, and the front page last."""
    files = (path.relative_to(built) for path in built.rglob("*") if path.is_file())
    for file in sorted(files, key=lambda file: file == Path("index.html")):
        (site / file).parent.mkdir(parents=True, exist_ok=True)
        write_whole((built / file).read_bytes(), site / file)
