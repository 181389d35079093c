"""Every format of a briefing gives the same numbers, and they are those of plain pandas."""

import re
from datetime import datetime

import geopandas as gpd
import pandas as pd
import pytest

from support import office
from support.briefings import write_town
from support.office import squeezed

pytestmark = pytest.mark.long
DAYS = [
    ("12-25", "12-31", 0),
    ("12-18", "12-24", 0),
    ("12-04", "12-31", 0),
    ("11-06", "12-03", 0),
    ("01-01", "12-31", 0),
    ("01-01", "12-31", 1),
]
MONTHS = [
    ("12-01", "12-31", 0),
    ("11-01", "11-30", 0),
    ("10-01", "12-31", 0),
    ("07-01", "09-30", 0),
    *DAYS[-2:],
]


def inside(table, folder, x, y):
    """The rows that lie within the study's boundary, or have no place."""
    ground = gpd.read_file(folder / "boundary.gpkg").to_crs(4326).union_all()
    points = gpd.GeoSeries.from_xy(table[x], table[y], index=table.index)
    return table[points.intersects(ground) | table[x].isna()]


def san_francisco(data, folder, district=""):
    table = pd.read_csv(data / "san-francisco" / "incidents.csv.gz")
    table = table.assign(day=pd.to_datetime(table.Date), offence=table.Category)
    table = inside(table[table.day >= "2012"], data / "san-francisco", "X", "Y")
    flags = [data / "san-francisco", "--streets", data / "san-francisco" / "streets.gpkg"]
    if district:
        return table[table.PdDistrict == district], [*flags, "--district", district]
    return table, flags


def london(data, folder):
    table = pd.read_csv(data / "london" / "burglary.csv.gz")
    table = table.assign(day=pd.to_datetime(table.Month), offence="")
    return inside(table, data / "london", "Longitude", "Latitude"), [data / "london"]


def denver(data, folder):
    table = pd.read_csv(path := data / "tactics" / "denver-2022-2023.csv.gz", dtype=str)
    began = pd.to_datetime(table.FIRST_OCCURRENCE_DATE, format="%m/%d/%Y %I:%M:%S %p")
    return table.assign(day=began.dt.normalize(), offence=table.OFFENSE_TYPE_ID), [path]


def town(data, folder):
    table = pd.read_csv(path := write_town(folder / "town.csv"))
    return table.assign(day=pd.to_datetime(table.date).dt.normalize()), [path]


CASES = {
    "San Francisco": (san_francisco, DAYS, ("ROBBERY", "Robbery")),
    "one district": (lambda *given: san_francisco(*given, "MISSION"), DAYS, ("ROBBERY", "Robbery")),
    "London": (london, MONTHS, None),
    "a bare export": (denver, DAYS, ("theft-of-motor-vehicle", "Theft of motor vehicle")),
    "a town": (town, DAYS, ("THEFT FROM VEHICLE", "Theft from vehicle")),
}


def by_pandas(table, windows, year):
    """Now, then and the change, for each of the three windows."""
    ends = [
        [datetime.fromisoformat(f"{year - back}-{day}") for day in days] for *days, back in windows
    ]
    counts = [int(table.day.between(*own).sum()) for own in ends]
    row = []
    for now, then in zip(counts[::2], counts[1::2], strict=True):
        row += [now, then, now / then - 1 if min(now, then) >= 5 else None]
    return row, ends


def in_words(row):
    words = [f"{value:,}" if isinstance(value, int) else "–" for value in row]
    for at in range(2, 9, 3):
        if row[at] is not None:
            words[at] = re.sub(r"^.0%", "0%", f"{row[at]:+.0%}".replace("-", "−"))
    return words


def without_arrows(cells):
    return [cell.rstrip(" ▲▼") for cell in cells]


@pytest.mark.parametrize("case", CASES)
def test_the_formats_agree_with_each_other_and_with_pandas(run, real_data, tmp_path, case):
    read, windows, offence = CASES[case]
    table, flags = read(real_data, tmp_path)
    stem, year = tmp_path / "brief", table.day.max().year
    slides = run.json("brief", *flags, "--method", "kde", *office.outs(stem))["slides"]
    html, pptx = (
        reader(stem.with_suffix(own))
        for reader, own in ((office.html_slides, ".html"), (office.pptx_slides, ".pptx"))
    )
    pdf = office.pdf_pages(stem.with_suffix(".pdf"))
    shown = office.pdf_pages(office.converted(stem.with_suffix(".pptx")))
    printed = squeezed("".join(office.pdf_pages(office.converted(stem.with_suffix(".xlsx")))))

    every = zip(slides, html, pptx, pdf, shown, strict=True)
    for slide, (html_title, html_rows), (pptx_title, pptx_rows), *pages in every:
        assert slide["title"] == html_title == pptx_title
        texts = [slide["title"], *(finding["text"] for finding in slide.get("findings", ()))]
        rows = list(zip(*(column["cells"] for column in slide.get("table", ())), strict=True))
        if slide["slide"] != "record":
            assert all(squeezed(text) in printed for text in texts)
            texts += ["".join(row) for row in rows]
        assert [
            text for text in texts for page in pages if squeezed(text) not in squeezed(page)
        ] == []
        first_lines = [[cell.split("\n")[0] for cell in row] for row in rows]
        assert html_rows == first_lines
        assert not rows or pptx_rows[-len(rows) :] == first_lines

    at = next(at for at, slide in enumerate(slides) if slide["slide"] == "offences")
    sheet = office.sheet_rows(stem.with_suffix(".xlsx"), f"{at + 1} ")
    in_excel, on_screen = ({row[0]: row[1:10] for row in rows} for rows in (sheet, html[at][1]))
    lines = {"Total": table} | ({offence[1]: table[table.offence == offence[0]]} if offence else {})
    for name, own in lines.items():
        expected, ends = by_pandas(own, windows, year)
        assert without_arrows(on_screen[name]) == in_words(expected)
        assert [None if cell == "–" else cell for cell in in_excel[name]] == pytest.approx(expected)
        assert squeezed(name + "".join(on_screen[name]).replace("−", "-"))[:25] in printed
    assert [list(filter(None, in_excel[end])) for end in ("From", "To")] == [
        list(own) for own in zip(*ends, strict=True)
    ]
    total = by_pandas(table, windows, year)[0][3]
    assert any(
        finding["text"].startswith(f"{total:,} incidents") for finding in slides[0]["findings"]
    )
