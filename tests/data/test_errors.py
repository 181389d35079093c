"""An error says what would mend it by its attributes, and its cause needs no study file."""

import ast
import pickle
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from crimescape.data import InputError, MissingInputError, import_study, load_study
from crimescape.data.spec import AreaSource, IncidentSource, Source, StudySpec
from crimescape.data.store.draft import Draft, preview
from crimescape.data.store.names import saved_studies
from crimescape.models import HOTSPOT_METHODS, evaluate, fit_hotspots, fit_rates
from support.studies import square, toy_study, write_layer

ROOT = Path(__file__).parents[2]
MARKS = re.compile(r"--[a-z]|`|\[[a-z.]+\]")
PLACED = "lon,lat\n-73.9,40.8\n"


@pytest.fixture(autouse=True)
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("CRIMESCAPE_HOME", str(tmp_path / "home"))


def shown(path, text, spec=None, **options):
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return preview(Draft(spec or StudySpec(name="Town"), IncidentSource(path=path, **options)))


@pytest.mark.parametrize(
    ("text", "options", "field"),
    [
        ("x,y\n530000,180000\n", {}, "crs"),
        (PLACED, {"crs": "nonsense"}, "crs"),
        ("lon,lat\n37.7,-122.4\n", {}, "swap"),
        ("kind,size\na,b\n", {}, "x"),
        ("lon,lat,date\n-73.9,40.8,01/02/2021\n", {}, "date_order"),
        ("lon,lat,date\n-73.9,40.8,2021-02-01\n", {"covers": "2019"}, "covers"),
        ("lon,lat,date\n-73.9,40.8,2021-02-01T10:00Z\n", {"timezone": "Mars"}, "timezone"),
        ("lon,lat,kind\n37.6,55.7,Кража со взломом\n".encode("cp1251"), {}, "encoding"),
    ],
)
def test_an_export_s_error_names_its_field_and_file(tmp_path, text, options, field):
    error = shown(tmp_path / "a.csv", text, **options).error
    assert (error.field, error.file) == (field, "a.csv")
    assert not MARKS.search(error.cause)
    assert error.cause.endswith(".")
    assert str(error) == f"{error.cause} {error.advice}".strip()
    for load in (load_study, import_study):
        with pytest.raises(InputError) as raised:
            load(tmp_path / "a.csv", **options)
        assert (raised.value.field, raised.value.file) == (field, "a.csv")
    assert not saved_studies()


def test_a_layer_s_error_names_that_layer_and_not_the_export(tmp_path):
    (tmp_path / "bars.csv").write_text("x,y\n530000,180000\n")
    spec = StudySpec(name="Town", features={"bars": Source(path=tmp_path / "bars.csv")})
    error = shown(tmp_path / "a.csv", PLACED, spec).error
    assert (error.field, error.file) == ("crs", "bars.csv")

    write_layer(tmp_path / "areas.gpkg", [square(1000), square(1000, x=1000)], code=["1", "1"])
    spec = StudySpec(name="Town", areas=AreaSource(path=tmp_path / "areas.gpkg", id="code"))
    error = preview(Draft(spec)).error
    assert (error.field, error.file) == ("id", "areas.gpkg")


def test_swapping_is_offered_by_the_places_and_not_by_a_word(tmp_path):
    assert shown(tmp_path / "a.csv", "lon,lat\n37.7,-122.4\n").can_swap
    assert shown(tmp_path / "a.csv", "lon,lat\n40.8,-73.9\n").can_swap  # in Antarctica
    assert shown(tmp_path / "a.csv", "lon,lat\n40.8,-73.9\n", swap=True).can_swap  # to undo it
    assert not shown(tmp_path / "a.csv", PLACED).can_swap
    assert not shown(tmp_path / "swapped.csv", "kind,size\na,b\n").can_swap


def test_a_later_export_is_said_to_be_swapped_only_if_that_would_bring_it_home(tmp_path):
    saved = Draft.of_saved(shown(tmp_path / "a.csv", PLACED).save())
    for place, can_swap in (("40.8,-73.9", True), ("-0.1,51.5", False)):
        (tmp_path / "b.csv").write_text(f"lon,lat\n{place}\n")
        later = preview(saved.adding(IncidentSource(path=tmp_path / "b.csv")))
        assert "far from the study" in later.error.cause
        assert later.can_swap == can_swap


@pytest.mark.parametrize(
    "text",
    ["[incidents]", 'name = "x"', "name = 3", '[areas]\npath = "gone.gpkg"', "[areas]\nx1 = 1"],
)
def test_a_study_file_s_fault_has_a_plain_cause_too(tmp_path, text):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(InputError, match=MARKS) as raised:
        load_study(tmp_path)
    assert not MARKS.search(raised.value.cause)


def test_fields_outlive_a_prefix_and_a_pickle():
    error = InputError("It is lost.", advice="Say --crs.", field="crs", file="a.csv")
    again = pickle.loads(pickle.dumps(error.prefixed("Not saved.")))
    assert (again.cause, again.field, again.file) == ("Not saved. It is lost.", "crs", "a.csv")
    assert str(again) == "Not saved. It is lost. Say --crs."


@pytest.mark.parametrize(
    ("call", "layer", "lacking"),
    [
        (fit_rates, "areas", "need areas with an exposure"),
        (evaluate, "incidents", "needs dates"),
        (lambda selection: fit_hotspots(selection, "nonlocal"), "support", "needs a guide"),
        (lambda selection: fit_hotspots(selection, "choice"), "features", "needs predictors"),
        (
            lambda selection: replace(selection.study, incidents=None).select().incidents,
            "incidents",
            "needs incidents with coordinates",
        ),
    ],
)
def test_a_missing_input_names_its_layer(call, layer, lacking):
    study = toy_study(np.arange(40) * 20.0)
    with pytest.raises(MissingInputError) as raised:
        call(study.select())
    assert (raised.value.missing_layer, lacking in raised.value.cause) == (layer, True)
    assert not MARKS.search(raised.value.cause)


def test_what_a_method_lacks_is_still_a_string():
    lack = HOTSPOT_METHODS["nonlocal"].lacks(toy_study([0, 0], [0]))
    assert lack == f"{lack.plain} {lack.advice}"
    assert pickle.loads(pickle.dumps(lack)).layer == "support"


def test_no_cause_in_the_source_speaks_of_flags_or_keys():
    for path in [*(ROOT / "data").rglob("*.py"), *(ROOT / "models").rglob("*.py")]:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Call) and ast.unparse(node.func).endswith("InputError"):
                parts = [part for argument in node.args for part in ast.walk(argument)]
                texts = [str(part.value) for part in parts if isinstance(part, ast.Constant)]
                assert not MARKS.search("x".join(texts)), f"{path.name}, line {node.lineno}"
