"""What the Explore page says and lets out, and where a click on a map leads."""

import re

import numpy as np
import pandas as pd
import pytest

from crimescape.dashboard.briefing.deck import build_deck
from crimescape.dashboard.briefing.plan import Entry, Plan
from crimescape.dashboard.components.page import settings_for
from crimescape.dashboard.components.place import leads_into
from crimescape.dashboard.figures.explore import count_headline
from crimescape.dashboard.figures.kinds import Figure
from crimescape.dashboard.pages.analyses import ANALYSES, pin_slides
from crimescape.dashboard.render.saving import save
from crimescape.dashboard.render.slides_html import slides_payload
from crimescape.data import InputError, load_study
from crimescape.data.within import circle
from crimescape.models import compare_periods, fit_density, fit_trend, places
from crimescape.models.progress import NotRunError, Watcher, watching
from support.cards import cards_of
from support.studies import clustered, two_years, write_incidents

BUSY = circle(3.0086, 51.4566, 400)


def write_town(path, seed=0, size=6000, **changes):
    """Synthetic. `changes` gives functions of the days and a generator, for further columns."""
    rng = np.random.default_rng(seed)
    days, points = two_years(rng, size), clustered(rng, size)
    columns = {
        "date": np.datetime64("2021-01-01") + days,
        "offence": rng.choice(["Robbery", "Assault", "Arson"], size, p=[0.6, 0.3995, 0.0005]),
        "case_number": [f"K{n // 2:05}" for n in range(size)],
        "address": [f"{n % 40 + 1} Elm St" for n in range(size)],
        "Weapon": rng.choice(["Gun", "Knife", "=1+1"], size),
        "Victim Name": rng.choice(["Synthetic A", "Synthetic B"], size),
    }
    columns |= {name: change(days, rng) for name, change in changes.items()}
    points[columns.pop("lost", np.arange(size) % 20 == 7)] = np.nan
    return write_incidents(path, points, **columns)


@pytest.fixture(scope="module")
def export(tmp_path_factory):
    return write_town(tmp_path_factory.mktemp("town") / "town.csv")


@pytest.fixture(scope="module")
def town(export):
    return load_study(export)


def test_every_count_takes_in_the_rows_with_no_place(town, export):
    table, cards = pd.read_csv(export), cards_of(town, "explore", where=["Weapon=gun"])
    guns = table[table.Weapon == "Gun"]
    assert cards["headline"].title.startswith(f"{len(guns):,} incidents (")
    assert f"gives {guns.case_number.nunique():,}." in cards["headline"].notes[0]
    assert cards["list"].title == f"{len(guns):,} incidents"
    assert cards["list"].data().longitude.isna().sum() == guns.longitude.isna().sum() > 0
    assert cards["dates"].data()["count"].sum() == len(guns)
    for name, counts in (("offences", guns.offence), ("values", table.Weapon)):
        assert dict(cards[name].data().to_numpy()) == counts.value_counts().to_dict()
    assert cards["map"].stacks.counts.sum() == guns.longitude.notna().sum()


def test_no_repeats_are_claimed_where_there_are_none(tmp_path):
    path = write_town(tmp_path / "a.csv", case_number=lambda days, rng: np.arange(len(days)) + 1e5)
    assert count_headline(load_study(path).select()).notes == ()


def test_an_export_holds_no_column_about_people_unless_asked_and_no_formula(town, tmp_path):
    listed = cards_of(town, "explore")["list"]
    assert "Victim Name" not in listed.data()
    assert "about people: Victim Name" in listed.notes[-1]
    assert "Victim Name" in cards_of(town, "explore", column="Victim Name")["list"].data()
    save(listed, tmp_path / "list.csv")
    assert not pd.read_csv(tmp_path / "list.csv").Weapon.str.startswith("=").any()


def test_no_slide_holds_a_row_a_home_or_a_name(town, tmp_path):
    views = [view.name for view in ANALYSES["explore"].views]
    pins = [Entry(name, page="explore", view=name, settings={"offence": ()}) for name in views]
    pins += [
        Entry(column, page="explore", view="values", settings={"column": column})
        for column in ("address", "case_number", "Victim Name")
    ]
    pins = [Entry(**{**vars(pin), "key": f"pin-{pin.key}"}) for pin in pins]
    deck = build_deck(town, Plan(tuple(pins)), pin_slides)
    save(deck, tmp_path / "slides.html")
    page = (tmp_path / "slides.html").read_text()
    assert "Robbery" in page
    assert 0 < len(town.select(offence="Arson").counted) < 5
    for secret in ("K00", " Elm St", "Synthetic A", "Arson"):
        assert secret not in page
    with pytest.raises(InputError, match="no view 'list'"):
        pin_slides(town, pins[views.index("list")], 5)


def test_a_briefing_on_one_home_is_flagged(town):
    warned = {
        where: build_deck(town, Plan((Entry("trend"),), where=(where,))).warnings
        for where in ("address=7 Elm St", "Weapon=gun")
    }
    assert "may identify a person or a home" in warned["address=7 Elm St"][0]
    assert warned["Weapon=gun"] == ()
    pin = Entry("pin-1", page="explore", view="dates", settings={"where": ["address=7 Elm St"]})
    assert "addresses are on slide 1" in build_deck(town, Plan((pin,)), pin_slides).warnings[0]


def test_a_shape_that_is_finer_than_the_places_is_flagged(london, town):
    def is_flagged(study, shape):
        return any("narrow beside that" in text for text in study.select(within=shape).warnings)

    assert is_flagged(london, circle(-0.13, 51.513, 60))
    assert not is_flagged(london, circle(-0.13, 51.513, 2000))
    assert not is_flagged(town, circle(3.0086, 51.4566, 20))


def test_the_audit_log_gets_no_home_that_was_filtered_on(town):
    logged = cards_of(town, "explore", where=["address=7 Elm St", "Weapon=gun"])["list"].audited
    assert logged["filters"] == ["address", "Weapon"]
    assert "Elm" not in str(logged)


def test_a_briefing_on_one_spot_is_flagged(town):
    site = town.select().table().iloc[0]
    plan = Plan((Entry("trend"),), within=(circle(site.longitude, site.latitude, 1),))
    assert "shape is so small" in build_deck(town, plan).warnings[0]


def pinned_slide(study, view, **settings):
    return pin_slides(study, Entry("pin-1", page="explore", view=view, settings=settings), 5)[0]


def test_a_pinned_chart_is_drawn_and_a_pinned_map_shows_its_incidents(town):
    pins = (
        Entry("pin-1", page="explore", view="dates"),
        Entry("pin-2", page="explore", view="map"),
    )
    slides = slides_payload(build_deck(town, Plan(pins), pin_slides))["slides"]
    assert [slide["kind"] for slide in slides[:2]] == ["chart", "map"]
    figure = pinned_slide(town, "map", within=[BUSY], period="2022-03").figure
    counts = figure.layer.values
    assert counts[figure.classified() > 0].sum() >= counts.sum() / 2 > 20


def test_a_bar_counts_what_it_selects_and_no_slide_names_one_site(tmp_path):
    points = clustered(np.random.default_rng(0), 400)
    points[:40] = 700
    premise = ["Synthetic house"] * 40 + ["Shop"] * 160 + ["SHOP "] * 100 + ["Bar"] * 100
    study = load_study(write_incidents(tmp_path / "a.csv", points, Premise=premise))
    bars = cards_of(study, "explore", column="Premise")["values"]
    assert dict(bars.data().to_numpy()) == {"Shop": 260, "Bar": 100, "Synthetic house": 40}
    assert len(study.select(where="Premise=Shop")) == 260
    assert pinned_slide(study, "values", column="Premise").figure.keys == ("Bar", "Shop")


def test_a_column_of_zones_selects_ground_as_a_district_does(real_data, tmp_path):
    table = pd.read_csv(real_data / "san-francisco" / "incidents.csv.gz").iloc[::4]
    table.assign(Q7=table.PdDistrict).to_csv(tmp_path / "a.csv", index=False)
    study = load_study(tmp_path / "a.csv")
    district = study.select(district="TENDERLOIN", offence="ROBBERY")
    for column in ("PdDistrict", "Q7"):
        zone = study.select(where=f"{column}=tenderloin", offence="ROBBERY")
        assert zone.region.equals(district.region)
        assert places(zone).possible == places(district).possible
        assert fit_density(zone).overall == pytest.approx(fit_density(district).overall, rel=0.02)
        assert len(zone.anywhere) == (table.Category == "ROBBERY").sum()
    for where in ("Descript=*gun*", "Resolution=arrest*", "Location!=800 block of bryant st"):
        assert not study.select(where=where).is_local
    street = places(study.select(where="Location=*turk st*"))
    assert street.by_chance.half < street.possible == len(street)


def test_inside_a_shape_no_sentence_speaks_for_a_whole_district_or_for_the_shape(demo):
    within = circle(-27, 45.16, 1200)
    chosen = demo.select(within=within)
    figure = build_deck(demo, Plan((Entry("districts"),), within=(within,))).slides[0].figure
    assert figure.notes[0] == "Each row counts only the selected part of its district."
    reached = set(chosen.incident_district[chosen.rows])
    assert set(figure.columns[0].values) == {"Total", *reached} < {"Total", *demo.districts}
    title = cards_of(demo, "rates", within=[within], rates="raw")["headline"].title
    assert re.match(r"[\d,]+ incidents \(all offences, 2023 to 2025\) in the whole of the", title)


def flags(selection):
    rows = compare_periods(selection).rows
    return rows[(rows.by == "total") & (rows.window == "28 days")].before_flag.item()


@pytest.mark.parametrize("seed", range(3))
def test_a_backlog_is_no_fall_but_a_real_fall_is_seen(tmp_path, seed):
    def late(days, rng):
        return (days > 701) & (rng.random(len(days)) < 0.7)

    def town(**changes):
        return load_study(
            write_town(tmp_path / f"{len(list(tmp_path.iterdir()))}.csv", seed, 30_000, **changes)
        )

    awaiting_places = town(lost=late).select(within=BUSY)
    awaiting_weapons = town(Weapon=lambda *given: np.where(late(*given), "", "Gun"))
    for chosen in (awaiting_places, awaiting_weapons.select(where="Weapon=gun")):
        assert flags(chosen) == 0
        assert any("is not marked" in text for text in compare_periods(chosen).warnings)
        assert fit_trend(chosen).counts[-4] >= fit_trend(chosen).low[-4]
    fewer_guns = town(Weapon=lambda *given: np.where(late(*given), "Knife", "Gun"))
    assert flags(fewer_guns.select(where="Weapon=gun")) == -1
    drawn = fewer_guns.select(where="Weapon=gun", within=BUSY)
    assert flags(drawn) == -1
    assert any("chosen beforehand" in text for text in compare_periods(drawn).warnings)


def count_led_to(study, figure, x, y):
    (lead,) = leads_into(study.select(), figure.parts_at(x, y))
    count = len(study.select(within=lead.within))
    assert lead.words.endswith(f": {count:,} incidents →")
    return count


def test_a_hexagon_and_its_cluster_lead_to_the_incidents_that_they_count(town):
    cards = cards_of(town, "overview")
    zones = cards["clusters"].data()
    busiest = zones.loc[zones["count"].idxmax()]
    assert count_led_to(town, cards["rates"], busiest.x, busiest.y) == busiest["count"]
    whole = zones["count"][zones.group == busiest.group].sum()
    assert count_led_to(town, cards["clusters"], busiest.x, busiest.y) == whole > busiest["count"]


def test_a_cluster_of_areas_leads_to_the_incidents_of_those_areas(demo):
    figure = cards_of(demo, "overview")["clusters"]
    is_high = figure.classified() == 0
    parts = [figure.parts_at(*shape.point_on_surface().coords[0]) for shape in figure.layer.shapes]
    assert all(
        not found for found, kind in zip(parts, figure.classified(), strict=True) if kind > 3
    )
    clusters = {found[0].shape for found, own in zip(parts, is_high, strict=True) if own and found}
    joined = np.flatnonzero(is_high & [bool(found) for found in parts])
    assert clusters
    assert (
        sum(len(demo.select(within=shape)) for shape in clusters)
        == np.isin(demo.incident_area, joined).sum()
    )


@pytest.mark.parametrize("radius", [1, 30, 150, 900])
@pytest.mark.parametrize("page", ANALYSES)
def test_every_card_answers_or_explains_in_any_shape(demo, page, radius):
    site = demo.select().table().iloc[100]
    tab = settings_for(ANALYSES, demo)
    tab.enter({"within": [circle(site.longitude, site.latitude, radius)]})
    answers = []
    for view in (view for view in ANALYSES[page].views if not view.waits):
        try:
            with watching(Watcher(allow_slow=False)):
                answers.append(view.build(tab))
        except (InputError, NotRunError) as error:
            answers.append(error)
    assert any(answers)
    figures = [answer for answer in answers if isinstance(answer, Figure)]
    assert not any(re.search(r"\b(nan|inf)\b", " ".join([f.title, *f.notes])) for f in figures)
