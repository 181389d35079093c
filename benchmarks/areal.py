"""Kriging, clusters and local regression, beside their peers."""

import warnings

import esda
import libpysal
import numpy as np
import shapely
import statsmodels.api as sm
from mgwr.gwr import GWR
from mgwr.sel_bw import Sel_BW
from spglm.family import Poisson

from crimescape.data import load_study
from crimescape.models import find_clusters, fit_rates, regress
from crimescape.models.areal.weights import contiguity
from crimescape.models.cache import clear_memory
from support.areas import area_study

from .measure import real_data, seconds, show

warnings.simplefilter("ignore")
london = load_study(real_data("london")).select(period=2015)
francisco = load_study(real_data("san-francisco")).select(
    offence="Residential burglary", period=2010
)

show("First call in the process", seconds(lambda: fit_rates(francisco, "atp"), 1)[0])
for name, chosen, target in (("San Francisco", francisco, 2), ("London", london, 10)):
    took, _ = seconds(lambda chosen=chosen: fit_rates(chosen, "atp"), before=clear_memory)
    show(f"Deconvolution with area and point kriging, {name}, empty cache", took, under=target)

rates, everyone = fit_rates(london, "raw"), np.arange(4835)


def only_weights():
    """Both sides are given their weights, and nothing else."""
    clear_memory()
    return contiguity(london.study, everyone)


weights = libpysal.weights.WSP(only_weights()).to_W()
ours, found = seconds(lambda: find_clusters(rates, permutations=9999), 5, only_weights)
theirs, peer = seconds(
    lambda: esda.Moran_Local(
        rates.values, weights, permutations=9999, keep_simulations=False, seed=0
    )
)
assert np.allclose(found.statistic, peer.Is)
assert np.abs(found.p - 2 * peer.p_sim).max() < 0.06
show("Local Moran, London, 9,999 permutations", ours)
show("  esda", theirs)
show("  ratio", theirs / ours, "×", over=10)

areas = london.study.areas
centres = shapely.get_coordinates(shapely.centroid(areas.shapes))
near = np.argsort(np.hypot(*(centres - centres.mean(axis=0)).T))[:1000]
covariates = {name: values[near] for name, values in list(areas.covariates.items())[:4]}
part = area_study(areas.shapes[near], rates.counts.count[near], areas.exposure[near], **covariates)


def mgwr(bandwidth=None):
    data = (centres[near], part.areas.count[:, None], np.column_stack(list(covariates.values())))
    options = {"family": Poisson(), "offset": part.areas.exposure[:, None], "n_jobs": 1}
    return GWR(*data, bandwidth or Sel_BW(*data, **options).search(), **options).fit()


ours, fit = seconds(
    lambda: regress(part.select(), "gwpr"),
    5,
    lambda: (clear_memory(), contiguity(part, everyone[:1000])),
)
theirs, peer = seconds(mgwr, 1)
window = fit.parameters["neighbours"]
same = mgwr(window).params
differing = np.flatnonzero(np.abs(same - fit.estimates).max(axis=1) > 0.01)
design = np.column_stack([np.ones(1000), *covariates.values()])
for area in differing:  # statsmodels decides
    distance = np.hypot(*(centres[near] - centres[near][area]).T)
    weight = (1 - (distance / np.sort(distance)[window - 1]).clip(max=1) ** 2) ** 2
    used, own = weight > 0, part.areas
    referee = sm.GLM(
        own.count[used],
        design[used],
        sm.families.Poisson(),
        exposure=own.exposure[used],
        var_weights=weight[used],
    ).fit()
    assert np.abs(referee.params - fit.estimates[area]).max() < 0.01, (
        referee.params,
        same[area],
        fit.estimates[area],
    )
show("Windows where mgwr differs, and statsmodels agrees with this package", len(differing), "")
show(f"Poisson GWR with search, 1,000 areas ({fit.parameters['neighbours']} neighbours)", ours)
show(f"  mgwr, one job ({peer.model.bw:.0f} neighbours)", theirs)
show("  ratio", theirs / ours, "×", over=30)
show(
    "Poisson GWR with search, all London",
    seconds(lambda: regress(london, "gwpr"), before=only_weights)[0],
)
