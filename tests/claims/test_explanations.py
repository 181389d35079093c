"""What the hotspot models say, where nothing is there and where something is."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

from crimescape.dashboard.cli import main
from crimescape.dashboard.figures.backtests import sweep_chart
from crimescape.dashboard.figures.explanations import explain
from crimescape.dashboard.figures.kinds import Band, Chart, Figure, Map
from crimescape.data.basics.cautions import Caution, Topic
from crimescape.models import fit_hotspots, sweep
from support.cities import CELL
from support.claims.explanations import (
    SETTINGS,
    fitted,
    has_link,
    linked,
    synthetic,
    two_kinds,
    unrelated,
)

SMALL = 12  # cells across, for the Cox process


def explained(method, world, **settings):
    selection, _ = world
    fit = fit_hotspots(selection, method, cell=CELL, **SETTINGS[method] | settings)
    return fit, explain(fit, selection)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("method", ["choice", "hierarchy", "glm"])
def test_unrelated_predictors_seldom_have_a_clear_link(method):
    assert np.mean(has_link(fitted(method, unrelated, 10))) <= 0.1


@pytest.mark.parametrize("method", ["choice", "hierarchy", "glm", "lgcp"])
def test_the_title_names_a_link_only_where_there_is_one(method):
    side = SMALL if method == "lgcp" else 20
    fit, (headline, *_) = explained(method, unrelated(np.random.default_rng(0), side))
    assert "has a clear link with" in headline.title
    assert "strongest" not in headline.title
    assert not fit.detail.links.clear.any()

    fit, (headline, *_) = explained(method, linked(np.random.default_rng(0), side))
    assert "strongest clear link is with x0: one standard deviation more" in headline.title
    estimate = fit.detail.table().set_index("term").estimate["x0"]
    assert f" {np.expm1(estimate):.0%} higher (95% interval" in headline.title


def test_the_field_is_coloured_only_where_there_is_one(rng):
    def said(size):
        _, (headline, *rest) = explained("lgcp", synthetic(rng, 1, 1, size=size, side=SMALL))
        return headline.title, next(each for each in rest if isinstance(each, Map)).classes >= 0

    title, coloured = said(0)
    assert title.startswith("Predictors aside, places do not clearly differ by more than chance.")
    assert not coloured.any()
    title, coloured = said(0.8)
    assert title.startswith("Predictors aside, places typically differ by a factor of")
    assert coloured.any()


def test_chains_that_agree_explain_two_kinds_of_place(rng):
    fit, (headline, *rest) = explained("mixture", two_kinds(rng))
    assert "The strongest clear link is with shops, in component" in headline.title
    assert np.sign(fit.detail.table().query("clear").estimate).tolist() == [1, -1]
    assert [each.title for each in rest if isinstance(each, Map)] == ["Component 1", "Component 2"]


def test_one_chain_cannot_vouch_for_a_mixture(rng):
    fit, shown = explained("mixture", two_kinds(rng), chains=1)
    assert fit.detail.chains_agree
    for figure in shown:
        assert any(each.startswith("One chain cannot show") for each in figure.warnings)


def test_chains_that_disagree_give_only_their_traces(san_francisco):
    selection = san_francisco.select(offence="Residential burglary", period=2010)
    fit = fit_hotspots(selection, "mixture", cell=600, sweeps=150)
    assert fit.detail.r_hat.max() > 1.5
    shown = explain(fit, selection)
    assert [(type(each), each.title) for each in shown] == [
        (Figure, "The chains disagree, so this fit explains nothing."),
        (Chart, "Traces of the fit"),
        (Chart, "Traces of the least settled coefficient"),
    ]
    assert {type(each) for each in fit.warnings} == {Caution}
    assert Topic.CONVERGENCE in {each.topic for each in fit.warnings}
    assert {each.warnings for each in shown} == {fit.warnings}


def test_nor_does_the_command_give_a_number_from_them(real_data):
    words = ["hotspots", str(real_data / "san-francisco"), "--offence", "Residential burglary"]
    words += ["--period", "2010", "--method", "mixture", "--cell", "600", "--sweeps", "150"]
    summary = json.loads(CliRunner().invoke(main, [*words, "--json"]).stdout)
    given = {name for row in summary["explanation"] for name, value in row.items() if value}
    assert given == {"component", "term", "r_hat", "effective_size"}
    assert any(each.startswith("The chains disagree") for each in summary["warnings"])
    text = CliRunner().invoke(main, words).stdout
    assert "explains nothing" in text
    assert "Coefficients" not in text
    assert "traces" not in text


def test_nor_do_their_held_out_scores_have_a_band(san_francisco):
    selection = san_francisco.select(offence="Residential burglary")
    periods = {"train": 2010, "test": 2011, "cell": 600}

    def has_band(components, **fixed):
        table = sweep(selection, "mixture", "components", [components], fixed=fixed, **periods)
        return any(isinstance(each, Band) for each in sweep_chart(table, "K", {}).marks)

    assert not has_band(3, sweeps=150)
    assert has_band(1, sweeps=600, predictors=("exposure",))
