import itertools
from importlib import import_module

import esda
import geopandas as gpd
import libpysal
import numpy as np
import pytest
from scipy import sparse, stats

from crimescape.data import InputError
from crimescape.models import find_clusters, fit_rates
from crimescape.models.areal.permutation import lag_tails
from crimescape.models.discoveries import discoveries
from support.areas import area_study, chessboard
from support.studies import square


def clusters_of(shapes, count, exposure=None, **parameters):
    exposure = np.full(len(count), 1000) if exposure is None else exposure
    return find_clusters(
        fit_rates(area_study(shapes, count, exposure).select(), "raw"), **parameters
    )


@pytest.fixture(scope="module")
def rates(demo):
    return fit_rates(demo.select(offence="Burglary"), "raw")


def pysal_weights(study, kind):
    frame = gpd.GeoDataFrame(geometry=study.areas.shapes)
    if kind in ("queen", "rook"):
        return getattr(libpysal.weights, kind.capitalize()).from_dataframe(frame, use_index=False)
    centres = frame.centroid.get_coordinates().to_numpy()
    if kind == "knn":
        return libpysal.weights.KNN(centres, 8)
    return libpysal.weights.DistanceBand(centres, 1e6, alpha=-2, binary=False)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ["queen", "rook", "knn", "inverse"])
def test_moran_agrees_with_esda(san_francisco, kind, monkeypatch):
    for module in map(import_module, ("esda.crand", "esda.moran")):  # compiling takes far longer
        for name, each in list(vars(module).items()):
            monkeypatch.setattr(module, name, getattr(each, "py_func", each))
    monkeypatch.setattr(import_module("esda.crand"), "boolean", bool)
    rates = fit_rates(san_francisco.select(offence="Residential burglary", period=2010), "eb")
    ours, weights = (
        find_clusters(rates, weights=kind, fdr=False),
        pysal_weights(san_francisco, kind),
    )
    theirs = esda.Moran_Local(
        rates.values, weights, permutations=4999, seed=1, keep_simulations=False
    )
    assert ours.statistic == pytest.approx(theirs.Is)
    assert ours.p == pytest.approx(2 * theirs.p_sim, abs=0.06)  # esda's is one-tailed
    found = ours.cluster != "ns"
    assert (
        ours.cluster[found].tolist()
        == np.array(["HH", "LH", "LL", "HL"])[theirs.q - 1][found].tolist()
    )
    assert ours.moran.statistic == pytest.approx(
        esda.Moran(rates.values, weights, permutations=0).I
    )


@pytest.mark.filterwarnings("ignore")
def test_gi_star_agrees_with_esda(demo, rates):
    theirs = esda.G_Local(rates.values, pysal_weights(demo, "knn"), "B", permutations=0, star=True)
    ours = find_clusters(rates, statistic="gi", weights="knn")
    assert ours.statistic == pytest.approx(theirs.Zs)
    assert set(ours.cluster) == {"HH", "LL", "ns"}
    assert (ours.statistic[ours.cluster == "HH"] > 2).all()


@pytest.mark.parametrize("shares", [(1.0, 1.0, 1.0), (3.0, 1.0, 0.5)])
def test_permutations_agree_with_exact_enumeration_ties_included(shares):
    z = np.array([0, 0, 0, 1, 1, 2, 7.0])
    dense = sum(share * np.roll(np.eye(7), step + 1, axis=1) for step, share in enumerate(shares))
    dense[0, 3] = 0
    weights = sparse.csr_array(dense)
    at_least, at_most = lag_tails(z, weights, 100_000, seed=0)
    for place in range(7):
        row = dense[place][dense[place] > 0]
        sums = np.array(
            [row @ each for each in itertools.permutations(np.delete(z, place), len(row))]
        )
        exact = np.mean(sums >= dense[place] @ z), np.mean(sums <= dense[place] @ z)
        assert (at_least[place] / 1e5, at_most[place] / 1e5) == pytest.approx(exact, abs=0.006)


def test_false_discovery_control_agrees_with_scipy_and_holds_on_noise():
    rng = np.random.default_rng(0)
    p = np.append(rng.random(200), rng.random(30) / 200)
    assert discoveries(p, 0.05).tolist() == (stats.false_discovery_control(p) <= 0.05).tolist()
    board = chessboard(10)
    runs = [
        clusters_of(board, rng.poisson(30, 100), permutations=9999, seed=seed) for seed in range(60)
    ]
    assert np.mean([(each.cluster != "ns").any() for each in runs]) <= 0.1
    assert np.mean([each.p <= 0.05 for each in runs]) == pytest.approx(0.045, abs=0.015)


def test_a_planted_cluster_and_outlier_are_found():
    count = np.random.default_rng(1).poisson(20, (12, 12))
    count[2:7, 2:7] += 40
    count[4, 4] = 0
    found = clusters_of(chessboard(12), count.ravel())
    assert (found.cluster.reshape(12, 12)[3, 3], found.cluster.reshape(12, 12)[4, 4]) == (
        "HH",
        "LH",
    )
    assert found.moran.p == 0.002


def test_the_seed_decides_the_p_values(rates):
    first, second = (find_clusters(rates, permutations=99, seed=seed).p for seed in (1, 2))
    assert not np.array_equal(first, second)
    assert np.array_equal(find_clusters(rates, permutations=99, seed=1, fdr=False).p, first)


@pytest.mark.parametrize("weights", ["queen", "knn", "inverse"])
def test_masking_an_area_equals_deleting_it(weights):
    shapes, count = chessboard(6), np.random.default_rng(2).poisson(20, 36)
    kept = np.arange(36) != 14
    masked = clusters_of(shapes, count, 1000 * kept, weights=weights, permutations=999)
    deleted = clusters_of(shapes[kept], count[kept], weights=weights, permutations=999)
    assert masked.cluster[14] == "missing"
    assert (
        masked.table().drop(14).iloc[:, 1:].to_numpy().tolist()
        == deleted.table().iloc[:, 1:].to_numpy().tolist()
    )


def test_islands_and_equal_rates():
    found = clusters_of([*chessboard(4), square(500, x=9000)], np.arange(17)[::-1])
    assert found.cluster[16] == "missing"
    assert "1 island" in found.notes[-1]
    zeros = clusters_of(chessboard(4), np.zeros(16))
    assert (set(zeros.cluster), set(zeros.p)) == ({"ns"}, {1})
    assert "Every rate is the same" in zeros.warnings[-1]
    with pytest.raises(InputError, match="No area touches"):
        clusters_of([square(10, x=100 * n) for n in range(6)], np.arange(6))


def test_clusters_of_the_point_surface_carry_a_warning(demo):
    chosen = demo.select(offence="Burglary")
    for surface, weights in (
        (fit_rates(chosen, "atp"), None),
        (fit_rates(chosen, "centroid", cell=300), "rook"),
    ):
        found = find_clusters(surface, weights=weights, permutations=999)
        assert len(found.table()) == len(surface.points.x)
        assert surface.points.values[found.cluster == "HH"].min() > surface.points.values.mean()
        assert "look more significant" in found.warnings[-1]


def test_londons_areas_touch_though_they_share_no_vertices(london):
    sizes = np.diff(find_clusters(fit_rates(london.select(), "raw")).weights.indptr)
    assert (len(sizes), sizes.min() > 0) == (4835, True)
    assert sizes.mean() == pytest.approx(5.93, abs=0.01)
