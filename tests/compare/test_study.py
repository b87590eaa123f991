import numpy as np
import pytest

from ttepe_lib import InputError, compare
from ttepe_lib.compare import Finding, Method, Scenario
from ttepe_lib.simulate import World

SCENARIOS = [Scenario("Rising", World(prevalence_trend=0.05)), Scenario("Flat $", World())]


def method(name, bias, se=0.001, answers=1.0, **options):
    """A method whose errors are known. Its own estimand is 2, and it is 10% too high."""

    def analyse(scenario, rng):
        def row(centre):
            value = rng.normal(centre, se)
            return {"estimate": value, "se": se, "lower": value - 2 * se, "upper": value + 2 * se}

        trend = row(scenario.true_trend + bias)
        return Finding(trend=trend, own=row(2.2), identified=rng.random() < answers)

    return Method(name, analyse, truth=lambda scenario: 2, **options)


def cells(ax):
    ax.figure.canvas.draw()
    return [text.get_text() for text in ax.texts]


@pytest.fixture(scope="module")
def study():
    methods = [
        method("Sound", 0),
        method("Low", -0.03),
        method("Edge", 0.01),
        method("Shy", 0, answers=0.1),
        method("Blind", 0.04, objection="It cannot see cases."),
    ]
    return compare.run(SCENARIOS, methods, replicates=40, rng=1)


def test_verdicts_keep_the_order_of_the_study_and_mark_the_unsettled(study):
    verdicts = study.verdicts()
    assert verdicts.index.tolist() == ["Rising", "Flat $"]
    words = verdicts.loc["Rising"]
    assert words.drop("Edge").tolist() == ["close", "too low", "no answer", "cannot say"]
    assert words["Edge"].endswith("?")
    assert study.verdicts(tolerance=0.05).loc["Rising", "Low"] == "close"


def test_a_small_study_allows_for_the_error_in_its_own_spread():
    # The mean is 0.0075 with a standard error of 0.001. Student's t on 3 degrees is 3.182.
    values = iter([0.0065, 0.0065, 0.0065, 0.0105])

    def analyse(scenario, rng):
        return Finding(trend={"estimate": next(values), "se": 1, "lower": -2, "upper": 2})

    small = compare.run(SCENARIOS[1:], [Method("Few", analyse)], replicates=4)
    assert small.summary()["upper"].item() == pytest.approx(0.0075 + 0.003182, abs=1e-6)
    assert small.verdicts().iloc[0, 0] == "close?"


def test_the_summary_gives_no_bias_where_most_fits_gave_no_answer(study):
    assert study.performance()["answered"]["Rising", "Shy"] > 0
    assert study.summary().loc["Rising", "Shy"].isna().all()
    assert study.summary().loc["Rising", "Sound"].notna().all()


def test_a_method_that_cannot_address_the_question_gets_words_and_no_number(study):
    blind = study.performance().loc["Rising", "Blind"]
    assert blind["objection"] == "It cannot see cases."
    assert blind.drop("objection").isna().all()
    assert "Blind" not in study.summary().index.unique("method")
    assert list(study.summary()) == ["estimate", "se", "lower", "upper"]
    assert "It cannot see cases." in study._repr_html_()
    naive = study.performance("naive")
    assert naive.index.unique("method").tolist() == ["Blind"]
    np.testing.assert_allclose(naive["bias"], 0.04, atol=0.001)


def test_every_method_is_scored_on_its_own_estimand(study):
    own = study.performance("own")
    assert len(own) == 10
    np.testing.assert_allclose(own["relative_bias"].dropna(), 0.1, atol=0.002)
    np.testing.assert_allclose(own["standardised_bias"], own["bias"] / own["empirical_se"])


def test_a_method_may_have_no_trend_at_all():
    own = {"estimate": 1, "se": 1, "lower": 0, "upper": 2}
    level = Method("Level", lambda s, rng: Finding(own=own), truth=lambda s: 1, objection="None.")
    study = compare.run(SCENARIOS, [level], replicates=2)
    assert set(study.verdicts()["Level"]) == {"cannot say"}
    assert study.performance("naive").empty
    assert study.failures().empty
    assert study.summary().empty
    assert cells(study.plot()) == cells(study.plot_verdicts()) == ["", ""]
    assert study.plot().get_xlabel() == "Blank: the method cannot say."
    with pytest.raises(InputError, match="No method is scored"):
        study.plot(against="naive")


def test_the_heat_map_shows_numbers_and_says_what_it_leaves_out(study):
    ax, scores = study.plot(), study.performance()
    assert [name.get_text() for name in ax.get_xticklabels()] == ["Sound", "Low", "Edge", "Shy"]
    assert cells(ax)[:4] == ["0.000", "−0.030", "0.010", "×"]
    largest = scores["bias_mcse"].drop("Shy", level="method").max()
    for words in ("Replicates: 40.", f"error: {largest:.4f}.", "× Most", "Blind cannot say"):
        assert words in ax.get_xlabel()
    assert cells(study.plot(against="own", measure="relative_bias", methods=["Low"])) == ["10"] * 2


def test_the_heat_map_marks_a_bias_that_may_be_chance_and_fits_that_are_missing():
    # Three answers, with a mean of 0.02 and a Monte Carlo error of 0.02.
    values = iter([0.0, 0.0, 0.06, np.nan])

    def analyse(scenario, rng):
        return Finding(trend={"estimate": next(values), "se": 1, "lower": -2, "upper": 2})

    few = compare.run(SCENARIOS[1:], [Method("Few", analyse)], replicates=4)
    assert cells(few.plot()) == ["0.020?*"]


def test_the_map_of_verdicts_brackets_the_naive_readings(study):
    sound, low, edge, shy, blind = cells(study.plot_verdicts())[:5]
    assert [sound, low, edge[-1], shy, blind] == ["✓", "↓", "?", "×", "(↑)"]
    assert cells(study.plot_verdicts(tolerance=0.05))[:5] == ["✓", "✓", "✓", "×", "(✓)"]


def test_a_map_puts_each_group_under_its_heading_and_fits_a_phone():
    methods = [method(name, 0.02) for name in compare.methods()]
    ax = compare.run(None, methods, replicates=2, rng=1).plot_verdicts()
    rows = {name.get_text(): name.get_position()[1] for name in ax.get_yticklabels()}
    heading = next(text for text in ax.texts if text.get_text() == "One assumption fails")
    assert rows["Small and short"] < heading.get_position()[1] < rows["Hidden subgroups"]
    # A phone of 390 pixels leaves 340 for a figure.
    assert min(text.get_size() for text in ax.texts) / 72 * 340 / ax.figure.get_figwidth() >= 10


@pytest.mark.parametrize(
    ("against", "measure"),
    [("own", "standardised_bias"), ("own", "relative_bias"), ("own", "rmse"), ("naive", "wrong")],
)
def test_the_heat_map_colours_the_measure_asked_for(study, against, measure):
    drawn = study.plot(against=against, measure=measure).images[0].get_array()
    assert drawn[0, -1] == study.performance(against)[measure]["Rising", "Blind"]


def test_the_zip_plot_draws_every_interval_with_the_misses_on_top(study):
    scores = study.performance().loc["Rising"]
    holds, misses = (c.get_segments() for c in study.plot_zip("Rising", "Sound").collections)
    assert len(holds) == 40 * scores["coverage"]["Sound"] == 40 - len(misses)
    assert all(miss[0, 1] > hold[0, 1] for miss in misses for hold in holds)
    (silent,) = study.plot_zip("Rising", "Shy").patches
    assert silent.get_y() == pytest.approx(100 * scores["answered"]["Shy"] / 40)


def test_naive_readings_are_labelled_in_the_plots(study):
    assert study.plot_zip("Rising", "Blind", against="naive").get_title() == "Blind (naive): Rising"
    labels = [label.get_text() for label in study.plot_trends("Rising").get_yticklabels()]
    assert labels[-1] == "Blind\n(naive reading)"
    assert "no answer" in labels[3]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.performance("truth"), "against is 'truth'"),
        (lambda s: s.verdicts("own"), "against is 'own'"),
        (lambda s: s.verdicts(tolerance=0), "tolerance is 0"),
        (lambda s: s.plot(measure="relative_bias"), "measure is 'relative_bias'"),
        (lambda s: s.plot_zip("Rising", "Blind"), "cannot address the question"),
        (lambda s: s.plot_zip("Rising", "Sound", against="naive"), "has no score"),
        (lambda s: s.plot_zip("Rising", "Nobody"), "method is 'Nobody'"),
        (lambda s: s.plot(methods=["Nobody"]), "method is 'Nobody'"),
        (lambda s: s.plot(methods=[]), "methods is empty"),
        (lambda s: s.plot_trends("Nowhere"), "scenario is 'Nowhere'"),
    ],
)
def test_bad_questions_are_refused(study, call, message):
    with pytest.raises(InputError, match=message):
        call(study)
