import warnings

import joblib
import numpy as np
import pandas as pd
import pytest

from ttepe_lib import DataWarning, InputError, compare
from ttepe_lib.compare import Finding, Method, Scenario
from ttepe_lib.core import replicates
from ttepe_lib.simulate import World

FLAT, RISING = Scenario("Flat", World()), Scenario("Rising", World(prevalence_trend=0.05))
SMALL_STUDY = {"scenarios": [FLAT, RISING], "methods": ["APC", "TTEPE"], "replicates": 3, "rng": 1}


def row(estimate, se=1.0):
    return {"estimate": estimate, "se": se, "lower": estimate - 2 * se, "upper": estimate + 2 * se}


def guess(scenario, rng):
    return Finding(trend=row(rng.normal()))


@pytest.mark.slow
def test_results_do_not_depend_on_the_workers():
    from joblib.externals.loky import get_reusable_executor

    try:
        two = compare.run(**SMALL_STUDY, workers=2)
    finally:
        get_reusable_executor().shutdown()
    pd.testing.assert_frame_equal(two.fits, compare.run(**SMALL_STUDY).fits, rtol=1e-9)


@pytest.mark.slow
def test_a_study_runs_on_a_local_dask_cluster():
    distributed = pytest.importorskip("distributed")

    def where(scenario, rng):
        return Finding(trend=row(float(distributed.get_worker().name)))

    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None,
            # Without this the scheduler claims a fixed port for its health pages.
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):  # fmt: skip
        remote = compare.run(**SMALL_STUDY)
        places = compare.run([FLAT], [Method("Where", where)], replicates=4)
    pd.testing.assert_frame_equal(remote.fits, compare.run(**SMALL_STUDY).fits, rtol=1e-9)
    assert places.fits["estimate"].isin([0, 1]).all()


def test_a_result_does_not_depend_on_the_rest_of_the_study():
    methods = [Method("Other", guess), Method("Guess", guess)]
    whole = compare.run([FLAT, RISING], methods, replicates={"Other": 2, "Guess": 9}, rng=1).fits
    part = compare.run([RISING], methods[1:], replicates=4, rng=1).fits
    same = whole.query("scenario == 'Rising' and method == 'Guess' and replicate < 4")
    assert same["estimate"].tolist() == part["estimate"].tolist()
    assert whole.groupby("method").size().to_dict() == {"Guess": 18, "Other": 4}
    # Methods share their random numbers; scenarios and replicates do not.
    assert whole["estimate"].nunique() == 18


def test_one_fit_serves_the_scenarios_that_a_method_cannot_tell_apart():
    def counted(scenario, rng):
        fitted.append(scenario.name)
        return guess(scenario, rng)

    fitted = []
    larger = Scenario("Larger study", FLAT.world, study_cases=900, same_draws_as="Flat")
    later = Scenario("Later", FLAT.world, eligible_by=5, same_draws_as="Flat")
    method = Method("Guess", counted, ignores=["name", "same_draws_as", "study_cases"])
    rows = [FLAT, larger, later, Scenario("Fresh", FLAT.world)]
    flat, *others = compare.run(rows, [method], replicates=1, rng=1).fits["estimate"]
    assert fitted == ["Flat", "Later", "Fresh"]
    assert [one == flat for one in others] == [True, True, False]
    assert compare.run([larger], [method], replicates=1, rng=1).fits["estimate"].item() == flat


def test_every_outcome_is_kept_with_its_cause():
    def erratic(scenario, rng):
        kind = next(kinds)
        if kind == "error":
            raise np.linalg.LinAlgError("Singular matrix")
        if kind == "warning":
            warnings.warn("Take care.", stacklevel=1)
        trend = row(5, np.nan if kind == "no interval" else 1)
        return Finding(trend=trend, identified=kind != "ridge", converged=kind != "stuck")

    kinds = iter(["fine", "warning", "error", "ridge", "no interval", "stuck"])
    study = compare.run([FLAT], [Method("Erratic", erratic)], replicates=6)
    assert study.fits["status"].tolist() == [
        *("answered", "answered", "failed", "not identified", "not identified", "not converged")
    ]
    assert study.fits["message"][1:3].tolist() == ["Take care.", "LinAlgError: Singular matrix"]
    assert study.failures().iloc[0].tolist()[:4] == [6, 2, 1, 1]
    scores = study.performance().iloc[0]
    assert scores[["replicates", "answered", "bias", "wrong"]].tolist() == [6, 2, 5, 2 / 6]
    assert "no answer, which a bias leaves out: 4" in repr(study)
    assert "answered with a warning: 1" in repr(study)


def test_a_world_without_a_methods_data_is_a_counted_failure():
    brief = Scenario("Brief", World(birth_years=(2000, 2004)))
    with pytest.warns(DataWarning, match="Every fit of 'Lifetime risk' failed in 'Brief'.*needs 3"):
        study = compare.run([brief], ["Lifetime risk", "APC"], replicates=2, rng=1)
    assert study.performance("own")["answered"].tolist() == [0, 2]


def test_a_mistake_in_an_adapter_stops_the_study():
    with pytest.raises(KeyError):
        compare.run([FLAT], [Method("Typo", lambda scenario, rng: {}["trend"])])
    with pytest.raises(TypeError, match="trend is a float"):
        compare.run([FLAT], [Method("Bare", lambda scenario, rng: Finding(trend=0.1))])


def test_each_method_has_a_progress_bar(monkeypatch, capsys):
    monkeypatch.setattr(replicates, "_QUIET_SECONDS", 0)
    compare.run([FLAT], [Method("Guess", guess)], replicates=3)
    assert "Guess:" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"scenarios": ["Nope"]}, "'Nope'. Choose one of 'No trend'"),
        ({"scenarios": [World()]}, "holds a World"),
        ({"scenarios": [FLAT, FLAT]}, "'Flat' twice"),
        ({"methods": []}, "methods is empty"),
        ({"methods": "apc"}, "'apc'. Choose one of 'APC'"),
        ({"replicates": 0}, "replicates is 0"),
        ({"replicates": {"TTEPE": 3}}, "a number for each of"),
        ({"replicates": {"APC": 2.5}}, "is 2.5"),
        ({"workers": 0}, "workers is 0"),
        ({"rng": "one"}, "rng is 'one'"),
        ({"methods": [Method("M", lambda s, rng: 0.1)]}, "returned a float"),
        ({"methods": [Method("M", lambda s, rng: Finding())]}, "gave no trend"),
        ({"methods": [Method("M", guess, truth=lambda s: 1)]}, "needs own="),
    ],
)
def test_bad_studies_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        compare.run(**({"scenarios": [FLAT], "methods": ["APC"]} | arguments))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Scenario("", World()), "name is ''"),
        (lambda: Scenario("S", "flat"), "world is a str"),
        (lambda: Scenario("S", World(step=0.5)), "step of 0.5"),
        (lambda: Scenario("S", World(birth_years=(2000, 2000))), "no trend to find"),
        (lambda: Scenario("S", World(), eligible_by=11), "eligible_by is 11"),
        (lambda: Scenario("S", World(), criteria_years=2005), "criteria_years"),
        (lambda: Scenario("S", World(), criteria_years=[1990]), "has 1990.*1990 to 2019"),
        (lambda: Scenario("S", World(), criteria_years=[2020]), "has 2020.*1990 to 2019"),
        (lambda: Scenario("S", World(), incidence_age=10), "incidence_age is 10"),
        (lambda: Scenario("S", World(), examined=World(prevalence=0.02)), "other cases"),
        (lambda: Scenario("S", World(), group=1), "group is 1"),
        (lambda: Scenario("S", World(), same_draws_as=None), "same_draws_as is None"),
        (lambda: Method("M", guess, ignores="name"), "ignores is 'name'"),
        (lambda: Method("M", guess, ignores=["studies"]), "ignores is 'studies'"),
        (lambda: Method("M", 3), "analyse is 3"),
        (lambda: Method("M", guess, truth=0.1), "truth is 0.1"),
        (lambda: Method("M", guess, objection=True), "objection is True"),
    ],
)
def test_bad_scenarios_and_methods_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()
