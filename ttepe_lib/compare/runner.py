"""Run every method on every scenario, many times, and keep every outcome."""

from __future__ import annotations

import threading
import zlib
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from ttepe_lib.compare import adapters, designs
from ttepe_lib.compare.method import Finding, Method
from ttepe_lib.compare.scenario import Scenario, as_seen, seed_name
from ttepe_lib.compare.study import Study
from ttepe_lib.core.checks import require_choice, require_count
from ttepe_lib.core.errors import InputError
from ttepe_lib.core.notes import collect_notes, doubt, emit
from ttepe_lib.core.replicates import generator, run_replicates
from ttepe_lib.core.results import COLUMNS
from ttepe_lib.core.text import show
from ttepe_lib.core.types import Seed

Named = TypeVar("Named", Scenario, Method)

# What a fit raises on hard data. Anything else is a mistake in an adapter, and stops the study.
_FAILURES = (ValueError, ArithmeticError, RuntimeError)
# Python's warning filters are global, so threads must take turns to record warnings.
_RECORDING = threading.Lock()


def run(
    scenarios: Iterable[Scenario | str] | None = None,
    methods: Iterable[Method | str] | None = None,
    *,
    replicates: int | Mapping[str, int] = 50,
    rng: Seed = None,
    workers: int | None = None,
) -> Study:
    """Fit each method to replicates of each scenario, with a progress bar for each method.

    A fit that fails or is not identified is recorded, with its message, and counted. A result
    depends on ``rng``, the scenario and the replicate's number. It does not depend on the number
    of workers, or on what else is in the study.

    Args:
        scenarios: ``Scenario`` objects, or names from ``scenarios()``; by default all of those.
        methods: ``Method`` objects, or names from ``methods()``; by default all of those.
        replicates: One number, or one for each method by name, so that a slow one can have fewer.
            Unless ``methods`` names them, those with studies run only if they have a number.
        rng: A seed or generator.
        workers: The number of processes, or -1 for one on each core. ``None`` follows
            ``joblib.parallel_config``, which is how to use a Dask cluster.

    Example:
        >>> study = run(["More diagnosing"], ["APC", "DisMod-PDE", "TTEPE"], replicates=5, rng=1)
        >>> study.verdicts().loc["More diagnosing"].to_dict()
        {'APC': 'too high', 'DisMod-PDE': 'cannot say', 'TTEPE': 'close'}
    """
    rows = _choose(scenarios, "scenarios", Scenario, designs.scenarios)
    if methods is None and isinstance(replicates, Mapping):
        given = {adapters.OTHER_NAMES.get(name, name): name for name in replicates}
        wanted = [n for n in adapters.methods() if n in given or n not in adapters.WITH_STUDIES]
        methods = [given.get(name, name) for name in wanted]
    columns = _choose(methods, "methods", Method, adapters.methods)
    counts = _counts(replicates, [method.name for method in columns])
    truths = [_truth(scenario, method) for scenario in rows for method in columns]
    seed = int(generator(rng).integers(2**63))

    records: list[dict[str, Any]] = []
    for group in adapters.run_together(columns, counts):
        task, name = partial(_replicate, group, rows), group[0].name
        outcomes = run_replicates(task, counts[name], rng=seed, workers=workers, description=name)
        records += [
            {"replicate": number} | record
            for number, outcome in enumerate(outcomes)
            for record in outcome
        ]
    order = list(counts)
    records.sort(key=lambda record: order.index(record["method"]))
    labels = ["scenario", "method", "target", "replicate", "status"]
    fits = pd.DataFrame(records, columns=[*labels, *COLUMNS, "message"])
    _warn_of_total_failure(fits)
    return Study(fits, pd.DataFrame(truths).set_index(["scenario", "method"]))


def _choose(given: Any, name: str, kind: type[Named], shipped: Any) -> list[Named]:
    if given is None:
        return list(shipped().values())
    if isinstance(given, str | kind) or not isinstance(given, Iterable):
        given = [given]
    items = list(given.values() if isinstance(given, Mapping) else given)
    known = shipped() if any(isinstance(item, str) for item in items) else {}
    chosen: dict[str, Named] = {}
    for item in items:
        if isinstance(item, str):
            if kind is not Method or item not in adapters.OTHER_NAMES:
                require_choice(item, known, f"A name in {name}")
            item = known[item]
        if not isinstance(item, kind):
            raise InputError(
                f"{name} holds a {type(item).__name__}. Give names or {kind.__name__} objects."
            )
        if item.name in chosen:
            raise InputError(f"{name} has {item.name!r} twice. Rename one, or leave it out.")
        chosen[item.name] = item
    if not chosen:
        raise InputError(f"{name} is empty. Give at least one, or None for all.")
    return list(chosen.values())


def _counts(replicates: int | Mapping[str, int], names: list[str]) -> dict[str, int]:
    if not isinstance(replicates, Mapping):
        return dict.fromkeys(names, require_count(replicates, "replicates"))
    given = {adapters.name_among(name, names): name for name in replicates}
    if set(given) != set(names) or len(given) < len(replicates):
        raise InputError(
            f"replicates has the names {show(list(replicates))}. Give a number for each of {names}."
        )
    return {n: require_count(replicates[given[n]], f"replicates[{given[n]!r}]") for n in names}


def _truth(scenario: Scenario, method: Method) -> dict[str, Any]:
    try:
        own = np.nan if method.truth is None else float(method.truth(scenario))
    except InputError:
        own = np.nan  # The world lacks this method's data, so its fits will fail and say why.
    return {
        "scenario": scenario.name,
        "method": method.name,
        "own": own,
        "trend": scenario.true_trend,
        "estimand": method.estimand,
        "objection": method.objection_in(scenario),
        "group": scenario.group,
    }


def _replicate(
    methods: list[Method], scenarios: list[Scenario], rng: np.random.Generator
) -> list[dict[str, Any]]:
    """One replicate of every scenario, which is enough work to be worth sending to a worker."""
    seed, records = int(rng.integers(2**63)), []
    fitted: dict[Hashable, tuple[Finding | None, str]] = {}
    for scenario in scenarios:
        stream = [seed, zlib.crc32(seed_name(scenario).encode())]
        finding: Finding | None = None
        for method in methods:
            if (seen := (method.name, as_seen(scenario, method.ignores))) not in fitted:
                joint = finding if isinstance(finding, adapters.JointFinding) else None
                quickest = replace(method, analyse=joint.alone) if joint else method
                fitted[seen] = _attempt(quickest, scenario, stream)
            finding, message = fitted[seen]
            labels = {"scenario": scenario.name, "method": method.name, "message": message}
            for target in ("own", "trend") if method.truth else ("trend",):
                records.append(labels | {"target": target} | _outcome(finding, target))
    return records


def _attempt(method: Method, scenario: Scenario, seed: list[int]) -> tuple[Finding | None, str]:
    with _RECORDING, collect_notes(Warning) as notes:
        try:
            finding = method.analyse(scenario, np.random.default_rng(seed))
        except _FAILURES as error:
            return None, f"{type(error).__name__}: {error}"
    if not isinstance(finding, Finding):
        raise InputError(
            f"The method {method.name!r} returned a {type(finding).__name__}. Return a Finding."
        )
    if method.truth and finding.own is None:
        raise InputError(f"The method {method.name!r} has a truth, so its Finding needs own=.")
    if finding.trend is None and not method.objection_in(scenario):
        raise InputError(
            f"The method {method.name!r} gave no trend. Give its Finding a trend=, or give the "
            "method an objection= that says why it has none."
        )
    return finding, " ".join(dict.fromkeys(notes))


def _outcome(finding: Finding | None, target: str) -> dict[str, Any]:
    row = None if finding is None else getattr(finding, target)
    values = {
        name: np.nan if row is None else np.asarray(row[name], float).item() for name in COLUMNS
    }
    if finding is None:
        status = "failed"
    elif row is None:
        status = "not estimated"
    elif not finding.converged:
        status = "not converged"
    elif not (finding.identified and np.isfinite(list(values.values())).all()):
        status = "not identified"
    else:
        status = "answered"
    return {"status": status} | values


def _warn_of_total_failure(fits: pd.DataFrame) -> None:
    for (scenario, method), rows in fits.groupby(["scenario", "method"], sort=False):
        if (rows["status"] == "failed").all():
            text = f"Every fit of {method!r} failed in {scenario!r}. {rows['message'].iloc[0]}"
            emit(doubt("all_failed", text))
