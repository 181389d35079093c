from xml.etree import ElementTree

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

from crimescape.dashboard.figures.framing import frame_of
from crimescape.dashboard.figures.profiles import anchor_map
from crimescape.data import InputError, Series, read_series, read_trips
from crimescape.data.spatial.projection import DEGREES, project_rows
from crimescape.models import evaluate_profiles, fit_profile, next_offence, recalibrate
from support.offenders import creatures_of_habit
from support.studies import CRS, X0, Y0, toy_study

SITES = ((-76.7135, 39.2985), (-76.74986, 39.31342), (-76.76204, 39.341))
PLAIN = "".join(f"{x}  {y}\n" for x, y in SITES)


@pytest.fixture
def plain(tmp_path):
    (tmp_path / "series.txt").write_text(PLAIN)
    return tmp_path / "series.txt"


@pytest.mark.parametrize(
    "content",
    [
        PLAIN.encode("utf-16"),
        PLAIN.replace("  ", "\t").replace("\n", "\r\n\r\n").encode("utf-8-sig"),
        PLAIN.replace("  ", ", ").encode(),
        PLAIN.replace("  ", ";").replace(".", ",").encode(),
        PLAIN.replace(".", ",").replace("-", "−").encode(),
        f"# From the case file\nStore robberies in 2008\n{PLAIN}".encode(),
        f"lon lat\n{PLAIN}".encode(),
        ("Lat,Long\n" + "".join(f"{y},{x}\n" for x, y in SITES)).encode(),
    ],
)
def test_a_series_reads_the_same_however_it_is_saved(plain, content):
    plain.write_bytes(content)
    assert read_series(plain)["series"].sites == SITES


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("-76.7\n", "Line 4"),
        ("-76.7 north\n", "Row 4 .* unreadable"),
        ("0 0\n", "Row 4 .* placeholder"),
    ],
)
def test_a_bad_crime_is_never_dropped(plain, line, message):
    plain.write_text(PLAIN + line)
    with pytest.raises(InputError, match=message):
        read_series(plain)


def test_named_trip_columns_may_come_in_any_order(tmp_path):
    (tmp_path / "t.csv").write_text("home_lat,home_lon,crime_lat,crime_lon\n4,3,2,1\n")
    assert read_trips(tmp_path / "t.csv").tolist() == [[1, 2, 3, 4]]


def test_the_command_gives_the_librarys_numbers(run, plain, tmp_path):
    expected = fit_profile(read_series(plain)["series"], alpha=1609.344, cell=200)
    arguments = (
        "profile",
        "--series",
        plain,
        "--alpha",
        "1mi",
        "--cell",
        200,
        "--out",
        tmp_path / "out.csv",
    )
    summary = run.json(*arguments)
    assert pd.read_csv(tmp_path / "out.csv").value.to_numpy() == pytest.approx(expected.values)
    assert "under five" in summary["warnings"][0]
    assert "not evidence" in summary["notes"][0]
    run(*arguments, "--next")
    assert pd.read_csv(tmp_path / "out.csv").value.to_numpy() == pytest.approx(
        next_offence(expected).values
    )


def test_profilers_three_files_give_kml(run, demo, demo_folder, tmp_path):
    series = next(iter(demo.series.values()))
    pd.DataFrame(series.sites).to_csv(tmp_path / "s.txt", sep=" ", header=False, index=False)
    demo.select(offence="Robbery").table().iloc[:, :2].to_csv(
        tmp_path / "h.txt", sep=" ", header=False, index=False
    )
    files = (
        "--series",
        tmp_path / "s.txt",
        "--history",
        tmp_path / "h.txt",
        "--trips",
        demo_folder / "solved.txt",
    )
    printed = run("profile", *files, "--cell", 100, "--out", tmp_path / "out.kml").stdout
    assert "learned from 400 solved trips" in printed
    assert "past crimes, spread by" in printed
    assert (
        ElementTree.parse(tmp_path / "out.kml").getroot().tag
        == "{http://www.opengis.net/kml/2.2}kml"
    )
    marks = gpd.read_file(tmp_path / "out.kml")
    assert marks.Name.str.startswith("Crime").sum() == len(series)
    assert (
        marks[marks.Name.str.startswith("25%")]
        .contains(marks[marks.Name == "best guess"].geometry.iloc[0])
        .all()
    )


def test_the_population_column_is_in_every_export(run, demo_folder, tmp_path):
    for suffix in (".csv", ".kml", ".geojson", ".gpkg", ".tif", ".png"):
        out = tmp_path / f"out{suffix}"
        run(
            "profile",
            demo_folder,
            "--series-id",
            "Synthetic series 1",
            "--cell",
            300,
            "--population",
            "young_adults",
            "--out",
            out,
        )
        assert b"young_adults" in out.read_bytes()


def test_real_cases_and_candidates(run, real_data):
    folder = real_data / "series"
    series = ("profile", "--series", folder / "series.csv")
    assert "Name one with --series-id" in run.refusal(*series)
    soho = run.json(
        *series, "--series-id", "soho-cholera-1854", "--candidates", folder / "candidates.csv"
    )
    assert soho["candidates"][0]["label"] == "pump 3"  # Broad Street
    scored = run.json(
        *series, "--anchors", folder / "anchors.csv", "--evaluate", "--method", "rossmo"
    )
    assert scored["methods"][0]["series"] == 6
    assert scored["methods"][0]["mean_hit_score"] < 0.1


def test_the_default_takes_the_bayesian_flags(run, plain):
    flags = ("--series", plain, "--decay", "exponential", "--prior", "flat", "--cell", 300)
    default, bayes = run.json("profile", *flags), run.json("profile", *flags, "--method", "bayes")
    assert (default["method"], default["parameters"]) == ("robust", bayes["parameters"])
    assert default.keys() == bayes.keys()
    assert any("too small" in each for each in bayes["warnings"])
    assert not any("too small" in each for each in default["warnings"])


def test_areas_are_recalibrated_from_the_other_series_of_the_file(run, tmp_path):
    series = creatures_of_habit(np.random.default_rng(0), 31)
    rows = [(each.name, "site", *site) for each in series for site in each.sites]
    rows += [(each.name, "anchor", *each.anchor) for each in series]
    table = pd.DataFrame(rows, columns=["series_id", "role", "longitude", "latitude"])
    table.to_csv(tmp_path / "s.csv", index=False)
    command = ("profile", "--series", tmp_path / "s.csv", "--series-id", series[0].name)
    command += ("--cell", 400, "--recalibrate")
    solved = evaluate_profiles(series[1:], None, ["robust"], cell=400)
    expected = recalibrate(fit_profile(series[0], cell=400), solved).search_areas()
    summary = run.json(*command)
    assert [each["km2"] for each in summary["search_areas"]] == pytest.approx(list(expected.km2))
    assert "30 solved series" in summary["warnings"][0]
    assert "Only the robust profile" in run.refusal(*command, "--method", "bayes")
    table[table.series_id != series[1].name].to_csv(tmp_path / "s.csv", index=False)
    assert "There are 29" in run.refusal(*command)


def test_refusals(run, plain):
    assert "needs the Bayesian method" in run.refusal(
        "profile", "--series", plain, "--method", "rossmo", "--next"
    )
    assert "--offence does not apply without a STUDY" in run.refusal(
        "profile", "--series", plain, "--offence", "x"
    )
    assert "--series" in run.refusal("profile")


def test_the_surfaces_that_a_profile_starts_from_are_written(run, demo, demo_folder, plain):
    name, out = "Synthetic series 1", plain.with_name("out.csv")
    model = fit_profile(demo.series[name], demo.select(), cell=300).model
    for flag, surface in (("targets", model.targets), ("prior", model.prior)):
        chosen = ("--series-id", name, "--cell", 300, "--surface", flag)
        run("profile", demo_folder, *chosen, "--out", out)
        assert pd.read_csv(out).value.to_numpy() == pytest.approx(surface.values, abs=1e-6)
    bare = ("profile", "--series", plain, "--surface", "prior")
    assert "it is flat" in run.refusal(*bare)
    assert "no targets and no prior" in run.refusal(*bare, "--method", "rossmo")
    assert "cannot be given with --next" in run.refusal(*bare, "--next")


def test_a_picture_is_framed_on_the_search_areas_and_every_crime():
    study = toy_study([[100, 100]], side=30_000)
    sites = np.array([[15_000, 15_000], [15_400, 15_100], [15_100, 14_500], [16_000, 17_000]])
    degrees = project_rows(sites + np.array([X0, Y0]), CRS, DEGREES)
    series = Series("Toy", tuple(zip(*degrees, strict=True)))
    profile = fit_profile(series, study.select(), "bayes", targets="flat", alpha=500, cell=200)
    frame = shapely.box(*frame_of(anchor_map(profile)))
    is_coloured = profile.level < 0.99
    assert shapely.contains_xy(frame, profile.grid.x, profile.grid.y)[is_coloured].all()
    assert shapely.contains_xy(frame, *series.points(CRS).T).all()
    assert frame.area < 20e6
    wide = fit_profile(series, study.select(), "bayes", targets="flat", alpha=20_000, cell=1000)
    assert frame_of(anchor_map(wide)) is None
