"""The Explore page on a bare San Francisco export with streets, against pandas and shapely."""

import json
import re
from urllib.parse import parse_qs, urlencode, urlsplit

import numpy as np
import pandas as pd
import pytest
import shapely
from playwright.sync_api import expect
from pyproj import Geod

from support.server import serving

TURK_AND_TAYLOR = (-122.41076, 37.78321)
CORNERS = [(-122.4135, 37.7818), (-122.409, 37.7822), (-122.4092, 37.7848), (-122.413, 37.7845)]
BLOCKS = "view=-122.4148,37.7801,-122.4068,37.7864"
# Where a chart draws a point of its data, on the page.
POINT = """(node, [x, y]) => {
  const {frame} = [...Bokeh.index.all_views()].find((each) => each.el === node)
  const box = node.getBoundingClientRect()
  return [box.x + frame.x_scale.compute(x), box.y + frame.y_scale.compute(y)]
}"""


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    return tmp_path_factory.mktemp("home")


@pytest.fixture(scope="module")
def server(real_data, home):
    city = real_data / "san-francisco"
    files = city / "incidents.csv.gz", "--streets", city / "streets.gpkg"
    with serving(*files, environment={"CRIMESCAPE_HOME": str(home)}) as running:
        yield running


@pytest.fixture(scope="module")
def export(real_data):
    table = pd.read_csv(real_data / "san-francisco" / "incidents.csv.gz", dtype={"IncidntNum": str})
    return table.assign(began=pd.to_datetime(table.Date + " " + table.Time))


def in_link(tab, key):
    expect(tab.page).to_have_url(re.compile(f"[?&]{key}="))
    return parse_qs(urlsplit(tab.page.url).query)[key]


def numbers_of(shape):
    return [float(part) for part in re.split("[,;]", shape.partition("~")[0].partition(":")[2])]


def expect_count(tab, count):
    assert count > 0
    expect(tab.card("headline").locator("h1")).to_have_text(re.compile(f"^{count:,} incidents? "))
    tab.settle()


def draw_polygon(tab, corners):
    tab.card("map").get_by_role("button", name="Polygon").click()
    for corner in (*corners, corners[0]):
        tab.page.mouse.click(*tab.pixel("map", *corner))


def drag(tab, start, end):
    tab.page.mouse.move(*start)
    tab.page.mouse.down()
    tab.page.mouse.move(*end, steps=4)
    tab.page.mouse.up()


def on_chart(tab, name, x, y):
    tab.card(name).scroll_into_view_if_needed()
    return tab.card(name).locator(".bk-Figure").evaluate(POINT, [x, y])


def rows_of(tab, name):
    return tab.card(name).locator(".tabulator-row")


def test_from_a_junction_to_a_profile(tab, export, home):
    tab.open("page=explore")
    expect_count(tab, len(export))
    tab.type("search", "turk and taylor")
    expect(tab.card("place").locator("h2")).to_have_text(re.compile("Turk St & Taylor St"))
    assert np.allclose(numbers_of(f":{in_link(tab, 'mark')[0]}"), TURK_AND_TAYLOR, atol=2e-4)

    draw_polygon(tab.settle(), CORNERS)
    corners = np.reshape(numbers_of(in_link(tab, "within")[0]), (-1, 2))
    assert np.allclose(corners, CORNERS, atol=2e-5)
    inside = export[shapely.intersects_xy(shapely.Polygon(corners), export.X, export.Y)]
    expect_count(tab, len(inside))

    tab.tick("offence", "ROBBERY")
    tab.choose("column", "Descript")
    tab.type("pattern", "gun")
    found = inside[(inside.Category == "ROBBERY") & inside.Descript.str.contains("GUN")]
    expect_count(tab, len(found))

    latest = found.sort_values("began", ascending=False)
    expect(rows_of(tab, "list")).to_have_count(50)
    expect(rows_of(tab, "list").first).to_contain_text(latest.IncidntNum.iloc[0])
    expect(rows_of(tab, "list").first).to_contain_text(latest.Descript.iloc[0])
    listed = pd.read_csv(tab.download("list", ".csv"), dtype=str)
    assert sorted(zip(listed.case_number, listed.Descript, strict=True)) == sorted(
        zip(found.IncidntNum, found.Descript, strict=True)
    )
    logged = json.loads((home / "audit.jsonl").read_text().splitlines()[-1])
    assert (logged["event"], logged["view"], logged["incidents"]) == ("export", "list", len(found))
    assert logged["filters"] == ["offences", "within", "Descript"]

    hours = pd.read_csv(tab.download("hours", ".csv"))
    assert hours["count"].tolist() == np.bincount(found.began.dt.hour, minlength=24).tolist()
    week = pd.read_csv(tab.download("when", ".csv")).sort_values(["weekday", "hour"])
    expected = np.bincount(24 * found.began.dt.day_of_week + found.began.dt.hour, minlength=168)
    assert np.allclose(week.value, expected)

    spellings = found.Location.map(lambda text: " / ".join(sorted(text.split(" / "))))
    top = pd.read_csv(tab.download("places", ".csv"))
    assert top["count"].tolist()[:5] == spellings.value_counts().tolist()[:5]
    expect(rows_of(tab, "places").first).to_contain_text(top["name"][0])
    expect(tab.card("places")).to_contain_text("masked to the block")
    rows_of(tab, "places").first.get_by_role("button").click()
    expect(rows_of(tab, "place")).to_have_count(int(top["count"][0]))

    five = latest.reset_index().drop_duplicates("IncidntNum").head(5)
    for at in five.index:
        rows_of(tab, "list").nth(at).locator("input").check()
    tab.card("list").get_by_role("button", name="Profile the 5 ticked").click()
    expect(tab.card("headline")).to_contain_text("Ticked incidents, 5 crimes")
    crimes = np.reshape(numbers_of(f":{in_link(tab, 'crimes')[0]}"), (-1, 2))
    assert np.allclose(crimes, five[["X", "Y"]][::-1], atol=2e-6)

    for page in ("Hotspots", "Overview"):
        tab.go(page)
        expect_count(tab, len(found))
    tab.go("Briefing")
    expect(tab.card("briefing")).to_contain_text("Descript contains gun")
    expect(tab.card("briefing")).to_contain_text("in an area of 0.11 km²")


def test_the_plot_fills_its_frame_and_follows_a_zoom(tab):
    tab.open("page=explore&theme=dark")
    expect(tab.card("map")).to_contain_text("Zoom in to see each one")
    tab.page.mouse.move(*(pointer := tab.pixel("map", -122.48, 37.75)))
    for _ in range(3):
        tab.page.mouse.wheel(0, -400)
    expect(tab.card("map")).to_contain_text(re.compile(r"in view, at [\d,]+ places"))
    for _ in ("dark", "light"):
        tab.settle()
        drawn = tab.canvas("map", "[c.plot.inner_width, c.plot.inner_height]")
        assert np.allclose(drawn, tab.canvas("map", "[c.width, c.height]"), atol=1)  # of rounding
        assert np.allclose(tab.pixel("map", -122.48, 37.75), pointer, atol=30)  # a pixel, zoomed in
        tab.field("button:theme").locator("button").click()
        tab.page.wait_for_timeout(300)


def test_a_box_and_a_circle(tab, export):
    tab.open(f"page=explore&{BLOCKS}")
    tab.card("map").get_by_role("button", name="Box").click()
    drag(tab, tab.pixel("map", *CORNERS[3]), tab.pixel("map", *CORNERS[1]))
    box = shapely.box(*numbers_of(in_link(tab, "within")[0]))
    expect_count(tab, shapely.intersects_xy(box, export.X, export.Y).sum())

    tab.card("map").get_by_role("button", name="Circle").click()
    drag(tab, tab.pixel("map", *TURK_AND_TAYLOR), tab.pixel("map", -122.41076, 37.78456))
    expect(tab.page).to_have_url(re.compile("within=circle"))
    (circle,) = in_link(tab, "within")
    *centre, radius = numbers_of(circle)
    assert radius == 150
    metres = Geod(ellps="WGS84").inv(export.X, export.Y, *np.tile(centre, (len(export), 1)).T)[2]
    expect(tab.card("headline")).to_contain_text("within 150 m of a point (Turk St & Taylor St)")
    count = int(tab.text(tab.card("headline")).split()[0].replace(",", ""))
    assert (metres <= 149.9).sum() <= count <= (metres <= 150.1).sum()


def test_a_crossed_shape_and_an_empty_filter_are_explained(tab, export):
    tab.open(f"page=explore&{BLOCKS}")
    draw_polygon(tab, [CORNERS[at] for at in (0, 2, 1, 3)])
    expect(tab.page.get_by_role("alert").first).to_contain_text("The shape crosses itself near")
    expect_count(tab, len(export))
    tab.type("pattern", "trebuchet")
    expect(tab.card("headline")).to_contain_text("Without the Descript filter there are 126,715")
    expect(tab.settle().card("map")).to_have_attribute("data-state", "ready")
    expect(tab.page.locator(".card[data-state=error]")).to_have_count(0)
    tab.type("search", "Nowhere Blvd")
    expect(tab.field("note:refusal")).to_contain_text("No street, junction, address or area")


def test_a_stack_opens_as_a_list_and_an_incident_as_its_record(tab, export):
    filters = {"page": "explore", "where": "Descript=*gun*", "period": "2013"}
    tab.open(f"{urlencode(filters)}&{BLOCKS}")
    near = export[shapely.intersects_xy(shapely.Polygon(CORNERS), export.X, export.Y)]
    near = near[near.Descript.str.contains("GUN") & (near.began.dt.year == 2013)]
    place, stack = max(near.groupby(["X", "Y"]), key=lambda pair: len(pair[1]))
    assert len(stack) > 1
    tab.page.mouse.click(*tab.pixel("map", *place))
    expect(rows_of(tab, "place")).to_have_count(len(stack))
    rows_of(tab, "place").first.get_by_role("button").click()
    latest = stack.sort_values("began").iloc[-1]
    for field in ("IncidntNum", "Descript", "Resolution"):
        expect(rows_of(tab, "place").filter(has_text=field)).to_contain_text(latest[field])
    tab.card("place").get_by_role("button", name="Back to the list").click()
    tab.card("place").get_by_role("button", name="Just here").click()
    expect_count(tab, len(stack))


def test_the_bars_filter_each_other(tab, export):
    tab.open("page=explore")
    tab.page.mouse.click(*on_chart(tab, "offences", 5000, 1))
    left = export[export.Category == "BURGLARY"]
    expect_count(tab, len(left))
    tab.page.mouse.click(*on_chart(tab, "values", 500, 9))
    left = left[left.Descript == left.Descript.mode()[0]]
    expect_count(tab, len(left))
    drag(tab, on_chart(tab, "dates", 12, 20), on_chart(tab, "dates", 23, 20))
    left = left[left.began.dt.year == 2008]
    expect_count(tab, len(left))
    drag(tab, on_chart(tab, "hours", 8, 10), on_chart(tab, "hours", 11, 10))
    expect_count(tab, left.began.dt.hour.between(8, 11).sum())
    assert pd.read_csv(tab.download("hours", ".csv"))["count"].sum() == len(left)


def test_the_list_is_sorted_and_paged_whole_and_keeps_its_ticks(tab, export):
    tab.open("page=explore&district=PARK")
    park, rows = export[export.PdDistrict == "PARK"], rows_of(tab, "list")
    rows.first.locator("input").check()
    tab.card("list").get_by_role("button", name="Next").click()
    expect(tab.card("list")).to_contain_text(f"51–100 of {len(park):,}")
    expect(rows.first).to_contain_text(f"{park.began.nlargest(51).iloc[-1]:%Y-%m-%d %H:%M}")
    expect(rows.locator("input:checked")).to_have_count(0)
    rows.nth(3).locator("input").check()
    tab.card("list").get_by_role("button", name="Previous").click()
    expect(rows.first.locator("input")).to_be_checked()
    expect(tab.card("list")).to_contain_text("Profile the 2 ticked")

    tab.card("list").get_by_role("button", name="IncidntNum").click()
    first = park.loc[park.IncidntNum.astype(int).idxmin()]
    expect(rows.first).to_contain_text(first.IncidntNum)
    rows.first.get_by_role("button").click()
    expect(tab.card("place")).to_contain_text(first.IncidntNum)
    assert np.allclose(numbers_of(f":{in_link(tab, 'mark')[0]}"), [first.X, first.Y], atol=2e-6)
    expect(tab.page).to_have_url(re.compile("view="))
    tab.settle().card("list").get_by_label("Only those in view").check()
    left, bottom, right, top = np.divide(tab.extent("map"), 6378137)
    south, north = np.degrees(np.arctan(np.sinh([bottom, top])))
    in_view = park.X.between(*np.degrees([left, right])) & park.Y.between(south, north)
    expect(tab.card("list").locator("h2")).to_have_text(f"{in_view.sum():,} incidents in view")


def test_rows_that_arrive_while_a_table_is_being_built_are_shown(tab):
    tab.open("page=explore&period=2013-12")
    for name in ("list", "places"):
        tab.card(name).locator(".tabulator").evaluate("""(node) => {
          const view = [...Bokeh.index.all_views()].find((each) => each.tabulator?.element === node)
          const {source} = view.model
          view.render()
          const c0_words = Array.from(source.data.c0_words, () => "Newer")
          source.setv({data: {...source.data, c0_words}}, {sync: false})
        }""")
        expect(rows_of(tab, name).first).to_contain_text("Newer")


def test_a_saved_shape_is_there_for_the_next_visit(tab, export):
    box = (-122.414, 37.781, -122.409, 37.785)
    tab.open("page=explore&within=box:" + ",".join(map(str, box)))
    tab.type("shape_name", "<b>Beat 7")
    tab.go("Save the shape")
    expect(tab.card("headline")).to_contain_text("in <b>Beat 7")
    tab.open("page=explore").choose("shape", "<b>Beat 7")
    expect_count(tab, shapely.intersects_xy(shapely.box(*box), export.X, export.Y).sum())


def test_a_hot_spot_leads_to_its_incidents(tab):
    tab.open("page=hotspots&offence=ROBBERY")
    ranked = pd.read_csv(tab.download("ranked", ".csv"))
    rows_of(tab, "ranked").nth(1).get_by_role("button").click()
    # Each of the two maps has a second hot spot here, so the button names its map.
    words = f"Hot spot 2 (Hotspots: Blend): {ranked.incidents[1]:,} incidents"
    tab.card("place").get_by_role("button", name=words).click()
    expect(tab.card("list").locator("h2")).to_have_text(f"{ranked.incidents[1]:,} incidents")
    tab.page.reload()
    expect_count(tab, ranked.incidents[1])
