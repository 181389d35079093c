import geopandas as gpd
import numpy as np
import pandas as pd
import pytest

from crimescape.models import find_clusters, fit_rates, regress
from support.areas import chessboard
from support.studies import write_layer


@pytest.fixture(scope="module")
def only_areas(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("areas"), np.random.default_rng(0)
    homes, x = rng.integers(200, 900, 49), rng.normal(size=49)
    homes[3] = 0
    columns = {
        "code": [f"{n:03}" for n in range(49)],
        "crimes": rng.poisson(0.03 * homes * np.exp(0.4 * x)),
    }
    write_layer(folder / "areas.gpkg", chessboard(7), homes=homes, x=x, **columns)
    (folder / "study.toml").write_text(
        '[areas]\npath = "areas.gpkg"\nid = "code"\ncount = "crimes"\n'
        'exposure = "homes"\ncovariates = ["x"]'
    )
    return folder


@pytest.mark.parametrize(
    ("arguments", "columns"),
    [
        ("rates --method raw", "id count exposure value variance"),
        ("rates --threshold 40", "id count exposure value variance exceedance"),
        ("rates --intervals", "id count exposure value variance error low high set_apart"),
        ("clusters --permutations 99", "id statistic p cluster"),
        ("rates --method atp", "id x y exposure value variance"),
        ("rates --method centroid --cell 250", "x y longitude latitude value variance"),
        ("clusters --statistic gi --rates eb --permutations 99", "id statistic p cluster"),
        ("clusters --rates atp --permutations 99", "id statistic p cluster x y"),
        (
            "regress --model poisson",
            "term estimate se p low high rate_ratio rate_ratio_low rate_ratio_high vif"
            " clear df classical_se",
        ),
        ("regress --model gwpr --neighbours 30", "id intercept x"),
    ],
)
def test_a_study_of_areas_alone_gives_every_table_and_map(
    run, only_areas, tmp_path, arguments, columns
):
    command, *options = arguments.split()
    run.json(command, only_areas, *options, "--out", tmp_path / "out.csv")
    table = pd.read_csv(tmp_path / "out.csv", dtype={"id": str})
    assert list(table) == columns.split()
    assert "id" not in table or table.id[0] == "000"
    for suffix in (".gpkg", ".kml", ".png"):
        assert (
            "nan"
            not in run(
                command, only_areas, *options, "--out", tmp_path / f"out{suffix}"
            ).stdout.split()
        )
    assert len(gpd.read_file(tmp_path / "out.gpkg")) == (49 if command == "regress" else len(table))


def test_the_commands_give_the_librarys_numbers(run, demo, demo_folder, tmp_path):
    chosen, out = demo.select(offence="Robbery", period=2024), tmp_path / "out.csv"
    filters = (demo_folder, "--offence", "Robbery", "--period", 2024, "--out", out)
    run("rates", *filters, "--neighbours", 12)
    assert pd.read_csv(out).value.to_numpy() == pytest.approx(
        fit_rates(chosen, neighbours=12).values
    )
    assert run.json("clusters", *filters)["rates"] == "standardised"
    assert pd.read_csv(out).p.to_numpy() == pytest.approx(find_clusters(chosen).p)
    run("clusters", *filters, "--rates", "raw", "--seed", 3, "--weights", "knn")
    assert pd.read_csv(out).p.to_numpy() == pytest.approx(
        find_clusters(fit_rates(chosen, "raw"), seed=3, weights="knn").p
    )
    run("regress", *filters, "--covariates", "income,km_to_bar")
    assert pd.read_csv(out).se.to_numpy() == pytest.approx(
        regress(chosen, covariates=["income", "km_to_bar"]).errors
    )


def test_counts_without_dates_cannot_be_filtered(run, only_areas):
    assert "has no dates" in run.refusal("rates", only_areas, "--period", 2020)
    assert "[incidents]" in run.refusal("hotspots", only_areas)


def test_options_that_do_not_apply_are_refused(run, only_areas):
    assert "not apply to standardised" in run.refusal("clusters", only_areas, "--neighbours", 9)
    assert "is for areas" in run.refusal("rates", only_areas, "--method", "atp", "--intervals")


def test_a_park_with_few_homes_is_not_the_highest(run, real_data):
    found = run.json("rates", real_data / "san-francisco")
    assert found["highest"]["name"] == "TURK ST and GOLDEN GATE AV area, TENDERLOIN (06075012501)"
    assert found["highest"]["value"] < found["maximum"]
    assert "06075980300" in found["set_apart"]
    assert "has only 37 housing units" in " ".join(found["warnings"])
