"""A slip of the finger is refused at once, by name, and within little memory."""

import subprocess
import sys

import pytest

SLIPS = """
import resource
import numpy as np, pandas as pd
import ttepe_lib as tl
from ttepe_lib import apc, cuminc, dismod, illness_death, simulate, truncation, ttepe

resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
world, births = simulate.World(max_age=5), pd.Series(1000, range(1900, 2010))
table, huge = world.expected_table(), 10**9
times, events = np.arange(1.0, 300_001), np.ones(300_000, int)
strata = pd.DataFrame({"age": 0, "year": 2000, "cases": 1, "population": 9, "id": range(10_001)})
for slip in [
    lambda: ttepe.fit(table, 3, prevalence="spline", knots=40_000),
    lambda: apc.fit(table, model="spline", knots=huge),
    lambda: apc.fit(table, model="spline", knots={"age": huge}),
    lambda: dismod.fit(world.expected_observations(), ages=np.linspace(0, 6, 10**5)),
    lambda: truncation.fit([50.5], births, (2000, 2010), counts=[300]).bootstrap(huge),
    lambda: truncation.carry_births(births, huge),
    lambda: illness_death.simulate_population(illness_death.paper_model(), births=huge),
    lambda: world.sample_tables(huge),
    lambda: tl.run_replicates(id, huge),
    lambda: simulate.World(birth_years=(1990, huge)),
    lambda: simulate.World(step=1e-6),
    lambda: simulate.World(cohort_size=huge).sample_records(),
    lambda: simulate.World(cohort_size=1000 * huge).sample_cases((2001, 2010)),
    lambda: simulate.sample_case_histories(births * huge, 0.1, lambda rng, n: rng.random(n)),
    lambda: cuminc.by_stratum(times, events, times),
    lambda: cuminc.proportional_hazards(times, events, times % 1001),
    lambda: cuminc.trend_test(cuminc.by_stratum(times, events, times % 900)),
    lambda: ttepe.fit_strata(tl.read_table(strata, by="id")),
    lambda: ttepe.fit(table, 3, criteria_years=range(1991, huge)),
    lambda: ttepe.plan(trend=0.02, power=0.8, solve="births", cohorts=huge),
    lambda: ttepe.plan(trend=0.02, power=0.8, solve="births", follow_up=huge),
]:
    try:
        slip()
        print("accepted")
    except tl.InputError as error:
        print(error)
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces the cap on memory.")
def test_each_limit_is_named_under_a_cap_on_memory():
    run = subprocess.run([sys.executable, "-c", SLIPS], capture_output=True, text=True, check=True)
    lines = run.stdout.splitlines()
    assert len(lines) == SLIPS.count("    lambda: ")
    assert all("the limit is" in line for line in lines), lines
