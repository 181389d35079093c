"""The streets that maps show, against shapely, and where their names stand."""

from dataclasses import replace
from itertools import combinations

import holoviews as hv
import numpy as np
import pytest
import shapely
from matplotlib.figure import Figure as Sheet
from pypdf import PdfReader
from shapely import affinity

from crimescape.dashboard.figures.density import density_map
from crimescape.dashboard.figures.slides import Deck, Slide
from crimescape.dashboard.figures.street_names import NAME_SIZE, name_width
from crimescape.dashboard.figures.streets import streets_in_view
from crimescape.dashboard.notebook import display, plot
from crimescape.dashboard.render.browser_streets import streets_by_zoom, streets_now
from crimescape.dashboard.render.pictures import draw, styled
from crimescape.dashboard.render.saving import save
from crimescape.dashboard.render.streets import street_elements
from crimescape.data import load_study
from crimescape.data.mercator import MERCATOR, home_extent
from crimescape.data.records.streets import StreetKind, Streets
from crimescape.data.spatial.projection import project_rows
from crimescape.models import fit_density, fit_hotspots
from support.studies import X0, Y0, clustered, toy_study

TENDERLOIN = np.array([-13_627_000.0, 4_548_900.0] * 2)
ODD = r"<b>$\frac{$ & St"


def around(half):
    return tuple((TENDERLOIN + half * np.array([-1, -1, 1, 1])).tolist())


def as_lines(view):
    lines = []
    for x, y in view.lines.values():
        runs = np.split(np.column_stack([x, y]), np.flatnonzero(np.isnan(x)) + 1)[:-1]
        lines += [shapely.LineString(run[:-1]) for run in runs]
    return shapely.multilinestrings(lines)


@pytest.fixture(scope="module")
def city(real_data, tmp_path_factory):
    folder, spec = real_data / "san-francisco", tmp_path_factory.mktemp("city") / "study.toml"
    spec.write_text(
        f"[incidents]\npath = '{folder / 'incidents.csv.gz'}'\n"
        f"[streets]\npath = '{folder / 'streets.gpkg'}'"
    )
    return load_study(spec)


@pytest.fixture(scope="module")
def in_mercator(city):
    return shapely.transform(
        city.streets.shapes, lambda rows: np.column_stack(project_rows(rows, city.crs, MERCATOR))
    )


@pytest.fixture(scope="module")
def toy():
    steps = np.arange(100, 2000, 200)
    lines = [shapely.LineString([(X0, Y0 + step), (X0 + 2000, Y0 + step)]) for step in steps]
    names = np.array([ODD, "", *(f"Row {step}" for step in steps[2:])])
    kinds = np.full(len(lines), StreetKind.LOCAL, dtype=np.int8)
    streets = Streets(np.array(lines), names, kinds, credit="© Synthetic surveyors")
    return toy_study(clustered(np.random.default_rng(0), 500), streets=streets)


def test_close_up_every_street_in_view_is_drawn_and_no_other(city, in_mercator):
    view = streets_in_view(city, around(800), 800, 800)
    drawn, true = as_lines(view), shapely.clip_by_rect(shapely.union_all(in_mercator), *around(800))
    assert view.is_whole
    assert shapely.box(*around(800.01)).contains(drawn)
    assert shapely.hausdorff_distance(drawn, true) < view.scale


def test_zooming_in_brings_more_streets_and_more_names(city):
    views = [streets_in_view(city, around(half), 600, 600) for half in (20_000, 6000, 1000)]
    middle = shapely.box(*around(1000))
    lengths = [as_lines(view).intersection(middle).length for view in views]
    named = [shapely.contains_xy(middle, view.names.x, view.names.y).sum() for view in views]
    assert lengths[0] < lengths[1] < lengths[2]
    assert named[0] <= named[1] < 15 < named[2]
    assert [view.is_whole for view in views] == [False, False, True]


@pytest.mark.parametrize("half", [300, 1500, 8000])
def test_names_lie_along_their_own_streets_and_touch_no_other(city, in_mercator, half):
    view = streets_in_view(city, around(half), 900, 900)
    names, boxes = view.names, []
    assert len(names) > 10
    for x, y, angle, text in zip(names.x, names.y, names.angle, names.text, strict=True):
        length, height = name_width(text) * view.scale, NAME_SIZE * view.scale
        middle = shapely.LineString([(x - length / 2, y), (x + length / 2, y)])
        middle = affinity.rotate(middle, angle, use_radians=True)
        own = shapely.union_all(in_mercator[city.streets.names == text])
        assert own.buffer(4 * view.scale).contains(middle), text
        assert abs(angle) < np.pi / 2 + 0.21
        boxes.append(middle.buffer(height / 2, cap_style="flat"))
    assert not any(first.intersects(second) for first, second in combinations(boxes, 2))
    assert shapely.box(*around(half)).contains(shapely.union_all(boxes))


def test_a_file_with_no_kinds_shows_its_longest_streets_from_afar(city):
    kinds = np.full(len(city.streets), StreetKind.LOCAL, dtype=np.int8)
    plain = replace(city, streets=replace(city.streets, kinds=kinds))
    far, near = (streets_in_view(plain, home_extent(city), side, side) for side in (400, 3000))
    assert 0.05 < as_lines(far).length / as_lines(near).length < 0.4


@pytest.mark.parametrize("extent", [(0, 0, 9, 9), (5, 5, 5, 5), (0, 0, np.nan, 1), (9, 9, 0, 0)])
def test_a_view_with_no_streets_is_empty(toy, extent):
    view = streets_in_view(toy, extent, 300, 0)
    assert (view.lines, len(view.names), view.credit) == ({}, 0, "")
    assert streets_now(toy, extent, 300, 200) == {}
    assert len(hv.render(hv.Overlay(street_elements(view)), backend="bokeh").renderers) == 2


def test_slides_hold_lines_once_for_all_the_levels_that_show_them_all(toy):
    streets = streets_by_zoom(toy, (home_extent(toy),))
    assert len(streets["levels"]) > 4
    assert len(streets["lines"]) == 1
    assert streets_by_zoom(replace(toy, streets=Streets()), (home_extent(toy),)) == {}


def test_a_picture_has_the_streets_in_their_true_places(toy):
    with styled():
        draw(density_map(fit_density(toy.select())), axes := Sheet((9, 9)).add_subplot())
    north = np.concatenate([line.get_ydata() for line in axes.lines if line.get_gid() == "streets"])
    assert set((north[~np.isnan(north)] - Y0).round()) == set(range(100, 2000, 200))
    row = next(text for text in axes.texts if text.get_text() == "Row 900")
    assert row.get_position()[1] == pytest.approx(Y0 + 900, abs=1)


def test_a_pdf_has_the_names_as_written_and_the_credit(toy, tmp_path):
    slides = (Slide(density_map(fit_density(toy.select()))),)
    save(Deck(title="A", about={"software": ""}, study=toy, slides=slides), tmp_path / "a.pdf")
    text = PdfReader(tmp_path / "a.pdf").pages[0].extract_text()
    assert all(words in text for words in (ODD, "Row 700", "© Synthetic surveyors"))


def test_a_notebook_map_has_streets(toy):
    def names(drawn):
        return [text for each in drawn.traverse(specs=[hv.Labels]) for text in each["text"]]

    density, hotspots = fit_density(toy.select()), fit_hotspots(toy.select(), "kde")
    assert ODD in names(plot(density))
    assert "© Synthetic surveyors" in display(density)["text/plain"]
    assert not names(plot(hotspots))
    assert "Row 900" in names(plot(hotspots, toy))
