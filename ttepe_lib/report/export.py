"""A report's tables, figures and methods as files for a paper."""

import csv
import hashlib
import itertools
import os
import re
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

import ttepe_lib
from ttepe_lib.core.errors import InputError
from ttepe_lib.course.citations import Bibliography
from ttepe_lib.course.source import source_root
from ttepe_lib.report.page import Contents
from ttepe_lib.report.saving import require_writable, write_whole

_INDEX = "contents.csv"
_HEADINGS = ["File", "Section", "Caption", "SHA-256"]
_FORMULA = re.compile(r"\s*[=+\-@\t\r＝＋－＠]")


def require_folder(directory: str | os.PathLike[str]) -> Path:
    folder = Path(os.path.expanduser(directory))
    if not os.fspath(directory) or not (folder if folder.exists() else folder.parent).is_dir():
        raise InputError(
            f"Cannot export to {os.fspath(directory)!r}. Name a folder, or a new one inside a "
            "folder that exists."
        )
    return folder


def export(contents: Contents, directory: str | os.PathLike[str], overwrite: bool) -> Path:
    """Every place is checked before any is written. An earlier export, unedited, is replaced."""
    folder, files = require_folder(directory), list(_files(contents))
    listed = [(name, title, caption, _digest(data)) for name, title, caption, data in files]
    index = as_csv(pd.DataFrame(listed, columns=_HEADINGS))
    folder.mkdir(exist_ok=True)
    ours = _earlier_files(folder)
    new = {name: data for name, *_, data in files} | {_INDEX: index}

    def may_replace(file: Path) -> bool:
        # An export that was cut short has left files that no index lists.
        return overwrite or file in ours or file.read_bytes() == new.get(file.name)

    writes = {
        require_writable(folder / name, contents.files, may_replace): data
        for name, data in new.items()
    }
    for target, data in writes.items():
        write_whole(data, target)
    for stale in ours - writes.keys() - {file.resolve() for file in contents.files}:
        stale.unlink()
    return folder


def _earlier_files(folder: Path) -> set[Path]:
    try:
        with (folder / _INDEX).open(encoding="utf-8-sig", newline="") as file:
            header, *rows = csv.reader(file)
    except (OSError, ValueError, csv.Error):
        return set()
    if header != _HEADINGS:
        return set()
    digests = {row[0]: row[-1] for row in rows if row}
    present = (file for file in folder.resolve().iterdir() if file.name in digests)
    same = {f for f in present if f.is_file() and _digest(f.read_bytes()) == digests[f.name]}
    return same | {(folder / _INDEX).resolve()}


def _files(contents: Contents) -> Iterator[tuple[str, str, str, bytes]]:
    """Each file's name, section, caption and bytes."""
    for section in contents.sections:
        tables, figures = itertools.count(1), itertools.count(1)
        for block in section.blocks:
            about = section.title, block.text
            if block.frame is not None:
                yield f"{section.key}-table-{next(tables)}.csv", *about, as_csv(block.frame)
            if block.picture:
                name = f"{section.key}-figure-{next(figures)}"
                yield f"{name}.svg", *about, block.picture.svg
                yield f"{name}.png", *about, block.picture.png()
    ran = (section.account for section in contents.methods if section.status == "run")
    account = " ".join(
        [f"The data were analysed with ttepe-lib {ttepe_lib.__version__}.", *filter(None, ran)]
    )
    works = Bibliography(source_root() / "book" / "bibliography")
    doubts = (f"Before quoting any result: {alert}" for alert in contents.alerts)
    text = _paragraphs([works.spell_out(account), *doubts])
    yield "methods.txt", "", "The methods, to edit for a paper.", text.encode(errors="replace")
    yield "methods.bib", "", "The works that it cites.", works.bibtex(account).encode()


def _paragraphs(texts: Iterable[str]) -> str:
    return "\n\n".join(textwrap.fill(text, 88, break_on_hyphens=False) for text in texts) + "\n"


def as_csv(frame: pd.DataFrame) -> bytes:
    safe = frame.astype(object).map(_as_text).rename(columns=_as_text)
    # The byte order mark tells Excel that it is Unicode.
    return safe.to_csv(index=False, lineterminator="\r\n").encode("utf-8-sig", "replace")


def _as_text(value: Any) -> Any:
    """A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first."""
    if isinstance(value, float):
        return "" if pd.isna(value) else f"{value:.10g}"
    if not isinstance(value, str):
        return value
    # Where the semicolon is the separator, what follows one starts a cell.
    return ";".join("'" * bool(_FORMULA.match(part)) + part for part in value.split(";"))


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()
