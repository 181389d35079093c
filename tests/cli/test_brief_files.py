"""A briefing as PowerPoint, Excel and PDF: what they hold, and what they must not."""

import base64
import re
import zipfile
from contextlib import suppress
from io import BytesIO

import numpy as np
import openpyxl
import pandas as pd
import pytest
from lxml import etree
from PIL import Image
from pptx import Presentation
from pptx.enum.shapes import MSO_SHAPE_TYPE
from pptx.opc.constants import RELATIONSHIP_TYPE
from pptx.util import Inches
from pypdf import PdfReader
from pyproj import Transformer

from crimescape.dashboard.briefing.deck import build_deck
from crimescape.dashboard.briefing.plan import Plan
from crimescape.dashboard.pages.analyses import ANALYSES, pin_slides
from crimescape.dashboard.render.saving import save
from crimescape.models.progress import NotRunError
from support import office
from support.briefings import pin, write_town
from support.exports import audited
from support.office import SUFFIXES, squeezed

pytestmark = pytest.mark.usefixtures("new_home")
QUICK = ("--method", "kde")
METHODS = re.compile(
    r"(?i)kernel|kde|blend|permutation|\bscan\b|binomial|poisson|aoristic|knox|bandwidth|gini"
    r"|held-out|back-test|bayes|displacement difference"
)


def charts(path):
    return {
        slide.shapes.title.text: shape.chart
        for slide in Presentation(path).slides
        for shape in slide.shapes
        if shape.has_chart
    }


def test_powerpoint_has_real_parts_and_the_method_only_in_its_notes(
    run, demo_folder, demo, tmp_path
):
    operation = ("--treated", "circle:-27.0,45.16,900", "--start", "2025-07-01")
    slides = run.json("brief", demo_folder, *QUICK, *operation, "--out", "a.pptx")["slides"]
    pages = Presentation("a.pptx").slides
    for slide, page in zip(slides, pages, strict=True):
        assert page.shapes.title.is_placeholder
        cells = [c.text for s in page.shapes if s.has_table for r in s.table.rows for c in r.cells]
        face = " ".join([*cells, *(shape.text for shape in page.shapes if shape.has_text_frame)])
        assert slide["appendix"] or not METHODS.search(face), face
        notes = page.notes_slide.notes_text_frame.text
        assert all(text in notes for text in (*slide["notes"], *slide["warnings"]))
        for shape in page.shapes:
            assert 0 <= shape.left <= shape.left + shape.width <= Inches(13.34)
            assert 0 <= shape.top <= shape.top + shape.height <= Inches(7.5)
            if shape.shape_type == MSO_SHAPE_TYPE.PICTURE:
                assert shape.image.size[0] / shape.width.inches > 190
    patrol = pages[[slide["slide"] for slide in slides].index("patrol")]
    assert "Method: patrol boxes" in patrol.notes_slide.notes_text_frame.text

    title = next(slide["title"] for slide in slides if slide["slide"] == "trend")
    trend, days = charts("a.pptx")[title], pd.Series(demo.incidents.all_rows.time).dt.normalize()
    weeks = pd.date_range(end="2025-12-31", periods=52, freq="7D")
    expected = [days.between(end - pd.Timedelta(days=6), end).sum() for end in weeks]
    assert (
        list(next(own for own in trend.plots[0].series if own.name == "Incidents").values)
        == expected
    )
    held = pd.read_excel(
        BytesIO(trend.part.chart_workbook.xlsx_part.blob), index_col=0, engine="openpyxl"
    )
    assert (held.Incidents.tolist(), held.index.tolist()) == (expected, weeks.tolist())
    assert len(charts("a.pptx")) == 4  # with the two track records, and the operation's course


def test_no_format_holds_a_home_a_case_number_a_point_or_a_small_count(run, tmp_path):
    table = pd.read_csv(write_town(tmp_path / "town.csv", spate=14))
    flags = ("town.csv", *QUICK, "--district", table.district.iloc[-1], "--recent", "year")
    run("brief", *flags, "--as-of", "2023-12-17", "--save", "W")
    summary = run.json("brief", "town.csv", "--saved", "W", *office.outs(stem := tmp_path / "a"))
    said = {slide["slide"]: slide for slide in summary["slides"]}
    assert said["alerts"]["figures"]["observed"] >= 10
    assert said["since"]["figures"]["outcome"]
    assert "None is named here" in said["places"]["title"]

    degrees = [re.escape(f"{value:.7f}"[:-1]) for value in (*table.latitude, *table.longitude)]
    secret = re.compile("|".join([r"CN77\d{4}", r"\b7\d{3} [A-Z][a-z]+ R", *set(degrees)]))
    assert secret.search(" ".join(map(str, table.iloc[0])))
    for suffix in SUFFIXES:
        assert not secret.search(office.all_text(stem.with_suffix(suffix))), suffix
    boxes = pd.DataFrame(said["patrol"]["figures"].pop("boxes"))
    assert not secret.search(str(summary) + str(boxes.name.tolist()))
    apart = [
        np.subtract.outer(boxes[own].values, table[own].values) for own in ("longitude", "latitude")
    ]
    assert np.hypot(*apart).min() > 1e-5

    to_page = Transformer.from_crs(4326, 3857, always_xy=True)
    homes = np.column_stack(to_page.transform(table.longitude, table.latitude))
    deck = office.html_deck(stem.with_suffix(".html"))
    for group in (
        own for slide in deck["slides"] for own in slide.get("map", {}).get("points", ())
    ):
        marks = np.column_stack([np.frombuffer(base64.b64decode(group[a]["bytes"])) for a in "xy"])
        assert np.abs(marks[:, None] - homes).max(axis=2).min(initial=9) > 1
    assert not re.search(
        r"square: [0-4] incident|against [0-4] in", deck["readings"]["texts"]["$json"]
    )

    own = pd.to_datetime(table.date[table.district == table.district.iloc[-1]]).dt.normalize()
    weeks = pd.date_range(end="2023-12-31", periods=52, freq="7D")
    counts = pd.Series([own.between(end - pd.Timedelta(days=6), end).sum() for end in weeks])
    assert (counts < 5).sum() > 20
    chart = charts(stem.with_suffix(".pptx"))[said["trend"]["title"]]
    drawn = next(each for each in chart.plots[0].series if each.name == "Incidents").values
    embedded = pd.read_excel(
        BytesIO(chart.part.chart_workbook.xlsx_part.blob), index_col=0, engine="openpyxl"
    )
    number = summary["slides"].index(said["trend"]) + 1
    heading, *rows = office.sheet_rows(stem.with_suffix(".xlsx"), f"{number} ")[4:57]
    listed = [row[heading.index("Incidents")] for row in rows]
    for values in (drawn, embedded.Incidents, listed):
        np.testing.assert_array_equal(np.array(values, dtype=float), counts.where(counts >= 5))
    assert "<5" not in embedded.columns
    for sheet in openpyxl.load_workbook(stem.with_suffix(".xlsx")):
        for column in sheet.iter_cols(min_row=4, values_only=True):
            if {"Now", "Before", "Last year", "Incidents"} & set(column[:2]):
                assert not [value for value in column if isinstance(value, int) and value < 5]


NAMES = (
    '=HYPERLINK("http://example.invalid")',
    "<r><t>Bold</t></r>",
    "<b>A & B</b> $x^$",
    "Theft of " + "very long and " * 6 + "unbroken" * 9,
    "空き巣 Ελλάδα",
)


def test_names_stay_text_wrap_and_warn_of_missing_letters(run, tmp_path):
    table = pd.read_csv(write_town(tmp_path / "town.csv", yearly=600))
    table["offence"] = np.resize(NAMES, len(table))
    table["district"] = table.district.replace({"WEST END": "=1+1", "EAST END": "東区"})
    table.to_csv("odd.csv", index=False)
    run("department", "--name", "<i>A & B</i>", "--marking", "=&P SECRET & <b>")
    stem = tmp_path / "a"
    result = run("brief", "odd.csv", "--category", "offence", *QUICK, *office.outs(stem))
    assert re.search(r"Warning: a\.pdf: .* cannot show some letters \(き .*", result.stderr)

    pdf = squeezed("".join(office.pdf_pages(stem.with_suffix(".pdf"))))
    assert all(squeezed(name) in pdf for name in (*NAMES[:4], "??? Ελλάδα", "cannot show"))
    assert "\0" not in pdf
    for rows in (
        office.html_slides(stem.with_suffix(".html")),
        office.pptx_slides(stem.with_suffix(".pptx")),
    ):
        assert set(NAMES) <= {row[0] for _, own in rows for row in own}
    book = openpyxl.load_workbook(stem.with_suffix(".xlsx"))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {*NAMES, "=1+1"} <= {cell.value for cell in cells if cell.data_type == "s"}
    assert not any(office.has_a_formula(stem.with_suffix(own)) for own in (".xlsx", ".pptx"))
    for suffix in (".xlsx", ".pptx"):
        shown = squeezed("".join(office.pdf_pages(office.converted(stem.with_suffix(suffix)))))
        assert all(squeezed(text) in shown for text in (NAMES[0], NAMES[1], "=&P SECRET & <b>"))

    def beyond(text, matrix, place, font, size):
        assert not text.strip() or matrix[4] + place[4] <= 945

    for page in PdfReader(stem.with_suffix(".pdf")).pages:
        page.extract_text(visitor_text=beyond)
    assert "cannot show" in run("density", "odd.csv", "--out", "a.png").stderr


def write_template(path, *, as_potx=False):
    """python-pptx's own, which is 4:3, with a slide of an earlier briefing in it."""
    presentation = Presentation()
    old = presentation.slides.add_slide(presentation.slide_layouts[1])
    old.shapes.title.text = "Last year's suspect"
    old.notes_slide.notes_text_frame.text = "Last year's informant"
    master = presentation.slide_master
    link = master.part.relate_to(old.part, RELATIONSHIP_TYPE.SLIDE)  # as a home button has
    master.element.xpath(".//p:sp//p:cNvPr")[0].get_or_add_hlinkClick().rId = link
    presentation.slide_layouts[5].name = "Eastport title"
    presentation.save(content := BytesIO())
    with zipfile.ZipFile(content) as source, zipfile.ZipFile(path, "w") as copy:
        for name in source.namelist():
            own = source.read(name)
            copy.writestr(
                name, own.replace(b"presentation.main", b"template.main") if as_potx else own
            )
    return path


def test_a_department_is_set_once_and_is_on_every_page(run, new_home, tmp_path):
    write_town(tmp_path / "town.csv")
    Image.new("RGB", (1200, 800), "navy").save("logo.jpg", comment="Drawn at 7 Elm Road")
    template = write_template(tmp_path / "ours.potx", as_potx=True)
    run("department", "--name", "Eastport Police", "--logo", "logo.jpg", "--template", template)
    set_up = run.json("department", "--marking", " OFFICIAL  ")
    assert set_up == {
        "name": "Eastport Police",
        "marking": "OFFICIAL",
        "logo": True,
        "template": True,
    }
    assert [entry["event"] for entry in audited(new_home)] == ["set department"] * 2
    template.unlink()

    run("brief", "town.csv", *QUICK, *office.outs(stem := tmp_path / "a"))
    run("patrol", "town.csv", "--out", "sheets.pdf")
    for path in (
        stem.with_suffix(".pdf"),
        office.converted(stem.with_suffix(".pptx")),
        "sheets.pdf",
    ):
        for page in PdfReader(path).pages:
            assert all(words in page.extract_text() for words in ("OFFICIAL", "Eastport Police"))
            assert len(page.images)
    presentation = Presentation(stem.with_suffix(".pptx"))
    assert {slide.slide_layout.name for slide in presentation.slides} == {"Eastport title"}
    for shape in (shape for slide in presentation.slides for shape in slide.shapes):
        assert shape.left + shape.width <= presentation.slide_width == Inches(10)
    assert not re.search("suspect|informant|Elm Road", office.all_text(stem.with_suffix(".pptx")))
    names = [name for name, _ in office.parts(stem.with_suffix(".pptx").read_bytes())]
    assert len(names) == len(set(names))
    deck = office.html_deck(stem.with_suffix(".html"))
    assert (deck["marking"], deck["logo"][:15]) == ("OFFICIAL", "data:image/png;")
    run("places", "town.csv", "--out", "places.xlsx")
    for path in (stem.with_suffix(".xlsx"), "places.xlsx"):
        assert all("OFFICIAL" in own.oddHeader.center.text for own in openpyxl.load_workbook(path))

    assert not run.json("department", "--clear", "template")["template"]
    run(
        "brief",
        "town.csv",
        *QUICK,
        "--out",
        "b.pptx",
        "--template",
        write_template(tmp_path / "b.potx"),
    )
    assert Presentation("b.pptx").slides[0].slide_layout.name == "Eastport title"


def test_a_bad_logo_template_or_setting_is_refused_and_changes_nothing(run, new_home, tmp_path):
    run("department", "--marking", "OFFICIAL")
    town = write_town(tmp_path / "town.csv")
    pd.DataFrame({"a": [1]}).to_excel("book.xlsx")
    refusals = {
        ("--logo", town): "not a picture",
        ("--logo", "none.png"): "no file",
        ("--template", town): "not a PowerPoint file",
        ("--template", "book.xlsx"): "not a PowerPoint file",
        ("--marking", "A" * 81): "80 plain letters",
    }
    for flags, why in refusals.items():
        assert why in run.refusal("department", "--name", "Changed", *flags)
    assert run.json("department") == {
        "name": "",
        "marking": "OFFICIAL",
        "logo": False,
        "template": False,
    }
    with zipfile.ZipFile(new_home / "department.zip", "w") as archive:
        archive.writestr("department.json", '{"format": 2}')
    assert "format 2" in run.refusal("department")
    (new_home / "department.zip").write_bytes(b"PK")
    assert "cannot be read" in run.refusal("brief", town, *QUICK, "--out", "a.pdf")


def test_a_charts_parts_stand_in_the_order_that_powerpoint_demands(run, tmp_path):
    """LibreOffice forgives a wrong order, and PowerPoint calls the file damaged."""
    orders = {
        "ser": "idx order tx spPr invertIfNegative marker cat xVal val yVal smooth",
        "plotArea": "layout barChart lineChart scatterChart catAx dateAx valAx",
        "lineChart": "grouping varyColors ser marker smooth axId",
        "barChart": "barDir grouping varyColors ser gapWidth overlap axId",
        "legend": "legendPos legendEntry layout overlay",
        "catAx": "axId scaling delete axPos title numFmt majorTickMark minorTickMark tickLblPos "
        "spPr txPr crossAx crosses auto lblAlgn lblOffset tickLblSkip noMultiLvlLbl",
        "dateAx": "axId scaling delete axPos title numFmt majorTickMark minorTickMark tickLblPos "
        "spPr txPr crossAx crosses auto lblOffset baseTimeUnit majorUnit majorTimeUnit",
        "presentation": "sldMasterIdLst notesMasterIdLst sldIdLst sldSz notesSz defaultTextStyle "
        "extLst",
        "tcPr": "lnL lnB solidFill",
    }
    run("brief", write_town(tmp_path / "town.csv"), *QUICK, "--out", "a.pptx")
    seen = set()
    for name, content in office.parts((tmp_path / "a.pptx").read_bytes()):
        if name.endswith(".xml") and ".xlsx/" not in name:
            for element in etree.fromstring(content).iter(*(f"{{*}}{tag}" for tag in orders)):
                seen.add(tag := etree.QName(element).localname)
                places = [orders[tag].split().index(etree.QName(own).localname) for own in element]
                assert places == sorted(places), (name, tag)
    assert seen == set(orders)


def test_every_pin_reaches_every_format_with_no_hidden_value(demo, tmp_path):
    entries = []
    for name, page in ANALYSES.items():
        for view in (view for view in page.views if view.can_pin and view.kind != "place"):
            with suppress(NotRunError):
                entries += filter(None, [pin(demo, name, view, offence=["Robbery"], period="2025")])
    deck = build_deck(demo, Plan(tuple(entries)), pin_slides)
    for suffix in (".pptx", ".xlsx", ".pdf"):
        assert save(deck, tmp_path / f"a{suffix}") == ()
    assert len(office.pdf_pages(office.converted(tmp_path / "a.pptx"))) == len(deck.slides) > 55
    assert len(charts(tmp_path / "a.pptx")) >= 10
    for slide in (slide for slide in deck.slides if slide.table):
        for column in (column for column in slide.table.columns if column.is_numeric):
            is_hidden = np.isin(column.words(), ("<5", "–"))
            assert not np.isfinite(column.values[is_hidden]).any(), (slide.label, column.title)
    for entry, slide in zip(entries, deck.slides, strict=False):
        if entry.page in ("hotspots", "week", "explore") and entry.view != "how":
            assert not METHODS.search(
                f"{slide.figure.title} {slide.shown_notes}".replace("held-out", "")
            )
