"""Time the truncation package beside plain implementations of the same estimates.

python benchmarks/truncation_speed.py
"""

import warnings

import numpy as np
from timing import best_seconds

from ttepe_lib import DataWarning, datasets, truncation
from ttepe_lib.simulate import sample_case_histories

WINDOW = (1993, 2004)
AGES = np.arange(101)
REPLICATES = 1000


def fyn(sex):
    births = truncation.scale_births(datasets.births_denmark()[sex], 0.095)
    table = datasets.fyn_onsets()
    return table[table["sex"] == sex], truncation.extend_births(births, 1889)


def simulated_cases(births, lifetime_risk):
    people = sample_case_histories(births, lifetime_risk, lambda r, n: 100 * r.beta(5, 3, n), rng=1)
    return people[people["onset"].between(*WINDOW)]


def vectorised_bootstrap(analyses):
    for cases, births in analyses:
        result = truncation.bootstrap(truncation.fit(cases, births, WINDOW), rng=1)
        result.summary()
        result.band(AGES)


def refitting_loop(analyses):
    """Resample, then call fit again: the loop a user would write."""
    rng = np.random.default_rng(1)
    for cases, births in analyses:
        curves = []
        for _ in range(REPLICATES):
            if cases.ndim == 2:
                again = cases.assign(cases=rng.poisson(cases["cases"]))
            else:
                again = rng.choice(cases, rng.poisson(len(cases)))
            curves.append(truncation.fit(again, births, WINDOW).at(AGES)["estimate"])
        np.quantile(curves, [0.025, 0.975], axis=0)


def self_consistency(age, youngest, oldest):
    """Efron and Petrosian's own iteration, on the matrix of who could be seen at which age."""
    visible = ((youngest[:, None] <= age) & (age <= oldest[:, None])).astype(float)
    mass, change = np.full(len(age), 1 / len(age)), 1
    while change > 1e-7:
        updated = 1 / ((1 / (visible @ mass)) @ visible)
        updated /= updated.sum()
        mass, change = updated, np.abs(updated / mass - 1).max()
    return mass @ age


def report(task, ours, peer_name, peer):
    print(f"{task}: {ours:.3f} s; {peer_name}: {peer:.3f} s ({peer / ours:.0f} times as long)")


def main():
    grouped = [fyn("female"), fyn("male")]
    exact = [(simulated_cases(b, 0.145)["onset_age"].to_numpy(), b) for _, b in grouped]
    total = sum(len(ages) for ages, _ in exact)
    for name, analyses in {"Fyn's table": grouped, f"{total:,} simulated ages": exact}.items():
        ours = best_seconds(lambda a=analyses: vectorised_bootstrap(a), 3)
        peer = best_seconds(lambda a=analyses: refitting_loop(a), 1)
        report(f"{REPLICATES:,} replicates for each sex, {name}", ours, "a plain loop", peer)

    births = grouped[0][1]
    cases = simulated_cases(births, 0.03).query("35 < onset_age < 90")
    limits = [(end - cases["born"]).to_numpy() for end in WINDOW]
    data = cases["onset_age"].to_numpy(), *limits
    mean = truncation.efron_petrosian(*data).summary()["estimate"].item()
    assert abs(mean - self_consistency(*data)) < 1e-3
    ours = best_seconds(lambda: truncation.efron_petrosian(*data))
    peer = best_seconds(lambda: self_consistency(*data), 1)
    report(f"Efron-Petrosian, {len(cases):,} cases", ours, "self-consistency iteration", peer)

    cases = simulated_cases(10 * births, 0.145)
    data = cases["onset_age"], 10 * births, WINDOW
    risk = best_seconds(lambda: truncation.fit(*data).summary())
    trend = best_seconds(lambda: truncation.cohort_trend(*data, birth_year=cases["born"]).summary())
    print(f"{len(cases):,} cases: lifetime risk {risk:.3f} s; cohort trend {trend:.3f} s")


if __name__ == "__main__":
    warnings.simplefilter("ignore", DataWarning)
    main()
