"""What a regression on areas says, where nothing is there and where something is."""

import numpy as np
import pytest

from crimescape.dashboard.figures import regression as figures
from crimescape.dashboard.figures.kinds import Dots
from crimescape.dashboard.figures.links import NO_PROOF
from crimescape.data.basics.cautions import Caution
from crimescape.models import regress
from support.claims.regression import City, any_length, fits, has_link


@pytest.fixture(scope="module")
def city(san_francisco):
    return City.of(san_francisco.select(offence="Residential burglary", period=2010))


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def answers(fit):
    shown = figures.diagnostics(fit).shown
    return {question: answer.partition("\n")[0] for question, answer in shown.to_numpy()}


def dots(fit):
    """How many covariates are under each name in the chart's legend."""
    marks = figures.coefficient_chart(fit).marks
    return {each.name: len(each.x) for each in marks if isinstance(each, Dots)}


def test_smooth_noise_seldom_has_a_clear_link_though_classical_errors_find_one(city):
    runs = fits(lambda rng: city.synthetic(rng, 1, 1000, 1000), 30)
    assert np.mean([has_link(fit) for fit in runs]) <= 0.1
    assert np.mean([abs(fit.estimates[1]) > 1.96 * fit.classical_errors[1] for fit in runs]) > 0.4


def test_recorded_burglaries_seldom_have_a_link_with_unrelated_covariates(city):
    runs = fits(lambda rng: city.real(rng, 3, any_length(rng)), 20)
    assert np.mean([has_link(fit) for fit in runs]) <= 0.1


def test_a_link_is_found(city):
    runs = fits(lambda rng: city.synthetic(rng, 3, 500, 1000, effect=0.3), 10)
    assert np.mean([fit.links.clear[1] for fit in runs]) >= 0.8


def test_overdispersion_is_not_taken_for_varying_effects_though_aicc_is_lower(city):
    runs = fits(lambda rng: city.synthetic(rng, 2, any_length(rng), 0), 10, "gwpr")
    assert all(fit.aicc < fit.global_aicc for fit in runs)
    assert np.mean([fit.fits_better for fit in runs]) <= 0.1
    assert np.mean([fit.significant[:, 1:].any() for fit in runs]) <= 0.1


def test_where_nothing_is_there_no_word_or_colour_says_that_it_is(city, rng):
    world = city.synthetic(rng, 2, 1000, 1000)
    fit = regress(world)
    assert figures.regression_headline(fit).title == (
        "No covariate has a clear link with the rate, allowing for the rest of the model."
    )
    assert NO_PROOF in figures.regression_headline(fit).notes
    assert dots(fit) == {"Could be chance": 2}
    assert figures.coefficient_table(fit).shown.Clear.tolist() == ["–", "No", "No"]
    assert answers(fit)["How much is explained?"].endswith(
        "though no covariate's own link is clear"
    )

    local = regress(world, "gwpr")
    assert "fits no better" in figures.regression_headline(local).title
    assert answers(local)["Do effects vary by place?"] == "Not clearly"
    assert dots(local) == {"Spread could be chance": 2}
    mapped = figures.local_map(local, "x0", only_clear=True)
    assert (mapped.classes == -1).all()
    assert mapped.notes[0].startswith("The link is clear in no area")
    assert not local.details().filter(like="_clear").any(axis=None)


@pytest.mark.parametrize(("effect", "side"), [(0.4, "higher"), (-0.4, "lower")])
def test_the_title_gives_the_link_that_is_there(city, rng, effect, side):
    world = city.synthetic(rng, 3, 500, 1000, effect=effect)
    fit, exposure = regress(world), world.study.areas.exposure
    row, sd = fit.table().iloc[1], world.study.areas.covariates["x0"][exposure > 0].std(ddof=1)
    assert row.low < effect < row.high
    change, *ends = np.abs(np.expm1(sd * np.array([row.estimate, row.low, row.high])))
    assert figures.regression_headline(fit).title == (
        "The strongest link that is clear is with x0: one standard deviation more goes with a "
        f"rate {change:.0%} {side} (95% interval {min(ends):.0%} to {max(ends):.0%}), allowing "
        "for the rest of the model."
    )
    assert dots(fit) == {"Clear link": 1, "Could be chance": 2}


def test_a_link_that_holds_only_given_the_others_says_so(city, rng):
    """Alone, `echo` goes with higher rates."""
    cause, own = city.covariates(rng, 2, 0).values()
    covariates = {"cause": cause, "echo": cause + 0.5 * own}
    world = city.world(city.drawn(rng, 0.9 * cause - 0.5 * covariates["echo"]), covariates)
    alone, both = regress(world, covariates=["echo"]), regress(world)
    assert alone.estimates[1] > 0 > both.estimates[2]
    assert figures.regression_headline(alone).title.endswith("%).")
    assert figures.regression_headline(both).title.endswith("allowing for the rest of the model.")


def test_an_effect_that_varies_is_named_and_coloured_on_the_right_sides(city, rng):
    fit = regress(city.synthetic(rng, 2, 300, 1000, varying=0.4), "gwpr")
    assert figures.regression_headline(fit).title.endswith(
        "the link with x0 clearly differs from place to place."
    )
    assert answers(fit)["Do effects vary by place?"] == "Yes"
    clear, truth = fit.significant[:, 1], city.slopes(0, 0.4)[fit.design.used]
    assert (figures.local_map(fit, "x0", only_clear=True).classes >= 0).sum() == clear.sum() > 0
    assert (np.sign(fit.estimates[clear, 1]) == np.sign(truth[clear])).all()


@pytest.mark.parametrize("model", ["poisson", "gwpr"])
def test_cautions_are_typed_and_reach_every_figure(demo, model):
    fit = regress(demo.select(offence="Burglary"), model, rates="ata")
    shown = [
        draw(fit)
        for draw in (
            figures.regression_headline,
            figures.coefficient_chart,
            figures.diagnostics,
            figures.residual_map,
            figures.fitted_map,
            *([figures.coefficient_table] if model == "poisson" else []),
            *([figures.local_fit_map, figures.window_chart] if model == "gwpr" else []),
        )
    ]
    if model == "gwpr":
        shown.append(figures.local_map(fit, fit.terms[1], only_clear=False))
    assert {type(each) for each in fit.warnings} == {Caution}
    assert {figure.warnings for figure in shown} == {fit.warnings}
