"""``ttepe read``: show how a file is understood, and write it out as a tidy table."""

from pathlib import Path
from typing import Any

from ttepe_lib.cli.flags import SELECTION
from ttepe_lib.cli.wording import bullets, printable
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.text import Remedy, figures
from ttepe_lib.readers.series import holds_series, read_series
from ttepe_lib.readers.tidy import tidy_frame
from ttepe_lib.report import export, overview, saving
from ttepe_lib.report.evidence import Selection, input_files, load, name_of

_ROWS_SHOWN = 6


def read(file: str, output: str | None = None, overwrite: bool = False, **options: Any) -> str:
    target = output and _target(output, input_files(file, options), overwrite)
    selection = Selection(**{name: options.pop(name) for name in SELECTION if name in options})
    if holds_series(file, options):
        others = {k: v for k, v in vars(selection).items() if v not in (None, (None, None))}
        others.pop("years", None)
        series = read_series(file, **options, **others).select(selection.years)
        tidy = series.frame
        if series.deaths is not None:
            tidy = tidy.join(series.deaths.filter(["rate", "cases"]).iloc[:, 0].rename("deaths"))
        kind, facts, doubts = "a series by year", {"Years": f"{len(tidy):,}"}, []
        is_weighted = False
        notes, tidy = list(series.notes), tidy.reset_index()
    else:
        evidence = load(file, options, selection)
        kind, facts = overview.kind_of(evidence), overview.facts_of(evidence)
        doubts, notes = [*evidence.doubts, *evidence.set_aside], evidence.notes
        tidy, is_weighted = tidy_frame(evidence.table), bool(evidence.table.design)

    width = max(map(len, facts))
    lines = (f"  {name:{width}}  {printable(value)}" for name, value in facts.items())
    first = tidy.head(_ROWS_SHOWN).map(lambda v: printable(v) if isinstance(v, str) else v)
    parts = [f"Read this first\n{bullets(doubts)}"] * bool(doubts)
    parts += [
        f"{printable(name_of(file))} was read as {kind}.\n" + "\n".join(lines),
        f"How it was read\n{bullets(notes)}",
        "The first rows\n"
        + first.rename(columns=printable).to_string(index=False, float_format=_number),
    ]
    if target and is_weighted:
        parts.append("The file loses the survey's design. Read it back with --weighted.")
    if target:
        saving.write_whole(export.as_csv(tidy), target)
        parts.append(f"The table is in {printable(str(output))}.")
    return "\n\n".join(parts)


def _number(value: float) -> str:
    return f"{value:.10g}" if value % 1 == 0 else figures(value, 6).replace(",", "")


def _target(output: str, inputs: tuple[Path, ...], overwrite: bool) -> Path:
    path = Path(output).expanduser()
    if path.is_file() and any(file.exists() and file.samefile(path) for file in inputs):
        raise InputError(f"{output} is the data. Give the table another name, such as tidy.csv.")
    if path.is_file() and path.stat().st_size and not overwrite:
        text = f"{output} is there already. Name another file, or replace it with overwrite=True."
        raise InputError(text, Remedy("overwrite", True))
    if Path(output).suffix.lower() not in (".csv", ".txt", ""):
        raise InputError(f"The table is written as CSV. Name it {Path(output).stem}.csv.")
    return saving.require_writable(output, inputs, lambda _: True)
