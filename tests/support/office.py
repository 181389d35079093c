"""Reading a briefing's files back, with other libraries than those that wrote them."""

import json
import re
import shutil
import subprocess
import zipfile
from html import unescape
from io import BytesIO

import openpyxl
import pytest
from lxml import html as markup
from pptx import Presentation
from pypdf import PdfReader

SUFFIXES = (".html", ".pdf", ".pptx", ".xlsx")


def outs(stem):
    return [word for suffix in SUFFIXES for word in ("--out", stem.with_suffix(suffix))]


def squeezed(text):
    """A line may be broken anywhere, so texts are compared without their spaces."""
    return "".join(text.split())


def converted(path, kind="pdf"):
    """By LibreOffice, with a profile of its own, so that several can run at once."""
    if not shutil.which("soffice"):
        pytest.skip("LibreOffice is not on PATH; install libreoffice-impress and libreoffice-calc")
    folder = path.parent / f"from-{path.suffix[1:]}"
    profile = f"-env:UserInstallation={(path.parent / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", kind, "--outdir", folder, path]
    subprocess.run(command, check=True, capture_output=True, timeout=300)
    return folder / f"{path.stem}.{kind}"


def pdf_pages(path):
    return [page.extract_text() for page in PdfReader(path).pages]


def html_deck(path):
    text = re.search(r'id="figure">(.*?)</script>', path.read_text(encoding="utf-8"))[1]
    return json.loads(text)["deck"]


def html_slides(path):
    """Each slide's title, and the first lines of its table's cells."""
    slides = []
    for slide in html_deck(path)["slides"]:
        page = markup.fromstring(f"<div>{slide['html']}</div>")
        rows = [[(cell.text or "").strip() for cell in row] for row in page.iterfind(".//tbody/tr")]
        slides.append((page.findtext("h1"), rows))
    return slides


def pptx_slides(path):
    """The same, but with a table's headings too."""
    slides = []
    for slide in Presentation(str(path)).slides:
        tables = [shape.table for shape in slide.shapes if shape.has_table]
        rows = [row.cells for table in tables[:1] for row in table.rows]
        cells = [[cell.text_frame.paragraphs[0].text for cell in row] for row in rows]
        slides.append((slide.shapes.title.text, cells))
    return slides


def sheet_rows(file, start):
    """Of the sheet whose name starts so."""
    (sheet,) = (own for own in openpyxl.load_workbook(file) if own.title.startswith(start))
    return [list(row) for row in sheet.iter_rows(values_only=True)]


def parts(content, prefix=""):
    """Every file of a zip by its name, and those of any zip within it."""
    with zipfile.ZipFile(BytesIO(content)) as archive:
        for name in archive.namelist():
            if (own := archive.read(name)).startswith(b"PK"):
                yield from parts(own, f"{prefix}{name}/")
            else:
                yield prefix + name, own


def all_text(path):
    """All that a reader could find by searching the file, unzipped or unpacked."""
    if path.suffix == ".pdf":
        reader = PdfReader(path)
        return " ".join([*pdf_pages(path), str(reader.metadata), str(reader.outline)])
    if path.suffix == ".html":
        return unescape(json.dumps(html_deck(path), ensure_ascii=False))
    texts = (own.decode(errors="ignore") for _, own in parts(path.read_bytes()))
    return unescape(" ".join(texts))


def has_a_formula(path):
    sheets = (own for name, own in parts(path.read_bytes()) if "worksheets/sheet" in name)
    return any(re.search(rb"<f[ >]|<hyperlink", sheet) for sheet in sheets)
