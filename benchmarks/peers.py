"""Each kernel beside its peer, on the same input, with a check that their answers agree.

`python -m benchmarks.peers NAME…` runs some of the comparisons.
"""

import contextlib
import io
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
import statsmodels.api as sm

from crimescape.data import Grid, load_study
from crimescape.models import find_clusters, fit_rates, regress
from crimescape.models.areal.kriging import krige
from crimescape.models.areal.support import PointSupport, point_support
from crimescape.models.areal.variogram import VariogramModel
from crimescape.models.areal.weights import contiguity
from crimescape.models.cache import clear_memory
from crimescape.models.compiled import THREADS, on_threads
from crimescape.models.hotspots.kde import Smoother
from crimescape.models.hotspots.logit import fit_logit
from crimescape.models.hotspots.mixture.blocks import blocks_of
from crimescape.models.hotspots.mixture.chains import Runner, dealt
from crimescape.models.hotspots.mixture.convergence import effective_size
from crimescape.models.hotspots.mixture.methods import mixture_data
from crimescape.models.hotspots.predictors import predictors_on
from support.areas import area_study
from support.studies import CRS, X0, Y0, clustered, square

from ._paper_sampler import PaperSampler
from .measure import measured, real_data, show


def london():
    return load_study(real_data("london")).select(period=2015)


def ours(label, work, before=clear_memory):
    """The first call loads the compiled kernels, so it is shown apart."""
    first = measured(work, 1, before)[0]
    took, peak, result = measured(work, 7, before)
    show(f"{label} (first call {first:.2f} s; peak {peak:,.0f} MB)", took)
    return took, result


def theirs(label, work, took, target, repeats=3):
    own, peak, result = measured(work, repeats)
    show(f"  {label} (peak {peak:,.0f} MB)", own)
    show("    ratio", own / took, "×", over=target)
    return result


def kde():
    for bandwidth in (60, 160, 400):
        _kde(bandwidth)


def _kde(bandwidth, side=1024, cell=20):
    from KDEpy import FFTKDE

    points = 1000 + clustered(np.random.default_rng(0), 1_000_000, side * cell - 2000)
    x, y = (points + np.array([X0, Y0])).T.copy()
    grid = Grid.over(square(side * cell), CRS, cell)
    smoother = Smoother(grid, edge_correction=False)
    took, values = ours(
        f"KDE, 1M points on 1024², bandwidth {bandwidth // cell} cells",
        lambda: smoother.exact(x, y, bandwidth),
    )
    # In kilometres, since KDEpy cuts its kernel where the density falls under a fixed level.
    centres = (np.indices((side, side)).reshape(2, -1).T + 0.5) * cell / 1000
    points, width = points / 1000, bandwidth / 1000
    peer = theirs("KDEpy", lambda: FFTKDE(bw=width).fit(points).evaluate(centres), took, 10, 7)
    peer = peer.reshape(side, side).T.ravel() * len(x) * (cell / 1000) ** 2
    assert np.abs(values - peer).max() < 0.005 * peer.max()


def moran():
    import esda
    import libpysal
    import pygeoda

    rates = fit_rates(london(), "raw")
    study, everyone = rates.selection.study, np.arange(len(rates.values))

    def only_weights():
        """Every side is given its weights, and nothing else."""
        clear_memory()
        return contiguity(study, everyone)

    took, found = ours(
        "Local Moran, London, 9,999 permutations",
        lambda: find_clusters(rates, permutations=9999),
        only_weights,
    )
    weights = libpysal.weights.WSP(only_weights()).to_W()
    options = {"permutations": 9999, "keep_simulations": False, "seed": 0}
    peer = theirs("esda", lambda: esda.Moran_Local(rates.values, weights, **options), took, 20)
    assert np.allclose(found.statistic, peer.Is)
    assert np.abs(found.p - 2 * peer.p_sim).max() < 0.06

    with tempfile.TemporaryDirectory() as folder:
        lines = [
            f"{i} {len(each)}\n{' '.join(map(str, each))}" for i, each in weights.neighbors.items()
        ]
        Path(folder, "w.gal").write_text("\n".join([f"0 {len(lines)} london id", *lines, ""]))
        own = pygeoda.read_gal(f"{folder}/w.gal", list(map(str, everyone)))
    options = {"permutations": 9999, "permutation_method": "lookup-table", "cpu_threads": THREADS}
    values = rates.values.tolist()
    peer = theirs(
        "pygeoda, look-up table", lambda: pygeoda.local_moran(own, values, **options), took, 3
    )
    assert np.allclose(found.statistic, peer.lisa_values(), atol=1e-3)
    assert np.abs(found.p - 2 * np.array(peer.lisa_pvalues())).max() < 0.06


def gwr():
    from mgwr.gwr import GWR
    from mgwr.sel_bw import Sel_BW
    from spglm.family import Poisson

    whole = london()
    areas, counts = whole.study.areas, fit_rates(whole, "raw").counts.count
    centres = shapely.get_coordinates(shapely.centroid(areas.shapes))
    near = np.argsort(np.hypot(*(centres - centres.mean(axis=0)).T))[:1000]
    covariates = {name: values[near] for name, values in list(areas.covariates.items())[:4]}
    centres, counts, exposure = centres[near], counts[near], areas.exposure[near]
    part = area_study(areas.shapes[near], counts, exposure, **covariates)
    matrix = np.column_stack(list(covariates.values()))

    def mgwr(bandwidth=None):
        data = (centres, counts[:, None], matrix)
        options = {"family": Poisson(), "offset": exposure[:, None], "n_jobs": 1}
        return GWR(*data, bandwidth or Sel_BW(*data, **options).search(), **options).fit()

    took, fit = ours("Poisson GWR with search, 1,000 areas", lambda: regress(part.select(), "gwpr"))
    theirs("mgwr, one job", mgwr, took, 50, 1)
    window = fit.parameters["neighbours"]
    differing = np.flatnonzero(np.abs(mgwr(window).params - fit.estimates).max(axis=1) > 0.01)
    for area in differing:  # statsmodels decides
        distance = np.hypot(*(centres - centres[area]).T)
        weight = (1 - (distance / np.sort(distance)[window - 1]).clip(max=1) ** 2) ** 2
        used = weight > 0
        referee = sm.GLM(
            counts[used],
            sm.add_constant(matrix)[used],
            sm.families.Poisson(),
            exposure=exposure[used],
            var_weights=weight[used],
        ).fit()
        assert np.abs(referee.params - fit.estimates[area]).max() < 0.01
    show("  windows where mgwr differs, and statsmodels agrees with us", len(differing), "")
    took = measured(lambda: regress(whole, "gwpr"), 3, clear_memory)[0]
    show("  all London", took, under=5)


def kriging():
    import pyinterpolate as peer

    study = load_study(real_data("san-francisco"))
    francisco = study.select(offence="Residential burglary", period=2010)
    for name, chosen, target in (("San Francisco", francisco, 2), ("London", london(), 10)):
        took = measured(lambda chosen=chosen: fit_rates(chosen, "atp"), 3, clear_memory)[0]
        show(f"Deconvolution with area and point kriging, all {name}", took, under=target)

    areas, counts = study.areas, fit_rates(francisco, "raw").counts.count
    centres = shapely.get_coordinates(shapely.centroid(areas.shapes))
    near = np.argsort(np.hypot(*(centres - np.median(centres, axis=0)).T))[:40]
    part = area_study(areas.shapes[near], counts[near], areas.exposure[near], study.support)
    took, rates = ours(
        "The same, on 40 tracts", lambda: fit_rates(part.select(), "atp", neighbours=8)
    )
    support = point_support(part, rates.counts.used)
    x, y, _, _ = support.packed
    rate = 1000 * counts[near] / areas.exposure[near]
    tracts = gpd.GeoDataFrame({"id": range(40), "rate": rate}, geometry=areas.shapes[near], crs=CRS)
    homes = support.exposure[support.exposure > 0]
    points = gpd.GeoDataFrame({"homes": homes}, geometry=shapely.points(x, y), crs=CRS)

    def pyinterpolate():
        blocks = peer.Blocks(tracts, value_column_name="rate", index_column_name="id")
        placed = peer.PointSupport(
            blocks, points, points_value_column="homes", points_geometry_column="geometry"
        )
        deconvolution = peer.Deconvolution(verbose=False)
        deconvolution.fit(blocks, placed, step_size=400, max_range=2500)
        deconvolution.transform(max_iters=10)
        model = deconvolution.final_theoretical_model
        lenient = {"raise_when_negative_prediction": False, "raise_when_negative_error": False}
        for tract in range(40):
            peer.area_to_point_pk(model, placed, tract, 8, **lenient)
        return placed

    with contextlib.redirect_stderr(io.StringIO()):
        placed = theirs(f"pyinterpolate, {len(x)} points", pyinterpolate, took, 300, 1)
    show("  largest gap on its terms, per 1,000", _kriging_gap(placed, rate), "")


def _kriging_gap(placed, rate):
    """pyinterpolate 1.2.1 solves another problem: it leaves a tract's own rate out, and takes the
    mean rate as each rate's error. It also reads a points-by-tracts table as tracts by points.
    So the check mends that table, and gives both sides its problem and one variogram."""
    import pyinterpolate as peer
    from pyinterpolate.kriging.block import area_to_point_poisson_kriging as module

    model, gaps = peer.TheoreticalVariogram(), []
    shape = {"nugget": 0, "sill": 20.0, "rang": 1500.0, "direction": None}
    model.from_dict({**shape, "variogram_model_type": "spherical"})
    for tract in (0, 7, 20):
        given = module.select_poisson_kriging_data(tract, placed, model, 8)
        type(given).point_to_block_ps_semivariance_array = lambda own: (
            own.point_to_block_ps_semivariance().unstack().to_numpy().T
        )
        x, y, homes = placed.get_points_array(tract).T.astype(float, order="C")
        found = peer.area_to_point_pk(model, placed, tract, 8)[tract][:, 2] * homes.sum() / homes
        near = np.sort(given.neighbors_unique_indexes)
        parts = [placed.get_points_array(each) for each in near]
        starts = np.cumsum([0, *map(len, parts)])
        used = PointSupport(*np.vstack(parts).T.astype(float, order="C"), starts)
        totals = placed.point_support_totals(given.neighbors_unique_indexes)  # in its own order
        noise = np.full(8, np.average(rate[near], weights=totals))
        places = PointSupport(x, y, homes, np.arange(len(x) + 1))
        own = krige(used, rate[near], noise, VariogramModel("spherical", 0, 20, 1500), 8, places)
        gaps.append(np.abs(own.values[np.lexsort((y, x))] - found).max())
    assert max(gaps) < 0.001, gaps
    return max(gaps)


def choice():
    selection = london()
    grid = selection.grid(400)
    known, counts = predictors_on(selection.study, grid, None), selection.counts(grid)
    took, fit = ours(
        f"Choice model, {grid.size:,} cells by {len(known.names)} predictors",
        lambda: fit_logit(known.matrix, known.offset, counts[None]),
    )
    design, family = sm.add_constant(known.matrix), sm.families.Poisson()
    for label, model in (
        ("statsmodels, GLM", lambda: sm.GLM(counts, design, family, offset=known.offset).fit()),
        ("statsmodels, Poisson", lambda: sm.Poisson(counts, design, known.offset).fit(disp=0)),
    ):
        assert np.allclose(theirs(label, model, took, 3, 7).params[1:], fit.coefficients, atol=1e-6)


def mixture():
    """Two chains each, from the same warmed-up states. Ours run on threads, as they do in use."""
    selection = london()
    study, grid = selection.study, selection.grid(400)
    data = mixture_data(
        predictors_on(study, grid, None), selection.counts(grid), blocks_of(study, grid, "block")
    )
    data = dealt(data)[0]
    runners = [Runner(data, 3, None, np.random.default_rng(0)) for _ in range(2)]
    for number, runner in enumerate(runners):
        runner.start()
        for turn in range(120):
            runner.tune(0.5 if turn < 60 else 0.9)
        runner.rng = np.random.default_rng(number + 1)
    papers = [PaperSampler(data, each.chain, each.rng.spawn(1)[0]) for each in runners]
    for sampler in papers:
        for _ in range(300):
            sampler.sweep(tune=True)

    def own(runner):
        return [(runner.advance(10), runner.chain.beta.ravel().copy())[1] for _ in range(2000)]

    def plain(sampler):
        return [(sampler.sweep(), sampler.beta.ravel())[1] for _ in range(8000)]

    found = []
    for label, work in (
        ("Mixture, London, K = 3", lambda: on_threads(own, runners)),
        ("  HMC within Gibbs, in NumPy", lambda: list(map(plain, papers))),
    ):
        took, peak, draws = measured(work, 1)
        draws = np.moveaxis(draws, 2, 0)
        sizes = np.array([effective_size(each) for each in draws])
        words = (
            f"effective draws a second (slowest term {sizes.min() / took:.2g}; peak {peak:.0f} MB)"
        )
        show(f"{label}: median {words}", np.median(sizes) / took, "/s")
        found.append((np.median(sizes) / took, draws.mean((1, 2)), draws.var((1, 2)) / sizes))
    (quick, mean, error), (slow, other_mean, other_error) = found
    show("    ratio", quick / slow, "×", over=20)
    assert np.abs((mean - other_mean) / np.sqrt(error + other_error)).max() < 4.5


RUNS = {each.__name__: each for each in (kde, moran, gwr, kriging, choice, mixture)}
warnings.simplefilter("ignore")
wanted = sys.argv[1:] or list(RUNS)
if unknown := set(wanted) - set(RUNS):
    sys.exit(f"No comparison {', '.join(unknown)}. There are: {', '.join(RUNS)}.")
if len(wanted) == 1:
    RUNS[wanted[0]]()
else:  # each in its own process, so that its first call is its own
    sys.exit(max(subprocess.call([sys.executable, "-m", __spec__.name, name]) for name in wanted))
