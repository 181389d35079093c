"""Tables hold real numbers, show what they rank by, and keep no count that they hide."""

import numpy as np
import pytest

from crimescape.dashboard.briefing.counts import district_slides
from crimescape.dashboard.briefing.plan import Plan
from crimescape.dashboard.figures.hotspots import ranked_list, shared_list
from crimescape.dashboard.figures.kinds import Column, Emphasis, Table
from crimescape.dashboard.figures.rates import area_list
from crimescape.dashboard.figures.sharing import for_sharing
from crimescape.models import fit_hotspots, fit_rates, top_places
from support.cards import cards_of


def by_title(table):
    return {column.title: column for column in table.columns}


def test_a_cell_is_its_value_its_suffix_and_its_second_line():
    column = Column(
        "n", np.array([9, 10, 11]), str, ["a", "", "c"], [1, 0, 0], suffixes=[" ▲", "", ""]
    )
    table = Table(title="", columns=(column, column), extents=np.zeros((3, 4))).head(2)
    assert table.shown.to_numpy().tolist() == [["9 ▲\na"] * 2, ["10"] * 2]
    assert (table.columns[0].words(), len(table.extents)) == (["9 ▲", "10"], 2)


@pytest.mark.parametrize("page", ["hotspots", "series", "rates", "drivers", "evaluation"])
def test_a_column_of_numbers_holds_numbers(demo, page):
    tables = [card for card in cards_of(demo, page).values() if isinstance(card, Table)]
    assert tables
    for column in (column for table in tables for column in table.columns):
        look_it = [text[0] in "+-<0123456789" for text in column.words()]
        assert column.is_numeric == (np.mean(look_it) > 0.5), column.title
        if column.emphasis is Emphasis.MAJOR:
            assert (np.diff(column.values) <= 0).all()


@pytest.mark.parametrize("method", ["counts", "kde"])
def test_the_hot_spots_show_what_ranks_them_unless_the_count_is_hidden(demo, method):
    selection = demo.select(offence="Robbery", period="2025-03")
    fit = fit_hotspots(selection, method, cell=100)
    top = top_places(fit, selection)
    listed = ranked_list(fit, selection, top)
    expected = np.bincount(top.rank, fit.values)[1:]
    assert by_title(listed)["Expected"].values == pytest.approx(expected)
    assert any("as long as Mar 2025" in note for note in listed.notes)

    shared = by_title(shared_list(fit, selection, top, 3, rows=30))
    is_small = top.table.incidents[:30].to_numpy() < 3
    assert 0 < is_small.sum() < len(is_small)
    for title in ("Incidents", "Of all", "Expected"):
        assert np.isfinite(shared[title].values).tolist() == (~is_small).tolist()


def test_no_hidden_count_is_held(demo):
    selection = demo.select(offence="Robbery")
    columns = district_slides(selection, Plan(()))[0].figure.columns[1:]
    counts = [column for column in columns if column.period]
    for now, then, change in zip(columns[::3], columns[1::3], columns[2::3], strict=True):
        assert np.isnan(change.values[np.isneginf(now.values + then.values)]).all()
    areas = for_sharing(area_list(fit_rates(selection.during("2025"), "eb")), 5)
    for column in (*counts, by_title(areas)["Count"]):
        assert column.is_numeric
        is_hidden = [text.startswith("<5") for text in column.words()]
        assert np.isneginf(column.values).tolist() == is_hidden
        assert not ((column.values >= 0) & (column.values < 5)).any()
    is_hidden = np.isneginf(by_title(areas)["Count"].values)
    assert is_hidden.any()
    for title in ("Raw rate", "Estimate", "95% from", "95% to"):
        assert np.isnan(by_title(areas)[title].values[is_hidden]).all()
