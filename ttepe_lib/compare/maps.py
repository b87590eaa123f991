"""Maps with a row for each scenario and a column for each method, narrow enough for a phone."""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ttepe_lib.compare.measures import mostly_silent
from ttepe_lib.display.style import axes_or_new, plain_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LABELS = {
    "bias": "Bias",
    "relative_bias": "Bias in per cent",
    "standardised_bias": "Bias in standard errors",
    "empirical_se": "Empirical standard error",
    "model_se": "Model standard error",
    "rmse": "Root mean square error",
    "coverage": "Per cent of intervals that hold the truth",
    "wrong": "Per cent of intervals that miss the truth",
    "false_trend": "Per cent of fits with a false trend",
}
_TITLES = {
    "question": "against the yearly trend in true occurrence",
    "own": "against each method's own estimand",
    "naive": "if a yearly trend in diagnoses is read naively",
}
_SHARES = ("coverage", "wrong", "false_trend")
# Fixed, so that one colour means one thing in every map of a trend.
_DARKEST = {"bias": 0.06, "relative_bias": 0.3, "standardised_bias": 5}
# A map has a hundred cells or more, so a few would lie two errors from zero by chance.
_CHANCE = 3
_SILENT = "×"
_VERDICTS = {
    "close": ("✓", 0.0),
    "too high": ("↑", 0.45),
    "too low": ("↓", -0.45),
    "no answer": (_SILENT, np.nan),
    "": ("", np.nan),
}
# In inches. At this width, text of this size is 10 pixels high on a phone.
_WIDTH, _ROW, _LETTER, _POINTS = 4.1, 0.215, 0.075, 9


def by_method(values: pd.Series) -> pd.DataFrame:
    """A row for each scenario and a column for each method, in the order of the study."""
    order = {name: values.index.unique(name) for name in ("scenario", "method")}
    return values.unstack("method").reindex(index=order["scenario"], columns=order["method"])


def heat_map(
    scores: pd.DataFrame, measure: str, against: str, groups: Mapping[str, str], ax: Axes | None
) -> Axes:
    silent = mostly_silent(scores) & (measure not in _SHARES)
    shown, objected = scores[measure].mask(silent), scores["replicates"].isna()
    partial = (scores["answered"] < scores["replicates"]) & ~silent
    numbers = shown.map(lambda value: _number(value, measure, against))
    doubtful = _could_be_chance(scores, measure) & numbers.str.contains("[1-9]")
    marks = doubtful.map({True: "?", False: ""}) + partial.map({True: "*", False: ""})
    texts = (numbers + marks).mask(silent, _SILENT)
    values = by_method(shown)
    left_out = by_method(objected).all() & (not objected.all())

    key = [] if objected.all() else [_precision(scores, shown, measure, against)]
    key += [f"? Within {_CHANCE} Monte Carlo errors of 0."] * bool(doubtful.any())
    key += [f"{_SILENT} Most fits gave no answer."] * bool(silent.any())
    key += ["* Some fits gave no answer."] * bool(partial.any())
    key += ["Blank: the method cannot say."] * bool(
        by_method(objected).loc[:, ~left_out].any(axis=None)
    )
    key += [f"{name} cannot say." for name in left_out.index[left_out]]

    top = 1 if measure in _SHARES else np.abs(shown.dropna().to_numpy()).max(initial=1e-12)
    if measure != "bias" or against != "own":
        top = _DARKEST.get(measure, top)
    signed = measure in _DARKEST
    colours = "RdBu_r" if signed else "Oranges_r" if measure == "coverage" else "Oranges"
    return _draw(
        values.loc[:, ~left_out],
        by_method(texts.mask(objected, "")).loc[:, ~left_out],
        groups,
        (colours, -top * signed, top),
        f"{_LABELS[measure]},\n{_TITLES[against]}",
        key,
        ax,
    )


def verdict_map(
    answers: pd.DataFrame,
    naive: pd.DataFrame,
    tolerance: float,
    groups: Mapping[str, str],
    ax: Axes | None,
) -> Axes:
    is_naive = answers == "cannot say"
    words = answers.mask(is_naive, naive.reindex(answers.index, columns=answers.columns)).fillna("")
    values = words.map(lambda word: _VERDICTS[word.rstrip("?")][1])
    marks = words.map(lambda word: _VERDICTS[word.rstrip("?")][0] + "?" * word.endswith("?"))
    bracketed = is_naive & (marks != "")
    key = [f"✓ Within {tolerance:g} a year.", "↑ Too high.", "↓ Too low.", f"{_SILENT} No answer."]
    key += ["( ) A naive reading."] * bool(bracketed.any(axis=None))
    key += ["? Chance could change it."] * any("?" in mark for mark in marks.to_numpy().flat)
    texts, title = (
        marks.mask(bracketed, "(" + marks + ")"),
        "Is the trend in true occurrence found?",
    )
    return _draw(values, texts, groups, ("RdBu_r", -1, 1), title, key, ax)


def _could_be_chance(scores: pd.DataFrame, measure: str) -> pd.Series:
    return (scores[measure].abs() < _CHANCE * scores[f"{measure}_mcse"]) & (measure in _DARKEST)


def _number(value: float, measure: str, against: str, extra: int = 0) -> str:
    """``value`` in the unit of the map's title, with ``extra`` more digits than a cell has."""
    if np.isnan(value):
        return "n/a"
    if measure in (*_SHARES, "relative_bias"):
        value, digits = 100 * value, extra
    elif measure == "standardised_bias":
        digits = 1
    elif against == "own":
        return f"{value:.1e}".replace("-", "−")
    else:
        digits = (3 if measure == "bias" else 4) + extra
    return f"{round(value, digits) + 0:.{digits}f}".replace("-", "−")


def _precision(scores: pd.DataFrame, shown: pd.Series, measure: str, against: str) -> str:
    least, most = scores["replicates"].agg(["min", "max"])
    count = f"{least:,.0f}" + f" to {most:,.0f}" * bool(most > least)
    error = scores[f"{measure}_mcse"][shown.notna()].max()
    if np.isnan(error):
        return f"Replicates: {count}."
    return f"Replicates: {count}. Largest Monte Carlo error: {_number(error, measure, against, 1)}."


def _draw(
    values: pd.DataFrame,
    texts: pd.DataFrame,
    groups: Mapping[str, str],
    scale: tuple[str, float, float],
    title: str,
    key: list[str],
    ax: Axes | None,
) -> Axes:
    from matplotlib import colormaps
    from matplotlib.patches import Rectangle

    rows, headings = _rows(values.index, groups)
    height = rows[-1] + 1
    grid = np.full((height, values.shape[1]), np.nan)
    grid[rows] = values.to_numpy(float)
    texts = texts.fillna("")
    margin = _LETTER * max(map(len, values.index))
    widest = max(map(len, texts.to_numpy().flat))
    cell = max((_WIDTH - margin) / grid.shape[1], _LETTER * (widest + 0.5))
    longest = max(len(word) for name in values.columns for word in name.split())
    is_turned = _LETTER * longest > cell
    letters = max(longest, 14) if is_turned else int(cell / _LETTER)
    names = [textwrap.fill(plain_text(name), letters) for name in values]
    legend = _wrap(key)
    if ax is None:
        ax = axes_or_new(None)
        head = _LETTER * letters if is_turned else 0.35
        size = margin + cell * grid.shape[1], _ROW * height + head + 0.55 + 0.16 * len(legend)
        ax.get_figure(root=True).set_size_inches(*size)  # type: ignore[union-attr]

    colours = colormaps[scale[0]].with_extremes(bad="#DDDDDD")
    image = ax.imshow(grid, colours, vmin=scale[1], vmax=scale[2], aspect="auto")
    for (at, x), text in np.ndenumerate(texts.to_numpy()):
        red, green, blue, _ = colours(image.norm(grid[rows[at], x]))
        ink = "black" if 0.3 * red + 0.59 * green + 0.11 * blue > 0.5 else "white"
        ax.text(x, rows[at], text, ha="center", va="center_baseline", size=_POINTS, color=ink)
    for y, heading in headings.items():
        ax.add_patch(Rectangle((-0.6, y - 0.5), grid.shape[1] + 0.2, 1, fc="white", clip_on=False))
        ax.text(-0.5, y + 0.1, plain_text(heading), va="center", size=_POINTS, weight="bold")

    ax.set_xticks(range(len(names)), names, size=_POINTS, rotation=90 * is_turned, linespacing=1)
    ax.set_yticks(rows, map(plain_text, values.index), size=_POINTS)
    ax.set_xticks(np.arange(1, len(names)) - 0.5, minor=True)
    ax.set_yticks(np.arange(1, height) - 0.5, minor=True)
    ax.tick_params(which="both", length=0, labeltop=True, labelbottom=False)
    ax.grid(False)
    ax.grid(which="minor", color="white", lw=1.5)
    ax.set_axisbelow("line")
    ax.spines[:].set_visible(False)
    # Set to the right, so that they can run on over the scenarios' names.
    ax.set_title(title, loc="right", size=_POINTS + 1)
    ax.set_xlabel("\n".join(legend), loc="right", size=_POINTS)
    return ax


def _rows(scenarios: pd.Index[Any], groups: Mapping[str, str]) -> tuple[list[int], dict[int, str]]:
    """The row of each scenario, and the rows between them that hold a group's heading."""
    rows: list[int] = []
    headings: dict[int, str] = {}
    previous = ""
    for scenario in scenarios:
        if (group := groups.get(scenario, "")) != previous:
            headings[len(rows) + len(headings)] = previous = group
        rows.append(len(rows) + len(headings))
    return rows, headings


def _wrap(key: list[str]) -> list[str]:
    """Lines that keep each entry of the key whole."""
    lines: list[str] = []
    for entry in map(plain_text, key):
        if lines and len(lines[-1]) + len(entry) < _WIDTH / _LETTER:
            lines[-1] += f"  {entry}"
        else:
            lines.append(entry)
    return lines
